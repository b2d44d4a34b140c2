"""Generalized linear models with survey weights, with any random effects or none.

A mixed fit maximises Π_groups ∫ Π_i f(y_i | γ)^w_i φ(γ) dγ, with the canonical link. `x` is [column, unit].
Estimators start from `glm_fit` or `glmm_fit`, which chooses the closed form, `quadrature.py` or `monte_carlo_em.py`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from simstudy.core.arrays import Array
from simstudy.core.errors import InputError
from simstudy.core.families import check_values
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.formulas.formula import parse_formula
from simstudy.formulas.frames import frame_matrix
from simstudy.models.algebra import cholesky_factor, cholesky_solve, dots, gram
from simstudy.models.covariates import LOG_OF_0, Columns, Offset, fixed_columns, offset_of, ones
from simstudy.models.gaussian.design import Design
from simstudy.models.gaussian.groupings import grouping_of
from simstudy.models.gaussian.layout import unit_layout
from simstudy.models.gaussian.model import GaussianFit, fit_gaussian
from simstudy.models.gaussian.units import gaussian_fit, is_general
from simstudy.models.glmm import quadrature
from simstudy.models.glmm.terms import DIVERGED_SD, GlmmFit, Term
from simstudy.models.linear_mixed.model import (
    MixedFit,
    canonical,
    check_independent,
    fit_weighted,
    mixed_fit,
)

_EXTREME_PREDICTOR = 15.0


@dataclass(frozen=True, eq=False)
class Fitted:
    """A fit, with the columns that it was made on."""

    formula: str
    family: str
    design: Columns
    terms: list[Term]
    fit: GlmmFit
    offset: Offset

    @property
    def beta(self) -> Array:
        return self.fit.beta

    @property
    def diagnostics(self) -> dict[str, float]:
        counted = self.design.diagnostics.copy()
        if self.terms:
            counted["boundary_fit"] = any(not np.diagonal(factor).all() for factor in self.fit.factors)
        if self.terms or self.family != "gaussian":
            counted["not_converged"] = not self.fit.converged
        if self.family != "gaussian":
            counted["diverged"] = self.fit.diverged
        return counted

    def predictor(self) -> Array:
        """The sampled units' linear predictor."""
        return self.beta @ self.design.x + self.offset.sampled + random_part(self.terms, self.fit.effects)

    def every_x(self, sample: Sample) -> Array:
        """The fixed columns for all rows of the frame."""
        sample.frame.units(f"The model '{self.formula}' of the {self.family} family")
        matrix = frame_matrix(sample.frame, parse_formula(self.formula).fixed).matrix
        return matrix if self.design.change is None else matrix @ self.design.change

    def every_fixed(self, sample: Sample) -> Array:
        """xβ̂ and the offset, for all rows of the frame."""
        return self.every_x(sample) @ self.beta + self.offset.every

    def fixed_totals(self) -> Array:
        """Each area's total of the same."""
        return self.design.area_totals @ self.beta + self.offset.area_totals

    def every_predictor(self, sample: Sample) -> Array:
        return self.every_fixed(sample) + random_part(frame_terms(sample, self.formula), self.fit.effects)


@dataclass(frozen=True)
class Algorithm:
    """`GlmmPredictor` describes the fields."""

    monte_carlo: bool = False
    nodes: int = 9
    tolerance: float = 0.01
    max_steps: int = 500


def check_fixed(formula: str) -> None:
    if parse_formula(formula).random:
        raise InputError(f"It takes no random terms, and '{formula}' has one. See EGREG and wUL.")


def glm_fit(sample: Sample, target: Target, formula: str, family: str) -> Fitted:
    """The fit with the design weights, and no random effects."""

    def fit() -> Fitted:
        design = fixed_columns(sample, formula)
        y = sample.y(target)
        check_values(family, target, y, sample.row_number)
        offset = _possible_offset(sample, formula, family, y)
        return Fitted(formula, family, design, [], fit_glm(family, design.x, y, sample.d, offset.sampled), offset)

    return sample.shared(("glm", canonical(formula), family, target.variable), fit)


