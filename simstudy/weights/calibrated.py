"""Design weights calibrated on known totals."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from simstudy.core.arrays import Array, Codes
from simstudy.core.design import Design, full_rank, population_design
from simstudy.core.errors import InputError, check_choice, check_number
from simstudy.core.families import FAMILIES
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.fits.generalized import check_fixed, glm_fit
from simstudy.fits.linear import fixed_design
from simstudy.models.calibration import DISTANCES, calibrated_ratios, weighted_gram
from simstudy.models.glmm import mean_and_variance
from simstudy.weights.result import Constraints, Regression, Weights


@dataclass(frozen=True, eq=False)
class CalibratedWeights:
    """The weights nearest to the design weights d that meet the totals of `formula`'s columns.

    A sample that has no such weights is a failure. A total that no sampled unit contributes to, such as that
    of a missing category, is left out and counted as an unmet constraint.

    Args:
        distance: "linear" (chi-squared, which gives GREG weights), "raking", "hellinger", "entropy",
            "modified_chi_squared", or "logit", which needs bounds.
        bounds: The least and the greatest w/d; either may be None. Distances other than "logit" are truncated.
        level: "population", or "area" to meet each area's own totals.
        q, q_power: A column and its power, to which each unit's freedom to move is proportional.
    """

    formula: str = "1"
    _: KW_ONLY
    distance: str = "linear"
    bounds: Sequence[float | None] | None = None
    level: str = "population"
    q: str | None = None
    q_power: float = 1.0

    def __post_init__(self) -> None:
        check_fixed(self.formula)
        check_choice("distance", self.distance, DISTANCES)
        check_choice("level", self.level, ("population", "area"))
        check_number("q_power", self.q_power)
        lower, upper = self._limits()
        if not lower < 1 < upper:
            raise InputError(f"bounds are on w/d, so they must lie on either side of 1; found {self.bounds!r}.")
        if self.distance == "logit" and upper - lower == np.inf:
            raise InputError("The logit distance needs two bounds on w/d, as in bounds=[0.5,2].")

    def _limits(self) -> tuple[float, float]:
        given = (None, None) if self.bounds is None else self.bounds
        if (
            not isinstance(given, Sequence)
            or len(given) != 2
            or not all(isinstance(x, int | float | None) for x in given)
        ):
            raise InputError(f"bounds must be two numbers, as in [0.5,2]; found {self.bounds!r}.")
        return -np.inf if given[0] is None else given[0], np.inf if given[1] is None else given[1]

    def __call__(self, sample: Sample, target: Target) -> Weights:
        design = fixed_design(sample, self.formula)[0]
        found = sample.structure.shared(self, lambda: self._calibrate(sample, design))
        if self.level == "area":
            return found
        _, x, a, gram = found.constraints[0]
        regression = Regression(design, np.linalg.solve(gram, (a * sample.y(target)) @ x))
        return Weights(found.values, regression, found.diagnostics, found.constraints)

    def _calibrate(self, sample: Sample, design: Design) -> Weights:
        d, (lower, upper) = 1 / sample.pi, self._limits()
        q = np.ones(len(d))
        if self.q is not None:
            q = sample.frame.numbers(self.q, "q", positive=True).take(sample.rows) ** self.q_power
            q /= q.mean()
        ratios, constraints, unmet = np.ones(len(d)), [], len(design.unmet)
        for rows, x, totals, missed in self._parts(sample, design):
            constraints.append(Constraints(rows, x, d[rows] * q[rows], weighted_gram(x, d[rows] * q[rows])))
            ratios[rows] = calibrated_ratios(
                x, d[rows], q[rows], constraints[-1].gram, totals, self.distance, lower, upper
            )
            unmet += missed
        diagnostics = {
            "rank_deficient": design.rank_deficient,
            "unmet_constraints": unmet,
            "extreme_weights": int(np.count_nonzero((ratios < 1 / 3) | (ratios > 3))),
        }
        return Weights(d * ratios, None, diagnostics, constraints)

    def _parts(self, sample: Sample, design: Design) -> list[tuple[Codes | slice, Array, Array, int]]:
        """Each separate problem: its units, columns and totals, and the number of constraints that it leaves out."""
        if self.level == "population":
            return [(slice(None), design.matrix, design.area_totals.sum(axis=0), 0)]
        every, members = sample.frame.design(self.formula), np.argsort(sample.codes, kind="stable")
        parts: list[tuple[Codes | slice, Array, Array, int]] = []
        for area, rows in enumerate(np.split(members, np.cumsum(sample.counts)[:-1])):
            if len(rows):
                x, totals = every.matrix.take(sample.rows[rows], axis=0), every.area_totals[area]
                own = full_rank(Design(x, totals[None], every.names, every.basis))[0]
                # A category that the area does not have needs no constraint.
                reached = np.linalg.lstsq(own.matrix.T, own.area_totals[0])[0] @ x if own.unmet else totals
                missed = np.abs(reached - totals).max() > 1e-8 * sample.frame.sizes[area]
                parts.append((rows, own.matrix, own.area_totals[0], int(missed)))
        return parts


@dataclass(frozen=True, eq=False)
class ModelCalibratedWeights(CalibratedWeights):
    """Wu and Sitter's model calibration: on the population's size, and its total of a model's fitted values.

    The model is `formula` under `family`, fitted to the target with the design weights.
    """

    _: KW_ONLY
    family: str = "gaussian"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("family", self.family, FAMILIES)
        if self.level != "population":
            raise InputError("Model calibration is at the population's level only.")

    def __call__(self, sample: Sample, target: Target) -> Weights:
        frame, fit = sample.frame, glm_fit(sample, target, self.formula, self.family)
        if self.family == "gaussian":
            fitted, totals = fit.design.matrix @ fit.beta, fit.design.area_totals @ fit.beta
        else:
            every = mean_and_variance(self.family, fit.every_predictor(sample))[0]
            fitted, totals = every.take(sample.rows), frame.totals(every)
        known = np.column_stack([frame.sizes, totals])
        own = population_design(np.column_stack([np.ones(len(fitted)), fitted]), ["1", "fitted"], lambda _: frame.sizes)
        found = self._calibrate(sample, Design(own.matrix, known @ own.basis, own.names, own.basis))
        return Weights(found.values, None, {**found.diagnostics, **fit.diagnostics}, found.constraints)
