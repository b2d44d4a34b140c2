"""How well a paper is reproduced, in plain words and as a table."""

import re

import pandas as pd

from simstudy.core.errors import listing
from simstudy.report.papers.comparison import Comparison
from simstudy.report.papers.scorecard import by_measure, orderings
from simstudy.report.rendering.layout import Entry, Grid

_NOTE = (
    "A distance is the mean absolute difference from the published figures. If the run has several populations, ours "
    "are medians over them. "
    "The guess gives every figure of a row the median of the published ones. A pair is two estimators whose published "
    "figures clearly differ. Fitted figures guided the population's generator, so they test nothing."
)


def two_digits(value: float) -> str:
    return f"{value:.0f}" if value >= 99.5 or value == 0 else f"{value:#.2g}".rstrip(".")


def _counted(count: int, singular: str, plural: str) -> str:
    return f"{count} {singular if count == 1 else plural}"


def nearness_lines(scorecard: pd.DataFrame) -> list[str]:
    """They leave out the fitted figures."""
    lines = [
        f"{measure or 'Published figures'}: ours are on average {two_digits(row['distance'])} from the paper's "
        f"{row['cells']:.0f} figures. A guess at each table's median is {two_digits(row['baseline'])} from them."
        for measure, row in by_measure(scorecard).iterrows()
    ]
    agreeing, pairs = orderings(scorecard)
    if pairs:
        lines.append(
            f"Of {pairs} pairs of estimators that the paper clearly separates, we put {agreeing} in its order."
        )
    return lines


def verdict_lines(comparison: Comparison, populations: int) -> list[str]:
    figures, claims = comparison.figures, comparison.claims
    lines = nearness_lines(comparison.scorecard)
    if fitted := figures.loc[figures["fitted"].astype(bool), "median"].count():
        lines.append(f"That leaves out {fitted} figures that guided the population's generator.")
    if claims["verdict"].notna().any():
        holds, fails, mixed = ((claims["verdict"] == word).sum() for word in ("holds", "fails", "mixed"))
        counts = _counted(holds, "holds", "hold"), _counted(fails, "fails", "fail"), _counted(mixed, "is", "are")
        lines.append("Of the findings in words, {}, {}, and {} left open.".format(*counts))
    verdicts = figures.loc[~figures["fitted"].astype(bool), "verdict"].dropna()
    if populations > 1 and len(verdicts):  # one population has no range
        lines.append(
            f"{(verdicts == 'inside').sum()} of {len(verdicts)} published figures lie within the range of ours over "
            "the populations. That is a weak test, since noisier populations would pass it more often."
        )
    lacking = figures[figures["verdict"].isna()]
    absent = [*lacking["row"].str.cat(lacking["column"], " / "), *claims.loc[claims["verdict"].isna(), "finding"]]
    if absent:
        lines.append(
            f"{len(absent)} figures or claims have no verdict, because this run lacks what they need, such as an "
            f"estimator or its MSE: {listing([text.rstrip('.') for text in absent], 3, separator='; ')}."
        )
    return lines


def table_title(name: str) -> str:
    """As 'Table 2' for table2."""
    return re.sub(r"_|(?<=[a-z])(?=\d)", " ", name).capitalize()


def scorecard_grid(scorecard: pd.DataFrame) -> Grid | None:
    if scorecard.empty:
        return None
    ordered = scorecard.sort_values("fitted", kind="stable").reset_index(drop=True)
    rows: list[tuple[tuple[str, ...], list[Entry]]] = []
    for row in ordered.to_dict("records"):
        guess = two_digits(row["baseline"]) if row["cells"] > 1 else "–"
        pairs = f"{row['pairs_agreeing']} of {row['pairs']}" if row["pairs"] else "–"
        entries = [Entry(text) for text in (str(row["cells"]), two_digits(row["distance"]), guess, pairs)]
        rows.append(((table_title(row["table"]), row["measure"], "yes" if row["fitted"] else ""), entries))
    columns: list[tuple[str, ...]] = [("Figures",), ("Our distance",), ("A guess's distance",), ("Pairs in order",)]
    title = "How near we come to the published figures"
    return Grid("scorecard", title, ("Table", "Measure", "Fitted"), columns, rows, _NOTE, ordered)
