"""Elliott's proposal for informative designs: model the outcome's relation to the inclusion probability."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simstudy.core.arrays import Array, totals_by
from simstudy.core.errors import InputError, check_integer
from simstudy.core.estimate import Estimate
from simstudy.core.frame import Frame
from simstudy.core.persons import sampled_sizes, sampled_totals, unsampled_squares
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.estimators.unpredictable import without_unpredictable
from simstudy.formulas.formula import parse_formula
from simstudy.models.algebra import area_totals
from simstudy.models.covariates import fixed_columns, offset_of, ones
from simstudy.models.glmm.simulation import Errors, error_of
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
class PSpline:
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
        whole = rest.sum(axis=0)
        estimate = Estimate(
            totals / sizes,
            mse=fit.variance * (g1 + np.maximum(np.vecdot(rest @ fit.covariance, rest), 0)) / sizes**2,
            population_mse=fit.variance * (g1.sum() + max(whole @ fit.covariance @ whole, 0)) / sizes.sum() ** 2,
            diagnostics={**columns.diagnostics, "boundary_fit": fit.on_boundary},
        )
        return without_unpredictable(estimate, fixed_columns(sample, self.formula).unmet, sample.frame)

    def bootstrap_errors(self, sample: Sample, target: Target) -> Errors:
        """The fitted curve stays as it is, and the area effects and errors are drawn anew."""
        columns = self._columns(sample)
        fit = self._fit(sample, target)
        frame = sample.frame
        others = frame.sizes - sampled_sizes(sample)
        sd = np.sqrt(fit.variance)
        offset = offset_of(sample, self.formula)
        unsampled_sd = sd * np.sqrt(unsampled_squares(sample))

        def errors(rng: np.random.Generator) -> Array:
            effects = rng.normal(0, sd * np.sqrt(fit.area_ratio), len(others))
            y = rng.normal(fit.coefficients @ columns.x + effects.take(sample.codes), sd) + offset.sampled
            unsampled = rng.normal(columns.unsampled @ fit.coefficients + others * effects, unsampled_sd)
            estimate = self(sample.with_outcome(target.outcome, y), Target(target.outcome))
            return error_of(estimate, unsampled + offset.unsampled_totals + sampled_totals(sample, y), frame)

        return errors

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


def _estimated_totals(sample: Sample, basis: Array) -> Array:
    """An area whose sample stands for no others takes the whole sample's means."""
    others = np.maximum(sample.d - sample.persons, 0)
    n_areas = len(sample.counts)
    totals = area_totals(basis, others, sample.codes, n_areas)
    counts = totals_by(sample.codes, others, n_areas)
    overall = np.tile(totals.sum(axis=0) / (counts.sum() or 1), (n_areas, 1))
    means = np.divide(totals, counts[:, None], out=overall, where=counts[:, None] > 0)
    return means * (sample.frame.sizes - sampled_sizes(sample))[:, None]
