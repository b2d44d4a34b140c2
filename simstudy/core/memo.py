"""Work that is done once for an object and shared by all who use it."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

T = TypeVar("T")


class Memo:
    def __init__(self) -> None:
        self._memo: dict[Hashable, Any] = {}

    def shared(self, key: Hashable, compute: Callable[[], T]) -> T:
        """The result of `compute()`, which runs only the first time that `key` is asked for."""
        result = self._memo.get(key)
        if result is None:
            result = self._memo[key] = compute()
        return result

    def has(self, key: Hashable) -> bool:
        """Whether anyone has asked for `key`."""
        return key in self._memo

    def latest(self, key: Hashable, source: object, compute: Callable[[], T]) -> T:
        """Like `shared`, but computed again when `source` is another object, as it may be for every sample."""
        entry = self._memo.get(key)
        if entry is None or entry[0] is not source:
            entry = self._memo[key] = source, compute()
        return entry[1]
