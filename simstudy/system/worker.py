"""The main loop of a worker process: it takes a request, and answers it."""

import faulthandler
import os
import pickle
import sys
import threading
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from simstudy.system import whereabouts
from simstudy.system.children import ONE_THREAD, collect_seldom
from simstudy.system.whereabouts import Spot

_LONGEST_IDLE = 300  # seconds


class Surroundings(NamedTuple):
    """A worker may have been started for an earlier run, in another folder."""

    folder: str
    path: list[str]
    variables: dict[str, str]

    @classmethod
    def present(cls) -> "Surroundings":
        return cls(str(Path.cwd()), list(sys.path), os.environ | ONE_THREAD)

    def adopt(self) -> None:
        with suppress(OSError):
            os.chdir(self.folder)
        sys.path[:] = self.path
        if dict(os.environ) != self.variables:
            os.environ.clear()
            os.environ.update(self.variables)


class Request(NamedTuple):
    work: bytes  # a pickled function of no arguments
    surroundings: Surroundings
    lost: Mapping[Spot, Exception]
    marks_ours: bool = False
    wants_answer: bool = True


def main() -> None:
    """What a plugin reads or prints must not mix with the requests and answers, so those move to other descriptors."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    collect_seldom()
    faulthandler.enable(all_threads=False)
    whereabouts.marker = marker = whereabouts.Marker(Path(sys.argv[1]))
    while True:
        idle = threading.Timer(_LONGEST_IDLE, os._exit, [0])
        idle.start()
        try:
            request = pickle.load(requests)
        except EOFError:
            os._exit(0)
        idle.cancel()
        request.surroundings.adopt()
        marker.lost, marker.marks_ours = request.lost, request.marks_ours
        answer = _answer(request.work)
        sys.stdout.flush()
        if request.wants_answer:
            pickle.dump(answer, answers)
            answers.flush()


def _answer(work: bytes) -> bytes:
    """The pickled result and error, of which one is None."""
    try:
        function: Callable[[], Any] = pickle.loads(work)
        return cloudpickle.dumps((function(), None))
    except BaseException as error:
        where = "".join(traceback.format_exception(error))
        with suppress(Exception):
            pickle.loads(answer := cloudpickle.dumps((None, (error, where))))
            return answer
        return pickle.dumps((None, (RuntimeError(f"{type(error).__name__}: {error}"), where)))