def glmm_fit(sample: Sample, target: Target, formula: str, family: str, w: Array, how: Algorithm) -> Fitted:
    def fit() -> Fitted:
        check_independent(formula)
        design = fixed_columns(sample, formula)
        y = sample.y(target)
        check_values(family, target, y, sample.row_number)
        x, terms = design.x, _sampled_terms(sample, formula)
        offset = _possible_offset(sample, formula, family, y)
        if len(parse_formula(formula).groups) == 1 and not how.monte_carlo and family == "gaussian":
            solution = fit_closed_form(x, terms, y - offset.sampled, w)
        elif not how.monte_carlo and family == "gaussian":
            weighted = Design(unit_layout(sample.frame, formula), sample.rows, x, w)
            solution = _from_general(fit_gaussian(weighted, y - offset.sampled, "ML", float(w.sum())))
        elif len(terms) == 1 and not how.monte_carlo and terms[0].z.shape[1] == 1:
            solution = fit_quadrature(family, x, terms[0], y, w, how.nodes, offset.sampled)
        else:
            from simstudy.models.glmm.monte_carlo_em import fit_monte_carlo_em

            rng = sample.stream(f"{canonical(formula)} {family}")
            start = fit_glm(family, x, y, w, offset.sampled)
            solution = fit_monte_carlo_em(
                family, x, terms, y, w, start, rng, how.tolerance, how.max_steps, offset.sampled
            )
        return Fitted(formula, family, design, terms, solution, offset)

    return sample.shared(("glmm", canonical(formula), family, target.variable, how, w.tobytes()), fit)


def _possible_offset(sample: Sample, formula: str, family: str, y: Array) -> Offset:
    offset = offset_of(sample, formula, family)
    if family == "poisson" and (is_impossible := (offset.sampled == LOG_OF_0) & (y > 0)).any():
        first = int(np.argmax(is_impossible))
        raise InputError(
            f"The offset {parse_formula(formula).offset} is the log of 0 in row {sample.row_number(first)}, so the "
            f"Poisson model allows only an outcome of 0 there, but it is {y[first]:g}."
        )
    return offset


def unweighted_fit(sample: Sample, target: Target, formula: str, family: str) -> Fitted:
    """By REML for a Gaussian model, and otherwise by ML."""
    if family != "gaussian":
        return glmm_fit(sample, target, formula, family, ones(sample), Algorithm())
    fit = gaussian_fit if is_general(sample.frame, formula) else mixed_fit
    return as_fitted(sample, formula, fit(sample, target, formula))


def as_fitted(sample: Sample, formula: str, fit: MixedFit | GaussianFit) -> Fitted:
    design, terms = fixed_columns(sample, formula), _sampled_terms(sample, formula)
    solution = as_glmm_fit(fit) if isinstance(fit, MixedFit) else _from_general(fit)
    return Fitted(formula, "gaussian", design, terms, solution, offset_of(sample, formula))


def _from_general(fit: GaussianFit) -> GlmmFit:
    def by_term(effects: Array) -> list[Array]:
        return [effects[part.effects] for part in fit.layout.parts]

    factors = [np.sqrt(fit.variance) * fit.factor[part.columns, part.columns] for part in fit.layout.parts]
    draw = (lambda rng: by_term(fit.draw_effects(rng)[:, 0])) if fit.layout.correlated else None
    return GlmmFit(fit.beta, factors, by_term(fit.effects), fit.variance, fit.converged, draw=draw)


def random_part(terms: Sequence[Term], effects: Sequence[Array]) -> Array | float:
    parts = zip(terms, effects, strict=True)
    return sum(np.einsum("ij,ij->i", term.z, own.take(term.group, axis=0)) for term, own in parts)


def frame_terms(sample: Sample, formula: str) -> list[Term]:
    def build() -> list[Term]:
        terms = parse_formula(formula).random
        return [Term(frame_matrix(frame, term.terms).matrix, *grouping_of(frame, term)[:2]) for term in terms]

    frame = sample.frame
    return frame.shared(("terms", formula), build)


def _sampled_terms(sample: Sample, formula: str) -> list[Term]:
    rows = sample.rows
    return [Term(z.take(rows, axis=0), group.take(rows), size) for z, group, size in frame_terms(sample, formula)]


