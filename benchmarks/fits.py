"""One REML fit of Chambers' 1,652 farms, against lme4 and statsmodels. Each starts from model matrices."""

import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.regression.mixed_linear_model import MixedLM
from threadpoolctl import threadpool_limits

from benchmarks.rscript import SCRIPTS, rscript
from simstudy import Target, load_study
from simstudy.engine.replicate.job import Jobs
from simstudy.models.linear_mixed.model import AreaSums, fit_mixed, sample_model

SAMPLES = 30
FORMULAS = ["poststratum*size + (1 | region)", "poststratum*size + (size | region)"]


def _ours(x: Any, z: Any, area: Any, y: Any) -> None:
    fit_mixed(AreaSums.of(x, z, area, area.max() + 1), y)


def _statsmodels(x: Any, z: Any, area: Any, y: Any) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        MixedLM(y, x.T, area, z.T).fit()


def _seconds(fit: Callable[..., None], cases: Sequence[Any], repeats: int) -> float:
    fit(*cases[0])
    start = time.process_time()
    for case in list(cases) * repeats:
        fit(*case)
    return (time.process_time() - start) / (len(cases) * repeats)


def measure() -> str:
    study, lines = load_study("chambers2005"), []
    job = Jobs(study).make(study.scenarios[0], 1)
    samples = [job.draw(replicate)[1] for replicate in range(1, SAMPLES + 1)]
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        rows = pd.concat(sample.data.assign(replicate=r) for r, sample in enumerate(samples))
        rows.to_csv(Path(folder) / "samples.csv", index=False)
        for formula in FORMULAS:
            sums = [sample_model(sample, formula).sums for sample in samples]
            cases = [(s.x, s.z, s.area, sample.y(Target("TCC"))) for s, sample in zip(sums, samples, strict=True)]
            turns = [
                (
                    float(rscript(SCRIPTS / "fits.R", folder, formula)),
                    _seconds(_statsmodels, cases[:10], 1),
                    _seconds(_ours, cases, 100),
                )
                for _ in range(3)
            ]
            lme4, statsmodels, ours = 1000 * np.median(turns, axis=0)
            lines.append(
                f"{formula}: lme4 {lme4:.1f} ms, statsmodels {statsmodels:.0f} ms, simstudy {ours:.3f} ms. "
                f"{min(lme4, statsmodels) / ours:.0f} times faster than the faster."
            )
    return "\n".join(lines)
