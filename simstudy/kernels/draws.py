"""The sequential part of drawing samples. The random numbers come from the caller."""

import numpy as np

from simstudy.kernels.compiler import Codes, kernel


@kernel
def floyd(draws: Codes, ends: Codes, size: int) -> Codes:
    """Floyd's sampling without replacement from positions below `size`.

    To take n of the positions a..b, `ends` runs b − n + 1, ..., b and each draw is uniform on a..end.
    Strata follow one another. A position that is already taken gives way to its `end`, which never is.
    """
    taken = np.zeros(size, np.bool_)
    chosen = np.empty(len(draws), np.intp)
    for i in range(len(draws)):
        chosen[i] = ends[i] if taken[draws[i]] else draws[i]
        taken[chosen[i]] = True
    return chosen
