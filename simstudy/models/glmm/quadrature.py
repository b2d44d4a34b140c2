"""Weighted binomial and Poisson likelihoods: without random effects, and with one by adaptive quadrature.

Group d's integrand is exp h(u), with h(u) = Σ w ℓ(x'β + σzu) − u²/2. The nodes are placed at û + τt, where
û is its mode and τ⁻² = −h''(û). One node is Laplace's approximation. The gradient follows the moving nodes.
"""

from typing import NamedTuple

import numpy as np

from simstudy.compiler import kernel
from simstudy.core.arrays import Array, Codes
from simstudy.models.algebra import cholesky, cholesky_solve

MAX_STEPS = 200
LARGEST_SD = 100.0  # on the link scale; a fit that passes it is left there
SEPARATED = 1e-7  # a log likelihood this near to 0 is a perfect fit, and its coefficients would grow for ever


class Data(NamedTuple):
    """The units, group by group."""

    x: Array
    z: Array
    y: Array
    w: Array
    stops: Codes
    poisson: bool
    offset: Array


@kernel
def _residual(eta: float, y: float, poisson: bool) -> tuple[float, float, float]:
    """y − μ, the variance, and exp(−|η|) or μ, from which `_log_density` follows."""
    if poisson:
        mu = np.exp(min(eta, 300.0))
        return y - mu, mu, mu
    e = np.exp(-abs(eta)) if abs(eta) < 40 else 0.0
    tail = e / (1 + e)
    return (y - 1 + tail if eta > 0 else y - tail), tail * (1 - tail), e


@kernel
def _log_density(eta: float, y: float, poisson: bool, e: float) -> float:
    if poisson:
        return y * eta - e
    return (y - (eta > 0)) * eta - (np.log1p(e) if e > 1e-4 else e * (1 - e * (0.5 - e / 3)))


@kernel
def maximise_fixed(x: Array, y: Array, w: Array, offset: Array, poisson: bool, beta: Array) -> tuple[float, bool]:
    """Newton's method with step halving, from `beta` and into it. Returns the log likelihood and convergence."""
    n, p = x.shape
    best, step = -np.inf, np.zeros(p)
    for _ in range(MAX_STEPS):
        value, score, information = 0.0, np.zeros(p), np.zeros((p, p))
        for i in range(n):
            eta = offset[i]
            for c in range(p):
                eta += x[i, c] * beta[c]
            r, v, e = _residual(eta, y[i], poisson)
            value += w[i] * _log_density(eta, y[i], poisson, e)
            for c in range(p):
                score[c] += w[i] * r * x[i, c]
                for k in range(c + 1):
                    information[c, k] += w[i] * v * x[i, c] * x[i, k]
        if not value >= best - 1e-12 * abs(best):
            for c in range(p):
                step[c] /= 2
                beta[c] -= step[c]
            continue
        if -SEPARATED < value <= 0 and not poisson:
            return value, True
        for c in range(p):
            information[c, c] += 1e-12 * information[0, 0] + 1e-300
        if not cholesky(information):
            return value, False
        best, step, gain = value, cholesky_solve(information, score), 0.0
        for c in range(p):
            gain += score[c] * step[c]
            beta[c] += step[c]
        if gain < 1e-10:
            return value, True
    return best, False


@kernel
def _mode(data: Data, start: int, stop: int, eta: Array, sigma: float, u: float, r: Array, v: Array, e: Array) -> float:
    """Newton's method inside a bracket: h' falls at least as fast as u rises. Leaves the units' terms at the mode."""
    _, z, y, w, _, poisson, _ = data
    low, high, last = -1e3, 1e3, 2e3
    for _ in range(200):
        slope, curvature = -u, 1.0
        for i in range(start, stop):
            r[i], v[i], e[i] = _residual(eta[i] + sigma * z[i] * u, y[i], poisson)
            slope += w[i] * sigma * z[i] * r[i]
            curvature += w[i] * (sigma * z[i]) ** 2 * v[i]
        step = slope / curvature
        if step * step * curvature < 1e-20:
            break
        low, high = (u, min(high, u + slope)) if slope > 0 else (max(low, u + slope), u)
        if not (low <= u + step <= high and abs(step) < 0.7 * last):
            step = (low + high) / 2 - u
        u, last = u + step, abs(step)
    return u


