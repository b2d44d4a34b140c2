"""What an estimator returns."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from simstudy.core.errors import EstimationError, listing
from simstudy.core.frame import Frame

ByArea: TypeAlias = pd.Series | Mapping[Any, float] | ArrayLike

NORMAL_95 = 1.959963984540054


@dataclass(slots=True, eq=False)
class Estimate:
    """Estimates for the areas and for the whole population: their means, unless the target is not a mean.

    Values by area are a Series or mapping keyed by area label, or an array in the order of
    `sample.area_sizes`. NaN, or a label left out, means that the area has no such value.

    Attributes:
        areas: Each area's estimate.
        population: The population's. By default, the areas' means weighted by their sizes. A target that is not a
            mean has no default, since the whole population's median, say, does not follow from its areas'.
        mse, population_mse: Estimated mean squared errors.
        interval, population_interval: Pairs (lower, upper). By default, estimate ± critical_value √mse, which for a
            poverty rate is cut at 0 and 1.
        critical_value: How many standard errors a default interval reaches each way. By default, 1.96.
        weights: A weight for each sampled unit, if the estimate is a weighted one.
        diagnostics: Named numbers about this fit, which the report averages and counts.
        notes: Sentences that a reader of this estimate must see. `simstudy.estimate` passes them on.
    """

    areas: ByArea | None = None
    population: float | None = None
    _: KW_ONLY
    mse: ByArea | None = None
    population_mse: float | None = None
    interval: tuple[ByArea, ByArea] | None = None
    population_interval: tuple[float, float] | None = None
    critical_value: float = NORMAL_95
    weights: ArrayLike | None = None
    diagnostics: Mapping[str, float] = field(default_factory=dict)
    notes: Sequence[str] = ()


def by_area(values: Any, frame: Frame) -> Any:
    """Values by area in any of the forms that an `Estimate` allows, in the order of the areas."""
    if type(values) is np.ndarray and values.shape == frame.working_sizes.shape:
        return values
    labels = frame.labels
    if isinstance(values, pd.Series) and values.index.equals(labels):
        return values.to_numpy(np.float64, na_value=np.nan)
    if isinstance(values, pd.Series | Mapping):
        labelled = pd.Series(values)
        positions = frame.shared("positions", lambda: {str(label): i for i, label in enumerate(labels)})
        names = [str(label) for label in labelled.index]
        if strange := [name for name in names if name not in positions]:
            raise EstimationError(f"These are not areas: {listing(strange, 5)}. The areas are {listing(labels, 5)}.")
        if len(set(names)) < len(names):
            raise EstimationError("An area has more than one value.")
        ordered = np.full(len(labels), np.nan)
        ordered[[positions[name] for name in names]] = labelled.to_numpy(np.float64, na_value=np.nan)
        return ordered
    if np.shape(values) != labels.shape:
        raise EstimationError(f"Expected a value for each of {len(labels):,} areas; found shape {np.shape(values)}.")
    return values
