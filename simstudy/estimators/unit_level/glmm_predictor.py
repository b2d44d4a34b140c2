"""Burgard and Dörr's predictors from a survey-weighted generalized linear mixed model."""

from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from typing import Any

import numpy as np

from simstudy.core.arrays import Array, Codes, totals_by
from simstudy.core.errors import EstimationError, InputError, check_choice, check_integer, check_number
from simstudy.core.estimate import Estimate, from_domains
from simstudy.core.families import FAMILIES, mean_and_variance
from simstudy.core.persons import sampled_totals
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.core.traits import Traits, traits_of
from simstudy.estimators.bootstrap_methods import MixedBootstrapMethods
from simstudy.estimators.design_based.base import DesignBased
from simstudy.estimators.unit_level.eblup import Eblup
from simstudy.estimators.unpredictable import without_unpredictable
from simstudy.formulas.formula import parse_formula
from simstudy.models.algebra import area_totals, block_diagonal
from simstudy.models.fitted.mixed import GeneralizedModel
from simstudy.models.glmm.curvature import joint_columns, solve_curvature
from simstudy.models.glmm.model import Algorithm, Fitted, frame_terms, glmm_fit
from simstudy.models.linear_mixed.model import AreaSums, Gls, check_independent, is_by_area, random_totals
from simstudy.weights.design import DesignWeights
from simstudy.weights.result import Weighting, Weights, check_weighting, positive_weights


