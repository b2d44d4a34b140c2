"""Many outcomes drawn from a fitted model on one design, and all fitted again in one compiled call.

A fit sees an outcome only through Z'y in each area, X'y and y'y. Those have a known joint distribution, so they are
drawn in place of the n outcomes. That is exact, and its cost does not grow with the sample's size.
"""

from typing import NamedTuple

import numpy as np

from simstudy.compiler import kernel
from simstudy.core.arrays import Array
from simstudy.models.linear_mixed.gls import factorise, solve_effects
from simstudy.models.linear_mixed.model import AreaSums, MixedFit
from simstudy.models.linear_mixed.search import minimise, starting_points

_NO_DIRECTION = 1e-10  # of the largest eigenvalue. A smaller one is rounding error.


class Refits(NamedTuple):
    """Each array begins with an axis for the draws. A draw that could not be fitted is NaN."""

    true_effects: Array  # [draw, area, term]
    beta_errors: Array  # β̂ − β
    effects: Array
    omega: Array  # as in `Gls`
    variance: Array


def draw_refits(fit: MixedFit, reml: bool, draws: int, rng: np.random.Generator) -> Refits:
    """The fit does not depend on β but through β̂ − β, so the outcomes are drawn with β = 0."""
    sums, sd = fit.gls.sums, np.sqrt(fit.variance)
    (p, n), q = sums.x.shape, len(sums.z)
    true_effects = np.tensordot(rng.standard_normal((draws, *fit.effects.shape)), sd * fit.gls.factor, (2, 1))
    xy, yy, zy = _drawn_sums(sums, true_effects, sd, rng)
    # A lone variance has one peak, near the original's. With slopes there can be several, which need all the starts.
    starts = np.abs(fit.gls.factor)[None] if q == 1 and not fit.on_boundary else starting_points(q)
    dof = float(n - p * reml)
    return Refits(true_effects, *_refit(sums.xx, xy, yy, sums.zz, sums.zx, zy, dof, float(reml), starts, sums.free))


def _drawn_sums(sums: AreaSums, effects: Array, sd: float, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """X'y, y'y and Z'y for y = Zu + e, from y's coordinates in an orthonormal basis.

    The basis has the directions of each area's Z, then those that X adds, and then the rest, which enter y'y alone.
    """
    draws, n = len(effects), len(sums.area)
    z_root, z_inverse, z_rank = _roots(sums.zz, sums.zz.max(axis=(1, 2))[:, None])
    x_on_z = z_inverse @ sums.zx  # X's coordinates in each area's directions
    x_root, x_inverse, x_rank = _roots(sums.xx - np.einsum("dqp,dqr->pr", x_on_z, x_on_z), sums.xx.max())
    # A root times its pseudo-inverse drops the errors' coordinates in directions that do not exist.
    z_errors = np.einsum("dqk,bdq->bdk", z_root @ z_inverse, sd * rng.standard_normal(effects.shape))
    on_z = np.einsum("dqk,bdq->bdk", z_root, effects) + z_errors
    on_x = sd * rng.standard_normal((draws, len(sums.xx))) @ (x_root @ x_inverse)
    others = sd**2 * 2 * rng.standard_gamma((n - z_rank - x_rank) / 2, draws)
    xy = np.tensordot(on_z, x_on_z) + on_x @ x_root.T
    yy = (on_z**2).sum(axis=(1, 2)) + (on_x**2).sum(axis=1) + others
    return xy, yy, np.ascontiguousarray(np.einsum("dqk,bdk->bdq", z_root, on_z))


def _roots(matrices: Array, size: Array) -> tuple[Array, Array, int]:
    """Each matrix's symmetric square root, the pseudo-inverse of that, and the sum of their ranks.

    Any other root would depend on the signs of the eigenvectors. Rounding decides those, so that the same seed
    would give other draws on another processor.
    """
    values, vectors = np.linalg.eigh(matrices)
    spans = values > _NO_DIRECTION * size
    roots = np.sqrt(np.where(spans, values, 1))
    root, inverse = ((vectors * (spans * scale)[..., None, :]) @ vectors.mT for scale in (roots, 1 / roots))
    return root, inverse, int(spans.sum())


@kernel
def _refit(
    xx: Array,
    xy: Array,
    yy: Array,
    zz: Array,
    zx: Array,
    zy: Array,
    dof: float,
    reml: float,
    starts: Array,
    free: Array,
) -> tuple[Array, Array, Array, Array]:
    n_draws, n_areas, q = zy.shape
    betas, effects, variances = np.empty(xy.shape), np.empty(zy.shape), np.empty(n_draws)
    omegas = np.empty((n_draws, n_areas, q, q))
    for b in range(n_draws):
        factor, _, variances[b], _ = minimise(xx, xy[b], yy[b], zz, zx, zy[b], dof, reml, starts, free)
        omega, information, definite = factorise(factor, xx, zz, zx)
        beta, own_effects = solve_effects(xy[b], zy[b], zx, omega, information)
        for c in range(len(beta)):
            betas[b, c] = beta[c] if definite else np.nan
        for d in range(n_areas):
            for i in range(q):
                effects[b, d, i] = own_effects[d, i]
                for j in range(q):
                    omegas[b, d, i, j] = omega[d, i, j]
    return betas, effects, omegas, variances
