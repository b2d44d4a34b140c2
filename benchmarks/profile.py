"""Where a replicate's time goes: the package's busiest lines, found by looking a thousand times a second."""

import linecache
import signal
import time
from collections import defaultdict
from pathlib import Path
from types import FrameType

from threadpoolctl import threadpool_limits

import simstudy
from benchmarks.speed import RACES
from simstudy.engine.replicate.job import Jobs
from simstudy.system.children import collect_seldom

_PACKAGE = Path(simstudy.__file__).parent
_SECONDS = 15
_SHOWN = 15


def measure(name: str) -> str:
    collect_seldom()
    study = simstudy.load_study(*RACES[name].study)
    jobs = [Jobs(study).make(scenario, 1) for scenario in study.scenarios]
    seconds: dict[tuple[str, int], float] = defaultdict(float)
    last = 0.0

    def look(_: int, frame: FrameType | None) -> None:
        """Python answers a signal only after a compiled call, so the time since the last look is what counts."""
        nonlocal last
        earlier, last = last, time.perf_counter()
        while frame and not frame.f_code.co_filename.startswith(str(_PACKAGE)):
            frame = frame.f_back
        if frame:
            seconds[frame.f_code.co_filename, frame.f_lineno or 0] += last - earlier

    with threadpool_limits(1):
        for job in jobs:
            job.chunk(range(1, 3))
        signal.signal(signal.SIGALRM, look)
        start = last = time.perf_counter()
        signal.setitimer(signal.ITIMER_REAL, 0.001, 0.001)
        while time.perf_counter() < start + _SECONDS:
            for job in jobs:
                job.chunk(range(1, 21))
        signal.setitimer(signal.ITIMER_REAL, 0)
    busiest = sorted(seconds.items(), key=lambda item: -item[1])[:_SHOWN]
    return "\n".join(
        f"{own / (last - start):5.1%} {Path(file).relative_to(_PACKAGE)}: {linecache.getline(file, line).strip()[:70]}"
        for (file, line), own in busiest
    )
