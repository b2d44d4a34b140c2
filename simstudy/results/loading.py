"""Opens a stored run or sweep."""

from pathlib import Path

from simstudy.engine.storage.folder import RunFolder
from simstudy.engine.storage.output import Output
from simstudy.engine.storage.sweep import SweepFolder
from simstudy.results.results import Results
from simstudy.results.sweep_results import SweepResults


def load_results(directory: str | Path) -> Results | SweepResults:
    """Open a stored run as `Results`, or a stored sweep as `SweepResults`."""
    if Output(directory).read_manifest()["kind"] == "sweep":
        return SweepResults(SweepFolder.open(directory))
    return Results(RunFolder.open(directory))
