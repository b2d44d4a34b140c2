"""The area-level EBLUP."""

from dataclasses import KW_ONLY, dataclass, field, replace
from typing import NamedTuple

import numpy as np

from simstudy.core import columns
from simstudy.core.arrays import Array, totals_by
from simstudy.core.errors import EstimationError, InputError, check_choice
from simstudy.core.estimate import NORMAL_95, Estimate, by_area
from simstudy.core.persons import sampled_sizes
from simstudy.core.places import AreasAndPopulation
from simstudy.core.plugins import Estimator, check_plugin, serves_any_estimand
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.estimators.bootstrap_draws import Errors
from simstudy.estimators.design_based import DesignBased, design_variance
from simstudy.estimators.direct import Hajek, Ratio
from simstudy.estimators.unpredictable import without_unpredictable
from simstudy.formulas.basis import Unmet, full_rank
from simstudy.formulas.formula import parse_formula
from simstudy.formulas.frames import frame_matrix, frame_offset
from simstudy.models.area_scales import AREA_SCALES, AreaScale
from simstudy.models.fay_herriot import AreaFit, fit_area_level


class _Data(NamedTuple):
    """By area. One with no direct estimate has ψ = ∞, and one that is wholly sampled has ψ = 0."""

    x: Array  # [column, area]
    y: Array  # transformed, less the offset
    psi: Array
    offset: Array | float
    known: Array  # the value of a wholly sampled area that lies outside the scale, as 0 does for the log; or NaN
    unmet: Unmet | None
    diagnostics: dict[str, float]

    @property
    def fitted(self) -> Array:
        return np.isfinite(self.psi) & (self.psi > 0)

    def unless_known(self, values: Array) -> Array:
        return np.where(np.isnan(self.known), values, self.known)

    def fit(self) -> AreaFit:
        return fit_area_level(self.x[:, self.fitted], self.y[self.fitted], self.psi[self.fitted])

    def shrinkage(self, fit: AreaFit) -> Array:
        """1 − γ."""
        return np.divide(self.psi, self.psi + fit.variance, out=1.0 * (self.psi > 0), where=self.fitted)

    def predict(self, fit: AreaFit) -> Array:
        return self.y + self.shrinkage(fit) * (fit.beta @ self.x - self.y)


