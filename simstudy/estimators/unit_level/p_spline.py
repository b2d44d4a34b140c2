"""Elliott's proposal for informative designs: model the outcome's relation to the inclusion probability."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array, totals_by
from simstudy.core.errors import InputError, check_integer
from simstudy.core.estimate import Estimate, from_domains
from simstudy.core.frame import Frame
from simstudy.core.model import FittedModel, Simulated, Simulator
from simstudy.core.persons import sampled_sizes, sampled_totals, unsampled_squares
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.estimators.bootstrap_methods import BootstrapMethods
from simstudy.estimators.unpredictable import without_unpredictable
from simstudy.formulas.formula import parse_formula
from simstudy.formulas.model_matrix import INTERCEPT
from simstudy.models.algebra import area_totals
from simstudy.models.covariates import fixed_columns, offset_of, ones
from simstudy.models.fitted.draws import of_unit_values
from simstudy.models.fitted.parameters import RESIDUAL_VARIANCE, coefficient_errors, coefficients
from simstudy.models.p_spline import SplineFit, fit_spline, spline_basis


class _Columns(NamedTuple):
    x: Array  # [column, unit]: the fixed ones, and then the penalised
    n_fixed: int
    unsampled: Array  # each area's totals over its unsampled units
    diagnostics: dict[str, float]


class _Spline(NamedTuple):
    low: float
    width: float
    knots: Array
    degree: int

    def basis(self, pi: Array) -> Array:
        return spline_basis((pi - self.low) / self.width, self.knots, self.degree)


@dataclass(frozen=True)
class PSpline(BootstrapMethods):
    """The EBLUP under y = xβ + a penalised spline in π + an area effect + an error, by REML.

    It needs the unsampled units' π. Where the design does not reveal them, they are estimated, by letting each
    sampled unit stand for 1/π − 1 others of its area. The MSE is g1 + g2, which leaves out the errors of that
    estimate and of the variances.

    Formula: `textbook.elliott.p_spline`.

    Args:
        formula: Further fixed terms.
        degree, knots: Of the truncated power basis. The knots lie at quantiles of π among the units that the
            design is expected to draw.
        probability: A column that holds every unit's π, for a real survey.
    """

    formula: str = "1"
    degree: int = 3
    knots: int = 10
    probability: str | None = None

    def __post_init__(self) -> None:
        if parse_formula(self.formula).random:
            raise InputError(f"Its area effect needs no term, so leave the random part out of '{self.formula}'.")
        check_integer("degree", self.degree, 1, 3)
        check_integer("knots", self.knots, 1, 50)

    def __call__(self, sample: Sample, target: Target) -> Estimate:
        columns = self._columns(sample)
        fit = self._fit(sample, target)
        sizes = sample.frame.sizes
        others = sizes - sampled_sizes(sample)
        known = sampled_totals(sample, sample.y(target)) + offset_of(sample, self.formula).unsampled_totals
        totals = known + columns.unsampled @ fit.coefficients + others * fit.effects
        means = area_totals(columns.x, ones(sample), sample.codes, len(sizes)) / np.maximum(sample.counts, 1)[:, None]
        rest = columns.unsampled - (others * fit.shrinkage)[:, None] * means
        g1 = others**2 * fit.area_ratio * (1 - fit.shrinkage) + unsampled_squares(sample)
        frame = sample.frame
        estimate = from_domains(
            frame,
            frame.domain_means(totals),
            fit.variance * frame.domains.variances(g1, rest.T, fit.covariance) / frame.domain_sizes**2,
            model=_SplineModel(sample, target, self.formula, columns, fit),
            diagnostics={**columns.diagnostics, "boundary_fit": fit.on_boundary},
        )
        return without_unpredictable(estimate, fixed_columns(sample, self.formula).unmet, sample.frame)

    def _fit(self, sample: Sample, target: Target) -> SplineFit:
        def fit() -> SplineFit:
            columns = self._columns(sample)
            fixed, penalised = np.split(columns.x, [columns.n_fixed])
            y = sample.y(target) - offset_of(sample, self.formula).sampled
            return fit_spline(fixed, penalised, y, sample.codes, len(sample.counts))

        return sample.shared((self, target.variable), fit)

    def _columns(self, sample: Sample) -> _Columns:
        def build() -> _Columns:
            fixed = fixed_columns(sample, self.formula)
            n_areas = len(sample.counts)
            if (every := self._every_probability(sample)) is None:
                basis = self._spline(sample.pi, ones(sample)).basis(sample.pi)
                unsampled = _estimated_totals(sample, basis)
            else:
                spline, totals = sample.frame.latest(self, every, lambda: self._known_totals(sample.frame, every))
                basis = spline.basis(every.take(sample.rows))
                unsampled = totals - area_totals(basis, sample.persons, sample.codes, n_areas)
            counted = {**fixed.diagnostics, "estimated_probabilities": every is None}
            x = np.vstack([fixed.x, basis])
            p = len(fixed.x) + self.degree
            return _Columns(x, p, np.hstack([fixed.unsampled(sample), unsampled]), counted)

        return sample.structure.shared(self, build)

    def _every_probability(self, sample: Sample) -> Array | None:
        if self.probability is None:
            return sample.population_pi
        sample.frame.units("A spline in a column")
        return sample.frame.numbers(self.probability, "probability", positive=True)

    def _spline(self, pi: Array, weights: Array) -> _Spline:
        low = pi.min()
        width = np.ptp(pi)
        shares = np.arange(1, self.knots + 1) / (self.knots + 1)
        knots = np.unique(np.quantile(pi, shares, weights=weights, method="inverted_cdf"))
        width = width if width > 1e-9 * low else np.inf
        return _Spline(low, width, (knots - low) / width, self.degree)

    def _known_totals(self, frame: Frame, every: Array) -> tuple[_Spline, Array]:
        """Units with π = 0 get the curve's mean over the others, since a polynomial that is extended to 0 runs wild."""
        covered = every > 0
        counts = np.ones(len(every)) if frame.counts is None else frame.counts
        spline = self._spline(every[covered], (every * counts)[covered])
        basis = spline.basis(every)
        if not covered.all():
            basis[:, ~covered] = np.average(basis, axis=1, weights=counts * covered)[:, None]
        return spline, np.column_stack([frame.totals(column) for column in basis])


