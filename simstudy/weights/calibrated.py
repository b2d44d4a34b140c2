"""Design weights calibrated on known totals."""

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np

from simstudy.core.arrays import Array, Codes
from simstudy.core.errors import InputError, check_choice, check_number
from simstudy.core.families import FAMILIES, mean_and_variance
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.formulas.basis import ModelMatrix
from simstudy.formulas.formula import parse_formula
from simstudy.formulas.frames import frame_matrix
from simstudy.models.algebra import gather
from simstudy.models.covariates import Columns, estimable, fixed_columns, ones
from simstudy.models.glmm.model import check_fixed, glm_fit
from simstudy.models.linear_mixed.model import check_no_offset
from simstudy.weights.distances import DISTANCES, calibrated_weights
from simstudy.weights.reach import check_reachable, refuse_totals
from simstudy.weights.result import Constraints, Regression, Weights


@dataclass(frozen=True, eq=False)
class CalibratedWeights:
    """The weights nearest to the design weights d that meet the totals of `formula`'s columns.

    A sample that has no such weights is a failure, as is one that lacks a category of the population.

    Formula: `textbook.calibration.calibrated_weights`.

    Args:
        formula: The covariates whose totals are to be met.
        distance: "linear" (chi-squared, which gives GREG weights), "raking", "hellinger", "entropy",
            "modified_chi_squared", or "logit", which needs bounds.
        bounds: The least and the greatest w/d; either may be None. Distances other than "logit" are truncated.
        level: "population", or "area" to meet each area's own totals. If an area then has no sample, there is no
            estimate for it or for the whole population.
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
        self._check_offset()
        check_choice("distance", self.distance, DISTANCES)
        check_choice("level", self.level, ("population", "area"))
        check_number("q_power", self.q_power)
        lower, upper = self._limits
        if not lower < 1 < upper:
            raise InputError(f"bounds are on w/d, so they must lie on either side of 1; found {self.bounds!r}.")
        if self.distance == "logit" and upper - lower == np.inf:
            raise InputError("The logit distance needs two bounds on w/d, as in bounds=[0.5,2].")

    def _check_offset(self) -> None:
        check_no_offset(self.formula)

    @cached_property
    def _limits(self) -> tuple[float, float]:
        bounds = (None, None) if self.bounds is None else self.bounds
        if (
            not isinstance(bounds, Sequence)
            or len(bounds) != 2
            or not all(isinstance(x, int | float | None) for x in bounds)
        ):
            raise InputError(f"bounds must be two numbers, as in [0.5,2]; found {self.bounds!r}.")
        return -np.inf if bounds[0] is None else float(bounds[0]), np.inf if bounds[1] is None else float(bounds[1])

    def __call__(self, sample: Sample, target: Target) -> Weights:
        columns = fixed_columns(sample, self.formula)
        if self.level == "population":
            check_reachable(sample, self.formula)
        weights = sample.structure.shared(self, lambda: self._calibrate(sample, columns))
        if self.level == "area":
            return weights
        regression = Regression(columns.x, columns.area_totals, weights.constraints[0].coefficients(sample.y(target)))
        return Weights(weights.values, regression, weights.diagnostics, weights.constraints)

    def _calibrate(self, sample: Sample, columns: Columns) -> Weights:
        d = sample.d
        q = ones(sample)
        lower, upper = self._limits
        if self.q is not None:
            q = sample.frame.numbers(self.q, "q", positive=True).take(sample.rows) ** self.q_power
            q /= q.mean()
        values = np.empty(len(d))
        constraints = []
        diagnostics = {**columns.diagnostics, "extreme_weights": 0}
        parts = [(slice(None), columns.x, columns.totals)] if self.level == "population" else self._by_area(sample)
        if self.level == "area":
            diagnostics["uncalibrated_areas"] = int(np.count_nonzero(sample.counts == 0))
        for rows, x, totals in parts:
            values[rows], root, extreme = calibrated_weights(x, d[rows], q[rows], totals, self.distance, lower, upper)
            constraints.append(Constraints(rows, x, d[rows] * q[rows], root))
            diagnostics["extreme_weights"] += extreme
        return Weights(values, None, diagnostics, constraints)

    def _by_area(self, sample: Sample) -> Iterator[tuple[Codes | slice, Array, Array]]:
        """Each sampled area's units, columns and totals."""
        every = frame_matrix(sample.frame, parse_formula(self.formula).fixed)
        members = np.argsort(sample.codes, kind="stable")
        for area, rows in enumerate(np.split(members, np.cumsum(sample.counts)[:-1])):
            if len(rows):
                x = gather(every.values, every.positions(sample.rows[rows]))
                totals = every.area_totals[area]
                own = estimable(x, ModelMatrix(x.T, totals[None], every.names, every.basis), np.ones(len(rows)))
                # A category that the area does not have needs no constraint.
                if own.unmet is not None and own.unmet.areas.any():
                    refuse_totals(sample, self.formula, own.unmet.columns, sample.rows[rows], area)
                yield rows, own.x, own.totals


@dataclass(frozen=True, eq=False)
class ModelCalibratedWeights(CalibratedWeights):
    """Wu and Sitter's model calibration: on the population's size, and its total of a model's fitted values.

    The model is `formula` under `family`, fitted to the target with the design weights.

    Formula: `textbook.calibration.calibrated_weights`.

    Args:
        family: "gaussian", "binomial" (logit link) or "poisson" (log link).
    """

    _: KW_ONLY
    family: str = "gaussian"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("family", self.family, FAMILIES)
        if self.level != "population":
            raise InputError("Model calibration is at the population's level only.")

    def _check_offset(self) -> None:
        """An offset is a part of the fitted values, so it is allowed."""

    def __call__(self, sample: Sample, target: Target) -> Weights:
        frame = sample.frame
        check_reachable(sample, self.formula)  # or the population's total of the fitted values would be unknown
        fit = glm_fit(sample, target, self.formula, self.family)
        if self.family == "gaussian":
            fitted = fit.predictor()
            totals = fit.fixed_totals()
        else:
            every = mean_and_variance(self.family, fit.every_predictor(sample))[0]
            fitted = every.take(sample.rows)
            totals = frame.totals(every)
        centre = fitted.mean()
        spread = fitted.std()
        count = 1 + (spread > 1e-9 * abs(centre))  # fitted values that are all alike add nothing to the size
        x = np.array([ones(sample), (fitted - centre) / (spread or 1)])[:count]
        known = np.column_stack([frame.sizes, (totals - centre * frame.sizes) / (spread or 1)])[:, :count]
        weights = self._calibrate(
            sample, estimable(x, ModelMatrix(x.T, known, ("1", "fitted")[:count], np.eye(count)), x[0])
        )
        return Weights(weights.values, None, {**weights.diagnostics, **fit.diagnostics}, weights.constraints)
