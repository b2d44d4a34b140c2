"""Has numba compile the package's numerical loops, and says so when it does."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, TypeVar

import numba
from numba.core import event

from simstudy.compiler.store import announce_compiling, keep
from simstudy.system.whereabouts import setting_up

F = TypeVar("F", bound=Callable[..., Any])

# Reassociation lets sums use vector instructions. Their order is fixed at compile time, so results repeat bit for bit
# on one machine. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"reassoc", "contract"}}


def kernel(function: F) -> F:
    """Compile a function of arrays and numbers on its first use, and keep the result on disk."""
    compiled = numba.njit(**_OPTIONS)(function)
    if not numba.config.DISABLE_JIT:
        keep(compiled)
    return compiled


def inlined(function: F) -> F:
    """For a piece of a kernel. It is compiled only as a part of its callers, and not by itself and then again."""
    return numba.njit(inline="always", **_OPTIONS)(function)


class _Listener(event.Listener):
    """numba sends this event only when a function is missing from its cache."""

    def __init__(self) -> None:
        self._under_way: list[ExitStack] = []  # a kernel's callees are compiled in the middle of it

    def on_start(self, compilation: Any) -> None:
        self._under_way.append(ExitStack())
        self._under_way[-1].enter_context(setting_up())
        if str(compilation.data["dispatcher"].py_func.__module__).startswith("simstudy."):
            announce_compiling()

    def on_end(self, compilation: Any) -> None:
        self._under_way.pop().close()


event.register("numba:compile", _Listener())
