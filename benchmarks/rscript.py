"""Calls R on one core."""

import os
import subprocess
from pathlib import Path

SCRIPTS = Path(__file__).parent / "r"


def rscript(*arguments: object) -> str:
    one_thread = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    command = ["Rscript", *map(str, arguments)]
    return subprocess.run(command, env=one_thread, check=True, stdout=subprocess.PIPE, text=True).stdout
