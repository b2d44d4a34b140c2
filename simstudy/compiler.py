"""How kernels are compiled, and the notice that says so."""

import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile a function of arrays and numbers with numba, on its first use, and keep the result on disk."""
    # Reassociation lets sums use vector instructions. Their order is fixed at compile time, so results
    # repeat bit for bit on one machine. NaN and infinity keep their meaning.
    return numba.njit(cache=True, error_model="numpy", fastmath={"reassoc", "contract"})(function)


def _forget_stale_kernels() -> None:
    """numba notices a change in a kernel's own file, but not in the files of the kernels that it calls."""
    folder = Path(__file__).parent
    with suppress(OSError):  # a folder that cannot be written has no cache, and no edits
        indexes = list(folder.rglob("*.nbi"))
        # numba names an index MODULE.FUNCTION-LINE..., and keeps it in the __pycache__ beside the module.
        sources = {index.parent.parent / f"{index.name.split('.')[0]}.py" for index in indexes}
        newest = max((source.stat().st_mtime for source in sources if source.exists()), default=0)
        for index in indexes:
            if index.stat().st_mtime < newest <= time.time():
                index.unlink()


class _Notice(event.Listener):
    """numba sends this event only when a function is missing from its cache."""

    was_shown = False

    def on_start(self, compilation: Any) -> None:
        if not self.was_shown and compilation.data["dispatcher"].py_func.__module__.startswith(__package__):
            self.was_shown = True
            print("Compiling the numerical kernels. Later runs reuse them.", file=sys.stderr, flush=True)

    def on_end(self, compilation: Any) -> None:
        pass


_forget_stale_kernels()
event.register("numba:compile", _Notice())
