"""Wall time and peak memory of a whole command."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import psutil


class Cost(NamedTuple):
    seconds: float
    checking: float  # until the replicates begin
    replicates: float  # from then until the report begins
    largest_mb: float  # the peak of the largest process
    total_mb: float  # the peak of all together, with each shared page counted once
    page_mb: float


def run(*arguments: str, **environment: str) -> Cost:
    with tempfile.TemporaryDirectory() as output:
        command, manifest = (
            [sys.executable, "-m", "simstudy", "run", *arguments, f"output={output}"],
            Path(output, "manifest.json"),
        )
        start, began, largest, total = time.time(), 0.0, 0, 0
        process = psutil.Popen(command, env=os.environ | environment, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                used = [one.memory_full_info() for one in [process, *process.children(recursive=True)]]
                largest = max(largest, *(one.rss for one in used))
                total = max(total, sum(getattr(one, "pss", one.rss) for one in used))
            began = began or (time.time() if manifest.exists() else 0)
            time.sleep(0.2)
        if process.returncode:
            raise RuntimeError(f"{' '.join(command)} failed: {process.stderr.read().decode()}")
        seconds, files = time.time() - start, Path(output, "replicates").iterdir()
        ended, page = max(file.stat().st_mtime for file in files), Path(output, "report.html").stat().st_size
    return Cost(seconds, began - start, ended - began, largest / 1e6, total / 1e6, page / 1e6)
