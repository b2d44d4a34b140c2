"""Published figures and claims, set against the spread of ours over the populations."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.core.errors import NotInRunError
from simstudy.report.recipes import Claim, Statistic, Table
from simstudy.results.measured import Measured
from simstudy.results.results import Results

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
]
CLAIM_COLUMNS = ["claim", "value", "low", "high", "verdict"]


class Band(NamedTuple):
    """The first population's figure, and the range over all, each end widened by twice its own error."""

    value: float
    mcse: float
    low: float
    high: float


def evaluate(statistic: Statistic, results: Results) -> Measured | None:
    """None if the run lacks what the statistic needs, or if it has no value."""
    try:
        measured = statistic(results)
    except NotInRunError:
        return None
    return None if math.isnan(measured.value) else measured


def bands(statistics: Sequence[Statistic], results: Results) -> list[Band | None]:
    figures = np.full((results.manifest.populations, len(statistics), 2), np.nan)
    for k in range(len(figures)):
        population = results.on_population(k + 1)  # one at a time, to keep memory flat
        for s, statistic in enumerate(statistics):
            if (measured := evaluate(statistic, population)) is not None:
                figures[k, s] = measured.value, measured.mcse
    return [band(*figures[:, s].T) for s in range(len(statistics))]


def band(values: np.ndarray, errors: np.ndarray) -> Band | None:
    if np.isnan(values[0]):
        return None
    least = np.nanargmin(values)
    most = np.nanargmax(values)
    return Band(values[0], errors[0], values[least] - 2 * errors[least], values[most] + 2 * errors[most])


def claim_verdict(claim: Claim, band: Band) -> str:
    if claim.above < band.low and band.high < claim.below:
        return "holds"
    return "fails" if band.high <= claim.above or band.low >= claim.below else "mixed"


def compare(tables: Sequence[Table], claims: Sequence[Claim], results: Results) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The contents of comparison.csv and claims.csv. What the run cannot give has no verdict."""
    cells = [(table, cell) for table in tables if table.compared for cell in table.cells if cell.published]
    statistics = [cell.statistic for _, cell in cells] + [claim.statistic for claim in claims]
    all_bands = bands(statistics, results) if statistics else []
    nothing = Band(*[math.nan] * 4)
    compared, judged = [], []
    for (table, cell), ours in zip(cells, all_bands, strict=False):
        published = float(str(cell.published))
        ours = ours or nothing
        verdict = None if math.isnan(ours.low) else "inside" if ours.low <= published <= ours.high else "outside"
        compared.append((table.name, heading(cell.row), heading(cell.column), published, *ours, verdict, cell.fitted))
    for claim, ours in zip(claims, all_bands[len(cells) :], strict=True):
        value, _, low, high = ours or nothing
        judged.append((claim.text, value, low, high, claim_verdict(claim, ours) if ours else None))
    return pd.DataFrame(compared, columns=COMPARISON_COLUMNS), pd.DataFrame(judged, columns=CLAIM_COLUMNS)


def heading(parts: Sequence[str]) -> str:
    return " / ".join(part for part in parts if part)


def scorecard(comparison: pd.DataFrame, claims: pd.DataFrame) -> list[str]:
    """The verdicts in a few sentences. Figures that guided the generator are counted apart."""
    lines = []
    for fitted, words in (
        (False, "Published figures"),
        (True, "Published figures that guided the generator"),
    ):
        verdicts = comparison.loc[comparison["fitted"] == fitted, "verdict"].dropna()
        if len(verdicts):
            lines.append(f"{words}: {(verdicts == 'inside').sum()} of {len(verdicts)} are inside their bands.")
    if claims["verdict"].notna().any():
        holds, fails, mixed = ((claims["verdict"] == word).sum() for word in ("holds", "fails", "mixed"))
        lines.append(f"Claims: {holds} hold, {fails} fail, and {mixed} are mixed.")
    if absent := comparison["verdict"].isna().sum() + claims["verdict"].isna().sum():
        lines.append(f"{absent} figures or claims have no verdict, because this run lacks what they need.")
    return lines