@kernel
def marginal(
    data: Data, theta: Array, nodes: Array, log_weights: Array, modes: Array, work: Array
) -> tuple[float, Array]:
    """The log likelihood and its gradient at θ = (β, σ). It starts from `modes`, and leaves the new ones there."""
    x, z, y, w, stops, poisson, offset = data
    (n, p), sigma = x.shape, theta[-1]
    eta, r, v, e, pull, at_node = work[0], work[1], work[2], work[3], work[4], work[5:]
    value, gradient, h, slopes = 0.0, np.zeros(p + 1), np.empty(len(nodes)), np.empty(len(nodes))
    for i in range(n):
        eta[i] = offset[i]
        for c in range(p):
            eta[i] += x[i, c] * theta[c]
    start = 0
    for d in range(len(stops)):
        u = modes[d] = _mode(data, start, stops[d], eta, sigma, modes[d], r, v, e)
        zr = zzv = zzzv = 0.0
        for i in range(start, stops[d]):
            zr, zzv = zr + w[i] * z[i] * r[i], zzv + w[i] * z[i] ** 2 * v[i]
            zzzv += w[i] * z[i] ** 3 * v[i] * (1.0 if poisson else 1 - 2 * (y[i] - r[i]))
        curvature = 1 + sigma**2 * zzv
        tau, top = 1 / np.sqrt(curvature), -np.inf
        for k in range(len(nodes)):
            node = u + tau * nodes[k]
            h[k], slopes[k] = log_weights[k] - node**2 / 2, 0.0
            for i in range(start, stops[d]):
                at = eta[i] + sigma * z[i] * node
                at_node[k, i], _, rest = (r[i], v[i], e[i]) if nodes[k] == 0 else _residual(at, y[i], poisson)
                h[k] += w[i] * _log_density(at, y[i], poisson, rest)
                slopes[k] += w[i] * z[i] * at_node[k, i]
            top = max(top, h[k])
        total = by_mode = by_width = by_sigma = 0.0
        for k in range(len(nodes)):
            h[k], node = np.exp(h[k] - top), u + tau * nodes[k]
            total, by_sigma = total + h[k], by_sigma + h[k] * slopes[k] * node
            by_mode += h[k] * (sigma * slopes[k] - node)
            by_width += h[k] * (sigma * slopes[k] - node) * tau * nodes[k]
        value += top + np.log(total * tau)
        # The derivatives of the group's term in its curvature and, with that effect included, in its mode.
        by_curvature = -(by_width / total + 1) / (2 * curvature)
        by_mode = (by_mode / total + by_curvature * sigma**3 * zzzv) / curvature
        gradient[p] += by_sigma / total + by_mode * (zr - sigma * u * zzv)
        gradient[p] += by_curvature * sigma * (2 * zzv + sigma * u * zzzv)
        for i in range(start, stops[d]):
            skew = 1.0 if poisson else 1 - 2 * (y[i] - r[i])
            pull[i] = sigma * z[i] * v[i] * (by_curvature * sigma * z[i] * skew - by_mode)
            for k in range(len(nodes)):
                pull[i] += h[k] / total * at_node[k, i]
            for c in range(p):
                gradient[c] += w[i] * pull[i] * x[i, c]
        start = stops[d]
    return value, gradient


@kernel
def _first_inverse(data: Data, sigma: float, v: Array) -> Array:
    """The inverse information of the linear mixed model that approximates this one."""
    x, z, _, w, stops, _, _ = data
    p = x.shape[1]
    information, zx, start = np.zeros((p + 1, p + 1)), np.empty(p), 0
    for d in range(len(stops)):
        zz = 0.0
        zx[:] = 0.0
        for i in range(start, stops[d]):
            zz += w[i] * v[i] * z[i] ** 2
            for c in range(p):
                zx[c] += w[i] * v[i] * z[i] * x[i, c]
                for k in range(c + 1):
                    information[c, k] += w[i] * v[i] * x[i, c] * x[i, k]
        for c in range(p):
            for k in range(c + 1):
                information[c, k] -= sigma**2 * zx[c] * zx[k] / (1 + sigma**2 * zz)
        information[p, p] += 2 * (sigma * zz / (1 + sigma**2 * zz)) ** 2
        start = stops[d]
    for c in range(p + 1):
        information[c, c] += 1e-6
    cholesky(information)
    inverse = np.zeros((p + 1, p + 1))
    for c in range(p + 1):
        inverse[c, c] = 1.0
        column = cholesky_solve(information, inverse[c])
        for k in range(p + 1):
            inverse[c, k] = column[k]
    return inverse


@kernel
def maximise(data: Data, theta: Array, nodes: Array, log_weights: Array) -> tuple[float, Array, bool]:
    """BFGS with step halving, from `theta` and into it. Returns the log likelihood, the modes and convergence."""
    size, modes, work = len(theta), np.zeros(len(data.stops)), np.empty((5 + len(nodes), len(data.y)))
    value, gradient = marginal(data, theta, nodes, log_weights, modes, work)
    inverse, converged = _first_inverse(data, theta[-1], work[2]), False
    step, trial, image = np.empty(size), np.empty(size), np.empty(size)
    for _ in range(MAX_STEPS):
        gain = longest = reach = 0.0
        for a in range(size):
            step[a] = 0.0
            for b in range(size):
                step[a] += inverse[a, b] * gradient[b]
            gain, longest, reach = gain + step[a] * gradient[a], max(longest, abs(step[a])), max(reach, abs(theta[a]))
        converged = gain < 1e-10
        if converged or abs(theta[-1]) > LARGEST_SD:
            break
        length = min(1.0, (reach + 0.5) / longest)
        for _ in range(25):
            for a in range(size):
                trial[a] = theta[a] + length * step[a]
            higher, new_gradient = marginal(data, trial, nodes, log_weights, modes, work)
            if higher > value + 1e-4 * length * gain:
                break
            length /= 3
        else:
            converged = gain < 1e-9 * abs(value) + 1e-6  # rounding error hides any further ascent
            break
        bend = quadratic = 0.0
        for a in range(size):
            theta[a], step[a], image[a] = trial[a], length * step[a], 0.0
            for b in range(size):
                image[a] += inverse[a, b] * (gradient[b] - new_gradient[b])
            bend += step[a] * (gradient[a] - new_gradient[a])
            quadratic += image[a] * (gradient[a] - new_gradient[a])
        for a in range(size):
            for b in range(size):
                if bend > 0:
                    inverse[a, b] += (
                        (1 + quadratic / bend) * step[a] * step[b] - step[a] * image[b] - image[a] * step[b]
                    ) / bend
                else:  # no curvature was seen, so go further next time
                    inverse[a, b] *= 2
        value, gradient = higher, new_gradient
    if abs(theta[-1]) < 1e-4:
        theta[-1] = 0.0
    return marginal(data, theta, nodes, log_weights, modes, work)[0], modes, converged
