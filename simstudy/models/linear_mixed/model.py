"""The linear mixed model y = Xβ + Zu + e, whose random effects u are grouped by area, by REML or ML.

The covariance of y is σ²V, with V = I + ZΨZ' within each area. No n × n matrix is ever formed: in area d,
V⁻¹ = I − Z Ω_d Z' with Ω_d = (Ψ⁻¹ + Z'Z)⁻¹, so each area's sums of products are enough.

Estimators start from `sample_model`, for the columns, and `mixed_fit`. `search.py` finds Ψ, and `gls.py` the rest.
"""

import math
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from simstudy.core.arrays import Array, Codes
from simstudy.core.domains import Domains
from simstudy.core.errors import InputError, check_choice
from simstudy.core.frame import Frame
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.formulas.formula import Formula, RandomTerm, parse_formula
from simstudy.formulas.frames import frame_matrix
from simstudy.models.algebra import area_products, area_totals, gram, inverse_from_root
from simstudy.models.covariates import Columns, fixed_columns, gathered
from simstudy.models.least_squares import LeastSquares, least_squares, least_squares_fit
from simstudy.models.linear_mixed.gls import factorise, solve_effects
from simstudy.models.linear_mixed.mse import prasad_rao_terms
from simstudy.models.linear_mixed.search import minimise, starting_points

METHODS = ("REML", "ML")
SINGULAR = "The fixed effects cannot be estimated: X'V⁻¹X is singular."
SATURATED = 1e3  # an effect's standard deviation over the residual's, beyond which V⁻¹ loses half its digits


@dataclass(slots=True, eq=False)
class AreaSums:
    """A sample's X and Z, as [column, unit], with their products, which serve every outcome. Z may have no columns.

    `parts` has the number of Z's columns in each random part, if there are several. They are independent.
    """

    x: Array
    z: Array
    area: Codes
    xx: Array
    zz: Array
    zx: Array
    parts: tuple[int, ...] = ()

    @classmethod
    def of(cls, x: Array, z: Array, area: Codes, n_areas: int, parts: tuple[int, ...] = ()) -> "AreaSums":
        zz, zx = (area_products(z, other, area, n_areas) for other in (z, x))
        return cls(x, z, area, gram(x, np.ones(len(area))), zz, zx, parts)

    @property
    def free(self) -> Array:
        """For each entry of Ψ's lower triangle, whether it is estimated."""
        return _within_parts(self.parts or (len(self.z),))

    def z_totals(self, weights: Array) -> Array:
        """Z_d'w_d for each area d."""
        return area_totals(self.z, weights, self.area, len(self.zz))


@cache
def _within_parts(parts: tuple[int, ...]) -> Array:
    part = np.repeat(np.arange(len(parts)), parts)
    return (part[:, None] == part)[np.tril_indices(len(part))]


@dataclass(slots=True, eq=False)
class Gls:
    """The operators of a model whose relative covariance is Ψ = factor factor'.

    Attributes:
        omega: For each area, (Ψ⁻¹ + Z'Z)⁻¹: the covariance of its effects given the data and β, over σ².
        information: The Cholesky factor of X'V⁻¹X.
        is_saturated: Whether the random effects leave next to no residual variance, as a slope does with two units
            an area.
        on_boundary: Whether Ψ is singular: a variance of 0, or a correlation of ±1.
    """

    sums: AreaSums
    factor: Array
    omega: Array
    information: Array
    is_saturated: bool = field(init=False)
    on_boundary: bool = field(init=False)

    def __post_init__(self) -> None:
        entries = self.factor.ravel().tolist()
        self.is_saturated = bool(entries) and (max(entries) > SATURATED or min(entries) < -SATURATED)
        self.on_boundary = 0.0 in entries[:: len(self.factor) + 1]

    @classmethod
    def of(cls, sums: AreaSums, factor: Array) -> "Gls":
        omega, information, definite = factorise(factor, sums.xx, sums.zz, sums.zx)
        if not definite:
            raise np.linalg.LinAlgError(SINGULAR)
        return cls(sums, factor, omega, information)

    @property
    def beta_covariance(self) -> Array:
        """(X'V⁻¹X)⁻¹, which is the covariance of β̂ over σ²."""
        return inverse_from_root(self.information)

    def prasad_rao_terms(self, fixed: Array, random: Array, domains: Domains | None = None) -> Array:
        """g1, g2 and g3 over σ², for each domain's sum of its areas' fixed'β + random'u.

        The areas' errors are correlated only through β̂, so g1 and g3 add up over the areas, and g2 does not.
        """
        sums = self.sums
        terms = prasad_rao_terms(
            fixed, random, sums.zz, sums.zx, self.omega, self.information, len(sums.area), sums.free
        )
        if domains is None or not domains.levels:
            return terms
        loadings = fixed - np.einsum("dqp,dqr,dr->dp", sums.zx, self.omega, random)
        by_domain = domains.totals(terms[:, :-1])
        by_domain[1] = domains.variances(np.zeros(len(fixed)), loadings.T, self.beta_covariance)
        by_domain[:, domains.areas], by_domain[:, -1] = terms[:, :-1], terms[:, -1]
        return by_domain

    def variance_information(self, directions: Array) -> Array:
        """The expected information, times σ⁴, in these directions of the effects' covariance and, last, in σ²."""
        zz = self.sums.zz
        shrunk = zz @ self.omega
        kept = np.eye(len(self.factor)) - shrunk
        once = (kept @ zz)[:, None] @ directions  # Z'V⁻¹Z times each direction, in each area
        twice = (kept @ zz @ kept.mT).sum(axis=0)  # Z'V⁻²Z
        information = np.empty((len(directions) + 1,) * 2)
        information[:-1, :-1] = np.einsum("daij,dbji->ab", once, once)
        information[-1, :-1] = information[:-1, -1] = np.einsum("ij,aji->a", twice, directions)
        information[-1, -1] = len(self.sums.area) - 2 * np.einsum("dii->", shrunk) + np.sum(shrunk * shrunk.mT)
        return information / 2


