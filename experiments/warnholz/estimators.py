"""The estimators of the thesis that the catalogue lacks, written as any user would write them."""

import numpy as np
from scipy.optimize import minimize_scalar

from simstudy import Estimate, Sample, Target

_MAD_FACTOR = 1.4826  # as in R's mad
_MOST_STEPS, _TOLERANCE = 200, 1e-8


def _area_means(sample: Sample, values: np.ndarray) -> np.ndarray:
    return np.bincount(sample.codes, values, len(sample.counts)) / sample.counts


def _area_medians(sample: Sample, values: np.ndarray) -> np.ndarray:
    ordered = values[np.lexsort((values, sample.codes))]
    firsts = np.cumsum(sample.counts) - sample.counts
    return (ordered[firsts + (sample.counts - 1) // 2] + ordered[firsts + sample.counts // 2]) / 2


def _medians_and_mads(sample: Sample, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    medians = _area_medians(sample, y)
    return medians, _MAD_FACTOR * _area_medians(sample, np.abs(y - medians[sample.codes]))


def sample_mean(sample: Sample, target: Target, pooled: bool = False) -> Estimate:
    """Each area's mean, with the variance s²/n and no finite population correction.

    With `pooled`, s² is the within-area variance of the whole sample.
    """
    y, n = sample.y(target), sample.counts
    means = _area_means(sample, y)
    squares = n * _area_means(sample, (y - means[sample.codes]) ** 2)
    variances = squares.sum() / (n - 1).sum() if pooled else squares / (n - 1)
    return Estimate(means, mse=variances / n)


def sample_median(sample: Sample, target: Target) -> Estimate:
    """Each area's median, with the variance MAD²/n."""
    medians, mads = _medians_and_mads(sample, sample.y(target))
    return Estimate(medians, mse=mads**2 / sample.counts)


def huber_mean(sample: Sample, target: Target, k: float = 1.345) -> Estimate:
    """Huber's M-estimate of each area's location, with the MAD as its scale and the variance MAD²/n."""
    y = sample.y(target)
    centres, mads = _medians_and_mads(sample, y)
    reach = k * mads[sample.codes]
    for _ in range(_MOST_STEPS):
        steps = _area_means(sample, np.clip(y - centres[sample.codes], -reach, reach))
        centres = centres + steps
        if has_converged := bool((np.abs(steps) <= _TOLERANCE * mads).all()):
            break
    return Estimate(centres, mse=mads**2 / sample.counts, diagnostics={"not_converged": not has_converged})


def without_time_effects(sample: Sample, target: Target) -> Estimate:
    """The EBLUP under a + bx + u, by ML, where an area has the same effect u in every period.

    An area's x and sampling variance do not change over time, so this is the Fay-Herriot model of its mean over time.
    """
    rows = sample.data
    _, area, periods = np.unique(rows["area"].to_numpy(), return_inverse=True, return_counts=True)
    y, x, psi = (np.bincount(area, values) / periods for values in (sample.y(target), rows["x"], rows["psi"]))
    psi = psi / periods

    def residuals(variance: float) -> np.ndarray:
        return y - np.polyval(np.polyfit(x, y, 1, w=(variance + psi) ** -0.5), x)

    def deviance(variance: float) -> float:
        return float(np.sum(np.log(variance + psi) + residuals(variance) ** 2 / (variance + psi)))

    variance = minimize_scalar(deviance, bounds=(0, np.ptp(y) ** 2), method="bounded").x
    predictions = y - psi / (variance + psi) * residuals(variance)
    return Estimate(_area_means(sample, predictions[area]))
