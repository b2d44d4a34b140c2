"""Where compiled kernels are kept, and how processes share them, so that each is compiled once."""

import hashlib
import shutil
import sys
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from simstudy.system.platforms import cache_folder, has_locks
from simstudy.system.whereabouts import setting_up

_PACKAGE = Path(__file__).parents[1]
_LONGEST_LOAD = 2  # seconds. Whoever holds a kernel's lock for longer is compiling it.
_PATIENCE = 120  # seconds. After that, whoever is compiling a kernel is taken to be stuck.


def keep(kernel: Any) -> None:
    """Have a function that numba compiles stored on disk, if any place can be written."""
    if (folder := _folder()) is None:
        return
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        kernel._cache = _Cache(kernel.py_func)
    finally:
        numba.config.CACHE_DIR = users_folder  # numba has read it, so the user's own kernels are not affected
    if _has_locks(folder):
        lock = folder / f"{kernel.py_func.__module__}.{kernel.py_func.__name__}.lock"
        kernel.compile = partial(_in_turn, kernel.compile, lock)


@cache
def _folder() -> Path | None:
    """The first place that can be written.

    numba notices a change in a kernel's own file, but not in the files of the kernels that it calls. So the folder is
    named for the content of all of them.
    """
    sources = [file.read_bytes() for file in sorted(_PACKAGE.rglob("*.py"))]
    kernels = [text for text in sources if b"from simstudy.compiler" in text]
    name = "kernels-" + hashlib.sha256(b"".join(kernels)).hexdigest()[:16]
    own = _PACKAGE / "__pycache__"
    for parent in (lambda: Path(numba.config.CACHE_DIR or own), cache_folder):
        with suppress(OSError, RuntimeError):  # the second is for a user with no home
            (folder := parent() / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            for stale in {*own.glob("kernels-*")} - {own / name}:  # elsewhere, another install may be using them
                shutil.rmtree(stale, ignore_errors=True)
            return folder
    return None


_has_locks = cache(has_locks)


def _in_turn(load_or_compile: Callable[[Any], Any], lock: Path, signature: Any) -> Any:
    """A process that needs what another is compiling waits for that, and then loads it.

    A kernel's lock is taken before those of the kernels that it calls, so no two processes wait for each other.
    """
    with global_compiler_lock, setting_up(), ExitStack() as held:
        with suppress(OSError):  # such as a second timeout. The lock only saves work.
            try:
                held.enter_context(FileLock(lock).acquire(_LONGEST_LOAD, poll_interval=0.005))
            except TimeoutError:
                announce_compiling()
                held.enter_context(FileLock(lock).acquire(_PATIENCE))
        return load_or_compile(signature)


@cache
def announce_compiling() -> None:
    """Only the first time."""
    print("Compiling the numerical kernels. Later runs reuse them.", file=sys.stderr, flush=True)


class _Cache(FunctionCache):
    """numba's own sets up the whole compiler before it loads anything, which takes a third of a second."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)  # the memory manager is all that a compiled kernel needs
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)
