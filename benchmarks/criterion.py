"""Our REML criterion against lme4's, on samples of the Chambers study."""

import io
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.rscript import SCRIPTS, rscript
from simstudy import Population, Sample, Target, load_study
from simstudy.engine.replicate.job import Jobs
from simstudy.models.linear_mixed.model import mixed_fit, sample_model

SAMPLES = 500
FORMULAS = [
    "1 + (1 | region)",
    "size + (1 | region)",
    "size + (size | region)",
    "poststratum*size + (1 | region)",
    "poststratum*size + (size | region)",
]


def _criterion(sample: Sample, formula: str) -> float:
    """The REML criterion depends on the scale of X, so it is moved from our basis to the formula's columns."""
    basis = sample_model(sample, formula).fixed.basis
    return mixed_fit(sample, Target("TCC"), formula).deviance - 2 * np.linalg.slogdet(basis)[1]


def measure() -> str:
    study = load_study("chambers2005")
    job = Jobs(study).make(study.scenarios[0], 1)
    farms = job.population.data[["region", "poststratum", "size", "TCC"]]
    # lme4 asks for covariates of like scale, and does worse without them.
    scaled = Population(farms.assign(size=farms["size"] / farms["size"].std()), "region", "TCC")
    samples = [scaled.sample(drawn.rows, drawn.pi) for _, drawn in map(job.draw, range(1, SAMPLES + 1))]
    with tempfile.TemporaryDirectory() as folder:
        rows = pd.concat(sample.data.assign(replicate=r) for r, sample in enumerate(samples))
        rows.to_csv(Path(folder) / "samples.csv", index=False)
        theirs = np.loadtxt(io.StringIO(rscript(SCRIPTS / "criterion.R", folder, *FORMULAS)), delimiter=",")
    excess = np.array([[_criterion(sample, formula) for formula in FORMULAS] for sample in samples]) - theirs
    lines = [
        f"{formula}: no worse than lme4 (within 1e-6) on {(column <= 1e-6).sum()} of {SAMPLES} samples, and "
        f"better by over 0.001 on {(column < -1e-3).sum()}. Median difference {np.median(column):.0e}."
        for formula, column in zip(FORMULAS, excess.T, strict=True)
    ]
    return "\n".join(lines)
