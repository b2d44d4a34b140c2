"""The expected information in a Gaussian model's variances and correlations."""

from typing import NamedTuple

import numpy as np

from simstudy.core.arrays import Array
from simstudy.models.gaussian.model import GaussianFit
from simstudy.models.gaussian.sparse_cholesky import multiply
from simstudy.models.gaussian.targets import batches

_MOST_KEPT = 1_000_000  # values of a matrix that is held whole


class Derivatives:
    """Of G by its parameters: the free entries of ΛΛ', and then each ρ.

    Attributes:
        values: The parameters in which G is linear, and 0 for each ρ.
        sizes: For each ρ, the place of its own term's variance among the parameters.
    """

    def __init__(self, fit: GaussianFit) -> None:
        layout, self._fit = fit.layout, fit
        rows, columns = layout.free.T
        self._units = np.zeros((len(rows), layout.width, layout.width))
        self._units[np.arange(len(rows)), rows, columns] = self._units[np.arange(len(rows)), columns, rows] = 1
        self.sizes = [int(np.argmax(rows == part.columns.start)) for part in layout.correlated]
        self.values = np.append((fit.factor @ fit.factor.T)[rows, columns], np.zeros(len(self.sizes)))
        if self.sizes:
            rho = fit.rho.take(layout.owner).take(layout.pattern.rows)
            self._change = layout.precision[1] + 2 * rho * layout.precision[2]

    def times(self, v: Array) -> list[Array]:
        """Each derivative times v."""
        return self._with_steps(v)[0]

    def _with_steps(self, v: Array) -> tuple[list[Array], list[Array]]:
        fit, layout = self._fit, self._fit.layout
        w = fit.correlate(v)
        products = [layout.mix(unit, w) for unit in self._units]
        if not self.sizes:
            return products, []
        changed = multiply(layout.pattern, self._change, w)
        again = fit.correlate(changed)
        products += [layout.mix(-self.values[k] * self._units[k], again) for k in self.sizes]
        return products, [w, changed, again]

    def with_curvature(self, v: Array, covariance: Array) -> tuple[list[Array], Array]:
        """Each derivative times v; and the terms of ½ Σ covariance_ab v'G_ab v, for the second derivatives G_ab."""
        layout, (products, steps) = self._fit.layout, self._with_steps(v)
        if not steps:
            return products, 0 * v
        (w, changed, again), rhos = steps, np.arange(len(self._units), len(self.values))
        mixed = np.append(covariance[self.sizes, rhos], 0).take(layout.owner)[:, None]
        twice = np.append(covariance[rhos, rhos] * self.values[self.sizes], 0).take(layout.owner)[:, None]
        second = multiply(layout.pattern, layout.precision[2], w)
        return products, twice * (changed * again - w * second) - mixed * w * changed


class Errors(NamedTuple):
    """The covariance and bias of the estimates of `Derivatives`' parameters and, last, of σ² over its true value."""

    covariance: Array
    bias: Array
    is_singular: bool = False

    def with_scale(self, values: Array) -> Array:
        """The covariance when the variances are those of the effects themselves, and no longer ratios to σ²."""
        change = np.eye(len(self.bias))
        change[:-1, -1] = values
        return change @ self.covariance @ change.T


