"""Which estimator a process is in, kept in a small file, so that another can name it after a crash or a hang."""

import mmap
import struct
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from time import monotonic
from typing import NamedTuple

_RECORD = struct.Struct("<qqB400s")  # a count of the changes, the replicate, the stage, the label
_HEAD = struct.Struct("<qqB")
ELSEWHERE, WORKING, FIRST_TIME, SETTING_UP = range(4)  # a first call may import modules, and setting up may compile
_FIRST_NOTICE = 60.0  # seconds


class Spot(NamedTuple):
    """One call of an estimator. A real survey's replicate is 0."""

    replicate: int
    label: str

    def __str__(self) -> str:
        return self.label + (f" in replicate {self.replicate}" if self.replicate else "")


class Crash(RuntimeError):
    """An estimator ended its process."""


class Marker:
    """The side of the process that works."""

    def __init__(self, file: Path) -> None:
        with file.open("r+b") as stream:
            self._memory = mmap.mmap(stream.fileno(), 0)
        self._count = 0
        self._seen: dict[str, bytes] = {}
        self.lost: Mapping[Spot, Exception] = {}  # calls that ended an earlier process
        self.marks_ours = False  # whether our own estimators are marked too, which costs a replicate 2%

    def enter(self, replicate: int, label: str) -> None:
        """It raises the error of a call that must not be made again."""
        if self.lost and (error := self.lost.get(Spot(replicate, label))):
            raise error
        stage = WORKING
        if (encoded := self._seen.get(label)) is None:
            stage, encoded = FIRST_TIME, self._seen.setdefault(label, label.encode(errors="replace"))
        self._count += 1
        _RECORD.pack_into(self._memory, 0, self._count, replicate, stage, encoded)

    def leave(self) -> None:
        self._memory[_HEAD.size - 1] = ELSEWHERE

    @property
    def is_in_a_call(self) -> bool:
        return self._memory[_HEAD.size - 1] != ELSEWHERE

    def set_stage(self, stage: int) -> int:
        """It returns the stage before."""
        _, replicate, earlier = _HEAD.unpack_from(self._memory)
        self._count += 1
        _HEAD.pack_into(self._memory, 0, self._count, replicate, stage)
        return earlier


marker: Marker | None = None  # this process's, while another one watches it


@contextmanager
def setting_up() -> Iterator[None]:
    """Work that is done once, such as compiling, does not count towards a timeout."""
    own = marker
    if own is None or not own.is_in_a_call:
        yield
        return
    earlier = own.set_stage(SETTING_UP)
    try:
        yield
    finally:
        own.set_stage(earlier)


def new_file(folder: Path, name: str = "whereabouts") -> Path:
    (file := folder / name).write_bytes(bytes(_RECORD.size))
    return file


class Watch:
    """The side of the process that watches."""

    def __init__(self, file: Path) -> None:
        self._file, self._count, self._since, self._next_notice = file, -1, monotonic(), _FIRST_NOTICE
        self.stage = ELSEWHERE

    def look(self) -> Spot | None:
        """The call that is under way, if any is."""
        count, replicate, self.stage, label = _RECORD.unpack(self._file.read_bytes())
        if count != self._count:
            self._count, self._since, self._next_notice = count, monotonic(), _FIRST_NOTICE
        return None if self.stage == ELSEWHERE else Spot(replicate, label.rstrip(b"\0").decode(errors="ignore"))

    @property
    def seconds(self) -> float:
        """How long that call has been seen to last."""
        return monotonic() - self._since

    def notice(self, spot: Spot) -> str | None:
        """Words for a call that has lasted a minute, and again whenever it has lasted five times as long."""
        if self.seconds < self._next_notice:
            return None
        self._next_notice *= 5
        advice = " If it hangs, press Ctrl-C, and resume with timeout=SECONDS." if spot.replicate else ""
        return f"Still waiting, after {self.seconds:.0f} s, for {spot}.{advice}"
