"""The jobs of a sweep, and the Hydra launcher that runs them."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import yaml
from hydra import initialize_config_dir
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from hydra.types import RunMode

from simstudy.config.commas import split_at_commas
from simstudy.config.composition import experiment_text
from simstudy.config.overrides import is_path_key, parse_override
from simstudy.core.errors import InputError, import_extra
from simstudy.engine.storage.manifest import read_as
from simstudy.engine.storage.sweep import SweepJob
from simstudy.resources import CONF

MAX_JOBS = 999
JOBS = "jobs"  # the key of a file that lists a sweep's jobs


def is_for_launcher(argument: str) -> bool:
    key = argument.lstrip("+~").partition("=")[0]
    return key.startswith(("hydra/", "hydra.")) and not is_path_key(parse_override(argument).key)


def sweep_jobs(arguments: Sequence[str]) -> list[SweepJob]:
    """Every combination of the values that commas, or Hydra's `range` and `choice`, list."""
    keys = [parse_override(text).key for text in arguments]
    if JOBS in keys:
        others = [text for key, text in zip(keys, arguments, strict=True) if key != JOBS]
        return _listed_jobs(Path(arguments[keys.index(JOBS)].partition("=")[2]).expanduser(), others)
    values = [_values(key, text.partition("=")[2]) for key, text in zip(keys, arguments, strict=True)]
    swept = [key for key, listed in zip(keys, values, strict=True) if len(listed) > 1]
    if not swept:
        raise InputError("A sweep needs a key with several values, as in sampler.n=200,400,800.")
    if "output" in swept:
        raise InputError("output cannot be swept: each job gets a folder below it.")
    for key, listed in zip(keys, values, strict=True):
        if key == "scenario" and len(listed) > 1 and any(name.startswith("[") for name in listed):
            raise InputError("A sweep over scenario takes one name for each job, as in scenario=a,b.")
    if math.prod(map(len, values)) > MAX_JOBS:
        raise InputError(f"A sweep can have at most {MAX_JOBS} jobs, and this one has more.")
    jobs = []
    for chosen in itertools.product(*values):
        pairs = list(zip(keys, chosen, strict=True))
        jobs.append(
            SweepJob(
                {key: x for key, x in pairs if key in swept},
                [f"{key}={x}" if x or key[0] != "~" else key for key, x in pairs],
            )
        )
    return jobs


def _listed_jobs(file: Path, shared: Sequence[str]) -> list[SweepJob]:
    """A packed sweep lists its jobs, since each has a config of its own."""
    try:
        jobs = read_as(list[SweepJob], yaml.load(experiment_text(file), yaml.BaseLoader), "the list of jobs")
    except InputError:
        raise
    except (ValueError, yaml.YAMLError) as error:
        raise InputError(f"'{file}' must list jobs, each with its levels and its overrides: {error}") from None
    if not 0 < len(jobs) <= MAX_JOBS:
        raise InputError(f"'{file}' must list between 1 and {MAX_JOBS} jobs.")
    if not jobs[0].levels or any(list(job.levels) != list(jobs[0].levels) for job in jobs):
        raise InputError(f"In '{file}', every job must have levels, and of the same keys.")
    if len({job.title for job in jobs}) < len(jobs):
        raise InputError(f"In '{file}', two jobs have the same levels.")
    return [SweepJob(job.levels, [*job.overrides, *shared]) for job in jobs]


def _values(key: str, raw: str) -> list[str]:
    try:
        parsed = OverridesParser.create().parse_override(f"key={raw}")
        if not parsed.is_sweep_override():
            return [raw]
        values = list(itertools.islice(parsed.sweep_string_iterator(), MAX_JOBS + 1))
    except HydraException:
        values = split_at_commas(raw)
    if is_path_key(key) and not raw.startswith("choice("):  # Hydra would make numbers of some
        values = split_at_commas(raw)
    if len(set(values)) < len(values) or not all(values):
        raise InputError(f"The sweep over {key} has an empty value, or one value twice.")
    return values


def launch(task: Callable[[int], None], numbers: Sequence[int], launcher: Sequence[str], logs: Path) -> dict[int, str]:
    """Run `task` for each job's number, through the launcher that overrides such as hydra/launcher=… choose.

    It returns what the launcher says of each job that was lost, as one that is killed is.
    """
    overrides = [*launcher, "job=" + ",".join(map(str, numbers)), f"hydra.sweep.dir='{logs.resolve().as_posix()}'"]
    outcomes: list[str | None] = []
    with initialize_config_dir(str(CONF), version_base="1.3"), _waiting_for_all(launcher, outcomes):
        hydra: Any = GlobalHydra.instance().hydra
        hydra.multirun("sweep", partial(_call, task), overrides, with_log_configuration=False)
    return {number: outcome for number, outcome in zip(numbers, outcomes, strict=False) if outcome}


@contextmanager
def _waiting_for_all(launcher: Sequence[str], outcomes: list[str | None]) -> Iterator[None]:
    """Hydra's launcher asks submitit for each job's results in turn, and would leave at the first that has none."""
    if not any("submitit" in text for text in launcher):
        yield
        return
    from hydra.core.utils import JobReturn, JobStatus
    from submitit import Job

    def results_or_note(job: Any) -> Any:
        outcomes.append(None)
        try:
            return results(job)
        except Exception as error:
            outcomes[-1] = f"The job was killed, or ran out of time.\n\n{error}"
            return [JobReturn(status=JobStatus.COMPLETED)]

    results, Job.results = Job.results, results_or_note
    try:
        yield
    finally:
        Job.results = results


def check_launcher(launcher: Sequence[str]) -> None:
    if any("submitit" in text for text in launcher):
        import_extra("hydra_plugins.hydra_submitit_launcher", "hydra-submitit-launcher", "The submitit launcher")
    with initialize_config_dir(str(CONF), version_base="1.3"):
        try:
            hydra: Any = GlobalHydra.instance().hydra
            hydra.compose_config("sweep", list(launcher), RunMode.MULTIRUN)
        except HydraException as error:
            raise InputError(f"Cannot set up the launcher: {' '.join(str(error).splitlines()[:2])}") from None


def _call(task: Callable[[int], None], config: Any) -> None:
    task(config.job)