def errors_of(fit: GaussianFit, derivatives: Derivatives, for_mse: bool = False) -> Errors:
    """From the inverse information. A ρ is taken as known if it is on its bound, or if its variance is 0.

    Prasad and Rao, and Datta and Lahiri, use the ML information even after REML. Singh, Shukla and Kundu use the
    restricted one for correlated effects. Each kind of model follows its own literature, and so agrees with R's sae.

    Args:
        for_mse: An MSE expands the predictor in these errors, which means nothing if ρ's error reaches past ±1, as it
            does beside a small variance. The MSE could then be negative, or millions of times too large. So such a fit
            takes the ML information, and as much more as keeps that error within ρ's distance from ±1. A fit in
            which estimating β takes three quarters of a parameter's information is treated in the same way.
    """
    count, rhos = len(derivatives.values), slice(len(fit.layout.free), -1)
    information = _traces(fit, derivatives) / 2
    information[-1, -1] = len(fit.design) / 2
    is_estimated = np.append(np.ones(count, bool), fit.design.known_variance is None)
    is_estimated[rhos] = ~fit.rho_on_bound & (derivatives.values[derivatives.sizes] > 0)
    lost = _lost_to_beta(fit, derivatives) if fit.method == "ML" or derivatives.sizes else 0 * information
    covariance, is_singular = _inverse(information - lost * bool(derivatives.sizes), is_estimated)
    room = (1 - np.abs(fit.rho[:-1])) ** 2
    is_vague = is_singular or fit.rho_on_bound.any() or (covariance.diagonal()[rhos] > room).any()
    is_swallowed = (is_estimated & (lost.diagonal() > 0.75 * information.diagonal())).any()
    if for_mse and derivatives.sizes and (is_vague or is_swallowed):
        for k, most in enumerate(room, rhos.start):
            covariance, is_singular = _inverse(information, is_estimated)
            information[k, k] += max(1 / most - (0 if is_singular else 1 / (covariance[k, k] or most)), 0)
        covariance, _ = _inverse(information, is_estimated)
    return Errors(covariance, -covariance @ lost[-1] * (fit.method == "ML"), is_singular)


def _lost_to_beta(fit: GaussianFit, derivatives: Derivatives) -> Array:
    """The ML information less the restricted one. Its last row is also minus the expected ML score."""
    q, f = fit.beta_covariance, fit.design.totals(fit.weigh(fit.design.x))
    changed = derivatives.times(f)
    inner = np.array([q @ f.T @ own for own in changed])
    crossed = np.array([[np.vdot(one @ q, fit.left_over(fit.times_zz(x))) for one in changed] for x in changed])
    lost = np.empty((len(changed) + 1,) * 2)
    lost[:-1, :-1] = crossed + crossed.T - np.einsum("aij,bji->ab", inner, inner)
    lost[-1] = lost[:, -1] = np.append(np.einsum("aii->a", inner), len(q))
    return lost / 2


def _traces(fit: GaussianFit, derivatives: Derivatives) -> Array:
    """tr(HG_a HG_b) for H = Z'V⁻¹Z, with tr(HG_a) in the last row and column. The blocks share their unit vectors."""
    layout, count = fit.layout, len(derivatives.values)
    traces, starts = np.zeros((count + 1, count + 1)), layout.block_starts.take(layout.block)
    place = np.arange(layout.size) - starts
    columns = np.arange(place.max() + 1)
    kept = np.empty((count, layout.size, len(columns))) if layout.size * len(columns) <= _MOST_KEPT else None
    for batch in batches(layout, len(columns)):
        units = 1.0 * (place[:, None] == columns[batch])
        left = derivatives.times(fit.left_over(fit.times_zz(units)))
        traces[:-1, -1] += [np.vdot(own, units) for own in left]
        if kept is None:
            right = [fit.left_over(fit.times_zz(own)) for own in derivatives.times(units)]
            traces[:-1, :-1] += [[np.vdot(one, other) for other in right] for one in left]
        else:
            kept[:, :, batch] = left
    if kept is not None:  # HG_b is the transpose of G_b H, which saves half the solves. Outside its block, G_a H is 0.
        mirror = np.minimum(starts[:, None] + columns, layout.size - 1) * len(columns) + place[:, None]
        flat = kept.reshape(count, -1)
        traces[:-1, :-1] = flat @ flat.take(mirror.ravel(), axis=1).T
    traces[-1] = traces[:, -1]
    return (traces + traces.T) / 2


def _inverse(information: Array, is_estimated: Array) -> tuple[Array, bool]:
    """A direction with no information is left out. Also gives whether there is one that mixes parameters."""
    diagonal = information.diagonal()
    is_used = is_estimated & (diagonal > 0)
    scale = is_used / np.sqrt(np.where(is_used, diagonal, 1))
    values, vectors = np.linalg.eigh(information * np.outer(scale, scale))
    kept = values > 1e-10
    root = scale[:, None] * vectors[:, kept] / np.sqrt(values[kept])
    return root @ root.T, bool(kept.sum() < is_used.sum())
