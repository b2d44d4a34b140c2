"""python -m benchmarks [WORD ...] runs the benchmarks whose names hold every word."""

import sys
from collections.abc import Callable
from functools import partial

from benchmarks import calibration, criterion, engine, fits, footprint, gaussian, plugins, profile, scaling, speed

BENCHMARKS: dict[str, Callable[[], str]] = {
    **{f"speed {name}": partial(speed.measure, name) for name in speed.RACES},
    **{f"profile {name}": partial(profile.measure, name) for name in ("chambers2005", "elliott", "rojas_perilla")},
    "fits": fits.measure,
    "gaussian nested": gaussian.nested,
    "gaussian spatial": gaussian.spatial,
    "gaussian memory": gaussian.memory,
    "calibration": calibration.measure,
    "workers": engine.workers,
    "overhead": engine.overhead,
    "imports": engine.imports,
    "whole command": footprint.measure,
    "whole estimate": footprint.estimate,
    "plugins bridge": plugins.bridge,
    "plugins lme4": plugins.lme4,
    "plugins guards": plugins.guards,
    "scaling replicates": scaling.replicates,
    "scaling sizes": scaling.sizes,
    "scaling census": scaling.census,
    "criterion": criterion.measure,
}

if __name__ == "__main__":
    chosen = [name for name in BENCHMARKS if all(word in name for word in sys.argv[1:])]
    if not chosen:
        sys.exit(f"No such benchmark. Choices: {', '.join(BENCHMARKS)}.")
    for name in chosen:
        print(f"## {name}\n{BENCHMARKS[name]()}\n", flush=True)
