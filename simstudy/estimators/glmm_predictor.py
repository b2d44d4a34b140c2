"""Burgard and Dörr's predictors from a survey-weighted generalized linear mixed model."""

from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from simstudy.core.arrays import Array, totals_by
from simstudy.core.errors import EstimationError, InputError, check_choice, check_integer, check_number
from simstudy.core.estimate import Estimate
from simstudy.core.families import FAMILIES
from simstudy.core.persons import sampled_totals
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.estimators.bootstrap import Errors, model_errors
from simstudy.estimators.design_based import DesignBased, Linearised, with_total
from simstudy.estimators.eblup import Eblup
from simstudy.estimators.unpredictable import without_unpredictable
from simstudy.fits.prediction import Prediction
from simstudy.formulas.formula import parse_formula
from simstudy.models.glmm.model import Algorithm, Fitted, glmm_fit
from simstudy.weights.design import DesignWeights
from simstudy.weights.result import Weighting, Weights, check_weighting, positive_weights


@dataclass(frozen=True)
class GlmmPredictor(DesignBased):
    """The area's mean of g(xβ̂ + zγ̂), where the fit maximises a weighted likelihood and γ̂ is the mode (wUL).

    Args:
        formula: With one or more random parts, such as `x + (1 | area) + (1 | wave)` or `(1 | area/cluster)`.
        weights: Any weighting with positive weights, or None for an unweighted fit.
        form: The paper's equation. 7 is the mean of the fitted values; 8 takes the sampled values as they
            are; 10 adds the weighted residuals, and has their design variance for its MSE. The MSE of 7 and 8
            is the variance of the linearised prediction, which the paper offers as a lower bound.
        scaling: In the fit, the weights sum to the size of the "sample", to each "area"'s sample size, or to
            each area's "effective" sample size. "none" leaves them as they are.
        algorithm: "auto" uses the closed form or adaptive quadrature for one grouping, and Monte Carlo EM
            for several, or for random slopes outside the Gaussian family. "mcem" always uses the latter.
        nodes: Of the quadrature; 1 is Laplace's approximation.
        tolerance, max_steps: Of Monte Carlo EM: the Monte Carlo error at which it stops, on the link scale
            or in residual standard deviations, and its limit on steps.
    """

    formula: str
    family: str = "gaussian"
    _: KW_ONLY
    weights: Weighting | None = field(default_factory=DesignWeights)
    form: int = 8
    scaling: str = "sample"
    algorithm: str = "auto"
    nodes: int = 9
    tolerance: float = 0.01
    max_steps: int = 500

    def __post_init__(self) -> None:
        super().__post_init__()
        if not parse_formula(self.formula).random:
            raise InputError(f"The formula '{self.formula}' needs a random part, such as (1 | area). See GREG.")
        check_choice("family", self.family, FAMILIES)
        check_choice("form", str(self.form), ("7", "8", "10"))
        check_choice("scaling", self.scaling, ("sample", "area", "effective", "none"))
        check_choice("algorithm", self.algorithm, ("auto", "mcem"))
        check_integer("nodes", self.nodes, 1, 100)
        check_integer("max_steps", self.max_steps, 1)
        check_number("tolerance", self.tolerance, above=0)
        if self.weights is not None:
            check_weighting(self.weights)

    def __call__(self, sample: Sample, target: Target) -> Estimate:
        fit, weights, w = self._fit(sample, target)
        prediction, sizes = sample.shared(fit, lambda: Prediction(sample, fit, w)), with_total(sample.frame.sizes)
        diagnostics = fit.diagnostics if weights is None else {**weights.diagnostics, **fit.diagnostics}
        form, residuals = int(self.form), sample.y(target) - prediction.fitted
        if form == 10:
            residuals = residuals * (sample.d if weights is None else weights.values)
            means = with_total(prediction.totals + totals_by(sample.codes, residuals, len(sizes) - 1)) / sizes
            linear = Linearised(residuals, residuals, sizes)
            estimate = self._estimate(sample, means, linear, sample.counts == 0, None, diagnostics)
            return without_unpredictable(estimate, fit.design.unmet, sample.frame)
        means = with_total(prediction.totals + (form == 8) * sampled_totals(sample, residuals)) / sizes
        mse = prediction.variance(unsampled_only=form == 8) / sizes**2
        if self.family == "binomial":  # no proportion varies more than this, so the linearisation has broken down
            mse[mse > 0.25] = np.nan
        estimate = Estimate(means[:-1], means[-1], mse=mse[:-1], population_mse=mse[-1], diagnostics=diagnostics)
        return without_unpredictable(estimate, fit.design.unmet, sample.frame)

    def bootstrap_errors(self, sample: Sample, target: Target) -> Errors:
        return model_errors(self, sample, target, self._fit(sample, target)[0])

    def _fit(self, sample: Sample, target: Target) -> tuple[Fitted, Weights | None, Array]:
        """With the weights as given, and as scaled for the fit."""
        if not len(sample):
            raise EstimationError("The sample has no units.")
        weights = None if self.weights is None else positive_weights(self.weights, sample, target)
        w = np.ones(len(sample)) if weights is None else self._scaled(weights.values, sample)
        how = Algorithm(self.algorithm == "mcem", self.nodes, self.tolerance, self.max_steps)
        return glmm_fit(sample, target, self.formula, self.family, w, how), weights, w

    def _scaled(self, w: Array, sample: Sample) -> Array:
        if self.scaling in ("sample", "none"):
            return w / w.mean() if self.scaling == "sample" else w
        totals, squares = (totals_by(sample.codes, values)[sample.codes] for values in (w, w**2))
        return w * (sample.counts[sample.codes] / totals if self.scaling == "area" else totals / squares)


@dataclass(frozen=True)
class Bhf:
    """Eq. 8 on an unweighted fit, made as lme4 makes it by default: by REML, or by Laplace's approximation.

    A Gaussian model by area gives the `Eblup`. Crossed and nested effects are fitted by Monte Carlo EM, and so by ML.
    """

    formula: str
    family: str = "gaussian"
    nodes: int = 1

    def __post_init__(self) -> None:
        formula = parse_formula(self.formula)
        general = GlmmPredictor(self.formula, self.family, weights=None, nodes=self.nodes)
        linear = Eblup(self.formula) if self.family == "gaussian" and len(formula.groups) == 1 else None
        object.__setattr__(self, "_choices", (formula.random[0].group, linear, general))

    def __call__(self, sample: Sample, target: Target) -> Estimate:
        group, linear, general = vars(self)["_choices"]
        return (linear if linear and group == (sample.frame.area,) else general)(sample, target)
