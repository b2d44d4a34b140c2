"""Areas that a model cannot predict, because they hold a category that the sample lacks."""

from dataclasses import replace

import numpy as np

from simstudy.core.errors import EstimationError, listing
from simstudy.core.estimate import Estimate
from simstudy.core.frame import Frame
from simstudy.formulas.basis import Unmet


def without_unpredictable(estimate: Estimate, unmet: Unmet | None, frame: Frame) -> Estimate:
    """Such an area would take another category's effect, and which one depends on their spelling."""
    if unmet is None or not unmet.areas.any():
        return estimate
    reason = (
        f"the sample says nothing of an effect that they need, that of {listing(unmet.columns, 4)} or of the category "
        "that it is compared with. Merge a category that has no sample with another, or leave its term out."
    )
    if unmet.areas.all():
        raise EstimationError(f"No area can be predicted: {reason}")

    def blanked(values: object) -> np.ndarray:
        return np.where(unmet.areas, np.nan, np.asarray(values))

    areas = listing((f"'{label}'" for label in frame.labels[unmet.areas]), 5)
    return replace(
        estimate,
        areas=blanked(estimate.areas),
        mse=None if estimate.mse is None else blanked(estimate.mse),
        interval=estimate.interval and (blanked(estimate.interval[0]), blanked(estimate.interval[1])),
        population=np.nan,
        population_mse=None,
        population_interval=None,
        diagnostics={**estimate.diagnostics, "unpredictable_areas": unmet.areas.sum()},
        notes=(*estimate.notes, f"There is no estimate for {areas}, nor for the whole population: {reason}"),
    )
