"""95% intervals for one area. The estimate's MSE is given, and w and e are its sampled units' weights and residuals.

Under a cluster design, read "primary unit" for "unit".
"""

import numpy as np
from numpy.typing import NDArray as Array
from scipy import stats

Z = stats.norm.ppf(0.975)


def wilson(p: float, mse: float, df: float) -> Array:
    """The rates r with (p − r)² ≤ t² r(1 − r) / n*, for the effective size n* = p(1 − p) / MSE."""
    c = stats.t.ppf(0.975, df) ** 2 * mse / (p * (1 - p))
    return np.sort(np.roots([1 + c, -2 * p - c, p**2]))


def korn_graubard(p: float, mse: float, df: float, n: int) -> Array:
    """Clopper and Pearson's interval, at an effective size that few degrees of freedom reduce (1998)."""
    size = p * (1 - p) / mse * (stats.t.ppf(0.975, n - 1) / stats.t.ppf(0.975, df)) ** 2
    cases = size * p
    return stats.beta.ppf([0.025, 0.975], [cases, cases + 1], [size - cases + 1, size - cases])


def missed_by_ratio(w: Array, e: Array, pi: Array, a: Array) -> float:
    """Ours: what the design variance Σ a (w ê)² / (Σ w)² of a weighted mean lacks, if errors are independent and alike.

    The residuals ê = (I − 1u')ε are about the weighted mean, with u = w / Σ w. The errors' variance is estimated by
    that of e without weights.
    """
    u = w / w.sum()
    M = np.eye(len(w)) - u
    return max(e.var(ddof=1) * ((1 - pi) @ u**2 - (a * u**2) @ np.diag(M @ M.T)), 0)


def missed_by_total(w: Array, e: Array, N: float, variance_of_size: float, df: float) -> float:
    """Ours: Σ w e / N is off by (Σ w − N) ē / N where the weights miss the area's size.

    The design variance allows for that on average. This is the excess in this sample. It enters the interval with the
    normal distribution's multiplier, and not with t's.
    """
    excess = e.mean() ** 2 * ((w.sum() - N) ** 2 - variance_of_size) / N**2
    return max(excess, 0) * (Z / stats.t.ppf(0.975, df)) ** 2


def corrected_interval(estimate: float, mse: float, missed: float, df: float, w: Array, gamma: float) -> Array:
    """A t interval with the Cornish-Fisher terms of a studentised mean, but for that in the kurtosis.

    γ is the skewness of all areas' residuals about their own means. The estimate's skewness k is held within ±0.5.
    """
    k = np.clip(gamma * (w**3).sum() / (w @ w) ** 1.5, -0.5, 0.5)
    shift = k * (2 * Z**2 + 1) / 6
    half = stats.t.ppf(0.975, df) + k**2 * 5 * Z * (4 * Z**2 - 1) / 72
    return estimate + np.sqrt(mse + missed) * np.array([shift - half, shift + half])


def bootstrap_interval(estimate: float, errors: Array, se: float = 1.0, drawn_se: Array | float = 1.0) -> Array:
    """The estimate less the 97.5% and 2.5% points of the draws' errors. With standard errors, it is studentised."""
    return estimate - se * np.quantile(errors / drawn_se, [0.975, 0.025], method="weibull")
