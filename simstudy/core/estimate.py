"""What an estimator returns."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, TypeAlias

import pandas as pd
from numpy.typing import ArrayLike

ByArea: TypeAlias = pd.Series | Mapping[Any, float] | ArrayLike

NORMAL_95 = 1.959963984540054


@dataclass(slots=True, eq=False)
class Estimate:
    """Estimated means of the areas and of the whole population.

    Values by area are a Series or mapping keyed by area label, or an array in the order of
    `sample.area_sizes`. NaN, or a label left out, means that the area has no such value.

    Attributes:
        areas: Each area's mean.
        population: The population's mean. By default, the areas' means weighted by their sizes.
        mse, population_mse: Estimated mean squared errors.
        interval, population_interval: Pairs (lower, upper). By default, estimate ± critical_value √mse.
        weights: A weight for each sampled unit, if the estimate is a weighted one.
        diagnostics: Named numbers about this fit, which the report averages and counts.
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
