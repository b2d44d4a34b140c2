"""Figures that carry their Monte Carlo error through any calculation."""

import warnings
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import ArrayLike

from simstudy.core.arrays import Array, Codes

GROUPS = 127  # replicate r belongs to group (r − 1) mod GROUPS


@cache
def _signs() -> Array:
    """Balanced half-samples of the groups: a Hadamard matrix without its constant row."""
    signs = np.ones((1, 1))
    while len(signs) <= GROUPS:
        signs = np.block([[signs, signs], [signs, -signs]])
    return signs[1:]


class Measured(NDArrayOperatorsMixin):
    """A figure, or one for each area, with its Monte Carlo error.

    It is held as its value followed by 128 perturbed copies, each what a half of the replicates would have
    given. All figures of a run use the same halves, so differences, ratios and averages of them get errors
    that allow for their shared samples. Use it like a number or a NumPy array; comparisons give 0 or 1.

    Attributes:
        copies: The value and its perturbed copies, along the last axis.
        n: The number of replicates that it rests on; the fewest, if its parts differ.
        failures: How often each estimator behind it failed.
    """

    def __init__(self, copies: Array, n: int, failures: Mapping[str, int] | None = None) -> None:
        self._copies = copies
        self.n = n
        self.failures = dict(failures or {})

    @classmethod
    def exact(cls, value: ArrayLike) -> "Measured":
        """A figure with no Monte Carlo error, such as a fact about the population."""
        return cls(np.repeat(np.asarray(value, dtype=np.float64)[..., None], GROUPS + 2, axis=-1), 0)

    @classmethod
    def from_influence(
        cls, value: Array, mcse: Array, influence: Array, n: int, failures: Mapping[str, int] | None = None
    ) -> "Measured":
        """`influence[..., g]` is group g's share of the error. The copies are scaled to have exactly `mcse`."""
        changes = influence @ _signs()
        size = changes.std(axis=-1)
        scale = np.divide(mcse, size, out=np.array(mcse * 0.0), where=size > 0)
        start = np.asarray(value)[..., None]
        return cls(np.concatenate([start, start + changes * scale[..., None]], axis=-1), n, failures)

    @classmethod
    def mean_of(cls, values: Array, replicates: Codes) -> "Measured":
        """The mean of a number that each replicate gave, leaving out those that are NaN."""
        known = ~np.isnan(values)
        values, n = values[known], int(known.sum())
        value = values.mean() if n else np.nan
        mcse = values.std(ddof=1) / np.sqrt(n) if n > 1 else np.nan
        influence = np.bincount((replicates[known] - 1) % GROUPS, values - value, GROUPS).astype(np.float64)
        return cls.from_influence(np.array(value), np.array(mcse), influence, n)

    @property
    def value(self) -> Any:
        return self._copies[..., 0][()]

    @property
    def mcse(self) -> Any:
        with np.errstate(invalid="ignore"):
            return (self._copies[..., 1:] - self._copies[..., :1]).std(axis=-1)

    def __repr__(self) -> str:
        return f"Measured({self.value}, mcse={self.mcse})"

    def __bool__(self) -> bool:
        raise TypeError("A Measured figure has no truth value. Compare its .value.")

    def __getitem__(self, areas: Any) -> "Measured":
        """Some of the areas, by position or by mask."""
        return Measured(self._copies[areas, :], self.n, self.failures)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return NotImplemented
        parts = [operand if isinstance(operand, Measured) else Measured.exact(operand) for operand in inputs]
        with np.errstate(all="ignore"):
            copies = ufunc(*(part._copies for part in parts)).astype(np.float64)
        for part in parts:
            copies = np.where(np.isnan(part._copies), np.nan, copies)
        return Measured(copies, *_support(parts))

    @staticmethod
    def stack(parts: "list[Measured]") -> "Measured":
        """Several figures as one array, to take their mean, median or extreme."""
        return Measured(np.stack([part._copies for part in parts]), *_support(parts))

    def _over_areas(self, reduce: Callable[..., Array]) -> "Measured":
        """Areas with no value are left out."""
        copies = self._copies.reshape(-1, GROUPS + 2)
        copies = copies[~np.isnan(copies[:, 0])]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            reduced = reduce(copies, axis=0) if len(copies) else np.full(GROUPS + 2, np.nan)
        return Measured(reduced, self.n, self.failures)

    def mean(self) -> "Measured":
        return self._over_areas(np.mean)

    def median(self) -> "Measured":
        """An area with one replicate has no error of its own, and takes that of one replicate in a typical other."""
        copies = self._copies.reshape(-1, GROUPS + 2).copy()
        errors = np.ravel(self.mcse)
        known = np.flatnonzero(np.isfinite(errors))
        for k, area in enumerate(np.flatnonzero(np.isnan(errors) & ~np.isnan(copies[:, 0])) if len(known) else (), 1):
            typical = copies[known[np.argsort(errors[known])[len(known) // 2]]]
            copies[area, 1:] = copies[area, 0] + np.sqrt(self.n) * np.roll(typical[1:] - typical[0], k)
        return Measured(copies, self.n, self.failures)._over_areas(np.median)

    def sum(self) -> "Measured":
        return self._over_areas(np.sum)

    def min(self) -> "Measured":
        return self._over_areas(np.min)

    def max(self) -> "Measured":
        return self._over_areas(np.max)


def _support(parts: list[Measured]) -> tuple[int, dict[str, int]]:
    failures = {name: count for part in parts for name, count in part.failures.items()}
    return min((part.n for part in parts if part.n), default=0), failures
