"""The Gaussian mixed model y = Xβ + Zu + e, with any random terms, by REML or ML.

The errors have an unknown variance, as at the unit level, or known ones, as at the area level. `layout.py` describes
the effects, `likelihood.py` the deviance, and `mse.py` the error of a prediction. A model whose effects are all grouped
by the area has a faster fit, in `models/linear_mixed/`.

Here V and G stand for the covariances of y and of u, over σ².
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy.core.arrays import Array
from simstudy.models.algebra import inverse_from_root
from simstudy.models.gaussian.correlations import MOST_RHO
from simstudy.models.gaussian.design import Design
from simstudy.models.gaussian.likelihood import Problem, Solution, evaluate, parameters_at, precision_at
from simstudy.models.gaussian.search import minimise
from simstudy.models.gaussian.sparse_cholesky import factorise, multiply, solve_upper, solved
from simstudy.models.linear_mixed.model import SATURATED, SINGULAR


@dataclass(eq=False)
class GaussianFit:
    """A fitted model.

    Attributes:
        point: Where the search ended.
        variance: σ².
        effects: The predicted u.
        deviance: −2 log (restricted) likelihood, as lme4 defines it.
        method: "REML", "ML", or the name of another way in which the variances were found.
        factor, rho: Λ, and each correlated term's ρ followed by a 0.
    """

    design: Design
    point: Array
    solution: Solution
    beta: Array
    effects: Array
    variance: float
    deviance: float
    method: str
    converged: bool

    def __post_init__(self) -> None:
        self.layout = self.design.layout
        self.factor, self.rho = parameters_at(self.design.coordinates, self.point, self.layout.width)

    @property
    def covariance(self) -> Array:
        """Of one group's effects, or of their innovations, with a row for each column."""
        return self.variance * self.factor @ self.factor.T

    @property
    def rho_on_bound(self) -> Array:
        return np.abs(self.rho[:-1]) >= MOST_RHO * (1 - 1e-12)

    @property
    def diagnostics(self) -> dict[str, float]:
        is_saturated = not self.design.known_variance and np.abs(self.factor).max() > SATURATED
        counted = {
            "boundary_fit": not self.factor.diagonal().all(),
            "not_converged": not self.converged or is_saturated,
        }
        if len(self.layout.parts) > 1 or not self.design.known_variance:
            counted["confounded_variances"] = self.design.is_confounded
        if self.layout.correlated:
            counted["correlation_on_bound"] = self.rho_on_bound.any()
        return dict(counted)

    @cached_property
    def beta_covariance(self) -> Array:
        """(X'V⁻¹X)⁻¹."""
        return inverse_from_root(self.solution.information)

    @cached_property
    def shrunk_x(self) -> Array:
        """GZ'V⁻¹X: the effects that would be predicted for each column of X."""
        return self.layout.mix(self.factor, self.solution.b[:-1].T)

    @cached_property
    def precision(self) -> Array:
        """K."""
        return precision_at(self.layout.pattern, self.layout.precision, self.layout.owner, self.rho)

    @cached_property
    def precision_root(self) -> Array:
        root = self.precision.copy()
        factorise(self.layout.pattern, root)
        return root

    def correlate(self, v: Array) -> Array:
        """K⁻¹v."""
        return solved(self.layout.pattern, self.precision_root, v) if self.layout.correlated else v

    def given_data(self, v: Array) -> Array:
        """ΛM⁻¹Λ'v. That matrix is the covariance of u given the data and β, over σ²."""
        layout = self.layout
        return layout.mix(self.factor, solved(layout.pattern, self.solution.root, layout.mix(self.factor.T, v)))

    def times_zz(self, v: Array) -> Array:
        return multiply(self.layout.pattern, self.design.zz, np.ascontiguousarray(v))

    def left_over(self, v: Array) -> Array:
        """(I − Z'V⁻¹ZG)v: by how much the best predictor of v'u misses each effect."""
        return v - self.times_zz(self.given_data(v))

    def weigh(self, values: Array) -> Array:
        """V⁻¹ times each row of `values`."""
        design = self.design
        return design.weights * (values - design.spread(self.given_data(design.totals(design.weights * values))))

    def draw_effects(self, rng: np.random.Generator, count: int = 1) -> Array:
        """From the model, as [effect, draw]."""
        b = np.empty((self.layout.size, count))
        for part in self.layout.parts:
            own = rng.standard_normal((part.effects.size, count))
            rho = self.rho[self.layout.owner[part.effects[0, 0]]]
            b[part.effects.ravel()] = part.correlation.draw(float(rho), own) if part.correlation else own
        return self.layout.mix(np.sqrt(self.variance) * self.factor, b)

    def draw_given_data(self, rng: np.random.Generator, count: int) -> Array:
        """The effects given the data and the parameters, as [effect, draw]."""
        b = rng.standard_normal((self.layout.size, count))
        solve_upper(self.layout.pattern, self.solution.root, b)
        return self.effects[:, None] + self.layout.mix(np.sqrt(self.variance) * self.factor, b)