@dataclass(frozen=True)
class GlmmPredictor(DesignBased, MixedBootstrapMethods):
    """The area's mean of g(xβ̂ + zγ̂), where the fit maximises a weighted likelihood and γ̂ is the mode (wUL).

    Formula: `textbook.burgard_dorr.wul_8` and `textbook.burgard_dorr.wul_mse`.

    Args:
        formula: With one or more random parts, such as `x + (1 | area) + (1 | wave)` or `(1 | area/cluster)`.
        family: "gaussian", "binomial" (logit link) or "poisson" (log link).
        weights: Any weighting with positive weights, or None for an unweighted fit.
        form: The paper's equation. 7 is the mean of the fitted values; 8 takes the sampled values as they
            are; 10 adds the weighted residuals, and has their design variance for its MSE. The MSE of 7 and 8
            is the variance of the linearised prediction, which the paper offers as a lower bound.
        scaling: In the fit, the weights sum to the size of the "sample", to each "area"'s sample size, or to
            each area's "effective" sample size. "none" leaves them as they are.
        algorithm: "auto" uses the closed form for the Gaussian family. Outside it, it uses adaptive quadrature for one
            random intercept, and otherwise Monte Carlo EM. "mcem" always uses the latter.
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
        check_independent(self.formula)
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
        prediction = sample.shared(fit, lambda: Prediction(sample, fit, w))
        frame = sample.frame
        diagnostics = fit.diagnostics if weights is None else {**weights.diagnostics, **fit.diagnostics}
        form = int(self.form)
        residuals = sample.y(target) - prediction.fitted
        if form == 10:
            d = sample.d if weights is None else weights.values
            estimate = self._assisted(sample, target, prediction.totals, d, residuals, diagnostics)
        else:
            totals = prediction.totals + sampled_totals(sample, residuals) if form == 8 else prediction.totals
            mse = prediction.variance(unsampled_only=form == 8) / frame.domain_sizes**2
            if self.family == "binomial":  # no proportion varies more than this, so the linearisation has broken down
                mse[mse > 0.25] = np.nan
            estimate = from_domains(frame, frame.domain_means(totals), mse, diagnostics=diagnostics)
        estimate.model = GeneralizedModel(sample, target, fit, self._how, is_weighted=weights is not None)
        return without_unpredictable(estimate, fit.design.unmet, frame)

    @property
    def _how(self) -> Algorithm:
        return Algorithm(self.algorithm == "mcem", self.nodes, self.tolerance, self.max_steps)

    def _fit(self, sample: Sample, target: Target) -> tuple[Fitted, Weights | None, Array]:
        """With the weights as given, and as scaled for the fit."""
        if not len(sample):
            raise EstimationError("The sample has no units.")
        weights = None if self.weights is None else positive_weights(self.weights, sample, target)
        w = np.ones(len(sample)) if weights is None else self._scaled(weights.values, sample)
        return glmm_fit(sample, target, self.formula, self.family, w, self._how), weights, w

    def _scaled(self, w: Array, sample: Sample) -> Array:
        if self.scaling in ("sample", "none"):
            return w / w.mean() if self.scaling == "sample" else w
        totals, squares = (totals_by(sample.codes, values)[sample.codes] for values in (w, w**2))
        return w * (sample.counts[sample.codes] / totals if self.scaling == "area" else totals / squares)


@dataclass(frozen=True)
class Bhf:
    """Eq. 8 on an unweighted fit, made as lme4 makes it by default: by REML, or by Laplace's approximation.

    A Gaussian model gives the `Eblup`. In other families, crossed and nested effects are fitted by Monte Carlo EM.

    Formula: `textbook.burgard_dorr.wul_8`.

    Args:
        formula: With one or more random parts, such as `x + (1 | area)`.
        family: "gaussian", "binomial" (logit link) or "poisson" (log link).
        nodes: Of the quadrature, outside the Gaussian family; 1 is Laplace's approximation.
    """

    formula: str
    family: str = "gaussian"
    nodes: int = 1

    def __post_init__(self) -> None:
        is_linear = self.family == "gaussian" and bool(parse_formula(self.formula).random)
        check_integer("nodes", self.nodes, 1, 100)
        general = partial(GlmmPredictor, family=self.family, weights=None, nodes=self.nodes)
        vars(self)["_predictor"] = (Eblup if is_linear else general)(self.formula)

    def __call__(self, sample: Sample, target: Target) -> Estimate:
        return vars(self)["_predictor"](sample, target)

    @property
    def traits(self) -> Traits:
        return Traits(bootstrap_at_once=traits_of(vars(self)["_predictor"]).bootstrap_at_once)


class Prediction:
    """A fit's predicted totals by area, and their linearised variance.

    The variance is g'H⁻¹g, where g is the total's gradient in (β, γ) and H is the curvature of the weighted joint
    log likelihood. Its β block is the inverse of Louis' information, with moments from the normal approximation at
    the mode. The error in the variance components is left out.

    Attributes:
        fitted: The sampled units' means.
        totals: Each area's total of all its units' means.
    """

    def __init__(self, sample: Sample, model: Fitted, w: Array) -> None:
        frame, formula = sample.frame, parse_formula(model.formula)
        self._sample, self._model = sample, model
        self._by_area = is_by_area(frame, model.formula)
        self.fitted, self._slope = mean_and_variance(model.family, model.predictor())
        self._working = w * self._slope
        self._gls: Gls | None = None
        if self._by_area and model.family == "gaussian":
            self._gradients = [model.design.area_totals, random_totals(frame, formula.random)]
            self.totals = model.fixed_totals() + (self._gradients[1] * np.hstack(model.fit.effects)).sum(axis=1)
            return
        means, slopes = mean_and_variance(model.family, model.every_predictor(sample))
        self.totals = frame.totals(means)
        self._slopes = slopes if frame.counts is None else slopes * frame.counts
        if self._by_area:
            columns = model.every_x(sample), np.hstack([term.z for term in frame_terms(sample, model.formula)])
            self._gradients = [frame.column_totals(slopes, matrix) for matrix in columns]

    def variance(self, unsampled_only: bool) -> Array:
        """The variance of each domain's total. It is missing where the curvature is singular."""
        fit = self._model.fit
        if fit.dispersion == 0:
            return np.zeros(len(self._sample.frame.domains))
        known = self._slope * self._sample.persons * unsampled_only
        try:
            return fit.dispersion * (self._in_blocks(known) if self._by_area else self._in_general(known))
        except (np.linalg.LinAlgError, RuntimeError):
            return np.full(len(self._sample.frame.domains), np.nan)

    def _in_blocks(self, known: Array) -> Array:
        model = self._model
        codes = self._sample.codes
        n_areas = len(self.totals)
        x = model.design.x
        z = np.ascontiguousarray(np.hstack([term.z for term in model.terms]).T)
        if self._gls is None:
            root = np.sqrt(self._working)
            sums = AreaSums.of(x * root, z * root, codes, n_areas)
            self._gls = Gls.of(sums, block_diagonal(model.fit.factors) / np.sqrt(model.fit.dispersion))
        fixed, random = (
            all_ - area_totals(own, known, codes, n_areas) for all_, own in zip(self._gradients, (x, z), strict=True)
        )
        g1, g2, _ = self._gls.prasad_rao_terms(fixed, random, self._sample.frame.domains)
        return g1 + g2

    def _in_general(self, known: Array) -> Array:
        from scipy import sparse

        sample = self._sample
        model = self._model
        n_areas = len(self.totals)

        def by_area(weights: Array, area: Codes) -> Any:
            return sparse.csr_array((weights, (area, np.arange(len(area)))), shape=(n_areas, len(area)))

        sampled = joint_columns(model, model.design.x.T, model.terms)
        every = joint_columns(model, model.every_x(sample), frame_terms(sample, model.formula))
        g = (by_area(self._slopes, sample.frame.codes) @ every - by_area(known, sample.codes) @ sampled).toarray()
        g = sample.frame.domains.totals(g.T)
        return (g * solve_curvature(model, self._working, g)).sum(axis=0)
