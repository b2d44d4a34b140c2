"""One stage's part of a design variance. `models.design_variance` gives the formula and the words."""

import numpy as np

from simstudy.compiler import Array, Codes, kernel
from simstudy.models.algebra import area_totals, dots


@kernel
def _deviations(z: Array, clusters: Codes, strata: Codes, a: Array, share: Array) -> Array:
    """Each cluster's total less its stratum's centre."""
    totals, centres = np.zeros(len(a)), np.zeros(len(share))
    for i in range(len(z)):
        totals[clusters[i]] += z[i]
    for c in range(len(a)):
        centres[strata[c]] += a[c] * totals[c] * share[strata[c]]
    for c in range(len(a)):
        totals[c] -= centres[strata[c]]
    return totals


@kernel
def add_stage(
    found: Array,
    own: Array,
    whole: Array,
    common: Array,
    loadings: Array,
    area: Codes,
    clusters: Codes,
    strata: Codes,
    a: Array,
    total: Array,
    share: Array,
    pieces: Codes,
    piece_cluster: Codes,
    piece_area: Codes,
    cells: Codes,
) -> None:
    """`total` is each stratum's Σa, and `share` is its inverse, or 0 if the stratum has no centre."""
    n_areas, deviations = len(loadings), _deviations(whole, clusters, strata, a, share)
    for c in range(len(a)):
        found[n_areas] += a[c] * deviations[c] ** 2

    # An area's values are 0 outside it, so a stratum's other clusters all lie at the same distance from the centre.
    totals, size = np.zeros(len(cells)), cells.max() + 1
    centres, inside, done = np.zeros(size), np.zeros(size), np.zeros(size, np.bool_)
    for i in range(len(own)):
        totals[pieces[i]] += own[i]
    for k in range(len(cells)):
        c = piece_cluster[k]
        centres[cells[k]] += a[c] * totals[k] * share[strata[c]]
        inside[cells[k]] += a[c]
    for k in range(len(cells)):
        c, cell = piece_cluster[k], cells[k]
        found[piece_area[k]] += a[c] * (totals[k] - centres[cell]) ** 2
        if not done[cell]:
            found[piece_area[k]] += max(total[strata[c]] - inside[cell], 0.0) * centres[cell] ** 2
            done[cell] = True

    product = np.empty((1, len(own)))
    for j in range(len(common)):
        deviations = _deviations(common[j], clusters, strata, a, share)
        for i in range(len(own)):
            product[0, i] = a[clusters[i]] * deviations[clusters[i]]
        between, cross = dots(loadings, dots(common, product[0])), area_totals(product, own, area, n_areas)
        for d in range(n_areas):
            found[d] += loadings[d, j] * (2 * cross[d, 0] + between[d])
