"""Tries an estimator on awkward samples."""

import random
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

from simstudy.core.arrays import Array, Codes
from simstudy.core.errors import EstimationError
from simstudy.core.estimands import UNIT_FREE_ESTIMANDS, Estimand
from simstudy.core.plugins import Estimator, check_estimators, check_served, runs_others_code
from simstudy.core.population import Population
from simstudy.core.ranges import is_exact, is_impossible, is_zero_mse, possible_range
from simstudy.core.sample import Sample
from simstudy.core.stages import Stage
from simstudy.core.target import Target, make_target
from simstudy.engine.replicate import seeds
from simstudy.engine.replicate.applying import Attempt, all_calls, apply_calls
from simstudy.engine.replicate.block import Block
from simstudy.engine.replicate.checks import place_of
from simstudy.engine.replicate.recorder import Recorder, failure_message
from simstudy.populations.households import Households
from simstudy.r.estimator import REstimator, is_r_file
from simstudy.system.helpers import supervised

_PER_AREA = 12


class _Problem(Exception):
    pass


def check_estimator(estimator: Estimator, population: Population | None = None, *, estimand: Estimand = "mean") -> None:
    """Raise an `AssertionError` that lists what is wrong with an estimator, if anything is.

    It must work on an ordinary sample. On an awkward one it may raise `EstimationError` or NumPy's `LinAlgError`,
    and an R file may stop with an error.

    It must also obey the laws that the built-in estimators do. The order of the rows, the names of areas and
    categories, and the unit of the outcome must not matter. An MSE of 0 must belong to an exact estimate, and a value
    that is far outside the estimand's range must come with one of `Estimate.notes`.

    Args:
        population: One with the columns that the estimator uses; its first outcome is the target. By default,
            generated households with the columns area, village, x, log_x and educated, and the outcome income.
            Their areas lie on a grid.
    """
    estimator = REstimator(str(estimator)) if is_r_file(estimator) else estimator
    check_estimators({"estimator": estimator})
    check_served({"The estimator": estimator}, [estimand])
    if population is None:
        population = Households(1200, 12)(np.random.default_rng(0)).with_roles(None, None, neighbours="4x3")
    outcome = population.outcomes[0]
    trial = _Trial(estimator, population, make_target(outcome, estimand, "0.6*median", population.y(outcome)))
    problems = []
    with supervised(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        laws = trial.labelled, trial.categories, trial.units, trial.honest
        for check in (trial.ordinary, trial.awkward, trial.repeatable, *laws, trial.portable):
            try:
                problems += list(check() or ())
            except _Problem as problem:
                problems.append(str(problem))
            if problems and check == trial.ordinary:
                break
    if problems:
        raise AssertionError("\n- ".join([f"The estimator has {len(problems)} problem(s):", *problems]))


class _Trial:
    def __init__(self, estimator: Estimator, population: Population, target: Target) -> None:
        self._estimator, self._population, self._target, self._is_random = estimator, population, target, False
        codes = population.frame.codes
        rng = np.random.default_rng(0)
        shuffled = rng.permutation(len(codes))
        self._place = np.empty(len(codes), np.intp)  # each unit's, in a random order of its area
        self._place[shuffled] = pd.Series(shuffled).groupby(codes[shuffled]).cumcount()
        self._rows = np.flatnonzero(self._place < _PER_AREA)

    def _sample(self, rows: Codes, population: Population | None = None) -> Sample:
        frame = (population := population or self._population).frame
        every = (np.minimum(_PER_AREA, frame.sizes) / frame.sizes)[frame.codes]
        return population.sample(
            rows, every[rows], Stage(every[rows], frame.codes[rows]), population_probabilities=every
        )

    def _streams(self, name: str) -> np.random.Generator:
        self._is_random = True
        return seeds.estimator_stream(1, "", 1, 1, name)

    def _apply(self, sample: Sample, what: str, may_fail: bool = False, target: Target | None = None) -> Block | None:
        recorder = Recorder(sample.frame, 1, 1)
        (call,) = all_calls([target or self._target], {"estimator": self._estimator})
        attempts: list[Attempt] = []
        apply_calls(sample, [call], self._streams, recorder, observer=attempts.append)
        result, error = attempts[0].result, attempts[0].error
        if error is not None and not attempts[0].returned:
            if may_fail and isinstance(error, EstimationError | np.linalg.LinAlgError):
                return None
            advice = "Give NaN for an area without an answer, or raise simstudy.EstimationError."
            advice = advice if may_fail else "If it needs other columns, pass a population that has them."
            raise _Problem(f"On {what} it raises {failure_message(error)}{place_of(error)}\n  {advice}")
        if error is not None or result is None:
            raise _Problem(f"On {what}: {error}")
        if result.weights is not None and np.shape(result.weights) != (len(sample),):
            raise _Problem(f"On {what} of {len(sample)} units, its weights have the shape {np.shape(result.weights)}.")
        self._has_notes = bool(result.notes)
        block = recorder.block_without_truth([call.task], sample.counts)
        if block.failed[0, 0] and not may_fail:
            raise _Problem(f"On {what}: {block.failure[0, 0]}")
        if (block.mse < 0).any() or (block.lower > block.upper).any():
            raise _Problem(f"On {what} it gives a negative MSE, or an interval whose lower end is above its upper.")
        return block

    def _values(self, rows: Codes, what: str, population: Population | None = None) -> Array:
        block = self._apply(self._sample(rows, population), what)
        return np.empty(0) if block is None else block.estimate[0, 0]

    def ordinary(self) -> None:
        self._first = self._values(self._rows, "an ordinary sample")

    def awkward(self) -> Iterator[str]:
        rows, place, codes = self._rows, self._place[self._rows], self._population.frame.codes[self._rows]
        constant = self._population.y(self._target.outcome)[rows].max() * np.ones(len(rows))
        samples = {
            "a sample with an empty area": self._sample(rows[codes != codes.min()]),
            "a sample with one unit in an area": self._sample(rows[(codes != codes.max()) | (place == 0)]),
            "a sample with one unit in every area": self._sample(rows[place == 0]),
            "a sample from one area": self._sample(rows[codes == codes.max()]),
            "a sample with a constant outcome": self._sample(rows).with_outcome(self._target.outcome, constant),
        }
        for what, sample in samples.items():
            try:
                self._apply(sample, what, may_fail=True)
            except _Problem as problem:
                yield str(problem)

    def repeatable(self) -> None:
        before = repr((np.random.get_state(), random.getstate()))  # noqa: NPY002
        again = self._values(self._rows, "an ordinary sample")
        is_global = before != repr((np.random.get_state(), random.getstate()))  # noqa: NPY002
        if is_global or not np.array_equal(again, self._first, equal_nan=True):
            self._is_random = True
            raise _Problem(
                "It gives another answer on the same sample. It has unseeded randomness, for which it should use "
                "sample.rng, or it keeps something from an earlier sample."
            )

    def labelled(self) -> Iterator[str]:
        """A random estimator's answer may rightly depend on the order."""
        if self._is_random:
            return
        shuffled = np.random.default_rng(0).permutation(self._rows)
        if not self._is_as_at_first(self._values(shuffled, "a shuffled sample")):
            yield "Its answer changes with the order of the sampled rows. Return a Series keyed by area label."
        frame = self._population.frame
        count = len(frame.labels)
        # Reversed, and such that text order (area 10, area 9) is not the areas' order (area 9, area 10).
        names = np.array([f"area {8 + count - d}" for d in range(count)])
        renamed = self._changed({frame.area: names[frame.codes]})
        backwards = self._values(self._rows, "areas with other labels", renamed)
        if not self._is_as_at_first(np.append(backwards[:count][::-1], backwards[count:])):
            yield "Its values go to the wrong areas when their labels change. Return a Series keyed by area label."

    def categories(self) -> Iterator[str]:
        """Categories keep their names, which an estimator may rightly use, and only their order is reversed."""
        frame = self._population.frame
        for name, column in frame.data.items():
            is_unordered = isinstance(column.dtype, pd.CategoricalDtype) and not column.cat.ordered
            if (
                self._is_random
                or name in (frame.area, *frame.key, *frame.domains.spans)
                or not (is_unordered or pd.api.types.is_string_dtype(column))
            ):
                continue
            levels = pd.Categorical(column).categories
            backwards = self._changed({str(name): pd.Categorical(column, levels[::-1])})
            if not self._is_as_at_first(self._values(self._rows, "categories in another order", backwards)):
                yield f"Its answer changes with the order of the categories of '{name}'. Do not use their codes."

    def units(self) -> Iterator[str]:
        """A count, or a value of 0 or 1, has no unit. The built-in estimators are held to this law by their tests."""
        target, y = self._target, self._population.y(self._target.outcome)
        if self._is_random or target.function or not runs_others_code(self._estimator) or (y == y.round()).all():
            return
        first = self._apply(self._sample(self._rows), "an ordinary sample")
        for factor in (1e-12, 1e-3, 1e3, 1e12):
            line = target.poverty_line and target.poverty_line * factor
            sample = self._sample(self._rows, self._changed({target.outcome: y * factor}))
            what = f"an outcome that is multiplied by {factor:g}"
            block = self._apply(sample, what, target=Target(target.outcome, target.estimand, line))
            assert block is not None and first is not None
            change = 1 if target.estimand in UNIT_FREE_ESTIMANDS else factor
            same_mse = np.allclose(block.mse / change**2, first.mse, rtol=1e-2, atol=0, equal_nan=True)
            if not (self._is_as_at_first(block.estimate[0, 0] / change) and same_mse):
                yield (
                    f"Its estimates or MSEs depend on the outcome's unit: they do not follow {what}. "
                    "Look for a constant that is added to the outcome, a fixed tolerance, or a root in place of an MSE."
                )
                return

    def honest(self) -> Iterator[str]:
        """The first area is wholly sampled, and the last has one unit."""
        population, codes = self._population, self._population.frame.codes
        rows = np.flatnonzero((codes == 0) | (self._place < np.where(codes == codes.max(), 1, _PER_AREA)))
        pi = (np.bincount(codes[rows]) / np.bincount(codes))[codes]
        sample = population.sample(rows, pi[rows], Stage(pi[rows], codes[rows]), population_probabilities=pi)
        block = self._apply(sample, "a sample that holds the whole of an area", may_fail=True)
        if block is None:
            return
        estimates, y = block.estimate[0, 0], sample.y(self._target)
        sizes = population.frame.domain_sizes
        truth = population.true_values(self._target) * (sizes if self._target.estimand == "total" else 1)
        # A design variance is rightly 0 where several sampled values are all equal.
        by_area = pd.Series(y).groupby(sample.codes)
        all_equal = ~population.frame.domains.any(((by_area.nunique() > 1) | (by_area.size() == 1)).to_numpy())
        is_false = is_zero_mse(block.mse[0, 0], estimates) & ~is_exact(estimates, truth) & (estimates != 0)
        if (is_false & ~all_equal).any():
            yield (
                "It gives an MSE of 0 to an estimate that is not exact, in a sample that has one unit of an area and "
                "all the units of another. Give NaN where the MSE cannot be estimated."
            )
        low, high = possible_range(self._target.estimand)
        if is_impossible(estimates, low - 0.1, high + 0.1).any() and not self._has_notes:
            yield (
                f"Its estimates run from {np.nanmin(estimates):.3g} to {np.nanmax(estimates):.3g}, but a "
                f"{self._target.estimand} lies between {low:g} and {high:g}. Warn of that in Estimate.notes."
            )

    def _is_as_at_first(self, values: Array) -> bool:
        spread = np.nanstd(self._first) or 1.0
        return np.allclose(values, self._first, rtol=1e-6, atol=1e-3 * spread, equal_nan=True)

    def _changed(self, columns: Mapping[str, Any]) -> Population:
        """The population with other values in these columns."""
        old = self._population
        outcomes = [name for name in old.frame.withheld if name not in old.hidden]
        area = old.area if old.area in columns else old.frame.key
        roles: dict[str, Any] = {"hidden": old.hidden, "persons": old.persons, "levels": old.levels}
        changed = Population(old.table.assign(**columns), area, outcomes, **roles)
        changed.frame.key, changed.frame.neighbours = old.frame.key, old.frame.neighbours
        if old.frame.neighbours and old.area in columns and len(old.frame.key) == 1:
            names = dict(zip(old.frame.labels.astype(str)[old.frame.codes], columns[old.area].tolist(), strict=True))
            places = tuple(names.get(place, place) for place in old.frame.neighbours.places)
            changed.frame.neighbours = replace(old.frame.neighbours, places=places)
        return changed.with_roles(None, old.outcomes)

    def portable(self) -> None:
        try:
            cloudpickle.dumps(self._estimator)
        except Exception as error:
            raise _Problem(f"It cannot be sent to a worker process ({error}).") from None
