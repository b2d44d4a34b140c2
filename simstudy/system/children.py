"""Child processes and scratch folders, none of which outlives this process."""

import gc
import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from simstudy.system import platforms, whereabouts

ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "BLIS_NUM_THREADS"], "1"
)

_guardians: dict[int, Any] = {}  # by the process that started it, since a user's program may fork
_telling = threading.RLock()


def collect_seldom() -> None:
    """For a process that is ours alone. Python's collector would take a fifth of the time of imports and figures."""
    gc.set_threshold(200_000, 20, 100)


def _guardians_command() -> list[str]:
    """It needs no package but ours, so it starts without Python's site."""
    code = "import sys; sys.path.insert(0, sys.argv[1]); from simstudy.system.guardian import main; main()"
    return [sys.executable, "-S", "-c", code, str(Path(__file__).parents[2])]


def tell_guardian(verb: str, subject: object, stands: bool = True) -> None:
    with _telling:
        if os.getpid() not in _guardians:
            command = _guardians_command()
            pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "bufsize": 0}
            _guardians[os.getpid()] = subprocess.Popen(command, **pipes, **platforms.own_group())
        with suppress(OSError):  # someone has killed it, and the work can go on without
            _guardians[os.getpid()].stdin.write(json.dumps([verb, str(subject), stands]).encode() + b"\n")


class Scratch:
    """A temporary folder."""

    parent: Path | None = None  # by default, the system's place for them

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="simstudy-", dir=self.parent))
        tell_guardian("remove", self.path)

    def close(self) -> None:
        """Windows keeps a file that is still open. The guardian then removes it in the end."""
        shutil.rmtree(self.path, ignore_errors=True)
        tell_guardian("remove", self.path, stands=self.path.exists())


class Child:
    """A process that is spoken to through its standard input and output. Its numerical libraries get one thread."""

    def __init__(self, command: Sequence[str], stderr: int | None = None, variables: Mapping[str, str] = {}) -> None:
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": stderr}
        self._process: Any = subprocess.Popen(
            command, env={**os.environ, **ONE_THREAD, **variables}, **pipes, **platforms.own_group()
        )
        self._is_stopped = False
        self.input: Any = self._process.stdin
        self.output: Any = self._process.stdout
        tell_guardian("kill", self._process.pid)

    @property
    def has_ended(self) -> bool:
        return self._process.poll() is not None

    def stop(self, patience: float = 0) -> int:
        """End it and its own children, and return its exit status. With `patience`, it may first end by itself."""
        if not self._is_stopped:
            self._is_stopped = True
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(patience)
            platforms.kill_group(self._process.pid)
            self._process.wait()
            tell_guardian("kill", self._process.pid, stands=False)
            with suppress(OSError):
                self.input.close()
        return self._process.returncode


@contextmanager
def watched() -> Iterator[None]:
    """Have the guardian name an estimator that hangs in this process, or that ends it."""
    if whereabouts.marker is not None:
        yield
        return
    scratch = Scratch()
    file = whereabouts.new_file(scratch.path)
    whereabouts.marker = whereabouts.Marker(file)
    tell_guardian("watch", file)
    try:
        yield
    finally:
        tell_guardian("watch", file, stands=False)
        whereabouts.marker = None
        scratch.close()
