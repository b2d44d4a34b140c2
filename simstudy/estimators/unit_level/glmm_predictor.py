"""Burgard and Dörr's predictors from a survey-weighted generalized linear mixed model."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from simstudy.core.arrays import Array, Codes, totals_by
from simstudy.core.domains import AreasAndPopulation
from simstudy.core.errors import EstimationError, InputError, check_choice, check_integer, check_number
from simstudy.core.estimate import Estimate
from simstudy.core.families import FAMILIES, mean_and_variance
from simstudy.core.persons import sampled_totals
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.estimators.design_based.base import DesignBased, Linearised
from simstudy.estimators.unit_level.eblup import Eblup
from simstudy.estimators.unpredictable import without_unpredictable
from simstudy.formulas.formula import parse_formula
from simstudy.models.algebra import area_totals
from simstudy.models.fitted.draws import DrawsFromModel
from simstudy.models.glmm.model import Algorithm, Fitted, frame_terms, glmm_fit
from simstudy.models.glmm.terms import Term
from simstudy.models.linear_mixed.model import AreaSums, Gls, random_totals
from simstudy.weights.design import DesignWeights
from simstudy.weights.result import Weighting, Weights, check_weighting, positive_weights


@dataclass(frozen=True)
class GlmmPredictor(DesignBased, DrawsFromModel):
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
        prediction = sample.shared(fit, lambda: Prediction(sample, fit, w))
        sizes = AreasAndPopulation.of_totals(sample.frame.sizes)
        diagnostics = fit.diagnostics if weights is None else {**weights.diagnostics, **fit.diagnostics}
        form = int(self.form)
        residuals = sample.y(target) - prediction.fitted
        if form == 10:
            d = sample.d if weights is None else weights.values
            totals = prediction.totals + totals_by(sample.codes, d * residuals, len(sample.counts))
            means = AreasAndPopulation.of_totals(totals) / sizes
            linear = Linearised(d, residuals, d * residuals, sizes)
            estimate = self._estimate(sample, target, means, linear, sample.counts == 0, None, diagnostics)
            return without_unpredictable(estimate, fit.design.unmet, sample.frame)
        totals = prediction.totals + sampled_totals(sample, residuals) if form == 8 else prediction.totals
        means = AreasAndPopulation.of_totals(totals) / sizes
        mse = AreasAndPopulation(prediction.variance(unsampled_only=form == 8) / sizes.values**2)
        if self.family == "binomial":  # no proportion varies more than this, so the linearisation has broken down
            mse.values[mse.values > 0.25] = np.nan
        estimate = Estimate(
            means.areas, means.population, mse=mse.areas, population_mse=mse.population, diagnostics=diagnostics
        )
        return without_unpredictable(estimate, fit.design.unmet, sample.frame)

    def bootstrap_model(self, sample: Sample, target: Target) -> Fitted:
        return self._fit(sample, target)[0]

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
        formula = parse_formula(self.formula)
        general = GlmmPredictor(self.formula, self.family, weights=None, nodes=self.nodes)
        linear = Eblup(self.formula) if self.family == "gaussian" and len(formula.groups) == 1 else None
        object.__setattr__(self, "_choices", (formula.random[0].group, linear, general))

    def __call__(self, sample: Sample, target: Target) -> Estimate:
        group, linear, general = vars(self)["_choices"]
        return (linear if linear and group == (sample.frame.area,) else general)(sample, target)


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
        self._by_area = formula.groups == {(frame.area,)}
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
        """For each area's total and, last, the population's. It is missing where the curvature is singular."""
        fit = self._model.fit
        if fit.dispersion == 0:
            return np.zeros(len(self.totals) + 1)
        known = self._slope * self._sample.persons * unsampled_only
        try:
            return fit.dispersion * (self._in_blocks(known) if self._by_area else self._in_general(known))
        except (np.linalg.LinAlgError, RuntimeError):
            return np.full(len(self.totals) + 1, np.nan)

    def _in_blocks(self, known: Array) -> Array:
        model = self._model
        codes = self._sample.codes
        n_areas = len(self.totals)
        x = model.design.x
        z = np.ascontiguousarray(np.hstack([term.z for term in model.terms]).T)
        if self._gls is None:
            root = np.sqrt(self._working)
            sums = AreaSums.of(x * root, z * root, codes, n_areas)
            self._gls = Gls.of(sums, _block_diagonal(model.fit.factors) / np.sqrt(model.fit.dispersion))
        fixed, random = (
            all_ - area_totals(own, known, codes, n_areas) for all_, own in zip(self._gradients, (x, z), strict=True)
        )
        g1, g2, _ = self._gls.prasad_rao_terms(fixed, random)
        return g1 + g2

    def _in_general(self, known: Array) -> Array:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        sample = self._sample
        model = self._model
        n_areas = len(self.totals)

        def columns(x: Array, terms: list[Term]) -> Any:
            blocks = [sparse.csr_array(x)]
            for (z, group, size), factor in zip(terms, model.fit.factors, strict=True):
                n, q = z.shape
                values = z @ factor / np.sqrt(model.fit.dispersion)
                where = np.arange(n).repeat(q), (group[:, None] * q + np.arange(q)).ravel()
                blocks.append(sparse.csr_array((values.ravel(), where), shape=(n, size * q)))
            return sparse.hstack(blocks, format="csr")

        def by_area(weights: Array, area: Codes) -> Any:
            return sparse.csr_array((weights, (area, np.arange(len(area)))), shape=(n_areas, len(area)))

        sampled = columns(model.design.x.T, model.terms)
        every = columns(model.every_x(sample), frame_terms(sample, model.formula))
        prior = sparse.diags_array(1.0 * (np.arange(sampled.shape[1]) >= len(model.beta)))
        curvature = sampled.T @ sparse.diags_array(self._working) @ sampled + prior
        g = (by_area(self._slopes, sample.frame.codes) @ every - by_area(known, sample.codes) @ sampled).toarray()
        g = np.vstack([g, g.sum(axis=0)])
        return (g * splu(curvature.tocsc()).solve(g.T).T).sum(axis=1)


def _block_diagonal(blocks: Sequence[Array]) -> Array:
    size, start = sum(map(len, blocks)), 0
    joined = np.zeros((size, size))
    for block in blocks:
        joined[start : start + len(block), start : start + len(block)] = block
        start += len(block)
    return joined
