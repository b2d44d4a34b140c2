"""How well a paper is reproduced, in plain words and as a table."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from simstudy.core.errors import listing
from simstudy.report.papers.comparison import Comparison
from simstudy.report.papers.scorecard import by_measure, orderings
from simstudy.report.recipes import plain_number
from simstudy.results.tables.grid import Entry, Grid

_MOST_LINES = 6  # of distances
_MOST_REFUTED = 2
_NOTE = (
    "A distance is the mean absolute difference from the published figures. If the run has several populations, ours "
    "are medians over them. The baseline is the distance of the published figures from their own median. A pair is two "
    "estimators whose published figures clearly differ. Fitted figures guided the population's generator, so they "
    "test nothing."
)


def two_digits(value: float) -> str:
    return f"{value:.0f}" if value >= 99.5 or value == 0 else f"{value:#.2g}".rstrip(".")


def _counted(count: int, singular: str, plural: str) -> str:
    return f"{count} {singular if count == 1 else plural}"


def nearness_lines(scorecard: pd.DataFrame) -> list[str]:
    """They leave out the fitted figures."""
    lines = [
        f"{measure or 'Published figures'}: ours are on average {two_digits(row['distance'])} from the paper's "
        f"{row['cells']:.0f} figures. The baseline, which fills each table with its median, is "
        f"{two_digits(row['baseline'])} from them."
        for measure, row in by_measure(scorecard).iterrows()
    ]
    return lines + _order_lines(scorecard)


def _order_lines(scorecard: pd.DataFrame) -> list[str]:
    agreeing, pairs = orderings(scorecard)
    line = f"Of {pairs} pairs of estimators that the paper clearly separates, we put {agreeing} in its order."
    return [line] if pairs else []


def findings_line(claims: pd.DataFrame) -> str:
    confirmed, refuted, undecided = ((claims["verdict"] == word).sum() for word in ("holds", "fails", "mixed"))
    parts = [f"{_counted(confirmed, 'is', 'are')} confirmed"]
    parts += [f"{_counted(undecided, 'is', 'are')} undecided"] if undecided else []
    parts += [f"{_counted(refuted, 'is', 'are')} not confirmed"] if refuted else []
    counts = ", ".join(parts[:-1]) + (", and " if len(parts) > 1 else "") + parts[-1]
    return f"Of {_counted(confirmed + refuted + undecided, 'finding', 'findings')}, {counts}."


def _range(claim: Mapping[Any, Any]) -> str:
    low, high = (plain_number(float(f"{claim[end]:.3g}")) for end in ("low", "high"))
    return low if low == high else f"{low} to {high}"


def brief_verdict(comparison: Comparison) -> list[str]:
    """For a terminal: how near we come, and the first few findings that are not confirmed."""
    lines, claims = [], comparison.claims
    measures = by_measure(comparison.labelled_scorecard)
    scored = measures if len(measures) else by_measure(comparison.labelled_scorecard, fewest=1)
    if len(scored):
        lines.append("Our mean distance from the published figures (the baseline fills each table with its median):")
    for measure, own in scored.head(_MOST_LINES).iterrows():
        lines.append(
            f"  {measure or 'All figures'}: {two_digits(own['distance'])}, against a baseline of "
            f"{two_digits(own['baseline'])}."
        )
    lines += _order_lines(comparison.scorecard)
    refuted = claims[claims["verdict"] == "fails"].to_dict("records")
    if claims["verdict"].notna().any():
        lines.append(findings_line(claims)[:-1] + (":" if refuted else "."))
    for row in refuted[:_MOST_REFUTED]:
        found = (
            f"{row['test'][:1].upper()}{row['test'][1:]}: we find {_range(row)}, but it should be {row['threshold']}."
        )
        lines += [f"  {row['finding'].rstrip('.')}.", f"    {found}"]
    if len(refuted) > _MOST_REFUTED:
        lines.append(f"  The report has {len(refuted) - _MOST_REFUTED} more.")
    if lacking := comparison.figures["verdict"].isna().sum() + claims["verdict"].isna().sum():
        lines.append(f"This run lacks what is needed to check {lacking} of the figures and findings.")
    return lines


def verdict_lines(comparison: Comparison, populations: int) -> list[str]:
    figures, claims = comparison.figures, comparison.claims
    lines = nearness_lines(comparison.labelled_scorecard)
    if fitted := figures.loc[figures["fitted"].astype(bool), "median"].count():
        lines.append(f"That leaves out {fitted} figures that guided the population's generator.")
    if claims["verdict"].notna().any():
        lines.append(findings_line(claims))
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


def scorecard_grid(comparison: Comparison) -> Grid | None:
    scorecard = comparison.scorecard
    if scorecard.empty:
        return None
    ordered = scorecard.sort_values("fitted", kind="stable").reset_index(drop=True)
    rows: list[tuple[tuple[str, ...], list[Entry]]] = []
    for row in ordered.to_dict("records"):
        baseline = two_digits(row["baseline"]) if row["cells"] > 1 else "–"
        pairs = f"{row['pairs_agreeing']} of {row['pairs']}" if row["pairs"] else "–"
        entries = [Entry(text) for text in (str(row["cells"]), two_digits(row["distance"]), baseline, pairs)]
        rows.append(
            ((table_title(row["table"]), comparison.labels[row["measure"]], "yes" if row["fitted"] else "no"), entries)
        )
    columns: list[tuple[str, ...]] = [("Figures",), ("Our distance",), ("Baseline",), ("Pairs in order",)]
    title = "How near we come to the published figures"
    return Grid("scorecard", title, ("Table", "Measure", "Fitted"), columns, rows, _NOTE, ordered)
