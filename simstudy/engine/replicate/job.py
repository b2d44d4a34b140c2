"""One scenario on one population: draws its samples and applies its estimators."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from simstudy.core.arrays import Array
from simstudy.core.errors import InputError
from simstudy.core.plugins import parameters, parts
from simstudy.core.population import Population
from simstudy.core.sample import Sample, Streams, restricted
from simstudy.core.target import Target, make_target
from simstudy.core.traits import traits_of
from simstudy.engine.plan import Plan, Scenario
from simstudy.engine.replicate import seeds
from simstudy.engine.replicate.applying import Attempt, Call, Observer, all_calls, apply_calls
from simstudy.engine.replicate.block import Block, Task
from simstudy.engine.replicate.losses import Loss, with_losses
from simstudy.engine.replicate.recorder import Recorder, failure_message
from simstudy.engine.storage.chunks import Layout, encode
from simstudy.formulas import groups
from simstudy.formulas.formula import expression_names


class Chunk(NamedTuple):
    replicates: range
    parquet: bytes


class _Goal(NamedTuple):
    """What is to be estimated in one population."""

    calls: list[Call]
    targets: list[Target]
    truth: Array  # [target, domain]


@dataclass(frozen=True, eq=False)
class Job:
    scenario: Scenario
    population_index: int
    population: Population
    seed: int
    losses: Sequence[Loss] = ()

    @property
    def name(self) -> str:
        return self.scenario.name

    @cached_property
    def layout(self) -> Layout:
        scenario, outcomes = self.scenario, self.population.outcomes
        tasks = [
            Task(y, kind, name) for y in outcomes for kind in scenario.estimand_names for name in scenario.estimators
        ]
        return Layout(self.name, self.population_index, tasks, self.population.frame.domains)

    def only(self, estimators: Collection[str]) -> "Job":
        """The same samples, for some of the estimators."""
        kept = {name: estimator for name, estimator in self.scenario.estimators.items() if name in estimators}
        is_all = len(kept) == len(self.scenario.estimators)
        return self if is_all else replace(self, scenario=replace(self.scenario, estimators=kept))

    def targets(self, population: Population) -> list[Target]:
        line, kinds = self.scenario.poverty_line, self.scenario.estimands
        return [
            make_target(y, kind, line, population.y(y), population.frame.persons)
            for y in population.outcomes
            for kind in kinds
        ]

    def values(self) -> dict[Target, Array]:
        return {
            target: target.unit_values(self.population.y(target.outcome)) for target in self.targets(self.population)
        }

    def _goal(self, population: Population) -> _Goal:
        targets = self.targets(population)
        truth = np.array([_truth(population, target) for target in targets])
        return _Goal(self._calls_for(targets), targets, truth)

    def _calls_for(self, targets: list[Target]) -> list[Call]:
        """Only a poverty line can change from one replicate to the next."""
        calls, count = self._first_calls, len(self.scenario.estimators)
        if targets == [call.target for call in calls[::count]]:
            return calls
        return [call._replace(target=targets[slot // count]) for slot, call in enumerate(calls)]

    @cached_property
    def _first_calls(self) -> list[Call]:
        place = "" if self.name == "default" else f" in the scenario '{self.name}'"
        place += "" if self.population_index == 1 else f" on population {self.population_index}"
        return all_calls(self.targets(self.population), self.scenario.estimators, place)

    @cached_property
    def _fixed_goal(self) -> _Goal:
        return self._goal(self.population)

    def draw(self, replicate: int) -> tuple[Population, Sample]:
        population = self.population
        if self.scenario.redraw_outcomes:
            population = population.redrawn(
                seeds.outcome_stream(self.seed, self.name, self.population_index, replicate)
            )
        if self.scenario.fixed_sample:
            sample = population.sample_like(self._fixed_sample)
        else:
            sample = self._sample(population, replicate)
        if population.frame.persons is not None and not sample.persons.all():
            sample = restricted(sample, sample.persons > 0)
        return population, sample

    @cached_property
    def _fixed_sample(self) -> Sample:
        settings = [item for part in parts(self.scenario.sampler) for item in parameters(part).items()]
        for key, column in settings:
            if key != "neyman_on" and isinstance(column, str) and not self.population.is_auxiliary(column):
                raise InputError(
                    f"fixed_sample=true cannot go with a design that depends on '{column}', which is redrawn."
                )
        sample = self._sample(self.population, 0)
        if sample.direct_variances is not None:
            raise InputError("fixed_sample=true keeps the same units, and sampler=direct draws none. Leave it out.")
        return sample

    def _sample(self, population: Population, replicate: int) -> Sample:
        rng = seeds.sample_stream(self.seed, self.name, self.population_index, replicate)
        sample = self.scenario.sampler(population, rng)
        if not isinstance(sample, Sample) or sample.frame.known is not population.frame:
            raise InputError(
                "The sampler must return population.sample(rows, inclusion_probability) for the population "
                f"that it was given; it returned {type(sample).__name__}."
            )
        return sample

    def streams(self, replicate: int) -> Streams:
        return partial(seeds.estimator_stream, self.seed, self.name, self.population_index, replicate)

    def chunk(self, replicates: range) -> Chunk:
        return Chunk(replicates, encode(self.simulate(replicates), self.layout))

    def calls(self, population: Population) -> list[Call]:
        return self._calls_for(self.targets(population))

    def milliseconds(self, replicates: range) -> dict[str, float]:
        """Each estimator's median time for all targets of a sample, when it shares no fit with another."""

        def seconds(name: str, replicate: int) -> float:
            population, sample = self.draw(replicate)
            calls = [call for call in self.calls(population) if call.name == name]
            attempts: list[Attempt] = []
            recorder = Recorder(sample.frame, 1, len(calls))
            apply_calls(sample, calls, self.streams(replicate), recorder, 0, attempts.append, replicate)
            return sum(attempt.seconds for attempt in attempts)

        times = {name: [seconds(name, replicate) for replicate in replicates] for name in self.scenario.estimators}
        return {name: round(1000 * float(np.median(own)), 4) for name, own in times.items()}

    def simulate(self, replicates: range, observer: Observer | None = None) -> Block:
        frame, tasks = self.population.frame, self.layout.tasks
        n_estimators = len(self.scenario.estimators)
        recorder = Recorder(frame, len(replicates), len(tasks), working_models=bool(self.scenario.parameters))
        counts = np.zeros((len(replicates), len(frame.sizes)), dtype=np.intp)
        largest = np.full((len(replicates), len(tasks) // n_estimators), np.nan)  # [replicate, target]
        truth = np.full((*largest.shape, len(frame.domains)), np.nan)
        members = {name: np.zeros(counts.shape, bool) for name in self.scenario.groups}
        for row, replicate in enumerate(replicates):
            population, sample = self.draw(replicate)
            goal = self._goal(population) if self.scenario.redraw_outcomes else self._fixed_goal
            truth[row] = goal.truth
            counts[row] = sample.counts
            for name, condition in self.scenario.groups.items():
                members[name][row] = _members(name, condition, population, sample)
            if len(sample):
                largest[row] = [sample.y(target).max() for target in goal.targets]
            apply_calls(sample, goal.calls, self.streams(replicate), recorder, row, observer, replicate)

        n = frame.domains.totals(counts)
        truth, largest = (by_target.repeat(n_estimators, axis=1) for by_target in (truth, largest))
        block = replace(recorder.block(replicates, tasks, n, truth, largest), groups=members)
        return with_losses(block, self.losses)


def _members(name: str, condition: str, population: Population, sample: Sample) -> Array:
    """The areas in a group. They are found again only if the condition depends on what has changed."""
    used, frame = sorted(expression_names(condition)), population.frame
    values = population.planned(
        ("group's values", condition), used, lambda: groups.area_values(name, condition, population.table, frame)
    )
    find = partial(groups.members, name, condition, values, sample.counts, frame.coding)
    return find() if groups.SAMPLE_SIZE in used else population.planned(("group", condition), used, find)


def _truth(population: Population, target: Target) -> Array:
    try:
        return population.true_values(target)
    except Exception as error:
        if target.function is None or isinstance(error, InputError):
            raise
        raise InputError(f"The estimand {target.estimand} raised {failure_message(error)}") from error


class Jobs:
    """Makes a plan's jobs. It keeps the last population, which the next scenario often shares."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._last: tuple[object, object, Population] | None = None

    def make(self, scenario: Scenario, index: int) -> Job:
        roles = scenario.area, scenario.outcomes, scenario.persons, scenario.levels
        # A generator that needs the neighbours has matched them to its own areas.
        neighbours = None if traits_of(scenario.population).needs_neighbours else scenario.neighbours
        population = self._population(scenario, index).with_roles(*roles, neighbours)
        groups.check_groups(scenario.groups, population.levels)
        return Job(replace(scenario, population=population), index, population, self._plan.seed, self._plan.losses)

    def _population(self, scenario: Scenario, index: int) -> Population:
        source = scenario.population
        if isinstance(source, Population):
            return source
        given = {"neighbours": scenario.neighbours} if traits_of(source).needs_neighbours else {}
        if self._last is None or self._last[0] is not source or self._last[1] != (index, given):
            self._last = None
            with threadpool_limits(1):
                population = source(seeds.population_stream(self._plan.population_seed, index), **given)
            if not isinstance(population, Population):
                raise InputError(f"The population function returned {type(population).__name__}, not a Population.")
            self._last = (source, (index, given), population)
        return self._last[2]
