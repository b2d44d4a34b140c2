"""Cholesky factors of many sparse matrices that share one pattern, and the entries of their inverses.

SciPy can neither reuse a pattern nor invert selected entries, and a search needs both at every step. It supplies the
order of elimination. A symmetric matrix is held as the values of its lower triangle, on the pattern of its factor.
"""

from typing import NamedTuple

import numpy as np

from simstudy.compiler import kernel
from simstudy.core.arrays import Array, Codes
from simstudy.core.errors import InputError

MOST_ENTRIES = 5_000_000


class Pattern(NamedTuple):
    """The entries of a lower triangle, column by column, with each column's diagonal first."""

    starts: Codes  # of each column's entries
    rows: Codes
    columns: Codes
    row_starts: Codes  # of each row's entries in `by_row`
    by_row: Codes  # the entries below the diagonal, row by row


class Analysis(NamedTuple):
    """An order of elimination. It keeps together each block of unknowns that has no link to the others."""

    rank: Codes  # each unknown's place in that order, which the other fields follow
    block: Codes
    pattern: Pattern

    def entries(self, first: Codes, second: Codes) -> Codes:
        """Where these pairs of places lie among a matrix's values."""
        keys = self.pattern.columns * len(self.rank) + self.pattern.rows
        return np.searchsorted(keys, np.minimum(first, second) * len(self.rank) + np.maximum(first, second))


def analyse(first: Codes, second: Codes, size: int) -> Analysis:
    """For matrices that are 0 off the diagonal, except at these pairs."""
    keys = np.unique((np.minimum(first, second) * size + np.maximum(first, second))[first != second])
    first, second = np.divmod(keys, size)
    if not len(keys):
        every = np.arange(size)
        return Analysis(every, every, _pattern(every, every, size))
    rank, block = _order(first, second, size)
    return Analysis(rank, block, _pattern(*_filled(rank[first], rank[second], size), size))


def _order(first: Codes, second: Codes, size: int) -> tuple[Codes, Codes]:
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components
    from scipy.sparse.linalg import spilu

    links = sparse.coo_array((np.ones(len(first)), (first.astype(np.int32), second.astype(np.int32))), (size, size))
    links = links + links.T
    matrix = (sparse.diags_array(1 + links.sum(axis=1)) - links).tocsc()
    by_degree = spilu(matrix, drop_tol=1, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True}).perm_c
    block = connected_components(links, directed=False)[1].astype(np.intp)
    order = np.lexsort((by_degree, block))
    return np.argsort(order), block[order]


def _filled(first: Codes, second: Codes, size: int) -> tuple[Codes, Codes]:
    """The factor's rows and columns. Eliminating an unknown links all that it was linked with."""
    below: list[set[int]] = [set() for _ in range(size)]
    for column, row in zip(np.minimum(first, second).tolist(), np.maximum(first, second).tolist(), strict=True):
        below[column].add(row)
    rows: list[int] = []
    counts = []
    for column, own in enumerate(below):
        ordered = sorted(own)
        own.clear()
        rows += [column, *ordered]
        counts.append(1 + len(ordered))
        if ordered:
            below[ordered[0]].update(ordered[1:])
        if len(rows) > MOST_ENTRIES:
            raise InputError(
                f"The model's {size:,} random effects are linked in too many ways: its equations would have more than "
                f"{MOST_ENTRIES:,} entries. Are two groupings crossed that should be nested, as in (1 | a/b)?"
            )
    return np.array(rows, np.intp), np.repeat(np.arange(size), counts)


def _pattern(rows: Codes, columns: Codes, size: int) -> Pattern:
    below = np.flatnonzero(rows != columns)
    by_row, every = below[np.argsort(rows[below], kind="stable")], np.arange(size + 1)
    return Pattern(np.searchsorted(columns, every), rows, columns, np.searchsorted(rows[by_row], every), by_row)


@kernel
def factorise(pattern: Pattern, values: Array) -> float:
    """Overwrite a matrix with its factor, and return its log determinant. That is NaN if it is not definite."""
    starts, rows, columns, row_starts, by_row = pattern
    work, log_determinant, product = np.zeros(len(starts) - 1), 0.0, 1.0
    for j in range(len(work)):
        for a in range(starts[j], starts[j + 1]):
            work[rows[a]] = values[a]
        for k in range(row_starts[j], row_starts[j + 1]):
            a = by_row[k]
            own = values[a]
            for b in range(np.uintp(a), np.uintp(starts[columns[a] + 1])):
                work[np.uintp(rows[b])] -= own * values[b]
        inverse = 1 / np.sqrt(work[j])
        product *= work[j] * inverse
        if not 1e-100 < product < 1e100:  # a log for every pivot would take most of the time
            log_determinant, product = log_determinant + 2 * np.log(product), 1.0
        for a in range(starts[j], starts[j + 1]):
            values[a] = work[rows[a]] * inverse
    return log_determinant + 2 * np.log(product)


