"""Where compiled kernels are kept, and how processes share them, so that each is compiled once."""

import hashlib
import os
import shutil
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock

from simstudy.system.children import scratch_folder
from simstudy.system.platforms import cache_folder, has_locks, is_windows
from simstudy.system.whereabouts import setting_up

_PACKAGE = Path(__file__).parents[1]
_LONGEST_LOAD = 2  # seconds. Whoever holds a kernel's lock for longer is compiling it.
_PATIENCE = 120  # seconds. After that, whoever is compiling a kernel is taken to be stuck.
_one_thread = threading.RLock()  # so that no thread holds a kernel's lock while it waits for numba's


def keep(kernel: Any) -> None:
    """Have a function that numba compiles stored on disk, if any place can be written."""
    kernel.compile = partial(_load_or_compile, kernel, kernel.compile)


def _load_or_compile(kernel: Any, numbas_own: Callable[[Any], Any], signature: Any) -> Any:
    """A damaged file is removed, and a folder that fails is given up. numba keeps what it could not save."""
    if (folder := _folder()) is None:
        return numbas_own(signature)
    name = f"{Path(kernel.py_func.__code__.co_filename).stem}.{kernel.py_func.__name__}"  # as in numba's own files
    with _one_thread, setting_up(), _in_turn(folder / f"{name}.lock"):
        if kernel.stats.cache_path is None:
            _cache_in(kernel, folder)
            _load_quickly(kernel)
        for repair in (partial(_remove, folder, name), lambda: _cache_in(kernel, _spare_folder()), lambda: None):
            try:
                return numbas_own(signature)
            except numba.NumbaError:  # the kernel itself is at fault
                raise
            except Exception:
                repair()
        return numbas_own(signature)


def _cache_in(kernel: Any, folder: Path) -> None:
    """numba would fall back on folders of its own, where it does not notice a change in a kernel that is called."""
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        with suppress(OSError, RuntimeError):
            kernel.enable_caching()
    finally:
        numba.config.CACHE_DIR = users_folder  # numba has read it, so the user's own kernels are not affected
    if not Path(kernel.stats.cache_path or folder).is_relative_to(folder) and folder != _spare_folder():
        _cache_in(kernel, _spare_folder())


def _remove(folder: Path, name: str) -> None:
    with suppress(OSError):
        for file in list(folder.glob(f"*/{name}-*")):
            file.unlink()


def _load_quickly(kernel: Any) -> None:
    """numba sets up its whole compiler before it loads anything, which takes a third of a second in each process.

    A compiled kernel needs only the memory manager. This shortcut uses numba's private parts, so it is optional.
    """

    def load_overload(signature: Any, context: Any) -> Any:
        with suppress(ImportError, AttributeError, TypeError):
            from numba.core.runtime import rtsys

            rtsys.initialize(context)
            return kernel._cache._load_overload(signature, context)
        return numbas_own(signature, context)

    with suppress(AttributeError):
        numbas_own, kernel._cache.load_overload = kernel._cache.load_overload, load_overload


@cache
def _folder() -> Path | None:
    """The first place that can be written. On Windows, the package's own may have too long a path.

    numba notices a change in a kernel's own file, but not in the files of the kernels that it calls. So the folder is
    named for the content of all of them.
    """
    sources = [file.read_bytes() for file in sorted(_PACKAGE.rglob("*.py"))]
    kernels = [text for text in sources if b"from simstudy.compiler" in text]
    name = "kernels-" + hashlib.sha256(b"".join(kernels)).hexdigest()[:10]
    own = _PACKAGE / "__pycache__"
    for parent in (lambda: Path(numba.config.CACHE_DIR or (cache_folder() if is_windows() else own)), cache_folder):
        with suppress(OSError, RuntimeError):  # the second is for a user with no home
            (folder := parent() / name).mkdir(parents=True, exist_ok=True)
            (probe := folder / f"probe-{os.getpid()}").touch()  # on Windows, tempfile would try for hours
            probe.unlink()
            for stale in {*own.glob("kernels-*")} - {own / name}:  # elsewhere, another install may be using them
                shutil.rmtree(stale, ignore_errors=True)
            return folder
    return None


_spare_folder = cache(scratch_folder)  # it lasts as long as this process
_has_locks = cache(has_locks)


@contextmanager
def _in_turn(lock: Path) -> Iterator[None]:
    """A process that needs what another is compiling waits for that, and then loads it.

    A kernel's lock is taken before those of the kernels that it calls, so no two processes wait for each other.
    """
    with ExitStack() as held:
        with suppress(OSError):  # such as a second timeout. The lock only saves work.
            try:
                if _has_locks(lock.parent):
                    held.enter_context(FileLock(lock).acquire(_LONGEST_LOAD, poll_interval=0.005))
            except TimeoutError:
                announce_compiling()
                held.enter_context(FileLock(lock).acquire(_PATIENCE))
        yield


@cache
def announce_compiling() -> None:
    """Only the first time."""
    print("Compiling the numerical kernels. Later runs reuse them.", file=sys.stderr, flush=True)
