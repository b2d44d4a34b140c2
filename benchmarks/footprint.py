"""The first run of chambers2005, which compiles the kernels, and a later one."""

import tempfile

from benchmarks import command


def measure() -> str:
    with tempfile.TemporaryDirectory() as cache:
        first, later = (command.run("experiment=chambers2005", NUMBA_CACHE_DIR=cache) for _ in range(2))
    return (
        f"A first run takes {first.seconds:.0f} s, of which {first.checking - later.checking:.0f} s compile, and its "
        f"largest process peaks at {first.largest_mb:.0f} MB. A later run takes {later.seconds:.0f} s "
        f"({later.checking:.1f} s to start, {later.replicates:.1f} s of replicates) and {later.largest_mb:.0f} MB."
    )
