"""python -m benchmarks [WORD ...] runs the benchmarks whose names hold every word."""

import sys
from collections.abc import Callable
from functools import partial

from benchmarks import criterion, footprint, speed

BENCHMARKS: dict[str, Callable[[], str]] = {
    **{f"speed {name}": partial(speed.measure, name) for name in speed.REPLICATES},
    **{f"footprint {name}": partial(footprint.measure, name) for name in speed.REPLICATES},
    "criterion": criterion.measure,
}

if __name__ == "__main__":
    chosen = [name for name in BENCHMARKS if all(word in name for word in sys.argv[1:])]
    if not chosen:
        sys.exit(f"No such benchmark. Choices: {', '.join(BENCHMARKS)}.")
    for name in chosen:
        print(f"## {name}\n{BENCHMARKS[name]()}\n", flush=True)
