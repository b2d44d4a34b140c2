"""The data of an area-level model: each area's direct estimate and its variance, on the model's scale."""

from typing import NamedTuple

import numpy as np

from simstudy.core import columns
from simstudy.core.arrays import Array, totals_by
from simstudy.core.errors import EstimationError, InputError
from simstudy.core.estimate import by_area
from simstudy.core.persons import is_wholly_sampled, sampled_sizes
from simstudy.core.plugins import Estimator
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.estimators.design_based.base import DesignBased, design_variance
from simstudy.estimators.design_based.direct import Hajek, Ratio
from simstudy.estimators.design_based.observed import sample_by_area
from simstudy.estimators.design_based.wholly_sampled import known_values
from simstudy.models.area_scales import AREA_SCALES


class DirectEstimates(NamedTuple):
    """By area. An area with no usable direct estimate has ψ = ∞, and one that is wholly sampled has ψ = 0."""

    y: Array
    psi: Array
    known: Array  # the true value of a wholly sampled area, on the outcome's own scale; NaN for the others
    diagnostics: dict[str, float]


def computed(sample: Sample, target: Target, estimator: Estimator, variances: str, scale: str) -> DirectEstimates:
    """From the sampled units. `FayHerriot` describes `variances`."""
    n, frame = sampled_sizes(sample), sample.frame
    try:
        direct = estimator(sample, target)
    except InputError as error:
        if sample.counts.max() > 1:
            raise
        hint = "If each row is an area's direct estimate, name a column for the method's standard_error instead."
        raise InputError(f"{error}\n{hint}") from error
    if direct.mse is None:
        raise InputError("Its direct estimator gives no variances.")
    y, psi = (np.array(by_area(values, frame), dtype=np.float64) for values in (direct.areas, direct.mse))
    m, multiple = _primary_units(sample, estimator)
    is_open = np.isfinite(y) & (n > 0) & ~is_wholly_sampled(sample)
    psi[_is_rounding_error(psi, y[is_open])] = 0
    y, psi = _transformed(y, psi, is_open, scale)
    has_one = np.isfinite(y)
    informative = has_one & np.isfinite(psi) & (m > 1) & (multiple > 0)
    unusable = has_one & ~(psi > 0)
    dof = (m - 1)[informative]
    unit_variance = dof @ (psi[informative] / multiple[informative]) / max(dof.sum(), 1)
    pooled = unit_variance * (1 - n / frame.sizes) / np.maximum(m, 1)
    psi = np.where(unusable | (variances == "pooled"), np.where(pooled > 0, pooled, np.inf), psi)
    psi[~has_one | (unusable & (variances == "drop"))] = np.inf
    known = known_values(sample, target)
    psi[~np.isnan(known)] = 0
    return DirectEstimates(y, psi, known, _diagnostics(unusable, is_open & ~has_one, scale))


def given(sample: Sample, target: Target, column: str, variances: str, scale: str) -> DirectEstimates:
    """From a sample with a row for each area, whose `column` holds the estimate's standard error."""
    if sample.counts.max() > 1 or target.estimand != "mean":
        raise InputError("With standard_error, the sample must have one row for each area, and the estimand is mean.")
    known = sample.frame.data
    table = known.take(sample.rows) if column in known else sample.data.set_axis(known.index[sample.rows])
    errors = columns.numbers(table, column, "standard error")
    y, psi = np.zeros(len(sample.counts)), np.full(len(sample.counts), np.inf)
    y[sample.codes], psi[sample.codes] = sample.y(target), errors**2
    is_zero = _is_rounding_error(psi, y)
    is_refused = (errors < 0) | (is_zero[sample.codes] & (variances != "drop"))
    if is_refused.any():
        first = int(is_refused.argmax())
        advice = " To give such an area the synthetic estimate, set variances=drop." if errors[first] >= 0 else ""
        raise InputError(
            f"The standard error column '{column}' must be above 0 by more than rounding, and is {errors[first]:g} in "
            f"row {sample.row_number(first)}.{advice}"
        )
    return _without_units(y, psi, (sample.counts > 0) & ~is_zero, is_zero, scale)


def observed(sample: Sample, target: Target, scale: str) -> DirectEstimates:
    """From a sample that consists of direct estimates."""
    y, psi = sample_by_area(sample, target)
    return _without_units(y, psi, sample.counts > 0, np.zeros(len(y), bool), scale)


def _without_units(y: Array, psi: Array, has_one: Array, is_zero: Array, scale: str) -> DirectEstimates:
    y, psi = _transformed(y, psi, has_one, scale)
    counted = _diagnostics(is_zero, has_one & np.isnan(psi), scale)
    return DirectEstimates(y, np.where(np.isnan(psi), np.inf, psi), np.full(len(y), np.nan), counted)


def _transformed(y: Array, psi: Array, has_one: Array, name: str) -> tuple[Array, Array]:
    """An estimate outside the scale's range becomes NaN. One at its very end has no usable variance."""
    scale = AREA_SCALES[name]
    if name == "log":  # an estimate that is 0 but for rounding has no log
        y = np.where(np.abs(y) <= 1e-12 * np.abs(y[has_one]).max(initial=0), 0, y)
    allowed = has_one & scale.allows(y)
    if name != "none" and allowed.sum() < has_one.sum() / 2:
        needs = "above 0" if name == "log" else "from 0 to 1"
        raise EstimationError(f"transformation={name} needs direct estimates {needs}, and most are not.")
    theta = np.where(allowed, scale.forward(np.where(allowed, y, 1)), np.nan)
    slopes = np.where(allowed, scale.slope_of_inverse(theta), np.nan)
    return theta, psi / np.where((slopes > 1e-12) | (name == "log"), slopes, np.nan) ** 2


def _primary_units(sample: Sample, estimator: Estimator) -> tuple[Array, Array]:
    """Each area's number of primary units, and the multiple of S² that its direct variance estimates."""
    n, sizes = sampled_sizes(sample), sample.frame.sizes
    if not isinstance(estimator, DesignBased) or not len(sample):
        return sample.counts, (1 - n / sizes) / np.maximum(sample.counts, 1)
    design = design_variance(sample)
    weighted = totals_by(sample.codes, sample.d, len(n))
    kept = design.ratio_shortfall if isinstance(estimator, Hajek | Ratio) else 1
    return design.primary_units, kept * (1 - n / np.maximum(weighted, 1)) / np.maximum(design.primary_units, 1)


def _diagnostics(unusable: Array, outside_scale: Array, scale: str) -> dict[str, float]:
    counted = {"unusable_variances": unusable.sum()}
    return counted if scale == "none" else {**counted, "outside_scale": outside_scale.sum()}


def _is_rounding_error(psi: Array, y: Array) -> Array:
    """The variances that are as good as 0, beside the estimates or beside the other variances."""
    is_zero = psi <= (1e-10 * np.abs(y).max(initial=0)) ** 2
    others = psi[np.isfinite(psi) & ~is_zero]
    return is_zero | (psi <= 1e-12 * np.median(others)) if len(others) else is_zero