@kernel
def inverse_entries(pattern: Pattern, factor: Array) -> Array:
    """The log determinant's derivative by each entry: the inverse's own entry, doubled if it is off the diagonal.

    It runs `factorise` backwards, and takes about twice as long.
    """
    starts, rows, columns, row_starts, by_row = pattern
    slopes, work = np.zeros(len(factor)), np.zeros(len(starts) - 1)
    for j in range(len(work) - 1, -1, -1):
        first = starts[j]
        rest = slopes[first] + 2 / factor[first]
        for a in range(first + 1, starts[j + 1]):
            slopes[a] = work[rows[a]] = slopes[a] / factor[first]
            rest -= slopes[a] * factor[a]
        slopes[first] = work[j] = rest / (2 * factor[first])
        for k in range(row_starts[j], row_starts[j + 1]):
            a = by_row[k]
            own, total = factor[a], 0.0
            for b in range(np.uintp(a), np.uintp(starts[columns[a] + 1])):
                slope = work[np.uintp(rows[b])]
                slopes[b] -= own * slope
                total += factor[b] * slope
            slopes[a] -= total
    return slopes


@kernel
def solve_lower(pattern: Pattern, factor: Array, v: Array) -> None:
    """Overwrite the columns of v with L⁻¹v."""
    starts, rows, width = pattern.starts, pattern.rows, np.uintp(v.shape[1])
    known = np.empty(v.shape[1])
    for j in range(len(v)):
        inverse = 1 / factor[starts[j]]
        for c in range(width):
            known[c] = v[j, c] = v[j, c] * inverse
        for a in range(starts[j] + 1, starts[j + 1]):
            i, own = np.uintp(rows[a]), factor[a]
            for c in range(width):
                v[i, c] -= own * known[c]


@kernel
def solve_upper(pattern: Pattern, factor: Array, v: Array) -> None:
    """Overwrite the columns of v with L'⁻¹v."""
    starts, rows, width = pattern.starts, pattern.rows, np.uintp(v.shape[1])
    known = np.zeros(v.shape[1])
    for j in range(len(v) - 1, -1, -1):
        for a in range(starts[j] + 1, starts[j + 1]):
            i, own = np.uintp(rows[a]), factor[a]
            for c in range(width):
                known[c] += own * v[i, c]
        inverse = 1 / factor[starts[j]]
        for c in range(width):
            v[j, c], known[c] = (v[j, c] - known[c]) * inverse, 0.0


@kernel
def solve_each(pattern: Pattern, factor: Array, v: Array) -> None:
    """Overwrite each row of v with the matrix's inverse times that row. For a few vectors, this is the faster way."""
    starts, rows, size = pattern.starts, pattern.rows, v.shape[1]
    inverses = np.empty(size)
    for j in range(np.uintp(size)):
        inverses[j] = 1 / factor[np.uintp(starts[j])]
    for c in range(len(v)):
        for j in range(np.uintp(size)):
            known = v[c, j] = v[c, j] * inverses[j]
            for a in range(np.uintp(starts[j] + 1), np.uintp(starts[j + 1])):
                v[c, np.uintp(rows[a])] -= factor[a] * known
        for j in range(size - 1, -1, -1):
            rest = v[c, j]
            for a in range(np.uintp(starts[j] + 1), np.uintp(starts[j + 1])):
                rest -= factor[a] * v[c, np.uintp(rows[a])]
            v[c, j] = rest * inverses[j]


def solved(pattern: Pattern, factor: Array, v: Array) -> Array:
    x = np.array(v, order="C")
    solve_lower(pattern, factor, x)
    solve_upper(pattern, factor, x)
    return x


@kernel
def multiply(pattern: Pattern, values: Array, v: Array) -> Array:
    """A symmetric matrix times the columns of v."""
    product, rows, columns = np.zeros(v.shape), pattern.rows, pattern.columns
    for a in range(len(values)):
        own = values[a]
        if own == 0:
            continue
        i, j = np.uintp(rows[a]), np.uintp(columns[a])
        for c in range(np.uintp(v.shape[1])):
            product[i, c] += own * v[j, c]
        if i != j:
            for c in range(np.uintp(v.shape[1])):
                product[j, c] += own * v[i, c]
    return product