class _SplineModel(FittedModel):
    """Its coefficients are the formula's, where the spline is 0 at the smallest inclusion probability."""

    def __init__(self, sample: Sample, target: Target, formula: str, columns: _Columns, fit: SplineFit) -> None:
        super().__init__(sample, target)
        self._fixed, self._offset = fixed_columns(sample, formula), offset_of(sample, formula)
        self._columns, self._fit = columns, fit

    def parameters(self) -> dict[str, float]:
        fit = self._fit
        return coefficients(self._fixed, fit.coefficients[: len(self._fixed.x)]) | {
            f"variance:{self.sample.frame.area}": fit.variance * fit.area_ratio,
            RESIDUAL_VARIANCE: fit.variance,
        }

    def standard_errors(self) -> dict[str, float]:
        p = len(self._fixed.x)
        return coefficient_errors(self._fixed, self._fit.variance * self._fit.covariance[:p, :p])

    def residuals(self) -> pd.Series:
        fitted = self._fit.coefficients @ self._columns.x + self._fit.effects.take(self.sample.codes)
        return pd.Series(self.sample.y(self.target) - self._offset.sampled - fitted)

    def effects(self) -> dict[str, pd.DataFrame]:
        return {self.sample.frame.area: pd.DataFrame({INTERCEPT: self._fit.effects}, self.sample.frame.labels)}

    def simulator(self) -> Simulator:
        """The fitted curve stays as it is, and the area effects and errors are drawn anew."""
        sample, columns, fit, offset = self.sample, self._columns, self._fit, self._offset
        others = sample.frame.sizes - sampled_sizes(sample)
        sd = np.sqrt(fit.variance)
        unsampled_sd = sd * np.sqrt(unsampled_squares(sample))

        def draw(rng: np.random.Generator) -> Simulated:
            effects = rng.normal(0, sd * np.sqrt(fit.area_ratio), len(others))
            y = rng.normal(fit.coefficients @ columns.x + effects.take(sample.codes), sd) + offset.sampled
            unsampled = rng.normal(columns.unsampled @ fit.coefficients + others * effects, unsampled_sd)
            totals = unsampled + offset.unsampled_totals + sampled_totals(sample, y)
            return of_unit_values(sample, self.target, y, totals)

        return draw


def _estimated_totals(sample: Sample, basis: Array) -> Array:
    """An area whose sample stands for no others takes the whole sample's means."""
    others = np.maximum(sample.d - sample.persons, 0)
    n_areas = len(sample.counts)
    totals = area_totals(basis, others, sample.codes, n_areas)
    counts = totals_by(sample.codes, others, n_areas)
    overall = np.tile(totals.sum(axis=0) / (counts.sum() or 1), (n_areas, 1))
    means = np.divide(totals, counts[:, None], out=overall, where=counts[:, None] > 0)
    return means * (sample.frame.sizes - sampled_sizes(sample))[:, None]
