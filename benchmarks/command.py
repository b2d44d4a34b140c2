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

KEEP_BYTECODE = {"PYTHONDONTWRITEBYTECODE": ""}  # as Python does unless it is told not to


class Cost(NamedTuple):
    seconds: float
    checking: float  # until the replicates begin
    replicates: float  # from then until the report begins
    largest_mb: float  # the peak of the largest process
    total_mb: float  # the peak of all together, with each shared page counted once
    page_mb: float


def run(*arguments: str, in_all: bool = False, **environment: str) -> Cost:
    """Counting each shared page once, for the memory `in_all`, slows the command a little."""
    with tempfile.TemporaryDirectory() as output:
        command = [sys.executable, "-m", "simstudy", "run", *arguments, f"output={output}"]
        manifest = Path(output, "manifest.json")
        start = time.time()
        began = 0.0
        largest = 0
        total = 0
        process = psutil.Popen(
            command, env=os.environ | KEEP_BYTECODE | environment, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
        )
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                used = [member.memory_full_info() if in_all else member.memory_info() for member in family]
                largest = max(largest, *(memory.rss for memory in used))
                total = max(total, sum(getattr(memory, "pss", memory.rss) for memory in used))
            began = began or (time.time() if manifest.exists() else 0)
            time.sleep(0.2 if in_all else 0.1)
        if process.returncode:
            raise RuntimeError(f"{' '.join(command)} failed: {process.stderr.read().decode()}")
        seconds = time.time() - start
        files = Path(output, "replicates").iterdir()
        ended = max(file.stat().st_mtime for file in files)
        page = Path(output, "report.html").stat().st_size
    return Cost(seconds, began - start, ended - began, largest / 1e6, total / 1e6, page / 1e6)
