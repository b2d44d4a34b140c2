"""Published figures and claims, set against the spread of ours over the populations."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.core.errors import NotInRunError
from simstudy.report.papers.scorecard import score
from simstudy.report.recipes import Cell, Claim, Statistic, Table
from simstudy.results.measured import Measured
from simstudy.results.results import Results
from simstudy.results.tables.grid import heading
from simstudy.results.tables.medians import median_figure

COMPARISON_COLUMNS = [
    "table",
    "row",
    "column",
    "published",
    "reproduced",
    "mcse",
    "low",
    "high",
    "verdict",
    "fitted",
    "median",
    "measure",
]
CLAIM_COLUMNS = ["claim", "value", "low", "high", "verdict", "finding", "test", "threshold"]


class Band(NamedTuple):
    """The first population's figure, and the range over all, each end widened by twice its own error."""

    value: float
    mcse: float
    low: float
    high: float
    median: float  # over the populations
    median_mcse: float = math.nan
    varies: bool = False  # between the populations
    failures: Mapping[str, int] | None = None  # in all of them


class Comparison(NamedTuple):
    """The contents of comparison.csv, claims.csv and scorecard.csv."""

    figures: pd.DataFrame
    claims: pd.DataFrame
    scorecard: pd.DataFrame
    labels: Mapping[str, str]  # the words for any of the scorecard's measures

    @property
    def labelled_scorecard(self) -> pd.DataFrame:
        return self.scorecard.assign(measure=[self.labels[name] for name in self.scorecard["measure"]])


def evaluate(statistic: Statistic, results: Results) -> Measured | None:
    """None if the run lacks what the statistic needs, or if it has no value."""
    try:
        measured = statistic(results)
    except NotInRunError:
        return None
    return None if math.isnan(measured.value) else measured


class Bands:
    """Statistics on all of a run's populations, each of which is read once."""

    def __init__(self, statistics: Sequence[Statistic], results: Results) -> None:
        self.populations = results.manifest.populations
        self._statistics = statistics = list({id(statistic): statistic for statistic in statistics}.values())
        figures = np.full((self.populations, len(statistics), 2), np.nan)
        failures: list[Counter[str]] = [Counter() for _ in statistics]
        for k in range(self.populations if statistics else 0):
            population = results.on_population(k + 1)  # one at a time, to keep memory flat
            for s, statistic in enumerate(statistics):
                if (measured := evaluate(statistic, population)) is not None:
                    figures[k, s] = measured.value, measured.mcse
                    failures[s].update(measured.failures)
        self._bands = {
            id(statistic): band(figures[:, s, 0], figures[:, s, 1], failures[s])
            for s, statistic in enumerate(statistics)
        }

    def of(self, statistic: Statistic) -> Band | None:
        return self._bands[id(statistic)]


def bands(statistics: Sequence[Statistic], results: Results) -> list[Band | None]:
    return list(map(Bands(statistics, results).of, statistics))


def paper_bands(tables: Sequence[Table], claims: Sequence[Claim], results: Results) -> Bands:
    cells = [cell for table in tables for cell in table.cells]
    return Bands([*(cell.statistic for cell in cells), *(claim.statistic for claim in claims)], results)


def band(values: np.ndarray, errors: np.ndarray, failures: Mapping[str, int] | None = None) -> Band | None:
    if np.isnan(values[0]):
        return None
    least = np.nanargmin(values)
    most = np.nanargmax(values)
    low, high = values[least] - 2 * errors[least], values[most] + 2 * errors[most]
    median, typical_error = median_figure(values, errors)
    varies = not math.isclose(values[least], values[most], rel_tol=1e-7)
    return Band(values[0], errors[0], low, high, median, typical_error, varies, failures)


def claim_verdict(claim: Claim, band: Band) -> str:
    if claim.above < band.low and band.high < claim.below:
        return "holds"
    return "fails" if band.high <= claim.above or band.low >= claim.below else "mixed"


def published_cells(tables: Sequence[Table]) -> list[tuple[Table, Cell]]:
    """In the order of comparison.csv's rows."""
    return [(table, cell) for table in tables if table.compared for cell in table.cells if cell.published]


def compare(
    tables: Sequence[Table], claims: Sequence[Claim], results: Results, known: Bands | None = None
) -> Comparison:
    """What the run cannot give has no verdict, and no part in the score. `known` saves computing them again."""
    cells = published_cells(tables)
    statistics = [cell.statistic for _, cell in cells] + [claim.statistic for claim in claims]
    all_bands = list(map(known.of, statistics)) if known else bands(statistics, results)
    nothing = Band(math.nan, math.nan, math.nan, math.nan, math.nan)
    compared, judged = [], []
    for (table, cell), ours in zip(cells, all_bands, strict=False):
        published = float(str(cell.published))
        value, mcse, low, high, median, *_ = ours or nothing
        verdict = None if math.isnan(low) else "inside" if low <= published <= high else "outside"
        place = table.name, heading(cell.row), heading(cell.column)
        compared.append((*place, published, value, mcse, low, high, verdict, cell.fitted, median, cell.measure))
    for claim, ours in zip(claims, all_bands[len(cells) :], strict=True):
        value, _, low, high, *_ = ours or nothing
        verdict = claim_verdict(claim, ours) if ours else None
        judged.append((claim.text, value, low, high, verdict, claim.finding, claim.test, claim.threshold))
    figures = pd.DataFrame(compared, columns=COMPARISON_COLUMNS)
    labels = {cell.measure: table.labels.get(cell.measure, cell.measure) for table, cell in cells}
    scorecard = score(cells, figures["median"].tolist())
    return Comparison(figures, pd.DataFrame(judged, columns=CLAIM_COLUMNS), scorecard, labels)
