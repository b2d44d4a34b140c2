"""How kernels are compiled, and the notice that says so."""

import sys
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

Array = NDArray[Any]  # of float64
Codes = NDArray[np.intp]
F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    # Reassociation lets sums use vector instructions. Their order is fixed at compile time, so results
    # repeat bit for bit on one machine. NaN and infinity keep their meaning.
    return numba.njit(cache=True, error_model="numpy", fastmath={"reassoc", "contract"})(function)


class _Notice(event.Listener):
    """numba sends this event only when a function is missing from its cache."""

    given = False

    def on_start(self, compilation: Any) -> None:
        if not self.given and compilation.data["dispatcher"].py_func.__module__.startswith(__package__):
            self.given = True
            print("Compiling the numerical kernels. Later runs reuse them.", file=sys.stderr, flush=True)

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _Notice())
