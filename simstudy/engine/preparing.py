"""Checks a plan before any folder is touched, and decides where its work is to be done."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path

from simstudy.core.errors import InputError, import_extra
from simstudy.core.plugins import runs_others_code
from simstudy.engine.identity.provenance import new_manifest, plan_settings, scenario_record
from simstudy.engine.identity.settings import UNKNOWN
from simstudy.engine.plan import Plan
from simstudy.engine.replicate.job import Job, Jobs
from simstudy.engine.replicate.pilot import Trial, check_size, pilot
from simstudy.engine.workers.backend import CallersBackend
from simstudy.engine.workers.local import Processes, Workers
from simstudy.engine.workers.shipping import why_not_portable
from simstudy.system.helpers import supervised
from simstudy.system.pool import callers_choice, idle_count, worker_count

_WORTH_WORKERS = 3.0  # seconds; less work is done before they would have started, or a third of it if some have
_TIMED_REPLICATES = 20


class Prepared:
    """A plan that has passed its trial.

    Attributes:
        seconds: For a replicate of each scenario.
        shelter: Where single replicates are tried. That is another process if there is a timeout, or if a config
            names a user's estimator, so that a crash cannot end the command. A Python program's own estimators stay
            in its process, where it can debug them.
    """

    def __init__(self, plan: Plan, path: Path, stack: ExitStack) -> None:
        self.plan, self._stack, self.jobs = plan, stack, Jobs(plan)
        self.shelter = Workers()
        self.seconds: dict[str, float] = {}
        before = plan_settings(plan)
        records, milliseconds, cells = [], {}, 0
        for scenario in plan.scenarios:
            job = self.jobs.make(scenario, 1)
            cells = check_size(job, cells)
            trials = self._trials(job)
            self.seconds[job.name] = sum(trial.seconds for trial in trials)
            if plan.time_estimators:
                milliseconds[job.name] = {name: x for trial in trials for name, x in trial.milliseconds.items()}
            records.append(scenario_record(scenario, job))
        plan.check_records(records)
        # A value that the trial changed is a plugin's cache or counter, and no part of its definition.
        self.manifest = replace(new_manifest(plan, records, path), milliseconds=milliseconds)
        for role, settings in self.manifest.settings.items():
            settings.update({name: UNKNOWN for name, value in settings.items() if before[role].get(name, ...) != value})

    def _trials(self, job: Job) -> list[Trial]:
        """Our own estimators are tried here, so that what they work out for the population reaches every worker."""
        plan, estimators = self.plan, job.scenario.estimators
        obstacle = why_not_portable(job)
        if obstacle and plan.timeout is not None:
            raise InputError(f"{obstacle} A timeout needs that, so leave it out.")
        if obstacle and (plan.scheduler or worker_count(plan.n_jobs) > 1):
            raise InputError(f"{obstacle} Use n_jobs=1.")
        others = [name for name, estimator in estimators.items() if runs_others_code(estimator)]
        is_sheltered = plan.timeout is not None or bool(others and plan.origin.config and not obstacle)
        if is_sheltered and not isinstance(self.shelter, Processes):
            self.shelter = self._stack.enter_context(closing(Processes(1, plan.timeout)))
        timed = range(1, min(plan.replications, _TIMED_REPLICATES) + 1) if plan.time_estimators else range(0)
        there = others if is_sheltered else []
        groups = (Workers(), [name for name in estimators if name not in there]), (self.shelter, there)
        return [trial for place, names in groups if names for trial in place.run(job.only(names), pilot, [timed])]

    def workers(self) -> Workers:
        """Those that are to do the run's replicates."""
        plan = self.plan
        work = sum(self.seconds.values()) * plan.replications * plan.populations
        if plan.scheduler is not None:
            import_extra("distributed", "distributed", "scheduler")
            from simstudy.engine.workers.cluster import connect

            return self._stack.enter_context(connect(plan.scheduler, plan.timeout))
        count, (backend, chosen_count) = worker_count(plan.n_jobs), callers_choice()
        if backend is not None and count > 1:
            return self._stack.enter_context(closing(CallersBackend(count, plan.timeout)))
        is_open = plan.n_jobs is None and chosen_count is None
        if count == 1 or (is_open and work < _WORTH_WORKERS / (3 if idle_count() else 1)):
            return self.shelter
        if not isinstance(self.shelter, Processes):
            return self._stack.enter_context(closing(Processes(count, plan.timeout)))
        self.shelter.count = count
        return self.shelter


@contextmanager
def prepared(plan: Plan, path: Path) -> Iterator[Prepared]:
    with supervised(), ExitStack() as stack:
        yield Prepared(plan, path, stack)
