"""Whether a survey's weights count its population's units. Design variances and totals rely on that."""

import math

import pandas as pd

from simstudy.core.errors import InputError
from simstudy.survey.roles import Roles

_NOTED = 0.05  # the share by which the weights may miss the population's size without a note
_REFUSED = 3.0  # the factor beyond which they must be on another scale
_NEAR_ONE = 1.5  # a smaller mean weight that is also too small comes from weights that were scaled to a mean of 1


def weight_sums(rows: pd.DataFrame, roles: Roles) -> list[float]:
    """The sizes that the weights imply: in rows, and in any persons. There are none if their scale is unknown."""
    if roles.weight is None or roles.rescale_weights:
        return []
    weights = rows[roles.weight]
    return [weights.sum(), *([(weights * rows[roles.persons]).sum()] if roles.persons else [])]


def is_nearer(total: float, size: float, other_size: float) -> bool:
    return abs(math.log(total / size)) < abs(math.log(total / other_size))


def check_scale(weight: str, total: float, n: int, size: float, sampled_size: float) -> list[str]:
    """A note if the weights' `total` is somewhat off. It may rightly count only the areas that have a sample."""
    if abs(total / size - 1) <= _NOTED:
        return []
    sums = f"The weights in '{weight}' sum to {total:,.0f}, and the population has {size:,.0f} units."
    is_normalised = total < 1.01 * n or (total < _NEAR_ONE * n and total < 0.8 * sampled_size)
    if is_normalised or not sampled_size / _REFUSED <= total <= size * _REFUSED:
        raise InputError(
            f"{sums} Each must be the number of units that its row stands for.\n"
            "If they are on another scale, rescale_weights=true will scale them up or down. "
            "If the file was cut down to a subpopulation, give the whole sample, with subset=CONDITION."
        )
    if abs(total / sampled_size - 1) <= _NOTED:
        return [
            f"{sums} They count the sampled areas alone. If some of the others are totals, set population.total_rows."
        ]
    return [f"{sums} HT, GREG and design variances rely on the weights' scale. rescale_weights=true corrects it."]
