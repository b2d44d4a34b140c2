"""Which estimator a process is in, kept in a small file, so that another can name it after a crash or a hang."""

import math
import mmap
import struct
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from time import monotonic
from typing import NamedTuple

# A count of the changes, the seconds that are allowed beyond the timeout, whether a call is under way, and its spot.
_RECORD = struct.Struct("<qd?q400s")
_HEAD = struct.Struct("<qd")
_FIRST_CALLS_GRACE = 5.0  # seconds, in which an estimator can import what it needs
_FIRST_NOTICE = 60.0  # seconds
FILE_NAME = "whereabouts"


class Spot(NamedTuple):
    """One call of an estimator. A real survey's replicate is 0."""

    replicate: int
    label: str

    def __str__(self) -> str:
        return self.label + (f" in replicate {self.replicate}" if self.replicate else "")


class Marker:
    """The side of the process that works."""

    def __init__(self, file: Path) -> None:
        with file.open("r+b") as stream:
            self._memory = mmap.mmap(stream.fileno(), 0)
        self._count = 0
        self._seen: set[str] = set()
        self.lost: Mapping[Spot, Exception] = {}  # calls that ended an earlier process
        self.marks_ours = False  # whether our own estimators are marked too, which costs a replicate 2%

    def enter(self, replicate: int, label: str) -> None:
        """It raises the error of a call that must not be made again."""
        if self.lost and (error := self.lost.get(Spot(replicate, label))):
            raise error
        grace = 0.0 if label in self._seen else _FIRST_CALLS_GRACE
        self._seen.add(label)
        self._count += 1
        _RECORD.pack_into(self._memory, 0, self._count, grace, True, replicate, label.encode(errors="replace"))

    def leave(self) -> None:
        self._memory[_HEAD.size] = False

    def allow(self, grace: float) -> float:
        """Start the call's clock again, with this many seconds beyond the timeout. It returns those it had before."""
        _, earlier = _HEAD.unpack_from(self._memory)
        self._count += 1
        _HEAD.pack_into(self._memory, 0, self._count, grace)
        return earlier


marker: Marker | None = None  # this process's, while another one watches it


def new_file(folder: Path, name: str = FILE_NAME) -> Path:
    (file := folder / name).write_bytes(bytes(_RECORD.size))
    return file


@lru_cache(maxsize=1)
def _marker_in(folder: Path, name: str) -> Marker:
    return Marker(new_file(folder, name))


@contextmanager
def recorded(folder: Path, name: str = FILE_NAME) -> Iterator[Marker]:
    """Meanwhile, this file says which estimator this process is in."""
    global marker
    earlier, marker = marker, _marker_in(folder, name)
    try:
        yield marker
    finally:
        marker = earlier


@contextmanager
def setting_up() -> Iterator[None]:
    """Work that is done once, such as compiling, does not count towards a timeout."""
    own = marker
    grace = own.allow(math.inf) if own else 0.0
    try:
        yield
    finally:
        if own:
            own.allow(grace)


class Watch:
    """The side of the process that watches."""

    def __init__(self, file: Path) -> None:
        self._file, self._count, self._since, self._next_notice = file, -1, monotonic(), _FIRST_NOTICE
        self._grace = 0.0

    def look(self) -> Spot | None:
        """The call that is under way, if any is."""
        try:
            count, self._grace, is_in_a_call, replicate, label = _RECORD.unpack(self._file.read_bytes())
        except (OSError, struct.error):  # the process has not begun its record yet
            return None
        if count != self._count:
            self._count, self._since, self._next_notice = count, monotonic(), _FIRST_NOTICE
        return Spot(replicate, label.rstrip(b"\0").decode(errors="ignore")) if is_in_a_call else None

    def exceeds(self, timeout: float) -> bool:
        """Whether the call that was last seen has taken too long."""
        return monotonic() - self._since > timeout + self._grace

    def notice(self, spot: Spot | None) -> str | None:
        """Words for a call that has lasted a minute, and again whenever it has lasted five times as long."""
        if spot is None or (seconds := monotonic() - self._since) < self._next_notice:
            return None
        self._next_notice *= 5
        advice = " If it hangs, press Ctrl-C, and resume with timeout=SECONDS." if spot.replicate else ""
        return f"Still waiting, after {seconds:.0f} s, for {spot}.{advice}"
