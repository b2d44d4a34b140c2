"""The area-level EBLUP."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array
from simstudy.core.errors import EstimationError, InputError, check_choice
from simstudy.core.estimate import NORMAL_95, Estimate, from_domains
from simstudy.core.frame import Frame
from simstudy.core.model import FittedModel, Simulated, Simulator
from simstudy.core.plugins import Estimator, check_plugin
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.core.traits import traits_of
from simstudy.estimators.area_level import direct_estimates
from simstudy.estimators.area_level.direct_estimates import DirectEstimates
from simstudy.estimators.bootstrap_methods import BootstrapMethods
from simstudy.estimators.design_based.direct import Hajek
from simstudy.estimators.unpredictable import without_unpredictable
from simstudy.formulas.basis import ModelMatrix, Unmet, full_rank
from simstudy.formulas.formula import parse_formula
from simstudy.formulas.frames import frame_matrix, frame_offset
from simstudy.formulas.model_matrix import INTERCEPT
from simstudy.models.area_scales import AREA_SCALES, AreaScale
from simstudy.models.fay_herriot import AreaFit, fit_area_level
from simstudy.models.fitted.parameters import coefficient_errors, coefficients


class _Data(NamedTuple):
    """By area. One with no direct estimate has ψ = ∞, and one that is wholly sampled has ψ = 0."""

    x: Array  # [column, area]
    y: Array  # transformed, less the offset
    psi: Array
    offset: Array | float
    known: Array  # the true value of a wholly sampled area, on the outcome's own scale; NaN for the others
    unmet: Unmet | None
    diagnostics: dict[str, float]
    design: ModelMatrix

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
class FayHerriot(BootstrapMethods):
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
        return self.standard_error is None and traits_of(self.direct).any_estimand

    @property
    def _scale(self) -> AreaScale:
        return AREA_SCALES[self.transformation]

    def __call__(self, sample: Sample, target: Target) -> Estimate:
        direct, scale = self._direct(sample, target), self._scale
        data = self._data_if_any(sample, direct)
        if isinstance(data, EstimationError):
            return _known_areas_alone(sample, target, direct, data)
        fit = data.fit()
        left = data.shrinkage(fit)
        precision = data.fitted / (fit.variance + np.where(data.fitted, data.psi, 1))
        g1 = left * fit.variance
        g3 = left**2 * precision * 2 / (precision**2).sum()
        rest = left * data.x
        g2 = (rest * (fit.covariance @ rest)).sum(axis=0)
        theta, mse = data.predict(fit) + data.offset, g1 + g2 + 2 * g3
        frame, is_open = sample.frame, np.isnan(data.known)
        slopes = is_open * frame.sizes * scale.slope_of_inverse(theta)
        of_totals = frame.domains.variances(slopes**2 * (g1 + 2 * g3), slopes * rest, fit.covariance)
        estimate = _estimate(
            frame,
            target,
            data.unless_known(scale.mean(theta, g1)),
            is_open * scale.variance(theta, mse),
            of_totals / frame.domain_sizes**2,
        )
        estimate.diagnostics = {**data.diagnostics, "boundary_fit": fit.variance == 0}
        estimate.model = _AreaModel(sample, target, self._key, scale, direct, data, fit)
        if isinstance(self.standard_error, str) and re.search(r"[*/^+(]", target.outcome):
            estimate.notes = [f"The column '{self.standard_error}' must be on the scale of {target.outcome} itself."]
        if self.transformation != "none":
            lower, upper = (data.unless_known(scale.inverse(theta + z * np.sqrt(mse))) for z in (-NORMAL_95, NORMAL_95))
            estimate.interval = lower, upper
        return without_unpredictable(estimate, data.unmet, sample.frame)

    @cached_property
    def _key(self) -> tuple[object, ...]:
        """Under this key, a sample that was simulated from an area-level model holds its direct estimates."""
        return "direct estimates", repr((self.direct, self.standard_error)), self.variances, self.transformation

    def _direct(self, sample: Sample, target: Target) -> DirectEstimates:
        compute = partial(self._from_the_units, sample, target)
        return sample.shared(self._key, compute) if sample.has(self._key) else compute()

    def _from_the_units(self, sample: Sample, target: Target) -> DirectEstimates:
        if self.standard_error is None:
            return direct_estimates.computed(sample, target, self.direct, self.variances, self.transformation)
        column = self._standard_error_of(sample, target.outcome)
        return direct_estimates.given(sample, target, column, self.variances, self.transformation)

    def _standard_error_of(self, sample: Sample, outcome: str) -> str:
        if isinstance(self.standard_error, Mapping):
            if outcome not in self.standard_error:
                raise InputError(f"standard_error names no column for the outcome '{outcome}'.")
            return str(self.standard_error[outcome])
        outcomes = sample.outcomes if sample.is_linked else sorted(sample.frame.withheld)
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
        return _Data(
            design.area_totals.T, np.where(fitted, y - offset, 0), psi, offset, direct.known, unmet, counted, design
        )

    def _data_if_any(self, sample: Sample, direct: DirectEstimates) -> "_Data | EstimationError":
        """Where too few areas are left for a model, those that are wholly sampled still have their values."""
        try:
            return self._data(sample, direct)
        except EstimationError as error:
            if np.isnan(direct.known).all():
                raise
            return error


def _estimate(frame: Frame, target: Target, values: Array, mse: Array, mse_by_domain: Array) -> Estimate:
    """Only means can be added up to the domains above the areas."""
    if not target.is_mean:
        return Estimate(values, mse=mse)
    mse_by_domain[frame.domains.areas] = mse
    return from_domains(frame, frame.domains.means(values, frame.sizes), mse_by_domain)


def _known_areas_alone(sample: Sample, target: Target, direct: DirectEstimates, reason: EstimationError) -> Estimate:
    exact = 0 * np.abs(direct.known)
    estimate = _estimate(sample.frame, target, direct.known, exact, sample.frame.domains.totals(exact))
    estimate.diagnostics, estimate.model = direct.diagnostics, _KnownAreas(sample, target, direct.known)
    if np.isnan(direct.known).any():
        estimate.notes = [f"Only the wholly sampled areas have an estimate. {reason}"]
    return estimate


def _by_domain(frame: Frame, target: Target, values: Array) -> Array:
    return frame.domains.means(values, frame.sizes) if target.is_mean else frame.domains.without_levels(values, np.nan)


class _KnownAreas(FittedModel):
    """No model could be fitted. The wholly sampled areas are the same in every draw."""

    def __init__(self, sample: Sample, target: Target, known: Array) -> None:
        super().__init__(sample, target)
        self._draw = Simulated(sample, target, _by_domain(sample.frame, target, known))

    def simulator(self) -> Simulator:
        return lambda rng: self._draw


class _AreaModel(FittedModel):
    def __init__(
        self,
        sample: Sample,
        target: Target,
        key: Hashable,
        scale: AreaScale,
        direct: DirectEstimates,
        data: _Data,
        fit: AreaFit,
    ) -> None:
        super().__init__(sample, target)
        self._key, self._scale, self._direct, self._data, self._fit = key, scale, direct, data, fit
        self._variance_name = f"variance:{sample.frame.area}"

    def parameters(self) -> dict[str, float]:
        return coefficients(self._data.design, self._fit.beta) | {self._variance_name: self._fit.variance}

    def standard_errors(self) -> dict[str, float]:
        precisions = 1 / (self._fit.variance + self._data.psi[self._data.fitted])
        of_variance = {self._variance_name: float(np.sqrt(2 / (precisions @ precisions)))}
        return coefficient_errors(self._data.design, self._fit.covariance) | of_variance

    def residuals(self) -> pd.Series:
        data = self._data
        return pd.Series(np.where(data.fitted, data.y - data.predict(self._fit), np.nan), self.sample.frame.labels)

    def effects(self) -> dict[str, pd.DataFrame]:
        data, frame = self._data, self.sample.frame
        effects = data.fitted * (data.predict(self._fit) - self._fit.beta @ data.x)
        return {frame.area: pd.DataFrame({INTERCEPT: effects}, frame.labels)}

    def simulator(self) -> Simulator:
        """A draw has new direct estimates, with the same variances.

        For a mean, each area's units move by as much as its direct estimate does, so other estimators see the draw too.
        """
        sample, target, data, fit, scale = self.sample, self.target, self._data, self._fit, self._scale

        def draw(rng: np.random.Generator) -> Simulated:
            truth = rng.normal(fit.beta @ data.x, np.sqrt(fit.variance)) + data.offset
            y = rng.normal(truth, np.sqrt(np.where(data.fitted, data.psi, 0)))
            moves = np.where(data.fitted, scale.inverse(y) - scale.inverse(data.y + data.offset), 0) * target.is_mean
            drawn = sample.with_outcome(target.outcome, sample.y(target) + moves.take(sample.codes))
            drawn.shared(self._key, lambda: self._direct._replace(y=y))
            true_values = _by_domain(sample.frame, target, data.unless_known(scale.inverse(truth)))
            return Simulated(drawn, Target(target.outcome) if target.is_mean else target, true_values)

        return draw
