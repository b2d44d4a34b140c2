"""Whether a survey's weights count its population's units. Design variances and totals rely on that."""

import math

import pandas as pd

from simstudy.core.arrays import Array
from simstudy.core.errors import InputError, listing
from simstudy.io.numerals import as_text
from simstudy.survey.roles import Roles

NOTED = 0.05  # the share by which the weights may miss the population's size without a note
_REFUSED = 3.0  # the factor beyond which they must be on another scale
_BY_CHANCE = 1e-3  # the level of the test that the weights cover all areas alike
_NEAR_ONE = 1.5  # a smaller mean weight that is also too small comes from weights that were scaled to a mean of 1
_AS_IF_INFINITE = 1e12  # a weight so large that its finite population correction is lost in rounding


def weight_sums(rows: pd.DataFrame, roles: Roles) -> list[float]:
    """The sizes that the weights imply: in rows, and in any persons. There are none if their scale is unknown."""
    if roles.weight is None or roles.rescale_weights:
        return []
    weights = rows[roles.weight]
    return [weights.sum(), *([(weights * rows[roles.persons]).sum()] if roles.persons else [])]


def is_nearer(total: float, size: float, other_size: float) -> bool:
    return abs(math.log(total / size)) < abs(math.log(total / other_size))


def check_scale(weight: str, total: float, n: int, size: float, sampled_size: float, unevenness: str) -> list[str]:
    """A note if the weights' `total` is somewhat off. It may rightly count only the areas that have a sample.

    `unevenness` is what `uneven_cover` says.
    """
    if abs(total / size - 1) <= NOTED:
        return []
    sums = f"The weights in '{weight}' sum to {total:,.0f}, and the population has {size:,.0f} units."
    is_normalised = total < 1.01 * n or (total < _NEAR_ONE * n and total < 0.8 * sampled_size)
    if is_normalised or not sampled_size / _REFUSED <= total <= size * _REFUSED:
        raise InputError(
            f"{sums} Each must be the number of units that its row stands for.\n"
            "If they are on another scale, rescale_weights=true will scale them up or down. "
            "If the file was cut down to a subpopulation, give the whole sample, with subset=CONDITION."
        )
    if abs(total / sampled_size - 1) <= NOTED:
        return [
            f"{sums} They count the sampled areas alone, so a direct estimate for the whole population leaves out the "
            "areas that have no sample. If some of those are totals, set population.total_rows."
        ]
    if unevenness:
        return [f"{sums} {unevenness}"]
    return [f"{sums} HT, GREG and design variances rely on the weights' scale. rescale_weights=true corrects it."]


def weights_without_population(weights: Array, roles: Roles) -> tuple[Array, list[str]]:
    """The weights to use, and any notes, where no population says what they should sum to.

    A weight of 1 or less means that its row was certain to be drawn. So weights that were scaled down would give
    variances that are too small, and often 0.
    """
    if roles.rescale_weights:
        return weights / weights.min() * _AS_IF_INFINITE, [
            "The population's size is unknown, so the weights were scaled up until the sample is a negligible share of "
            "it. The variances are those of sampling with replacement."
        ]
    mean, below_one = weights.mean(), weights < 1 - 1e-9
    if mean < 1.01 or (mean < _NEAR_ONE and below_one.mean() > NOTED):
        raise InputError(
            f"The weights in '{roles.weight}' average {mean:.3g}, so they seem to have been scaled. Each must be the "
            "number of units that its row stands for, or the standard errors would be too small.\n"
            "If they are on another scale, set rescale_weights=true. That gives means and rates, but no totals."
        )
    if not below_one.any():
        return weights, []
    return weights, [
        f"{below_one.sum():,} of the weights in '{roles.weight}' are below 1, so their rows are taken as certain to be "
        "drawn. If the weights do not count the population's units, the standard errors are too small, and "
        "rescale_weights=true corrects them."
    ]


def uneven_cover(rows: pd.DataFrame, weights: pd.Series, table: pd.DataFrame, sizes: pd.Series, roles: Roles) -> str:
    """Why no one factor can make the weights count every part of the population, or "" if one can.

    Args:
        rows, weights: The sample's rows, and how many of the population's units each stands for.
        table, sizes: The population's rows, and how many units each holds.
    """
    harm = "Direct estimates are then biased, totals most of all, and scaling all weights alike does not correct that."
    if roles.strata is not None and roles.strata in table:
        strata = as_text(table[roles.strata])
        is_unsampled = ~strata.isin(as_text(rows[roles.strata])) & strata.notna()
        if is_unsampled.any() and not is_unsampled.all() and weights.sum() < (1 + NOTED) * sizes.sum():
            names = listing((f"'{name}'" for name in strata[is_unsampled].unique()), 4)
            return f"Some strata have no sample: {names}, with {sizes[is_unsampled].sum():,.0f} units. {harm}"
    known = sizes.groupby(table[roles.area]).sum()
    covered = weights.groupby(rows[roles.area]).sum().reindex(known.index, fill_value=0)
    if not covered.any() or len(known) < 2:
        return ""
    # An area's sum of weights varies by chance, as a Poisson count of primary units times their typical weight would.
    draws = (
        weights.groupby([rows[name] for name in (roles.strata, roles.cluster) if name]).sum()
        if roles.cluster
        else weights
    )
    expected = known * covered.sum() / known.sum()
    chi_squared = ((covered - expected) ** 2 / expected).sum() * draws.sum() / (draws**2).sum()
    from scipy.special import chdtrc

    if chdtrc(len(known) - 1, chi_squared) > _BY_CHANCE:
        return ""
    shares = covered / known
    return (
        f"The weights cover the areas unevenly, from {shares.min():.0%} of '{shares.idxmin()}' to {shares.max():.0%} "
        f"of '{shares.idxmax()}'. The usual cause is that some strata or areas have no sample. {harm}"
    )
