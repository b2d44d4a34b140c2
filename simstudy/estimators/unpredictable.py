"""Areas that get no estimate: a model cannot predict them, or weights cannot be calibrated for them."""

from dataclasses import replace

import numpy as np

from simstudy.core.arrays import Array
from simstudy.core.errors import EstimationError, listing
from simstudy.core.estimate import Estimate, LevelsOf
from simstudy.core.frame import Frame
from simstudy.core.sample import Sample
from simstudy.formulas.basis import Unmet


def without_unpredictable(estimate: Estimate, unmet: Unmet | None, frame: Frame) -> Estimate:
    """An area with a category that the sample lacks would take another's effect, and which depends on the spelling."""
    if unmet is None or not unmet.areas.any():
        return estimate
    reason = (
        f"the sample says nothing of an effect that they need, that of {listing(unmet.columns, 4)} or of the category "
        "that it is compared with. Merge a category that has no sample with another, or leave its term out."
    )
    if unmet.areas.all():
        raise EstimationError(f"No area can be predicted: {reason}")
    counted = {**estimate.diagnostics, "unpredictable_areas": unmet.areas.sum()}
    return replace(_without(estimate, unmet.areas, frame, reason), weights=None, diagnostics=counted)


def without_uncalibrated(estimate: Estimate, sample: Sample) -> Estimate:
    """Weights that are calibrated area by area stand for the sampled areas alone."""
    if not estimate.diagnostics.get("uncalibrated_areas"):
        return estimate
    return _without(estimate, sample.counts == 0, sample.frame, "no weights can meet an unsampled area's totals.")


def _without(estimate: Estimate, areas: Array, frame: Frame, reason: str) -> Estimate:
    names = listing((f"'{label}'" for label in frame.labels[areas]), 5)
    blank = replace(
        _blanked(estimate, areas),
        population=np.nan,
        population_mse=None,
        population_interval=None,
        notes=(*estimate.notes, f"There is no estimate for {names}, nor for the whole population: {reason}"),
    )
    if own := estimate.levels:
        lacking, spans = frame.domains.any(areas), frame.domains.spans
        blank.levels = LevelsOf({name: _blanked(own[name], lacking[spans[name]]) for name in own}, blank.areas)
    return blank


def _blanked(estimate: Estimate, where: Array) -> Estimate:
    def blanked(values: object) -> Array:
        return np.where(where, np.nan, np.asarray(values))

    return replace(
        estimate,
        areas=blanked(estimate.areas),
        mse=None if estimate.mse is None else blanked(estimate.mse),
        interval=estimate.interval and (blanked(estimate.interval[0]), blanked(estimate.interval[1])),
    )
