"""How near a run comes to a paper, as the page first shows it: in three sentences, and in one picture."""

from typing import NamedTuple

import pandas as pd

from simstudy.report.papers.diagonal import OTHER, Panel, panels, tick_text
from simstudy.report.papers.scorecard import by_measure, orderings
from simstudy.report.papers.verdict import findings_line, table_title, two_digits
from simstudy.report.recipes import plain_number

_MOST_PANELS = 6
_MOST_NAMED = 2  # measures in a sentence


class Point(NamedTuple):
    """Its places are shares of the axes' lengths."""

    x: float
    y: float
    low: float
    high: float
    fitted: bool
    title: str


class Scatter(NamedTuple):
    measure: str
    remark: str
    ticks: list[tuple[float, str]]
    points: list[Point]
    is_bent: bool


def nearness(comparison: pd.DataFrame, scorecard: pd.DataFrame, claims: pd.DataFrame) -> list[str]:
    """It is empty if the run was compared with nothing."""
    sentences = [_distance(comparison, scorecard)] if len(scorecard) else []
    agreeing, pairs = orderings(scorecard) if len(scorecard) else (0, 0)
    if pairs:
        sentences.append(f"We rank {agreeing} of {pairs} pair{'s' * (pairs > 1)} of estimators as the paper does.")
    if len(claims) and claims["verdict"].notna().any():
        sentences.append(findings_line(claims))
    return sentences


def _distance(comparison: pd.DataFrame, scorecard: pd.DataFrame) -> str:
    measures = by_measure(scorecard)
    if len(measures) > _MOST_NAMED:
        nearer = (measures["distance"] < measures["baseline"]).sum()
        return f"We come nearer to the paper than the baseline does in {nearer} of {len(measures)} measures."
    if len(measures):
        parts = [f"{two_digits(x)} in {name}" if name else two_digits(x) for name, x in measures["distance"].items()]
        return f"On average, our figures differ from the paper's by {' and by '.join(parts)}."
    tested = comparison[~comparison["fitted"].astype(bool)].dropna(subset="median")
    if tested.empty:
        return "All of the published figures guided the population's generator, so they test nothing."
    if len(tested) == 1 or not tested["published"].all():
        worst = max(tested.to_dict("records"), key=lambda row: abs(row["median"] - row["published"]))
        pair = f"{plain_number(worst['median'])} where the paper has {plain_number(worst['published'])}"
        return f"We find {pair}." if len(tested) == 1 else f"At the furthest, we find {pair}."
    share = (tested["median"] / tested["published"] - 1).abs().mean()
    return f"On average, our {len(tested)} figures differ from the paper's by {two_digits(100 * share)}% of their size."


def scatters(comparison: pd.DataFrame, scorecard: pd.DataFrame) -> list[Scatter]:
    if scorecard.empty:
        return []
    scores = by_measure(scorecard)
    shown = [panel for panel in panels(comparison) if panel.measure != OTHER][:_MOST_PANELS]
    return [_scatter(panel, scores) for panel in shown]


def _scatter(panel: Panel, scores: pd.DataFrame) -> Scatter:
    share, remark = panel.scale.share, ""
    if (measure := panel.cells["measure"].iloc[0]) in scores.index:
        distance, baseline = (two_digits(scores[column][measure]) for column in ("distance", "baseline"))
        remark = f"Distance {distance}, baseline {baseline}"
    elif panel.cells["fitted"].all():
        remark = "All fitted, so no test"
    points = [
        Point(
            share(row["published"]),
            share(row["median"]),
            share(row["low"] if pd.notna(row["low"]) else row["median"]),
            share(row["high"] if pd.notna(row["high"]) else row["median"]),
            bool(row["fitted"]),
            f"{table_title(row['table'])}, {row['row']}, {row['column']}: ours is {plain_number(row['median'])}, "
            f"and the paper's {plain_number(row['published'])}",
        )
        for row in panel.cells.to_dict("records")
    ]
    ticks = [(share(tick), tick_text(tick)) for tick in panel.scale.ticks]
    return Scatter(panel.measure, remark, ticks, points, panel.scale.bend is not None)