def fit_glm(family: str, x: Array, y: Array, w: Array, offset: Array | float = 0.0) -> GlmmFit:
    root = cholesky_factor(gram(x, w))
    if family == "gaussian":
        return GlmmFit(cholesky_solve(root, dots(x, w * (y - offset))))
    if family == "poisson" and y.any():  # the same β fits y over its mean, and the tolerances then suit any unit
        y, offset = y / y.mean(), np.where(offset == LOG_OF_0, LOG_OF_0, offset - np.log(y.mean()))
    # The intercept, where there is one, starts at the link of the mean.
    unscaled, w = w, w * (len(w) / w.sum())
    mean = (w @ y + 0.5) / (len(w) + 1)
    beta = cholesky_solve(root, dots(x, unscaled)) * np.log(mean if family == "poisson" else mean / (1 - mean))
    usual = np.where(offset == LOG_OF_0, np.max(offset), offset)  # a unit with no exposure says nothing of the rate
    beta -= cholesky_solve(root, dots(x, unscaled * usual))
    value, converged = quadrature.maximise_fixed(x.T.copy(), y, w, offset + np.zeros(len(y)), family == "poisson", beta)
    if family == "binomial":
        return GlmmFit(beta, converged=converged, diverged=value > -quadrature.SEPARATED)
    return GlmmFit(beta, converged=converged, diverged=bool((beta @ x + offset).max() < -_EXTREME_PREDICTOR))


def fit_closed_form(x: Array, terms: Sequence[Term], y: Array, w: Array) -> GlmmFit:
    """A Gaussian model whose terms all have the same groups."""
    parts = tuple(term.z.shape[1] for term in terms)
    z = np.ascontiguousarray(np.hstack([term.z for term in terms]).T)
    return as_glmm_fit(fit_weighted(x, z, terms[0].group, terms[0].size, parts, y, w))


def as_glmm_fit(fit: MixedFit) -> GlmmFit:
    ends = np.cumsum(fit.gls.sums.parts, dtype=np.intp)
    parts = [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]
    factors = [fit.gls.factor[part, part] * np.sqrt(fit.variance) for part in parts]
    return GlmmFit(fit.beta, factors, [fit.effects[:, part] for part in parts], fit.variance, fit.converged)


def fit_quadrature(
    family: str, x: Array, term: Term, y: Array, w: Array, nodes: int, offset: Array | float = 0.0
) -> GlmmFit:
    """A binomial or Poisson model with one random coefficient."""
    start = fit_glm(family, x, y, w, offset)
    if start.diverged:  # the fixed effects alone fit perfectly
        return GlmmFit(start.beta, [np.zeros((1, 1))], [np.zeros((term.size, 1))], diverged=True)
    data = _in_groups(family, x, term, y, w, offset)
    theta = np.append(start.beta, 1.0)
    _, modes, converged = quadrature.maximise(data, theta, *hermite_rule(nodes))
    sd = abs(theta[-1])
    return GlmmFit(theta[:-1], [np.full((1, 1), sd)], [theta[-1] * modes[:, None]], 1.0, converged, sd > DIVERGED_SD)


def _in_groups(family: str, x: Array, term: Term, y: Array, w: Array, offset: Array | float) -> quadrature.Data:
    order = np.argsort(term.group, kind="stable")
    stops = np.cumsum(np.bincount(term.group, minlength=term.size))
    offsets = (offset + np.zeros(len(y)))[order]
    return quadrature.Data(x.T[order], term.z[order, 0], y[order], w[order], stops, family == "poisson", offsets)


def quadrature_information(model: Fitted, y: Array, nodes: int) -> Array:
    """The observed information in (β, σ) of an unweighted fit with one random coefficient, from its exact gradient."""
    (term,), step = model.terms, 1e-4
    data = _in_groups(model.family, model.design.x, term, y, np.ones(len(y)), model.offset.sampled)
    theta, work = np.append(model.beta, model.fit.factors[0]), np.empty((5 + nodes, len(y)))

    def gradient(at: Array) -> Array:
        return quadrature.marginal(data, at, *hermite_rule(nodes), np.zeros(term.size), work)[1]

    changes = np.array([gradient(theta - shift) - gradient(theta + shift) for shift in step * np.eye(len(theta))])
    return (changes + changes.T) / (4 * step)


@cache
def hermite_rule(nodes: int) -> tuple[Array, Array]:
    """Nodes t, and log weights such that Σ weight f(t) approximates ∫ f / √(2π)."""
    points, weights = np.polynomial.hermite_e.hermegauss(nodes)
    return points, np.log(weights / weights.sum()) + points**2 / 2