@dataclass(frozen=True)
class FayHerriot:
    """γy + (1 − γ)x̄β̂, from each area's direct estimate y and its variance ψ, by REML, with the MSE g1 + g2 + 2 g3.

    An area with no sample gets x̄β̂. One that is wholly sampled keeps its direct estimate.

    A target that is not a mean needs a direct estimator that serves it, and gets no estimate for the whole population.

    Formula: `textbook.fay_herriot.eblup`, `textbook.fay_herriot.eblup_mse` and `textbook.fay_herriot.back_transformed`.

    Args:
        formula: x̄ is each area's population mean of these columns.
        direct: Any estimator that gives variances.
        variances: A direct variance is unknown for a single unit or cluster, and 0 where all sampled values are
            equal. "own" replaces just those by the pooled S²(1 − n/N)/m, for m primary units, and "pooled" replaces
            all. "drop" treats those areas as unsampled, which biases a rate upwards.
        standard_error: For a sample that has one row for each area, with its direct estimate: this column holds
            the estimate's standard error. `direct` is then not used.
        transformation: "none", "log", or for values from 0 to 1 "arcsin". The direct variances are carried over by
            the delta method. The estimate is the mean of the inverse given the data, which corrects its bias.
    """

    formula: str = "1"
    direct: Estimator = field(default_factory=Hajek)
    variances: str = "own"
    standard_error: str | None = None
    _: KW_ONLY
    transformation: str = "none"

    def __post_init__(self) -> None:
        if parse_formula(self.formula).random:
            raise InputError(f"Its area effect needs no term, so leave the random part out of '{self.formula}'.")
        check_plugin("direct", self.direct, "an estimator, such as Hajek()")
        check_choice("variances", self.variances, ("own", "pooled", "drop"))
        check_choice("transformation", self.transformation, list(AREA_SCALES))

    @property
    def any_estimand(self) -> bool:
        return self.standard_error is None and serves_any_estimand(self.direct)

    @property
    def _scale(self) -> AreaScale:
        return AREA_SCALES[self.transformation]

    def __call__(self, sample: Sample, target: Target) -> Estimate:
        data, scale = self._data(sample, target), self._scale
        fit = data.fit()
        left = data.shrinkage(fit)
        precision = data.fitted / (fit.variance + np.where(data.fitted, data.psi, 1))
        g1 = left * fit.variance
        g3 = left**2 * precision * 2 / (precision**2).sum()
        rest = left * data.x
        g2 = (rest * (fit.covariance @ rest)).sum(axis=0)
        theta, mse = data.predict(fit) + data.offset, g1 + g2 + 2 * g3
        is_open = np.isnan(data.known)
        shares = is_open * sample.frame.sizes / sample.frame.size * scale.slope_of_inverse(theta)
        whole = rest @ shares
        estimate = Estimate(
            data.unless_known(scale.mean(theta, g1)),
            mse=is_open * scale.variance(theta, mse),
            population_mse=shares**2 @ (g1 + 2 * g3) + whole @ fit.covariance @ whole if target.is_mean else None,
            diagnostics={**data.diagnostics, "boundary_fit": fit.variance == 0},
        )
        if self.transformation != "none":
            lower, upper = (data.unless_known(scale.inverse(theta + z * np.sqrt(mse))) for z in (-NORMAL_95, NORMAL_95))
            estimate.interval = lower, upper
        return without_unpredictable(estimate, data.unmet, sample.frame)

    def bootstrap_errors(self, sample: Sample, target: Target) -> Errors:
        data, scale = self._data(sample, target), self._scale
        fit = data.fit()
        shares = sample.frame.sizes / sample.frame.size

        def errors(rng: np.random.Generator) -> Array:
            truth = rng.normal(fit.beta @ data.x, np.sqrt(fit.variance))
            drawn = data._replace(y=rng.normal(truth, np.sqrt(np.where(data.fitted, data.psi, 0))))
            refit = drawn.fit()
            means = scale.mean(drawn.predict(refit) + data.offset, drawn.shrinkage(refit) * refit.variance)
            error = np.isnan(data.known) * (means - scale.inverse(truth + data.offset))
            return AreasAndPopulation.of(error, shares @ error if target.is_mean else np.nan).values

        return errors

    def _transformed(self, y: Array, psi: Array, has_one: Array) -> tuple[Array, Array]:
        """An estimate outside the scale's range is dropped. One at its very end has no usable variance."""
        scale = self._scale
        allowed = has_one & scale.allows(y)
        if self.transformation != "none" and allowed.sum() < has_one.sum() / 2:
            needs = "above 0" if self.transformation == "log" else "from 0 to 1"
            raise InputError(f"transformation={self.transformation} needs direct estimates {needs}, and most are not.")
        theta = np.where(allowed, scale.forward(np.where(allowed, y, 1)), np.nan)
        slopes = scale.slope_of_inverse(theta)
        return theta, psi / np.where((slopes > 1e-12) | (self.transformation == "log"), slopes, np.nan) ** 2

    def _data(self, sample: Sample, target: Target) -> _Data:
        y, psi, exact, counted = self._given(sample, target) if self.standard_error else self._direct(sample, target)
        known = sample.frame.known
        formula = parse_formula(self.formula)
        fitted = np.isfinite(psi) & (psi > 0)
        design = frame_matrix(known, formula.fixed)
        means = design.area_totals / known.sizes[:, None]
        offset = known.totals(frame_offset(known, formula.offset)) / known.sizes if formula.offset else 0.0
        if fitted.sum() < 2:
            raise EstimationError("Fewer than two areas have a direct estimate with a variance above 0.")
        design = full_rank(replace(design, values=means[fitted], area_totals=means, index=None))
        if fitted.sum() <= design.matrix.shape[1]:
            raise EstimationError(f"{fitted.sum()} areas are too few for {len(design.names)} coefficients.")
        unmet = design.unmet and design.unmet._replace(areas=design.unmet.areas & (psi > 0))  # the others need no model
        counted = {**counted, "rank_deficient": bool(design.unmet)}
        return _Data(design.area_totals.T, np.where(np.isinf(psi), 0, y - offset), psi, offset, exact, unmet, counted)

    def _direct(self, sample: Sample, target: Target) -> tuple[Array, Array, Array, dict[str, float]]:
        n, frame = sampled_sizes(sample), sample.frame
        try:
            direct = self.direct(sample, target)
        except InputError as error:
            if sample.counts.max() > 1:
                raise
            hint = "If each row is an area's direct estimate, name a column for the method's standard_error instead."
            raise InputError(f"{error}\n{hint}") from error
        if direct.mse is None:
            raise InputError("Its direct estimator gives no variances.")
        y, psi = (np.array(by_area(values, frame), dtype=np.float64) for values in (direct.areas, direct.mse))
        m, scale = self._primary_units(sample)
        had_one = np.isfinite(y) & (n > 0)
        psi[_is_rounding_error(psi, y[had_one])] = 0
        exact = np.where(had_one & (n >= frame.sizes) & ~self._scale.allows(y), y, np.nan)
        y, psi = self._transformed(y, psi, had_one)
        has_one = np.isfinite(y)
        is_open = has_one & (n < frame.sizes)
        known = is_open & np.isfinite(psi) & (m > 1) & (scale > 0)
        unusable = is_open & ~(psi > 0)
        unit_variance = (m - 1)[known] @ (psi[known] / scale[known]) / max((m - 1)[known].sum(), 1)
        pooled = unit_variance * (1 - n / frame.sizes) / np.maximum(m, 1)
        psi = np.where(unusable | (self.variances == "pooled"), np.where(pooled > 0, pooled, np.inf), psi)
        psi[~has_one | (unusable & (self.variances == "drop"))] = np.inf
        psi[has_one & ~is_open] = 0
        return y, psi, exact, {"unusable_variances": unusable.sum(), **self._dropped(had_one & ~has_one)}

    def _primary_units(self, sample: Sample) -> tuple[Array, Array]:
        """Each area's number of them, and the multiple of S² that its direct variance estimates."""
        n, sizes = sampled_sizes(sample), sample.frame.sizes
        if not isinstance(self.direct, DesignBased) or not len(sample):
            return sample.counts, (1 - n / sizes) / np.maximum(sample.counts, 1)
        design = design_variance(sample)
        weighted = totals_by(sample.codes, sample.d, len(n))
        kept = design.ratio_shortfall if isinstance(self.direct, Hajek | Ratio) else 1
        return design.primary_units, kept * (1 - n / np.maximum(weighted, 1)) / np.maximum(design.primary_units, 1)

    def _given(self, sample: Sample, target: Target) -> tuple[Array, Array, Array, dict[str, float]]:
        if sample.counts.max() > 1 or target.estimand != "mean":
            raise InputError(
                "With standard_error, the sample must have one row for each area, and the estimand is mean."
            )
        y = np.zeros(len(sample.counts))
        psi = np.full(len(sample.counts), np.inf)
        y[sample.codes] = sample.y(target)
        psi[sample.codes] = (
            columns.positive_numbers(
                sample.data.set_axis(sample.frame.data.index[sample.rows]), str(self.standard_error), "standard error"
            )
            ** 2
        )
        if (is_zero := _is_rounding_error(psi, y)[sample.codes]).any():
            raise InputError(
                f"The standard error column '{self.standard_error}' must be above 0, and is 0 but for rounding in "
                f"row {sample.row_number(int(is_zero.argmax()))}."
            )
        y, psi = self._transformed(y, psi, sample.counts > 0)
        counted = {"unusable_variances": 0, **self._dropped((sample.counts > 0) & np.isnan(psi))}
        return y, np.where(np.isnan(psi), np.inf, psi), np.full(len(y), np.nan), counted

    def _dropped(self, areas: Array) -> dict[str, float]:
        return {} if self.transformation == "none" else {"outside_scale": areas.sum()}


def _is_rounding_error(psi: Array, y: Array) -> Array:
    """The variances that are as good as 0, beside the estimates or beside the other variances."""
    is_zero = psi <= (1e-10 * np.abs(y).max(initial=0)) ** 2
    others = psi[np.isfinite(psi) & ~is_zero]
    return is_zero | (psi <= 1e-12 * np.median(others)) if len(others) else is_zero
