"""Burgard and Dörr's Monte Carlo EM, for weighted mixed models with crossed or nested effects.

A run of steps keeps its random numbers, so it has a fixed point, and stops when it is near that. Several
independent runs are averaged, and their spread is the fit's Monte Carlo error. The number of draws grows
fourfold until that error is below the tolerance.
"""

from collections.abc import Callable, Sequence

import numpy as np

from simstudy.core.arrays import Array
from simstudy.core.families import mean_and_variance
from simstudy.models.glmm.importance import Draws, Parameters, Posterior
from simstudy.models.glmm.terms import DIVERGED_SD, GlmmFit, Term

MAX_EFFECTS = 2000
_PLAIN_STEPS = 10  # of EM as published. Later steps have the same fixed point, and reach it much sooner.
_RUNS = 8
_FIRST_DRAWS = 64
_MOST_CELLS = 10_000_000  # draws times units, in one run
_FEWEST_EFFECTIVE = 5.0


def _plain_step(model: Posterior, at: Parameters, draws: Draws, information: Array) -> Parameters:
    """Maximise the expected weighted log likelihood."""
    random, beta = sum(draws.parts[1:], draws.parts[0]), at.beta
    for _ in range(20):
        mean, variance = mean_and_variance(model.family, model.fixed_part(beta) + random)
        score = (model.w * (draws.unit_weights * (model.y - mean)).sum(axis=0)) @ model.x
        working = model.w * (draws.unit_weights * variance).sum(axis=0)
        step = _solve((model.x.T * working) @ model.x, score, model.family)
        beta = beta + step
        if np.abs(step).max() < 1e-6 or model.family == "gaussian":
            break
    squares = (draws.unit_weights * (model.y - model.fixed_part(beta) - random) ** 2).sum(axis=0)
    return Parameters(beta, _factors(at, draws, np.ones(len(at.factors))), _dispersion(model, squares))


def _fast_step(model: Posterior, at: Parameters, draws: Draws, information: Array) -> Parameters:
    """β takes a Newton step on the marginal likelihood, and each term is rescaled as in parameter-expanded EM."""
    mean, variance = mean_and_variance(model.family, sum(draws.parts, model.fixed_part(at.beta)))
    residuals = draws.unit_weights * (model.y - mean)
    working = draws.unit_weights * variance * model.w
    score = (model.w * residuals.sum(axis=0)) @ model.x / at.dispersion
    by_scale = np.array([(residuals * part).sum(axis=0) @ model.w for part in draws.parts])
    curvature = np.array([[np.vdot(working * part, other) for other in draws.parts] for part in draws.parts])
    scales = np.clip(1 + np.linalg.lstsq(curvature, by_scale)[0], 0.5, 2)
    dispersion = _dispersion(model, (residuals * (model.y - mean)).sum(axis=0))
    return Parameters(at.beta + _solve(information, score, model.family), _factors(at, draws, scales), dispersion)


def _solve(information: Array, score: Array, family: str) -> Array:
    """On a link scale, a step moves the linear predictor by about 2 at most."""
    step = np.linalg.lstsq(information, score)[0]
    return step if family == "gaussian" else step / max(1, np.linalg.norm(step) / 2)


def _factors(at: Parameters, draws: Draws, scales: Array) -> list[Array]:
    parts = zip(scales, at.factors, draws.second_moments, strict=True)
    return [scale * factor @ np.linalg.cholesky(moment) for scale, factor, moment in parts]


def _dispersion(model: Posterior, squares: Array) -> float:
    return float(model.w @ squares / model.w.sum()) if model.family == "gaussian" else 1.0


def _summary(at: Parameters) -> Array:
    """β and all standard deviations, in which changes and errors are judged."""
    return np.concatenate([at.beta, *(np.linalg.norm(factor, axis=1) for factor in at.factors), [at.dispersion**0.5]])


def _run(
    model: Posterior,
    step: Callable[[Posterior, Parameters, Draws, Array], Parameters],
    at: Parameters,
    noise: Array,
    most: int,
    tolerance: float,
) -> tuple[Parameters, int, float]:
    """The last parameters, the number of steps taken, and the effective number of draws."""
    mode = np.zeros(model.size)
    last = np.inf
    taken = 0
    effective = 0.0
    while taken < most and not _diverged(model, at):
        mode, root, information = model.laplace(at, mode)
        draws = model.draw(at, mode, root, noise)
        before = _summary(at)
        at = step(model, at, draws, information)
        taken, effective = taken + 1, draws.effective
        change = np.abs(_summary(at) - before).max() / at.dispersion**0.5
        # Steps shrink by a steady factor, from which follows how far there is still to go.
        if taken > 2 and change < tolerance * (1 - min(change / last, 0.95)):
            break
        last = change or np.inf
    return at, taken, effective


