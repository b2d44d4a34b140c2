"""What a user's own estimator costs: in R against Python, and with the guards against without."""

import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import command
from benchmarks.rscript import SCRIPTS, save_population
from simstudy import Estimate, Sample, Study, Target, load_study
from simstudy.engine.replicate import applying
from simstudy.engine.replicate.job import Job, Jobs
from simstudy.system import whereabouts
from simstudy.system.helpers import supervised

_LME4 = Path(__file__).parents[1] / "docs/examples/lme4_eblup.R"
_LME4_REPLICATES = 1000


def trivial(sample: Sample, target: Target) -> Estimate:
    return Estimate(np.zeros(len(sample.counts)))


def _job(study: Study) -> Job:
    return Jobs(study).make(study.scenarios[0], 1)


def _milliseconds(job: Job, count: int) -> float:
    """For a replicate, by the clock, since R is another process."""
    job.simulate(range(1, 2))
    start = time.perf_counter()
    job.simulate(range(1, count + 1))
    return 1000 * (time.perf_counter() - start) / count


def bridge() -> str:
    job = _job(load_study("chambers2005").with_estimators([trivial]).with_estimators({"R": SCRIPTS / "trivial.R"}))  # type: ignore[dict-item]
    with supervised():
        turns = [[_milliseconds(job.only([name]), 500) for name in ("trivial", "R")] for _ in range(5)]
    python, r = np.median(turns, axis=0)
    return (
        f"A trivial estimator takes {python:.2f} ms a sample in Python, and {r:.2f} ms in R: {r - python:.2f} ms more."
    )


def lme4() -> str:
    """Both are whole commands. R's plain loop calls the same function on as many samples of the same design."""
    keys = (f"estimators=[{_LME4}]", f"replications={_LME4_REPLICATES}", "paper=null", "figures=false", "n_jobs=2")
    with tempfile.TemporaryDirectory() as folder:
        save_population(load_study("chambers2005").replay(1).population, Path(folder))
        start = time.perf_counter()
        loop = ["Rscript", SCRIPTS / "plain_loop.R", folder, _LME4, str(_LME4_REPLICATES), "1"]
        subprocess.run(list(map(str, loop)), check=True, capture_output=True)
        plain = time.perf_counter() - start
    ours = command.run("experiment=chambers2005", *keys)
    return (
        f"{_LME4_REPLICATES:,} samples take {plain:.1f} s in a plain R loop. On two workers the command takes "
        f"{ours.seconds:.1f} s ({plain / ours.seconds:.2f} times faster), and its replicates {ours.replicates:.1f} s "
        f"({plain / ours.replicates:.2f} times faster)."
    )


@contextmanager
def _unguarded() -> Iterator[None]:
    names: dict[str, Any] = vars(applying)
    kept, marker = dict(names), whereabouts.marker
    names.update(SealedSample=lambda sample: sample, call_guarded=lambda estimator, s, t, _: estimator(s, t))
    whereabouts.marker = None
    try:
        yield
    finally:
        names.update(kept)
        whereabouts.marker = marker


def guards() -> str:
    lines, study = [], load_study("chambers2005")
    for name, job in {
        "chambers2005": _job(study),
        "The same with a user's estimator": _job(study.with_estimators([trivial])),
    }.items():
        ratios = []
        with supervised(), threadpool_limits(1):
            for turn in range(300):  # many short turns, since the machine's speed wanders by more than the difference
                times = {}
                for context in (nullcontext, _unguarded)[:: 1 if turn % 2 else -1]:
                    with context():
                        times[context] = _milliseconds(job, 8)
                ratios.append(times[nullcontext] / times[_unguarded])
        lines.append(f"{name}: the guards add {np.median(ratios) - 1:.1%} to a replicate.")
    return "\n".join(lines)
