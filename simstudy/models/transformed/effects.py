"""What a fitted model says of the sum of a unit's random effects, with or without the sample."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simstudy.core.arrays import Array, Codes
from simstudy.models.gaussian.layout import Layout
from simstudy.models.gaussian.model import GaussianFit
from simstudy.models.gaussian.sparse_cholesky import inverse_entries


class Effects(NamedTuple):
    """A *group* is the units of one area that share all their effects. With effects by area alone, it is the area."""

    group: Codes  # of each row of the frame
    means: Array
    sds: Array
    draw: Callable[[np.random.Generator, int], Array]  # as [draw, group], with any correlation between the groups


def independent(group: Codes, means: Array, sds: Array) -> Effects:
    return Effects(group, means, sds, lambda rng, count: rng.normal(means, sds, (count, len(means))))


def given_sample(fit: GaussianFit) -> Effects:
    layout = fit.layout
    means, sds = layout.by_cell(fit.effects), _sds(fit, layout, fit.solution.root)
    return Effects(layout.cell, means, sds, lambda rng, count: layout.by_cell(fit.draw_given_data(rng, count)).T)


def ignoring_sample(fit: GaussianFit) -> Effects:
    layout = fit.layout
    sds = _sds(fit, layout, fit.precision_root)
    return Effects(layout.cell, 0 * sds, sds, lambda rng, count: layout.by_cell(fit.draw_effects(rng, count)).T)


def _sds(fit: GaussianFit, layout: Layout, root: Array) -> Array:
    """`root` is the factor of the precision of b. An entry of its inverse that is off the diagonal comes doubled."""
    (c, d), scales = np.tril_indices(layout.width), fit.factor.diagonal()
    variances = inverse_entries(layout.pattern, root)[layout.entries[:, c, d]] @ (scales[c] * scales[d])
    return np.sqrt(fit.variance * np.maximum(variances, 0))