def _diverged(model: Posterior, at: Parameters) -> bool:
    return model.family != "gaussian" and max(np.abs(factor).max() for factor in at.factors) > DIVERGED_SD


def _averaged(runs: Sequence[Parameters]) -> Parameters:
    factors = []
    for own in zip(*(run.factors for run in runs), strict=True):
        values, vectors = np.linalg.eigh(np.mean([factor @ factor.T for factor in own], axis=0))
        factors.append(vectors * np.sqrt(np.maximum(values, 0)))
    return Parameters(
        np.mean([run.beta for run in runs], axis=0), factors, float(np.mean([r.dispersion for r in runs]))
    )


def fit_monte_carlo_em(
    family: str,
    x: Array,
    terms: Sequence[Term],
    y: Array,
    w: Array,
    start: GlmmFit,
    rng: np.random.Generator,
    tolerance: float,
    max_steps: int,
    offset: Array | float = 0.0,
) -> GlmmFit:
    """From `start`, the fit without random effects.

    `tolerance` bounds the Monte Carlo errors on the link scale, or in residual standard deviations.
    """
    dispersion = float(w @ (y - start.beta @ x - offset) ** 2 / w.sum()) if family == "gaussian" else 1.0
    if start.diverged or dispersion <= 1e-26 * np.mean(y**2):
        zeros = [np.zeros((term.size, term.z.shape[1])) for term in terms]
        return GlmmFit(start.beta, [zero.T @ zero for zero in zeros], zeros, dispersion, True, start.diverged)
    present = [np.unique(term.group, return_inverse=True) for term in terms]
    sampled = [Term(term.z, codes, len(groups)) for term, (groups, codes) in zip(terms, present, strict=True)]
    order = sorted(range(len(terms)), key=lambda k: -sampled[k].size * sampled[k].z.shape[1])
    model = Posterior(family, x.T, [sampled[k] for k in order], y, w, offset)
    if model.size > MAX_EFFECTS:
        raise ValueError(f"Monte Carlo EM takes at most {MAX_EFFECTS:,} random effects; this model has {model.size:,}.")

    at = Parameters(start.beta, [np.eye(term.z.shape[1]) * dispersion**0.5 for term in model.terms], dispersion)
    draws, errors, converged = _FIRST_DRAWS, None, False
    at, steps, _ = _run(model, _plain_step, at, model.noise(draws, rng), min(_PLAIN_STEPS, max_steps), 0.0)
    while steps < max_steps and not converged and not _diverged(model, at):
        noises = (model.noise(draws, rng) for _ in range(_RUNS))
        runs, taken, effective = zip(
            *(_run(model, _fast_step, at, noise, max_steps - steps, tolerance / 10) for noise in noises), strict=True
        )
        at = _averaged(runs)
        steps = steps + max(taken)
        draws = 4 * draws
        errors = np.std([_summary(run) for run in runs], axis=0, ddof=1) / np.sqrt(_RUNS)
        precise = errors.max() < tolerance * at.dispersion**0.5 and np.mean(effective) >= _FEWEST_EFFECTIVE
        converged = bool(precise) and steps < max_steps
        if draws * len(y) > _MOST_CELLS:
            break

    modes = model.split(model.laplace(at, np.zeros(model.size))[0])
    back = np.argsort(order)
    effects = [np.zeros((term.size, term.z.shape[1])) for term in terms]
    for own, (groups, _), k in zip(effects, present, back, strict=True):
        own[groups] = modes[k] @ at.factors[k].T
    if errors is not None:
        p = len(x)
        widths = np.cumsum([term.z.shape[1] for term in model.terms])
        by_term = np.split(errors[p:-1], widths[:-1])
        errors = np.concatenate([errors[:p], *(by_term[k] for k in back)])
    factors = [at.factors[k] for k in back]
    return GlmmFit(at.beta, factors, effects, at.dispersion, converged, _diverged(model, at), errors)
