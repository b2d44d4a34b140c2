"""One R process, which stays alive from sample to sample. `serve.R` describes what is said to it."""

import os
import shutil
import subprocess
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simstudy.core.arrays import Array
from simstudy.core.errors import EstimationError, InputError
from simstudy.r.serialise import serialised
from simstudy.system import children, platforms

_DONE = b"<simstudy: done>"


class RError(EstimationError):
    """An error in R. Its note has R's traceback."""


class RWarning(UserWarning):
    """A warning in R."""


class REnded(RError):
    """R crashed, or was told to quit."""


class Reply(NamedTuple):
    numbers: Array
    warnings: list[str]
    texts: list[str]
    error: RError | None


def find_rscript() -> str:
    """R's installer for Windows does not put it on the PATH, so the usual places are tried too."""
    if chosen := os.environ.get("SIMSTUDY_RSCRIPT"):
        if not (found := shutil.which(chosen)):
            raise InputError(f"SIMSTUDY_RSCRIPT is '{chosen}', and there is no such program.")
        return found
    homes = [Path(home) for home in [os.environ.get("R_HOME")] if home]
    if platforms.is_windows():
        installed = Path(os.environ.get("PROGRAMFILES", "C:/Program Files"), "R").glob("R-*")
        homes += sorted(installed, key=lambda home: home.stat().st_mtime, reverse=True)
    elif platforms.SYSTEM == "darwin":
        homes.append(Path("/Library/Frameworks/R.framework/Resources"))
    for folder in [None, *(home / "bin" for home in homes)]:
        if found := shutil.which("Rscript", path=folder):
            return found
    raise InputError(
        "An estimator in R needs R, and Rscript was not found. Install R, and put Rscript on the PATH, or name it in "
        "the environment variable SIMSTUDY_RSCRIPT."
    )


class Session:
    def __init__(self) -> None:
        rscript = find_rscript()
        self._scratch = children.scratch_folder()
        # One file is written over again and again, since making a file takes longer than R takes to answer.
        self._exchange = (self._scratch / "exchange").open("w+b", buffering=0)
        # R's own temporary folder goes inside ours, so that it is removed even after a kill.
        command = [rscript, str(Path(__file__).with_name("serve.R")), str(self._scratch)]
        variables = {**os.environ, **children.ONE_THREAD, "TMPDIR": str(self._scratch)}
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        self._process: Any = subprocess.Popen(command, env=variables, **pipes, **platforms.own_group())
        children.register(self._process.pid, children.own_folder())
        self.population: object = None  # what tells the population that R holds from others

    def ask(self, verb: str, request: Mapping[str, Any]) -> Reply:
        content = serialised({"verb": verb, **request})
        self._exchange.seek(0)
        unwritten = memoryview(content)
        while unwritten:  # Linux writes at most 2 GB at once
            unwritten = unwritten[self._exchange.write(unwritten) :]
        printed: deque[bytes] = deque(maxlen=3)
        try:
            self._process.stdin.write(b"%d\n" % len(content))
            self._process.stdin.flush()
        except OSError:
            raise self._ended(printed) from None
        while (line := self._process.stdout.readline(10_000)).strip() != _DONE:
            if not line:
                raise self._ended(printed)
            if line.startswith((b" *** caught", b"Error", b"Fatal")):
                printed.append(line.strip())
        self._exchange.seek(0)
        return _reply(self._exchange.read(int(np.frombuffer(self._exchange.read(8))[0])))

    def _ended(self, printed: "deque[bytes]") -> REnded:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(2)
        self.stop()
        how = platforms.ending(self._process.returncode)
        return REnded(f"R ended, with {how}. {b' '.join(printed).decode(errors='replace')[:300]}".strip())

    def stop(self) -> None:
        """End R, along with any processes that it has started."""
        if self._process.stdout.closed:
            return
        platforms.kill_group(self._process.pid)
        self._process.wait()
        for stream in (self._process.stdin, self._process.stdout, self._exchange):
            with suppress(OSError):
                stream.close()
        shutil.rmtree(self._scratch, ignore_errors=True)


def _reply(content: bytes) -> Reply:
    count = int(np.frombuffer(content, count=1)[0])
    message, traceback, warned, *texts = content[8 * (count + 1) : -1].decode(errors="replace").split("\0")
    error = RError(message.strip()) if message else None
    if error and traceback:
        error.add_note(f"R's traceback, with the last call last:\n{traceback}")
    numbers = np.frombuffer(content, count=count, offset=8)
    numbers = np.where(np.isnan(numbers), np.nan, numbers)  # R's NA is a kind of NaN on which NumPy would warn
    return Reply(numbers, warned.splitlines(), texts, error)
