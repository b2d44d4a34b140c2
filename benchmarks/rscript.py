"""Calls R on one core."""

import os
import subprocess
from pathlib import Path

from simstudy import Population

SCRIPTS = Path(__file__).parent / "r"


def rscript(*arguments: object) -> str:
    one_thread = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    command = ["Rscript", *map(str, arguments)]
    return subprocess.run(command, env=one_thread, check=True, stdout=subprocess.PIPE, text=True).stdout


def save_population(population: Population, folder: Path) -> None:
    """As population.rds, which the scripts read."""
    files = [folder / f"population.{kind}" for kind in ("csv", "rds")]
    population.data.to_csv(files[0], index=False)
    rscript("-e", "a <- commandArgs(TRUE); saveRDS(read.csv(a[1]), a[2])", *files)
