"""The regression-synthetic estimator, and its composite with a direct estimator."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array, totals_by
from simstudy.core.errors import check_choice, check_number
from simstudy.core.estimate import Estimate, from_domains
from simstudy.core.model import Simulator
from simstudy.core.plugins import Sampler
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.estimators.design_based.greg import WeightedRegression
from simstudy.estimators.unpredictable import without_unpredictable
from simstudy.formulas.formula import parse_formula
from simstudy.formulas.frames import frame_matrix
from simstudy.models.fitted.mixed import MixedModel, unweighted_model
from simstudy.models.fitted.parameters import coefficients
from simstudy.models.glmm.model import Fitted, check_fixed, glm_fit
from simstudy.models.glmm.terms import GlmmFit

_ROUNDING = 1e-12  # weights that add up to an area's size may miss it by this share


@dataclass(frozen=True)
class Synthetic:
    """Each area's mean of the fitted values of one design-weighted regression.

    It gives no MSE, since its error is mostly a bias that its variance does not show. The bootstrap gives one, from
    populations that have a random intercept for each area.

    Formula: `textbook.synthetic.regression_synthetic`.

    Args:
        formula: The covariates, with no random part. With one factor, this is the post-stratified estimator.
        sizes: "estimated" divides weighted sums by the sample's own, as Hájek does. "known" divides them by the
            population's, as Horvitz and Thompson do, and as `pssynt` and `ssd` in R's sae do.
    """

    formula: str = "1"
    sizes: str = "estimated"

    def __post_init__(self) -> None:
        check_fixed(self.formula)
        check_choice("sizes", self.sizes, ("estimated", "known"))

    def __call__(self, sample: Sample, target: Target) -> Estimate:
        none = np.zeros(len(sample.counts))
        return _mixture(sample, target, self.formula, self.sizes, direct=none, share=none)


@dataclass(frozen=True)
class Composite:
    """φ times the area's direct estimate, plus 1 − φ times its `Synthetic` one.

    φ is the sum of the area's design weights over `delta` times its size, or 1 if that is smaller. So an area with no
    sample gets the synthetic estimate. Only the bootstrap gives it an MSE.

    Formula: `textbook.synthetic.composite`.

    Args:
        formula: The covariates of the synthetic estimate, with no random part.
        delta: A larger value gives the synthetic estimate more weight.
        sizes: With "estimated", the direct estimate is Hájek's. With "known" it is Horvitz and Thompson's, and the
            synthetic estimate has known sizes too.
    """

    formula: str = "1"
    delta: float = 1.0
    sizes: str = "estimated"

    def __post_init__(self) -> None:
        check_fixed(self.formula)
        check_number("delta", self.delta, above=0)
        check_choice("sizes", self.sizes, ("estimated", "known"))

    def __call__(self, sample: Sample, target: Target) -> Estimate:
        known = sample.frame.sizes
        estimated = totals_by(sample.codes, sample.d, len(known))
        totals = totals_by(sample.codes, sample.d * sample.y(target), len(known))
        direct = totals / (known if self.sizes == "known" else np.where(estimated > 0, estimated, 1))
        share = estimated / (self.delta * known)
        return _mixture(sample, target, self.formula, self.sizes, direct, np.where(share > 1 - _ROUNDING, 1, share))


def _mixture(sample: Sample, target: Target, formula: str, sizes: str, direct: Array, share: Array) -> Estimate:
    """`share` is the direct estimate's. An area where it is 1 needs nothing of the regression."""
    frame, fit = sample.frame, glm_fit(sample, target, formula, "gaussian")
    if sizes == "known":
        fit = replace(fit, fit=GlmmFit(_with_known_sizes(sample, target, fit)))
    totals = share * direct * frame.sizes + (1 - share) * fit.fixed_totals()
    model = _SyntheticModel(sample, target, fit, has_standard_errors=sizes == "estimated")
    estimate = from_domains(frame, frame.domain_means(totals), diagnostics=fit.diagnostics, model=model)
    unmet = fit.design.unmet
    return without_unpredictable(estimate, unmet and unmet._replace(areas=unmet.areas & (share < 1)), frame)


def _with_known_sizes(sample: Sample, target: Target, fit: Fitted) -> Array:
    """β̂ = (Σ_U x x')⁻¹ Σ_s d x y.

    The units of a category that has no sample are left out of the first sum. They would count as if their mean were 0.
    """

    def products() -> Array:
        frame = sample.frame
        frame.units("sizes=known")
        x = frame_matrix(frame, terms).matrix
        counts = np.ones(len(x)) if frame.counts is None else frame.counts
        if fit.design.change is not None:
            sampled = x[sample.rows]
            unseen = np.linalg.eigh(sampled.T @ sampled)[1][:, : x.shape[1] - len(fit.beta)]
            counts = counts * (np.linalg.norm(x @ unseen, axis=1) < 1e-6)
            x = x @ fit.design.change
        return x.T @ (counts[:, None] * x)

    terms = parse_formula(fit.formula).fixed
    totals = fit.design.x @ (sample.d * (sample.y(target) - fit.offset.sampled))
    return np.linalg.solve(sample.structure.shared(("population products", terms), products), totals)


class _SyntheticModel(MixedModel):
    """The regression, and a random intercept for each area, which the estimator ignores and so has as its bias.

    The parameters and the residuals are the regression's. The bootstrap draws from the whole model, unweighted.
    """

    def __init__(self, sample: Sample, target: Target, fit: Fitted, has_standard_errors: bool) -> None:
        super().__init__(sample, target, f"{fit.formula} + (1 | `{sample.frame.area}`)")
        self._fit, self._has_standard_errors = fit, has_standard_errors

    def fitted(self) -> Fitted:
        return self._fit

    def parameters(self) -> dict[str, float]:
        return coefficients(self._fit.design, self._fit.beta)

    def standard_errors(self) -> dict[str, float]:
        if not self._has_standard_errors:
            return {}
        residuals, slope = self.residuals().to_numpy(), np.ones(len(self.sample))
        return WeightedRegression(self.sample, self.target, self._fit, residuals, slope).standard_errors()

    def effects(self) -> dict[str, pd.DataFrame]:
        return {}

    def simulator(self) -> Simulator | None:
        return unweighted_model(self.sample, self.target, self.formula, "gaussian").simulator()

    def resampler(self, sampler: Sampler) -> Simulator:
        return unweighted_model(self.sample, self.target, self.formula, "gaussian").resampler(sampler)