def fit_gaussian(design: Design, y: Array, method: str = "REML", total_weight: float | None = None) -> GaussianFit:
    """For a likelihood in which each row counts as often as its weight, give the weights' sum."""
    beta, residuals, unit = standardised(design, y)
    dof = 0 if design.known_variance else (total_weight or len(design)) - len(beta) * (method == "REML")
    problem = design.problem(residuals, dof, method == "REML")
    if not residuals.any():
        return _fit(design, problem, np.zeros(len(problem.coordinates.limits)), beta, unit, method, True)
    point, converged = minimise(problem, _levels(design, residuals))
    return _fit(design, problem, point, beta, unit, method, converged)


def fit_at_variance(design: Design, y: Array, variance: float, method: str) -> GaussianFit:
    """A model with one independent random intercept and known errors, whose variance another method has found."""
    beta, residuals, unit = standardised(design, y)
    point = np.arcsinh(np.sqrt(variance) / unit / design.coordinates.scales)
    return _fit(design, design.problem(residuals, 0, False), point, beta, unit, method, True)


def standardised(design: Design, y: Array) -> tuple[Array, Array, float]:
    """The least squares coefficients, the residuals in a unit near σ, and that unit."""
    if len(design) <= len(design.x):
        raise np.linalg.LinAlgError(
            f"Variances cannot be estimated from {len(design)} units with {len(design.x)} fixed effects."
        )
    start = design.least_squares(np.ascontiguousarray(y, dtype=np.float64))
    unit = math.sqrt(design.known_variance or start.squares / len(y)) or 1.0
    return start.beta, start.residuals * (bool(start.squares) / unit), unit


def _levels(design: Design, residuals: Array) -> Array:
    """Where the search first looks. A lone variance is cheap to try, and uneven errors can give it several peaks."""
    if design.known_variance and len(design.coordinates.limits) == 1:
        return np.arange(0.1, np.arcsinh(2 * np.linalg.norm(residuals) / design.coordinates.scales[0]) + 0.5, 0.35)
    most = max(math.sqrt(residuals @ residuals / len(residuals)), 1) / design.coordinates.scales.min()
    return np.append(0.15, np.arange(1, np.arcsinh(most) + 1))


def _fit(
    design: Design, problem: Problem, point: Array, beta: Array, unit: float, method: str, converged: bool
) -> GaussianFit:
    solution = evaluate(problem, point, 0.0)
    if math.isnan(solution.deviance):
        raise np.linalg.LinAlgError(SINGULAR)
    if dof := problem.dof:
        variance = unit**2 * max(solution.squares, 0) / dof
        deviance = solution.deviance + dof * (1 + math.log(2 * math.pi * unit**2 / dof))
    else:
        variance, count = unit**2, len(design) - problem.reml * len(beta)
        deviance = solution.deviance + count * math.log(2 * math.pi * variance) - np.log(design.weights).sum()
    factor = parameters_at(design.coordinates, point, design.layout.width)[0]
    effects = design.layout.mix(unit * factor, solution.b.T @ np.append(-solution.beta, 1)[:, None])[:, 0]
    beta = beta + unit * solution.beta
    return GaussianFit(design, point, solution, beta, effects, variance, float(deviance), method, converged)