@dataclass(slots=True, eq=False)
class MixedFit:
    """A fitted model. With no random terms it is ordinary least squares.

    Attributes:
        effects: The predicted random effects, a row for each area; 0 for an area with no sample.
        variance: The residual variance σ².
        deviance: −2 log (restricted) likelihood, as lme4 defines it.
    """

    gls: Gls
    beta: Array
    effects: Array
    variance: float
    deviance: float
    converged: bool

    @property
    def covariance(self) -> Array:
        """The covariance Σ = σ²Ψ of an area's random effects."""
        return self.variance * self.gls.factor @ self.gls.factor.T

    @property
    def on_boundary(self) -> bool:
        return self.gls.on_boundary


@dataclass(slots=True, eq=False)
class SampleModel:
    """A formula's columns on one sample, whatever the outcome."""

    fixed: Columns
    z_totals: Array  # each area's totals of the random columns
    sums: AreaSums
    unsampled_z: Array  # each area's totals of the random columns over its unsampled units

    def diagnostics(self, *fits: MixedFit) -> dict[str, float]:
        counted = self.fixed.diagnostics.copy()
        if self.sums.parts:
            counted["boundary_fit"] = counted["not_converged"] = False
            for fit in fits:
                counted["boundary_fit"] = counted["boundary_fit"] or fit.gls.on_boundary
                counted["not_converged"] = counted["not_converged"] or not fit.converged or fit.gls.is_saturated
        return counted


def check_model(formula: str, method: str = "REML") -> Formula:
    """Refuse at once what can be seen to be wrong without the data."""
    check_choice("method", method, METHODS)
    parsed = parse_formula(formula)
    if len(parsed.groups) > 1:
        raise InputError(
            f"The formula '{formula}' has {len(parsed.groups)} groupings, and this model takes one. "
            "EBLUP, EBP, RIW, BHF and wUL take crossed and nested effects."
        )
    check_independent(formula)
    return parsed


def check_independent(formula: str) -> None:
    if parse_formula(formula).is_correlated:
        raise InputError(
            f"This model takes no effects that are correlated over space or time, as those of '{formula}' are. "
            "EBLUP, FH, EBP and RIW take them."
        )


def is_by_area(frame: Frame, formula: str) -> bool:
    """Whether the formula has random parts, and they are all grouped by the area and independent between areas."""
    parsed = parse_formula(formula)
    return len(parsed.groups) == 1 and all(map(frame.is_area, parsed.groups)) and not parsed.is_correlated


def check_no_offset(formula: str) -> None:
    if parse_formula(formula).offset:
        raise InputError(f"Weights cannot carry the offset in '{formula}'. Make it a covariate, or use GREG or EBLUP.")


def check_intercept_model(formula: str) -> None:
    if [term.terms for term in check_model(formula).random] != ["1"]:
        raise InputError(f"It needs a random intercept alone, as in x + (1 | area); found '{formula}'.")


def sample_model(sample: Sample, formula: str) -> SampleModel:
    return sample.structure.shared(canonical(formula), lambda: _build(sample, parse_formula(formula)))


