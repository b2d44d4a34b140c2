"""The area-level EBLUP."""

import re
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import NamedTuple

import numpy as np

from simstudy.core.arrays import Array
from simstudy.core.domains import AreasAndPopulation
from simstudy.core.errors import EstimationError, InputError, check_choice
from simstudy.core.estimate import NORMAL_95, Estimate
from simstudy.core.plugins import Estimator, check_plugin, serves_any_estimand
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.estimators.area_level import direct_estimates
from simstudy.estimators.area_level.direct_estimates import DirectEstimates
from simstudy.estimators.design_based.direct import Hajek
from simstudy.estimators.unpredictable import without_unpredictable
from simstudy.formulas.basis import Unmet, full_rank
from simstudy.formulas.formula import parse_formula
from simstudy.formulas.frames import frame_matrix, frame_offset
from simstudy.models.area_scales import AREA_SCALES, AreaScale
from simstudy.models.fay_herriot import AreaFit, fit_area_level
from simstudy.models.fitted.draws import Errors


class _Data(NamedTuple):
    """By area. One with no direct estimate has ψ = ∞, and one that is wholly sampled has ψ = 0."""

    x: Array  # [column, area]
    y: Array  # transformed, less the offset
    psi: Array
    offset: Array | float
    known: Array  # the true value of a wholly sampled area, on the outcome's own scale; NaN for the others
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

    An area with no sample gets x̄β̂. One that is wholly sampled gets its true value.

    A target that is not a mean needs a direct estimator that serves it, and gets no estimate for the whole population.

    Formula: `textbook.fay_herriot.eblup`, `textbook.fay_herriot.eblup_mse` and `textbook.fay_herriot.back_transformed`.

    Args:
        formula: x̄ is each area's population mean of these columns.
        direct: Any estimator that gives variances.
        variances: A direct variance is unknown for a single unit or cluster, and 0 where all sampled values are
            equal. "own" replaces just those by the pooled S²(1 − n/N)/m, for m primary units, and "pooled" replaces
            all. "drop" treats those areas as unsampled, which biases a rate upwards.
        standard_error: For a sample that has one row for each area, with its direct estimate: this column holds
            the estimate's standard error. Several outcomes need a mapping from each to its column. `direct` is then
            not used, and a standard error of 0 is refused unless `variances` is "drop".
        transformation: "none", "log", or for values from 0 to 1 "arcsin". The direct variances are carried over by
            the delta method. The estimate is the mean of the inverse given the data, which corrects its bias.
    """

    formula: str = "1"
    direct: Estimator = field(default_factory=Hajek)
    variances: str = "own"
    standard_error: str | Mapping[str, str] | None = field(default=None, hash=False)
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
        direct, scale = self._direct(sample, target), self._scale
        data = self._data_if_any(sample, direct)
        if isinstance(data, EstimationError):
            return _known_areas_alone(direct, target, data)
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
        if isinstance(self.standard_error, str) and re.search(r"[*/^+(]", target.outcome):
            estimate.notes = [f"The column '{self.standard_error}' must be on the scale of {target.outcome} itself."]
        if self.transformation != "none":
            lower, upper = (data.unless_known(scale.inverse(theta + z * np.sqrt(mse))) for z in (-NORMAL_95, NORMAL_95))
            estimate.interval = lower, upper
        return without_unpredictable(estimate, data.unmet, sample.frame)

    def bootstrap_errors(self, sample: Sample, target: Target) -> Errors:
        direct, scale = self._direct(sample, target), self._scale
        data = self._data_if_any(sample, direct)
        if isinstance(data, EstimationError):
            none = AreasAndPopulation.of_totals(0 * direct.known).values  # NaN where there is no estimate
            return lambda rng: none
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

    def _direct(self, sample: Sample, target: Target) -> DirectEstimates:
        if self.standard_error is None:
            return direct_estimates.computed(sample, target, self.direct, self.variances, self.transformation)
        column = self._standard_error_of(sample, target.outcome)
        return direct_estimates.given(sample, target, column, self.variances, self.transformation)

    def _standard_error_of(self, sample: Sample, outcome: str) -> str:
        if isinstance(self.standard_error, Mapping):
            if outcome not in self.standard_error:
                raise InputError(f"standard_error names no column for the outcome '{outcome}'.")
            return str(self.standard_error[outcome])
        outcomes = sorted(sample.frame.withheld) if sample.frame.is_survey else sample.outcomes
        if len(outcomes) > 1:
            example = ", ".join(f"{name}: COLUMN" for name in outcomes)
            raise InputError(
                f"The one column '{self.standard_error}' cannot hold the standard errors of several outcomes. "
                f"Name a column for each, as in standard_error={{{example}}}."
            )
        return str(self.standard_error)

    def _data(self, sample: Sample, direct: DirectEstimates) -> _Data:
        y, psi, known, formula = direct.y, direct.psi, sample.frame.known, parse_formula(self.formula)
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
        counted = {**direct.diagnostics, "rank_deficient": bool(design.unmet)}
        return _Data(design.area_totals.T, np.where(fitted, y - offset, 0), psi, offset, direct.known, unmet, counted)

    def _data_if_any(self, sample: Sample, direct: DirectEstimates) -> "_Data | EstimationError":
        """Where too few areas are left for a model, those that are wholly sampled still have their values."""
        try:
            return self._data(sample, direct)
        except EstimationError as error:
            if np.isnan(direct.known).all():
                raise
            return error


def _known_areas_alone(direct: DirectEstimates, target: Target, reason: EstimationError) -> Estimate:
    is_census = not np.isnan(direct.known).any()
    return Estimate(
        direct.known,
        mse=0 * np.abs(direct.known),
        population_mse=0.0 if is_census and target.is_mean else None,
        diagnostics=direct.diagnostics,
        notes=() if is_census else [f"Only the wholly sampled areas have an estimate. {reason}"],
    )
