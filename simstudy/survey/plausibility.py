"""Checks on a real survey's estimates, which have no true values to be compared with."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.core.errors import EstimationError, InputError, listing
from simstudy.core.estimate import NORMAL_95
from simstudy.core.persons import is_wholly_sampled
from simstudy.core.plugins import parts, runs_others_code
from simstudy.core.ranges import is_impossible, is_zero_mse, possible_range
from simstudy.core.sample import Sample
from simstudy.core.stages import Stage
from simstudy.core.target import Target
from simstudy.engine.replicate.applying import Call
from simstudy.estimators import FayHerriot
from simstudy.estimators.design_based.base import DesignBased
from simstudy.estimators.design_based.direct import Hajek
from simstudy.formulas.used_columns import named_columns
from simstudy.survey.joining import Survey

# An estimate is far from the direct one beyond this many half-widths of the 95% interval, or three standard errors.
_FAR = 1.5
_NEGLIGIBLE = 0.01  # a smaller relative difference is never reported


def without_false_certainty(estimates: pd.DataFrame, sample: Sample) -> tuple[pd.DataFrame, list[str]]:
    """Remove each MSE of 0, and each interval of no width, unless its place is wholly sampled. Also give a note.

    `estimates` has a row for each domain, and is indexed by its level and its label.
    """
    complete = is_wholly_sampled(sample)
    values, widths = estimates["estimate"].to_numpy(), (estimates["upper"] - estimates["lower"]).to_numpy()
    is_false = is_zero_mse(estimates["mse"].to_numpy(), values) & sample.frame.domains.any(~complete)
    if not is_false.any():
        return estimates, []
    honest = estimates.copy()
    honest.loc[is_false, ["mse", "cv"]] = np.nan
    honest.loc[is_false & is_zero_mse((widths / 100) ** 2, values), ["lower", "upper"]] = np.nan
    return honest, [
        f"There is no MSE for {_places(estimates, is_false)}. The formula gives an MSE of 0, as it does where the "
        "sampled values are all equal, but only a wholly sampled area is known exactly."
    ]


def impossible_values(estimates: pd.DataFrame, sample: Sample, target: Target) -> list[str]:
    """A note on the estimates that the estimand cannot have."""
    low, high = possible_range(target.estimand, sample.y(Target(target.outcome)))
    values = estimates["estimate"].to_numpy()
    if not (is_beyond := is_impossible(values, low, high)).any():
        return []
    worst = values[np.nanargmax(np.maximum(low - values, values - high))]
    limits = f"below {low:g}" if high == math.inf else f"below {low:g} or above {high:g}"
    is_inferred = possible_range(target.estimand) != (low, high)
    return [
        f"The estimate is {limits} for {_places(estimates, is_beyond)}, and reaches {worst:.4g}. "
        + ("No sampled value is, so that is probably impossible." if is_inferred else _why_impossible(sample, target))
    ]


def ignored_clusters(call: Call, estimates: pd.DataFrame, has_design_variance: bool, cluster: str | None) -> list[str]:
    """A note if one of our models gives MSEs for a clustered sample, and has no term for the clusters."""
    uses_design = has_design_variance or any(isinstance(part, FayHerriot) for part in parts(call.estimator))
    if cluster is None or uses_design or runs_others_code(call.estimator) or estimates["mse"].isna().all():
        return []
    if cluster in named_columns([call.estimator]):
        return []
    return [f"Its MSE ignores the clusters in '{cluster}', and can be far too small if a cluster's units are alike."]


def _why_impossible(sample: Sample, target: Target) -> str:
    if target.estimand != "poverty_rate" and (sample.y(Target(target.outcome)) < 0).any():
        return "That is impossible unless some values are negative, as they are here. Do not read it in the usual way."
    return "That is impossible. Linear models and calibrated or unscaled weights can give such values."


def _words(target: Target) -> str:
    return target.estimand.replace("_", " ")


def _places(estimates: pd.DataFrame, chosen: np.ndarray) -> str:
    places = estimates.index[:-1][chosen[:-1]]
    areas = [f"'{label}'" if level == "area" else f"the {level} '{label}'" for level, label in places]
    return " and for ".join(filter(None, [listing(areas, 5), "the whole population" if chosen[-1] else ""]))


class Yardstick(NamedTuple):
    """Hajek's estimate for the whole sample, with its 95% interval. For a total, these are of the mean."""

    estimate: float
    lower: float
    upper: float
    covers_all: bool  # whether the weights also stand for the areas that have no sample


