"""Wall time and peak memory of the whole command: a first run that compiles, and a later one."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time

import psutil


def _run(arguments: list[str], cache: str) -> tuple[float, float, float]:
    """Seconds in all, seconds until the replicates begin, and the largest process's peak in MB."""
    with tempfile.TemporaryDirectory() as output:
        command = [sys.executable, "-m", "simstudy", "run", *arguments, f"output={output}"]
        start, ready, peak = time.monotonic(), 0.0, 0
        process = psutil.Popen(
            command, env={**os.environ, "NUMBA_CACHE_DIR": cache}, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, *(one.memory_info().rss for one in [process, *process.children(recursive=True)]))
            if not ready and any(os.scandir(output)):
                ready = time.monotonic() - start
            time.sleep(0.05)
        if process.returncode:
            raise RuntimeError(f"{' '.join(command)} ended with status {process.returncode}.")
    return time.monotonic() - start, ready, peak / 1e6


def measure(experiment: str) -> str:
    with tempfile.TemporaryDirectory() as cache:
        first, later = (_run([f"experiment={experiment}"], cache) for _ in range(2))
    return (
        f"{experiment}: a first run takes {first[0]:.0f} s, of which {first[1] - later[1]:.0f} s compile, and its "
        f"largest process peaks at {first[2]:.0f} MB. A later run takes {later[0]:.0f} s and {later[2]:.0f} MB."
    )
