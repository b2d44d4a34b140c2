"""Writing and locking files, on any file system."""

import logging
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from simstudy.core.errors import InputError, RunStopped
from simstudy.system import platforms

log = logging.getLogger("simstudy")

_PAUSES = (0.05, 0.2, 0.5)  # seconds. On Windows, a virus scanner holds a new file for a moment.


def write_whole(file: Path, content: bytes) -> None:
    """After any kill or power cut, the file is as it was before, or else complete."""
    file.parent.mkdir(parents=True, exist_ok=True)
    partial = file.with_name(f".{file.name}.partial")
    try:
        partial.write_bytes(content)
        with partial.open("r+b") as stream:
            os.fsync(stream.fileno())
        _unless_held(file, lambda: partial.replace(file))
    finally:
        partial.unlink(missing_ok=True)
    platforms.sync_folder(file.parent)


def remove(file: Path) -> None:
    _unless_held(file, lambda: file.unlink(missing_ok=True))


def _unless_held(file: Path, change: Callable[[], object]) -> None:
    for pause in (*_PAUSES, None):
        try:
            change()
            return
        except PermissionError as error:
            if not platforms.is_windows():
                raise
            if pause is None:
                raise RunStopped(f"'{file}' is open in another program, such as Excel. Close it.") from error
            time.sleep(pause)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system releases the lock when its process ends, in whatever way."""
    file = folder.resolve() / ".lock"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        held: Any = FileLock(file, timeout=0, is_singleton=True).acquire() if _has_locks(file) else nullcontext()
    except Timeout:
        raise InputError(f"Another process is writing to '{folder}'. Wait for it, or stop it.") from None
    except OSError as error:
        raise InputError(f"Cannot write to the output folder '{folder}': {error.strerror}.") from None
    with held:
        yield


@cache
def _has_locks(file: Path) -> bool:
    if not (has_locks := platforms.has_locks(file.parent)):
        log.warning("'%s' is on a file system without locks. Take care that only one run writes to it.", file.parent)
    return has_locks
