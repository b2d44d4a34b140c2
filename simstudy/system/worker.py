"""What a worker process does when it starts, and around each task."""

import atexit
import os
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from simstudy.system import children, platforms, whereabouts
from simstudy.system.whereabouts import Spot

T = TypeVar("T")


class Surroundings(NamedTuple):
    """A worker may have been started for an earlier run, in another folder."""

    folder: str
    path: list[str]
    variables: dict[str, str]

    @classmethod
    def present(cls) -> "Surroundings":
        return cls(str(Path.cwd()), list(sys.path), os.environ | children.ONE_THREAD)

    def adopt(self) -> None:
        with suppress(OSError):
            os.chdir(self.folder)
        sys.path[:] = self.path
        if dict(os.environ) != self.variables:
            os.environ.clear()
            os.environ.update(self.variables)


def start(parent: int) -> None:
    """What a plugin prints goes to standard error, so that it does not mix with the tables."""
    platforms.set_up_as_worker(parent)
    os.dup2(2, 1)
    children.collect_seldom()
    atexit.register(os._exit, 0)  # or the command would wait while Python takes numba and pandas apart


def do(task: Callable[[], T], surroundings: Surroundings) -> T:
    surroundings.adopt()
    try:
        return task()
    finally:
        sys.stdout.flush()


@lru_cache(maxsize=1)
def _marker(folder: Path) -> whereabouts.Marker:
    return whereabouts.Marker(whereabouts.new_file(folder, str(os.getpid())))


def marked(number: int, task: Callable[[], T], folder: Path, lost: Mapping[Spot, Exception], marks_ours: bool) -> Any:
    """The task's number and result. Meanwhile a file in `folder` says which estimator this process is in."""
    earlier = whereabouts.marker, children.Scratch.parent
    whereabouts.marker = marker = _marker(folder)
    marker.lost, marker.marks_ours = lost, marks_ours
    children.Scratch.parent = folder  # it is removed even if this process is killed along with its guardian
    try:
        return number, task()
    finally:
        whereabouts.marker, children.Scratch.parent = earlier
