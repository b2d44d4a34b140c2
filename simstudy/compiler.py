"""How kernels are compiled and where they are kept, and the notice that says so."""

import hashlib
import shutil
import sys
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event

from simstudy.system.platforms import cache_folder
from simstudy.system.whereabouts import setting_up

F = TypeVar("F", bound=Callable[..., Any])
_PACKAGE = Path(__file__).parent


def kernel(function: F) -> F:
    """Compile a function of arrays and numbers with numba, on its first use, and keep the result on disk."""
    folder, users_folder = _folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)  # numba reads it only now, so the user's own kernels are not affected
    try:
        # Reassociation lets sums use vector instructions. Their order is fixed at compile time, so results
        # repeat bit for bit on one machine. NaN and infinity keep their meaning.
        options = {"error_model": "numpy", "fastmath": {"reassoc", "contract"}, "no_cfunc_wrapper": True}
        return numba.njit(cache=folder is not None, **options)(function)
    finally:
        numba.config.CACHE_DIR = users_folder


@cache
def _folder() -> Path | None:
    """The first place that can be written. Without one, kernels are compiled in every process.

    numba notices a change in a kernel's own file, but not in the files of the kernels that it calls. So the folder is
    named for the content of all of them.
    """
    sources = [text for file in sorted(_PACKAGE.rglob("*.py")) if b"@kernel" in (text := file.read_bytes())]
    name = "kernels-" + hashlib.sha256(b"".join(sources)).hexdigest()[:16]
    own = _PACKAGE / "__pycache__"
    for parent in (lambda: Path(numba.config.CACHE_DIR or own), cache_folder):
        with suppress(OSError, RuntimeError):  # the second is for a user with no home
            (folder := parent() / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            for stale in {*own.glob("kernels-*")} - {own / name}:  # elsewhere, another install may be using them
                shutil.rmtree(stale, ignore_errors=True)
            return folder
    return None


class _Listener(event.Listener):
    """numba sends this event only when a function is missing from its cache."""

    def __init__(self) -> None:
        self._was_shown = False
        self._under_way: list[ExitStack] = []  # a kernel's callees are compiled in the middle of it

    def on_start(self, compilation: Any) -> None:
        self._under_way.append(ExitStack())
        self._under_way[-1].enter_context(setting_up())
        if not self._was_shown and str(compilation.data["dispatcher"].py_func.__module__).startswith("simstudy."):
            self._was_shown = True
            print("Compiling the numerical kernels. Later runs reuse them.", file=sys.stderr, flush=True)

    def on_end(self, compilation: Any) -> None:
        self._under_way.pop().close()


event.register("numba:compile", _Listener())
