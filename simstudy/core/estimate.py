"""What an estimator returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from simstudy.core.arrays import Array
from simstudy.core.errors import EstimationError, listing
from simstudy.core.frame import Frame
from simstudy.core.model import FittedModel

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
        levels: For a level above the areas, an `Estimate` whose `areas`, `mse` and `interval` are for its categories.
            A level that is left out gets the areas' means weighted by their sizes, and no MSE.
        parameters, parameter_se: Named estimates of a model's parameters, and their standard errors. They join those
            of `model`.
        model: What the bootstrap simulates from. It is another estimate's `model`, or a function `(rng) -> (y, truth)`
            that draws an outcome for each sampled unit, and the target's true value in each area.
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
    levels: Mapping[str, "Estimate"] | None = None
    parameters: Mapping[str, float] | None = None
    parameter_se: Mapping[str, float] | None = None
    model: FittedModel | Callable[[np.random.Generator], tuple[ArrayLike, ByArea]] | None = field(
        default=None, repr=False
    )


class LevelsOf(dict[str, Estimate]):
    """A built-in estimator's levels. They hold only while the areas' estimates are those that they were made with."""

    def __init__(self, levels: Mapping[str, Estimate], areas: Any) -> None:
        super().__init__(levels)
        self.areas = np.array(areas)


def levels_of(estimate: Estimate, frame: Frame) -> Mapping[str, Estimate]:
    """The estimate's levels. There are none if a wrapper has changed the areas and has passed on the old levels."""
    levels = estimate.levels
    if isinstance(levels, LevelsOf) and estimate.areas is not None:
        return levels if np.array_equal(levels.areas, by_area(estimate.areas, frame), equal_nan=True) else {}
    return levels or {}


def from_domains(
    frame: Frame, values: Array, mse: Array | None = None, interval: tuple[Array, Array] | None = None, **others: Any
) -> Estimate:
    """An estimate from arrays by domain. `others` are its further attributes."""
    domains = frame.domains
    estimate = _part(domains.areas, values, mse, interval, others)
    estimate.population = values[-1]
    if mse is not None:
        estimate.population_mse = mse[-1]
    if interval is not None:
        estimate.population_interval = interval[0][-1], interval[1][-1]
    if domains.levels:
        levels = {name: _part(span, values, mse, interval, {}) for name, span in domains.spans.items()}
        estimate.levels = LevelsOf(levels, estimate.areas)
    return estimate


def _part(
    span: slice, values: Array, mse: Array | None, interval: tuple[Array, Array] | None, others: Mapping[str, Any]
) -> Estimate:
    ends = interval and (interval[0][span], interval[1][span])
    return Estimate(values[span], mse=None if mse is None else mse[span], interval=ends, **others)


def by_domain(estimate: Estimate, frame: Frame, is_mean: bool = True) -> tuple[Array, Array]:
    """An estimate's values and its MSEs as arrays by domain. Means that it leaves out are added up from its areas'."""
    domains = frame.domains
    values, mse = np.full((2, len(domains)), np.nan)
    if estimate.areas is not None:
        values[domains.areas] = by_area(estimate.areas, frame)
        if is_mean:
            values = domains.means(values[domains.areas], frame.working_sizes)
    if estimate.mse is not None:
        mse[domains.areas] = by_area(estimate.mse, frame)
    if estimate.population is not None:
        values[-1] = estimate.population
    if estimate.population_mse is not None:
        mse[-1] = estimate.population_mse
    given = levels_of(estimate, frame)
    for level in [level for level in domains.levels if level.name in given]:
        span = domains.spans[level.name]
        values[span], mse[span] = (own[:-1] for own in by_domain(given[level.name], frame.at_level(level)))
    return values, mse


def parameters_of(estimate: Estimate) -> dict[str, float]:
    own = estimate.model.parameters() if isinstance(estimate.model, FittedModel) else {}
    return own if estimate.parameters is None else own | dict(estimate.parameters)


def standard_errors_of(estimate: Estimate) -> dict[str, float]:
    """A parameter that the estimate gives itself never takes the standard error of its model's."""
    own = estimate.model.standard_errors() if isinstance(estimate.model, FittedModel) else {}
    replaced = {} if estimate.parameters is None else dict(estimate.parameters)
    kept = {name: value for name, value in own.items() if name not in replaced}
    return kept if estimate.parameter_se is None else kept | dict(estimate.parameter_se)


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
