"""The M-quantile estimator, which needs no distribution for the areas' differences."""

from dataclasses import KW_ONLY, dataclass

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array, totals_by
from simstudy.core.errors import EstimationError, InputError, check_flag, check_number
from simstudy.core.estimate import Estimate, from_domains
from simstudy.core.model import FittedModel
from simstudy.core.persons import sampled_sizes, sampled_totals, unsampled_squares
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.estimators.design_based.intervals import t_95
from simstudy.estimators.unpredictable import without_unpredictable
from simstudy.formulas.formula import parse_formula
from simstudy.models.covariates import Columns, fixed_columns, offset_of, ones
from simstudy.models.fitted.parameters import coefficients
from simstudy.models.m_quantile import GRID, AreaFits, Fits, final_weights, fit_areas
from simstudy.weights.result import Weighting, check_weighting, positive_weights

_MOST_TIED = 0.25  # of the sample, at one value. Beyond that, a robust fit treats the other values as outliers.


@dataclass(frozen=True)
class MQuantile:
    """Chambers and Tzavidis (2006): the sampled values, and xβ̂(q) for the other units, at the area's own order q.

    An area with no sample has the order 0.5. It needs a continuous outcome, and so serves means and totals alone.

    Formula: `textbook.chambers_tzavidis.area_mean`, `textbook.chambers_tzavidis.corrected_weights` and
    `textbook.chambers_tzavidis.pseudo_linear_mse`.

    Args:
        formula: The covariates, with no random part.
        weights: Any positive weights, which count as numbers of units in the fits, the scale and the areas' orders.
        k: The tuning constant of Huber's function.
        corrected: Whether the other units also get the area's mean residual, weighted by any `weights`. Without that,
            the estimate is biased where errors are skewed, and has no MSE. With it, an area of two or more sampled
            units has a pseudo-linear MSE, which is Chambers' (2005) eq. 17 for the estimate's linear form, and a t
            interval. The population has an MSE only if every area is sampled.
    """

    formula: str = "1"
    weights: Weighting | None = None
    k: float = 1.345
    _: KW_ONLY
    corrected: bool = False

    def __post_init__(self) -> None:
        if parse_formula(self.formula).random:
            raise InputError(f"It takes no random terms, and '{self.formula}' has one.")
        check_number("k", self.k, above=0)
        check_flag("corrected", self.corrected)
        if self.weights is not None:
            check_weighting(self.weights)

    def __call__(self, sample: Sample, target: Target) -> Estimate:
        if target.poverty_line is not None:
            raise InputError(f"It cannot serve the {target.estimand}, whose unit values are mostly 0. See EBP and FH.")
        columns = fixed_columns(sample, self.formula)
        offset = offset_of(sample, self.formula)
        y = sample.y(target) - offset.sampled
        sizes = sample.frame.sizes
        if len(y) <= len(columns.x):
            raise EstimationError(f"{len(y)} units are too few for {len(columns.x)} coefficients.")
        weights = None if self.weights is None else positive_weights(self.weights, sample, target)
        w = ones(sample) if weights is None else weights.values
        key = ("M-quantile", self.formula, self.k, target.outcome, w.tobytes())
        fit = sample.shared(key, lambda: fit_areas(columns.x, y, w, sample.codes, len(sizes), self.k))
        totals = sampled_totals(sample, y) + offset.area_totals + np.vecdot(columns.unsampled(sample), fit.areas.betas)
        counted = {
            "not_converged": not (fit.grid.converged and fit.areas.converged),
            "zero_scale": not fit.areas.scales.all(),
            "tied_values": np.unique(y, return_counts=True)[1].max() > max(_MOST_TIED * len(y), 1),
        }
        diagnostics = {**(weights.diagnostics if weights else {}), **columns.diagnostics, **counted}
        frame, mse, interval = sample.frame, None, None
        if self.corrected:
            counting = sample.persons if weights is None else w
            shares = counting / totals_by(sample.codes, counting)[sample.codes]
            stands_for = shares * (sizes - sampled_sizes(sample))[sample.codes]  # unsampled units
            residuals = y - np.vecdot(columns.x.T, fit.areas.betas[sample.codes])
            totals = totals + totals_by(sample.codes, stands_for * residuals, len(sizes))
            mse = self._mse(sample, columns, fit.areas, y, w, stands_for)
            # Residuals about an area's own fit are too small by about (n − 1)/n.
            n = frame.domains.totals(sample.counts)
            half = t_95(n - 1) * np.sqrt(mse * n / np.maximum(n - 1, 1))
            interval = frame.domain_means(totals) - half, frame.domain_means(totals) + half
        estimate = from_domains(frame, frame.domain_means(totals), mse, interval, diagnostics=diagnostics)
        estimate.population_interval = None
        if not sample.counts.all():
            estimate.population_mse = None
        estimate.model = _MQuantileModel(sample, target, columns, fit, y)
        return without_unpredictable(estimate, columns.unmet, frame)

    def _mse(self, sample: Sample, columns: Columns, fits: Fits, y: Array, w: Array, stands_for: Array) -> Array:
        """An area's prediction of its unsampled total is a'y, where a is taken as fixed."""
        x, codes, n_areas = columns.x, sample.codes, len(sample.counts)
        fitted = np.vecdot(x.T, fits.betas[codes])
        squares = (y - fitted) ** 2
        unsampled_x = columns.unsampled(sample)
        variances, biases = np.zeros((2, n_areas))
        domains = sample.frame.domains
        summed = np.zeros((len(domains) - n_areas, len(y)))  # a, for each domain above the areas
        firsts = [span.start - n_areas for span in domains.spans.values()]
        for area in range(n_areas):
            a = stands_for * (codes == area)
            if fits.scales[area] > 0:
                weighted_x = x * final_weights(
                    y - fits.betas[area] @ x, w, fits.orders[area], self.k * fits.scales[area]
                )
                a += np.linalg.solve(weighted_x @ x.T, unsampled_x[area] - x @ a) @ weighted_x
            else:  # half of the units are fitted exactly, and the fit has no linear form
                a += np.nan
            variances[area] = a**2 @ squares
            biases[area] = a @ fitted - unsampled_x[area] @ fits.betas[area]
            summed[
                [*(first + level.of_area[area] for first, level in zip(firsts, domains.levels, strict=True)), -1]
            ] += a

        others = unsampled_squares(sample)
        has_spread = sample.counts > 1
        spread = totals_by(codes, squares, n_areas) / np.maximum(sample.counts - 1, 1)
        of_areas = np.where(has_spread | (others == 0), variances + others * spread + biases**2, np.nan)
        unsampled = domains.totals(others * np.where(has_spread, spread, squares.mean()))
        above = summed**2 @ squares + (unsampled + domains.totals(biases) ** 2)[n_areas:]
        above[domains.any(sample.counts == 0)[n_areas:]] = np.nan
        return np.append(of_areas, above) / sample.frame.domain_sizes**2


class _MQuantileModel(FittedModel):
    """Its coefficients are those of the order 0.5, which is Huber's regression. An area's effect is its order."""

    def __init__(self, sample: Sample, target: Target, columns: Columns, fit: AreaFits, y: Array) -> None:
        super().__init__(sample, target)
        self._columns, self._fit, self._y = columns, fit, y

    def parameters(self) -> dict[str, float]:
        return coefficients(self._columns, self._fit.grid.betas[np.searchsorted(GRID, 0.5)])

    def residuals(self) -> pd.Series:
        return pd.Series(self._y - np.vecdot(self._columns.x.T, self._fit.areas.betas[self.sample.codes]))

    def effects(self) -> dict[str, pd.DataFrame]:
        frame = self.sample.frame
        return {frame.area: pd.DataFrame({"order": self._fit.area_orders}, frame.labels)}