def yardstick(survey: Survey, target: Target) -> Yardstick | None:
    """A sample without weights is taken as a simple random sample of each area. None if there is no interval."""
    sample = survey.sample
    if not sample.has_weights and sample.counts.max() < 2:
        return None
    sizes, sampled = sample.frame.working_sizes, sample.counts > 0
    weighted = sample if sample.has_weights else _stratified_by_area(sample)
    weighted.use_streams(lambda _: np.random.default_rng(0), "")
    try:
        direct = Hajek()(weighted, target)
    except (EstimationError, InputError):
        return None
    if direct.population is None or direct.population_interval is None:
        return None
    total = weighted.d.sum()
    covers_all = sampled.all() or abs(total - sizes.sum()) < abs(total - sizes[sampled].sum())
    scale = 1 / survey.kept_share if target.estimand == "total" else 1  # the total is that of all the population's rows
    lower, upper = direct.population_interval
    return Yardstick(scale * direct.population, scale * lower, scale * upper, bool(covers_all))


def _stratified_by_area(sample: Sample) -> Sample:
    people = np.bincount(sample.codes, sample.persons, len(sample.counts))
    pi = np.minimum(people / sample.frame.working_sizes, 1)[sample.codes]
    observed = {name: sample.y(Target(name)) for name in sample.outcomes}
    return Sample(sample.frame, sample.rows, observed, sample.outcomes, pi, [Stage(pi, sample.codes)])


def disagreement(call: Call, estimates: pd.DataFrame, sample: Sample, direct: Yardstick) -> list[str]:
    """A warning if the estimate for the whole population is far outside the direct estimate's interval.

    Where the weights stand for the sampled areas alone, a mean is compared over those areas. Any other estimand
    cannot be, so it must be twice as far out. A design-based estimator that varies more than Hajek's, as Horvitz and
    Thompson's can, is judged by its own variance.
    """
    name, target = call.name, call.target
    sizes = sample.frame.domains.totals(sample.frame.working_sizes)
    is_total, sampled = target.estimand == "total", np.flatnonzero(sample.counts)
    values = estimates["estimate"].to_numpy() / (sizes if is_total else 1)
    value, size, place, far = values[-1], sizes[-1], "the whole population", _FAR
    if not direct.covers_all and target.is_mean and not np.isnan(values[sampled]).any():
        value = np.average(values[sampled], weights=sizes[sampled])
        size, place = sizes[sampled].sum(), "the sampled areas together"
    elif not direct.covers_all:
        far *= 2
    gap = value - direct.estimate
    half_width = direct.upper - direct.estimate if gap > 0 else direct.estimate - direct.lower
    if isinstance(call.estimator, DesignBased):
        own_error = np.sqrt(np.abs(estimates["mse"].iloc[-1])) / (size if is_total else 1)
        half_width = np.fmax(half_width, NORMAL_95 * own_error)
    if not (abs(gap) > far * half_width and abs(gap) > _NEGLIGIBLE * abs(direct.estimate)):
        return []
    own, centre, lower, upper = (_figure(x * (size if is_total else 1)) for x in (value, *direct[:3]))
    kind = "direct estimate" if sample.has_weights else "direct estimate, with equal weights inside each area,"
    return [
        f"{name} disagrees with the survey. Its {_words(target)} of {target.outcome} for {place} is {own}, but the "
        f"{kind} is {centre}, with a 95% interval of {lower} to {upper}. Do not use its estimates until you know why. "
        "Its model may not suit this outcome, or the sample and the population may not match."
    ]


def _figure(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:.4g}"
