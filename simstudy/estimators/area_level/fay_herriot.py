"""The area-level EBLUP."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property, partial
from typing import ClassVar

import numpy as np

from simstudy.core.arrays import Array
from simstudy.core.errors import EstimationError, InputError, check_choice, check_number
from simstudy.core.estimate import NORMAL_95, Estimate, from_domains
from simstudy.core.frame import Frame
from simstudy.core.plugins import Estimator, check_plugin
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.core.traits import Traits, traits_of
from simstudy.estimators.area_level import direct_estimates
from simstudy.estimators.area_level.area_model import AreaData, AreaModel, KnownAreas, by_domain
from simstudy.estimators.area_level.direct_estimates import DirectEstimates
from simstudy.estimators.bootstrap_methods import BootstrapMethods
from simstudy.estimators.design_based.direct import Hajek
from simstudy.estimators.unpredictable import without_unpredictable
from simstudy.formulas.formula import parse_formula
from simstudy.models.area_scales import AREA_SCALES, AreaScale
from simstudy.models.gaussian import area_variances
from simstudy.models.gaussian.methods import LIKELIHOODS, check_method, check_robust, fit_by, mse_of
from simstudy.models.gaussian.model import GaussianFit
from simstudy.models.gaussian.targets import Targets, sharing


@dataclass(frozen=True)
class FayHerriot(BootstrapMethods):
    """γy + (1 − γ)x̄β̂, from each area's direct estimate y and its variance ψ, with a second-order MSE.

    An area with no sample gets x̄β̂, plus what any correlated or shared effects predict. One that is wholly sampled gets
    its true value.

    A target that is not a mean needs a direct estimator that serves it, and gets no estimate for the whole population.

    Formula: `textbook.fay_herriot.eblup`, `textbook.fay_herriot.eblup_mse`, `textbook.fay_herriot.back_transformed`,
    `textbook.gaussian.second_order_mse` and `textbook.sinha_rao.equations`.

    Args:
        formula: x̄ is each area's population mean of these columns. It may have random intercepts by groups of whole
            areas, such as `sar(1 | county) + ar1(year | county)`. Unless one of them gives each area an effect of its
            own, an independent area effect is added.
        direct: Any estimator that gives variances. A sample from `sampler=direct` needs none.
        variances: A direct variance is unknown for a single unit or cluster, and 0 where all sampled values are
            equal. "own" replaces just those by the pooled S²(1 − n/N)/m, for m primary units, and "pooled" replaces
            all. "drop" treats those areas as unsampled, which biases a rate upwards.
        standard_error: For a sample that has one row for each area, with its direct estimate: this column holds
            the estimate's standard error. Several outcomes need a mapping from each to its column. `direct` is then
            not used, and a standard error of 0 is refused unless `variances` is "drop".
        transformation: "none", "log", or for values from 0 to 1 "arcsin". The direct variances are carried over by
            the delta method. The estimate is the mean of the inverse given the data, which corrects its bias.
        method: How the variance is found: "reml" or "ml"; or, for independent area effects alone, the moment methods
            "fay_herriot" and "prasad_rao", or Yoshimori and Lahiri's "adjusted_reml", which is never 0.
        robust: Huber's constant, such as 1.345, for Sinha and Rao's (2009) robust fit and a pseudo-linear MSE. That
            MSE takes the fitted model as true, and so is far too low in an outlying area.
        limit: Keeps each estimate within this many standard errors of the direct one. An area that is held at the
            limit gets the MSE ψ(1 + limit²), and a domain that has such an area gets none.
    """

    formula: str = "1"
    direct: Estimator = field(default_factory=Hajek)
    variances: str = "own"
    standard_error: str | Mapping[str, str] | None = field(default=None, hash=False)
    _: KW_ONLY
    transformation: str = "none"
    method: str = "reml"
    robust: float | None = None
    limit: float | None = None

    traits: ClassVar[Traits] = Traits(is_area_level=True)

    def __post_init__(self) -> None:
        random = parse_formula(self.formula).random
        if any(term.terms != "1" for term in random):
            raise InputError(f"An area-level model takes random intercepts, and '{self.formula}' has a random slope.")
        check_method(self.method, (*LIKELIHOODS, *area_variances.METHODS))
        check_robust(self.robust, self.formula, self.method)
        if self.limit is not None:
            check_number("limit", self.limit, above=0)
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
        frame, direct, scale = sample.frame, self._direct(sample, target), self._scale
        try:
            data, fit = self._fit(sample, direct)
        except EstimationError as error:
            if np.isnan(direct.known).all():
                raise
            return _known_areas_alone(sample, target, direct, error)
        theta, is_limited = self._predict(data, fit, direct.y)
        is_open, areas = np.isnan(direct.known), frame.domains.areas
        shares = is_open * frame.sizes * scale.slope_of_inverse(theta)
        by_domains, g1, _ = sample.shared((fit, shares.tobytes()), lambda: mse_of(fit, _targets(frame, data, shares)))
        mse = np.where(is_limited, direct.psi * (1 + (self.limit or 0) ** 2), by_domains[areas])
        estimate = _estimate(
            frame,
            target,
            data.unless_known(scale.mean(theta, g1[areas])),
            is_open * scale.variance(theta, mse),
            np.where(frame.domains.any(is_limited), np.nan, by_domains / frame.domain_sizes**2),
        )
        estimate.diagnostics = {**direct.diagnostics, "rank_deficient": bool(data.columns.unmet), **fit.diagnostics}
        estimate.model = AreaModel(sample, target, self._key, scale, data, fit)
        if isinstance(self.standard_error, str) and re.search(r"[*/^+(]", target.outcome):
            estimate.notes = [f"The column '{self.standard_error}' must be on the scale of {target.outcome} itself."]
        if self.transformation != "none":
            lower, upper = (data.unless_known(scale.inverse(theta + z * np.sqrt(mse))) for z in (-NORMAL_95, NORMAL_95))
            estimate.interval = lower, upper
        return without_unpredictable(estimate, data.unmet, frame)

    def _fit(self, sample: Sample, direct: DirectEstimates) -> tuple[AreaData, GaussianFit]:
        def fit() -> tuple[AreaData, GaussianFit]:
            data = AreaData.of(sample.frame.known, self.formula, direct)
            return data, fit_by(data.design, data.response(direct.y), self.method, self.robust)

        how = self.formula, self.method, self.robust, direct.y.tobytes(), direct.psi.tobytes(), direct.known.tobytes()
        return sample.shared(("area fit", *how), fit)

    def _predict(self, data: AreaData, fit: GaussianFit, y: Array) -> tuple[Array, Array]:
        """On the model's scale, and whether each area is held at its limit."""
        theta = data.mean(fit.beta, fit.effects)
        if self.limit is None:
            return theta, np.zeros(len(theta), bool)
        reach = self.limit * np.sqrt(data.direct.psi)
        is_limited = data.fitted & (np.abs(theta - y) > reach)
        return np.where(is_limited, y + np.copysign(reach, theta - y), theta), is_limited

    def bootstrap_at_once(self, sample: Sample, target: Target, draws: int, for_mse_alone: bool) -> Array | None:
        """Every draw's errors, without the MSEs that would take most of the time. None if the estimates need those."""
        try:
            data, truth = self._fit(sample, self._direct(sample, target))
        except EstimationError:
            return None
        if self.transformation != "none" or data.unmet:
            return None
        errors = np.full((draws, len(data.fitted)), np.nan)
        for own in errors:
            true_values, y = data.draw(truth, sample.rng)
            with suppress(EstimationError, np.linalg.LinAlgError):
                fit = fit_by(data.design, data.response(y), self.method, self.robust)
                own[:] = np.isnan(data.direct.known) * (self._predict(data, fit, y)[0] - true_values)
        return by_domain(sample.frame, target, errors)

    @cached_property
    def _key(self) -> tuple[object, ...]:
        """Under this key, a sample that was simulated from an area-level model holds its direct estimates."""
        return "direct estimates", repr((self.direct, self.standard_error)), self.variances, self.transformation

    def _direct(self, sample: Sample, target: Target) -> DirectEstimates:
        compute = partial(self._from_the_units, sample, target)
        return sample.shared(self._key, compute) if sample.has(self._key) else compute()

    def _from_the_units(self, sample: Sample, target: Target) -> DirectEstimates:
        if self.standard_error is None and sample.direct_variances is not None:
            return direct_estimates.observed(sample, target, self.transformation)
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


def _targets(frame: Frame, data: AreaData, shares: Array) -> Targets:
    """Each area's x̄β + u. Above the areas, they are summed with these shares."""
    layout = data.design.layout
    return Targets(layout, sharing(frame.known, layout), data.columns.area_totals, layout.cell_totals, shares)


def _estimate(frame: Frame, target: Target, values: Array, mse: Array, mse_by_domain: Array) -> Estimate:
    """Only means can be added up to the domains above the areas."""
    if not target.is_mean:
        return Estimate(values, mse=mse)
    mse_by_domain[frame.domains.areas] = mse
    return from_domains(frame, frame.domains.means(values, frame.sizes), mse_by_domain)


def _known_areas_alone(sample: Sample, target: Target, direct: DirectEstimates, reason: EstimationError) -> Estimate:
    exact = 0 * np.abs(direct.known)
    estimate = _estimate(sample.frame, target, direct.known, exact, sample.frame.domains.totals(exact))
    estimate.diagnostics, estimate.model = direct.diagnostics, KnownAreas(sample, target, direct.known)
    if np.isnan(direct.known).any():
        estimate.notes = [f"Only the wholly sampled areas have an estimate. {reason}"]
    return estimate