def mixed_fit(sample: Sample, target: Target, formula: str, method: str = "REML") -> MixedFit:
    def fit() -> MixedFit:
        sums = sample_model(sample, formula).sums
        return _fit_from(least_squares_fit(sample, target, formula), sums, reml=method == "REML")

    return sample.shared((canonical(formula), target.variable, method), fit)


@lru_cache(maxsize=1024)
def canonical(formula: str) -> str:
    return repr(parse_formula(formula)).replace(" + ", "+")


def _build(sample: Sample, formula: Formula) -> SampleModel:
    fixed = fixed_columns(sample, formula.fixed)
    random = sample.structure.shared(formula.random, lambda: _random_columns(sample, formula.random))
    zx = area_products(random.z, fixed.x, sample.codes, len(sample.counts))
    sums = AreaSums(fixed.x, random.z, sample.codes, fixed.xx, random.zz, zx, random.parts)
    return SampleModel(fixed, random.totals, sums, random.unsampled)


class _RandomColumns(NamedTuple):
    z: Array
    zz: Array
    totals: Array
    unsampled: Array
    parts: tuple[int, ...]


def _random_columns(sample: Sample, terms: tuple[RandomTerm, ...]) -> _RandomColumns:
    frame, n_areas = sample.frame, len(sample.counts)
    if not terms:
        no_totals = np.empty((n_areas, 0))
        return _RandomColumns(np.empty((0, len(sample))), np.empty((n_areas, 0, 0)), no_totals, no_totals, ())
    if not frame.is_area(terms[0].group):
        raise InputError(
            f"Random effects must be grouped by the area '{frame.area}', not by '{':'.join(terms[0].group)}'. "
            "EBLUP, EBP, RIW, BHF and wUL take other groups."
        )
    by_term = [gathered(sample, term.terms) for term in terms]
    z = by_term[0] if len(terms) == 1 else np.vstack(by_term)
    totals = random_totals(frame, terms)
    unsampled = totals - area_totals(z, sample.persons, sample.codes, n_areas)
    return _RandomColumns(z, area_products(z, z, sample.codes, n_areas), totals, unsampled, tuple(map(len, by_term)))


def random_totals(frame: Frame, terms: tuple[RandomTerm, ...]) -> Array:
    """Each area's totals of these random parts' columns, side by side."""
    return frame.shared(terms, lambda: np.hstack([frame_matrix(frame, term.terms).area_totals for term in terms]))


def fit_mixed(sums: AreaSums, y: Array, reml: bool = True, total_weight: float | None = None) -> MixedFit:
    """For a weighted likelihood, multiply the rows of X, Z and y by √w, and give the weights' sum."""
    return _fit_from(least_squares(y, sums.x, sums.xx), sums, reml, total_weight)


def _fit_from(start: LeastSquares, sums: AreaSums, reml: bool, total_weight: float | None = None) -> MixedFit:
    """Least squares residuals give the same fit as y, and their sums of squares lose no digits to its mean."""
    (p, n), q = sums.x.shape, len(sums.z)
    if q and n <= p:
        raise np.linalg.LinAlgError(f"Variances cannot be estimated from {n} units with {p} fixed effects.")
    root, beta, residuals, xy, squares, log_determinant = start
    if math.isnan(beta[0]):
        raise np.linalg.LinAlgError(SINGULAR)
    dof = float((total_weight or n) - p * reml)
    if not (q and squares):
        variance = squares / (dof or math.nan) if squares else 0.0
        deviance = dof * (1 + math.log(2 * math.pi * variance)) + reml * log_determinant if variance > 0 else -math.inf
        gls = Gls(sums, np.zeros((q, q)), np.zeros(sums.zz.shape), root)
        return MixedFit(gls, beta, np.zeros((len(sums.zz), q)), variance, deviance, True)
    zy = sums.z_totals(residuals)
    factor, deviance, variance, converged = minimise(
        sums.xx, xy, squares, sums.zz, sums.zx, zy, dof, float(reml), starting_points(q), sums.free
    )
    gls = Gls.of(sums, factor)
    shift, effects = solve_effects(xy, zy, sums.zx, gls.omega, gls.information)
    return MixedFit(gls, beta + shift, effects, variance, deviance, converged)


def fit_weighted(x: Array, z: Array, area: Codes, n_areas: int, parts: tuple[int, ...], y: Array, w: Array) -> MixedFit:
    """A Gaussian density to the power w is that of √w y, up to a factor that the sum of the weights settles."""
    root = np.sqrt(w)
    sums = AreaSums.of(x * root, z * root, area, n_areas, parts)
    return fit_mixed(sums, y * root, reml=False, total_weight=float(w.sum()))
