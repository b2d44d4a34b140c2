"""The sequential part of drawing samples. The random numbers come from the caller."""

import numpy as np

from simstudy.compiler import kernel
from simstudy.core.arrays import Array, Codes


@kernel
def floyd(draws: Codes, ends: Codes) -> Codes:
    """Floyd's sampling without replacement.

    To take n of the positions a..b, `ends` runs b − n + 1, ..., b and each draw is uniform on a..end.
    Strata follow one another in order. A position that is already taken gives way to its `end`, which never is.
    """
    taken = np.zeros(ends[-1] + 1 if len(ends) else 0, np.bool_)
    chosen = np.empty(len(draws), np.intp)
    for i in range(len(draws)):
        chosen[i] = ends[i] if taken[draws[i]] else draws[i]
        taken[chosen[i]] = True
    return chosen


@kernel
def systematic(units: Codes, pi: Array, stops: Codes, taken: Codes, uniform: Array) -> Codes:
    """Shuffle each stratum's units, and take those whose stretch of the summed `pi` holds u, u + 1 and so on.

    `uniform` has a number for each unit and then one for each stratum.
    """
    order, chosen = units.copy(), np.empty(len(units), np.intp)
    start = count = 0
    for h in range(len(stops)):
        reached, wanted = -uniform[len(units) + h], taken[h]
        for i in range(start, stops[h]):
            if wanted == 0:
                break
            j = i + int(uniform[i] * (stops[h] - i))
            order[i], order[j] = order[j], order[i]
            reached += pi[order[i]]
            if reached > 0 or wanted == stops[h] - i:  # the second guards against rounding
                chosen[count] = order[i]
                reached, wanted, count = reached - 1, wanted - 1, count + 1
        start = stops[h]
    return chosen[:count]
