"""Programs such as R, which an estimator keeps running from one sample to the next, until the run ends."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, TypeVar

from simstudy.system import children, whereabouts

H = TypeVar("H")
_running: dict[Hashable, Any] = {}


def running(key: Hashable, start: Callable[[], H]) -> H:
    """The helper of this key, which is started if need be. It must have a method `stop`."""
    if key not in _running:
        _running[key] = start()
    return _running[key]


def stop(key: Hashable) -> None:
    if key in _running:
        _running.pop(key).stop()


def stop_all() -> None:
    for key in list(_running):
        stop(key)


@contextmanager
def supervised() -> Iterator[None]:
    """For work in which this process calls estimators: one that hangs or crashes is named, and helpers end with it."""
    try:
        with nullcontext() if whereabouts.marker else whereabouts.recorded(children.own_folder()):
            yield
    finally:
        stop_all()
