"""The jobs of a sweep over scenarios, as the one run that they are the parts of."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from simstudy.engine.replicate.block import Block
from simstudy.engine.storage.folder import RunFolder
from simstudy.results.results import Results


class _JoinedFolder(RunFolder):
    """Reads each scenario from the job that has it."""

    def __init__(self, folders: Sequence[RunFolder]) -> None:
        self._homes = {record.name: folder for folder in folders for record in folder.manifest.scenarios}
        manifests = [folder.manifest for folder in folders]
        manifest = replace(
            manifests[0],
            scenarios=[folder.record(name) for name, folder in self._homes.items()],
            populations=min(manifest.populations for manifest in manifests),
            stops=[stop for manifest in manifests for stop in manifest.stops],
            milliseconds={name: x for manifest in manifests for name, x in manifest.milliseconds.items()},
        )
        super().__init__(folders[0].path.parent, manifest)

    def count(self, scenario: str, population_index: int) -> int:
        return self._homes[scenario].count(scenario, population_index)

    def read_table(self, scenario: str, population_index: int, kind: str) -> pd.DataFrame:
        return self._homes[scenario].read_table(scenario, population_index, kind)

    def blocks(self, scenario: str, population_index: int, size: int) -> Iterator[Block]:
        return self._homes[scenario].blocks(scenario, population_index, size)

    def rows(self, scenario: str, population_index: int) -> list[pd.DataFrame]:
        return self._homes[scenario].rows(scenario, population_index)


def joined(runs: Sequence[Results]) -> Results:
    """The runs must differ in nothing but their scenarios."""
    return runs[0] if len(runs) == 1 else Results(_JoinedFolder([run.folder for run in runs]))
