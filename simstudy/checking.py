"""Tries an estimator on awkward samples."""

import random
import warnings
from collections.abc import Iterator
from functools import partial

import cloudpickle
import numpy as np
import pandas as pd

from simstudy.core.arrays import Array, Codes
from simstudy.core.errors import EstimationError
from simstudy.core.estimands import Estimand
from simstudy.core.places import AreasAndPopulation
from simstudy.core.plugins import Estimator, check_estimators, check_served
from simstudy.core.population import Population
from simstudy.core.sample import Sample
from simstudy.core.stages import Stage
from simstudy.core.target import Target, make_target
from simstudy.engine import seeds
from simstudy.engine.applying import Attempt, all_calls, apply_calls
from simstudy.engine.checks import place_of
from simstudy.engine.recorder import Recorder, failure_message
from simstudy.engine.replicates import Block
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

    Args:
        population: One with the columns that the estimator uses; its first outcome is the target. By default,
            generated households with the columns area, village, x, log_x and educated, and the outcome income.
    """
    estimator = REstimator(str(estimator)) if is_r_file(estimator) else estimator
    check_estimators({"estimator": estimator})
    check_served({"The estimator": estimator}, [estimand])
    population = population or Households(1200, 12)(np.random.default_rng(0))
    outcome = population.outcomes[0]
    trial = _Trial(estimator, population, make_target(outcome, estimand, "0.6*median", population.y(outcome)))
    problems = []
    with supervised(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for check in (trial.ordinary, trial.awkward, trial.repeatable, trial.labelled, trial.portable):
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

    def _apply(self, sample: Sample, what: str, may_fail: bool = False) -> Block | None:
        recorder = Recorder(sample.frame, 1, 1)
        (call,) = all_calls([self._target], {"estimator": self._estimator})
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
        spread = np.nanstd(self._first) or 1.0
        close = partial(np.allclose, b=self._first, rtol=1e-6, atol=1e-3 * spread, equal_nan=True)
        if not close(self._values(np.random.default_rng(0).permutation(self._rows), "a shuffled sample")):
            yield "Its answer changes with the order of the sampled rows. Return a Series keyed by area label."
        population = self._population
        count = len(population.frame.labels)
        # Reversed, and such that text order (area 10, area 9) is not the areas' order (area 9, area 10).
        names = np.array([f"area {8 + count - d}" for d in range(count)])
        table = population.table.assign(**{population.area: names[population.frame.codes]})
        outcomes = [name for name in population.frame.withheld if name not in population.hidden]
        renamed = Population(table, population.area, outcomes, hidden=population.hidden)
        backwards = AreasAndPopulation(
            self._values(self._rows, "areas with other labels", renamed.with_roles(None, population.outcomes))
        )
        if not close(AreasAndPopulation.of(backwards.areas[::-1], backwards.population).values):
            yield "Its values go to the wrong areas when their labels change. Return a Series keyed by area label."

    def portable(self) -> None:
        try:
            cloudpickle.dumps(self._estimator)
        except Exception as error:
            raise _Problem(f"It cannot be sent to a worker process ({error}).") from None
