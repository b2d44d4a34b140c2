"""A user's table of published figures, read from a file and laid out as a paper's tables."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.core.errors import InputError, check_choice, listing, unknown
from simstudy.engine.storage.manifest import ScenarioRecord
from simstudy.io.tables import Reading, TableFile
from simstudy.report.recipes import STANDARD_NAMES, Cell, Table, measure
from simstudy.results.results import Results
from simstudy.results.summary import LEVELS
from simstudy.results.tables.words import LEVEL_LABELS, estimand_label, is_share, measure_label

Row = Mapping[str, Any]

_NEEDED = ("estimator", "measure")
_WHERE = ("scenario", "outcome", "estimand")
_LABELS = (*_NEEDED, "table", *_WHERE, "level", "area", "group", "fitted")
_NUMBERS = ("published", "times", "margin")
_MOST_NOTES = 5
_YES, _NO = ("yes", "true", "1"), ("no", "false", "0", "")


def read_published(file: str | Path, swept: Sequence[str] = ()) -> list[dict[str, Any]]:
    """The rows of a table with the columns estimator, measure and published, and any of the optional ones."""
    known = list(dict.fromkeys([*_LABELS, *swept]))
    table = TableFile(file, columns=[*known, *_NUMBERS])
    present = list(Reading(table, _NEEDED, ["published"], "paper").table().columns)
    # A slip in an optional header would otherwise compare a figure with the wrong one of ours.
    for name in [name for name in present if name not in (*known, *_NUMBERS, "note")]:
        raise InputError(f"In '{file}': " + unknown("column", name, [*known, *_NUMBERS, "note"]))
    labels, numbers = ([name for name in names if name in present] for names in (known, _NUMBERS))
    content = Reading(table, labels, numbers, "paper").table()[[*labels, *numbers]].dropna(subset="published")
    if content.empty:
        raise InputError(f"'{file}' has no published figure.")
    return [_row(number, values, str(file)) for number, values in content.to_dict("index").items()]


def _row(number: object, values: Mapping[Any, Any], file: str) -> dict[str, Any]:
    row = {key: float(x) if key in _NUMBERS else str(x).strip() for key, x in values.items() if not pd.isna(x)}
    if "table" in row:  # a title that was pasted from a PDF may have other kinds of spaces
        row["table"] = " ".join(str(row["table"]).split())
    row = {key: value for key, value in row.items() if value != ""}
    try:
        for key in [key for key in _NEEDED if key not in row]:
            raise InputError(f"it has no {key}.")
        if not all(math.isfinite(float(row.get(key, 1))) for key in _NUMBERS) or row.get("times") == 0:
            raise InputError("its numbers must be finite, and times cannot be 0.")
        if "group" in row:  # summary.csv names a group in the column area
            if "area" in row:
                raise InputError("it names both a group and an area.")
            if str(row.get("level", "mean")).lower() not in ("mean", "median"):
                raise InputError(f"a group goes with the level mean or median, and not with '{row['level']}'.")
            row = {"level": "mean", **row, "area": row["group"]}
            del row["group"]
        level = str(row.get("level", "area" if "area" in row else "mean"))
        level = level.lower() if level.lower() in LEVELS else level
        if level == "population" and "area" in row:
            raise InputError("the level 'population' takes no value in the column area.")
        if level == "area" and "area" not in row:
            raise InputError("the level 'area' goes with a value in the column area.")
        check_choice("value of fitted", fitted := str(row.get("fitted", "")).lower(), (*_YES, *_NO))
    except InputError as error:
        raise InputError(f"In row {number} of '{file}': {error}") from None
    name = "_".join(str(row["measure"]).split())
    return {
        "row": number,
        "table": "published",
        "times": 1.0,
        **row,
        "measure": name,
        "level": level,
        "fitted": fitted in _YES,
    }


def check_published(rows: Sequence[Row], scenarios: Sequence[ScenarioRecord], measures: Sequence[str]) -> None:
    """Each row must name one figure of the study, and no two rows the same one."""
    records = {record.name: record for record in scenarios}
    seen: dict[tuple[Any, ...], Row] = {}
    for row in rows:
        try:
            record = records[_chosen("scenario", row, list(records))]
            choices = {"outcome": record.outcomes, "estimand": record.estimands, "estimator": list(record.estimators)}
            named = [_chosen(key, row, names) for key, names in {**choices, "measure": measures}.items()]
            _check_domain(row, record)
            first = seen.setdefault((row["table"], record.name, *named, row["level"], row.get("area")), row)
            if first is not row:
                raise InputError(f"it names the same figure as row {first['row']}.")
        except InputError as error:
            raise InputError(f"In row {row['row']} of the paper's table: {error}") from None


def _check_domain(row: Row, record: ScenarioRecord) -> None:
    level = row["level"]
    check_choice("level", level, [*LEVELS, *record.levels])
    if level in record.levels and "area" not in row:
        raise InputError(
            f"it needs a {level} in the column area. For the mean over them all, write {level} as the group."
        )
    if level in ("mean", "median") and "area" in row:
        check_choice("group or level", row["area"], [*record.groups, *record.levels])


def unknown_places(rows: Sequence[Row], results: Results) -> list[str]:
    """A note for each area or category that the rows name and the run lacks. Only a run's population can tell."""
    notes: dict[tuple[str, str], str] = {}
    for row in [row for row in rows if "area" in row and row["level"] not in ("mean", "median")]:
        summary, level = results.summary, row["level"]
        is_own = summary["level"] == level
        if "scenario" in row:
            is_own &= summary["scenario"] == row["scenario"]
        if len(labels := summary.loc[is_own, "area"].unique()) and row["area"] not in labels:
            text = " ".join(unknown(level, row["area"], labels).split())
            notes.setdefault((level, row["area"]), f"Row {row['row']} of the paper's table is not compared. {text}")
    return list(notes.values())[:_MOST_NOTES]


def _chosen(key: str, row: Row, choices: Sequence[str]) -> str:
    if key not in row and len(choices) > 1:
        raise InputError(f"it needs a value in the column {key}, since the study has {listing(choices)}.")
    check_choice(key, row.get(key, choices[0]), choices)
    return row.get(key, choices[0])


def tables_of(rows: Sequence[Row]) -> list[Table]:
    """In each table, estimators lie down the side and measures along the top."""
    titles = list(dict.fromkeys(row["table"] for row in rows))
    names = [_file_name(title) for title in titles]
    taken = [*names, *STANDARD_NAMES]
    names = [name if taken.count(name) == 1 else f"{name}_{k}" for k, name in enumerate(names, 1)]
    return [
        _table(title, name, [row for row in rows if row["table"] == title])
        for title, name in zip(titles, names, strict=True)
    ]


def _file_name(title: str) -> str:
    short = title if len(title) <= 24 else title.partition(":")[0][:24]
    return re.sub(r"[^a-z0-9]+", "_", short.lower()).strip("_") or "published"


def _table(title: str, file_name: str, rows: Sequence[Row]) -> Table:
    def varying(*keys: str) -> list[str]:
        return [key for key in keys if len({row.get(key) for row in rows}) > 1]

    side, top = [*varying("scenario", "outcome", "area"), "estimator"], varying("estimand")
    cells = []
    for row in rows:
        name = row["measure"] + (f" × {row['times']:g}" if row["times"] != 1 else "")
        where = {key: row[key] for key in (*_WHERE, "area") if key in row}
        cells.append(
            Cell(
                tuple(row.get(key, "") for key in side),
                (*(row.get(key, "") for key in top), name, LEVEL_LABELS.get(row["level"], str(row["level"]))),
                measure(row["measure"], row["estimator"], row["level"], times=row["times"], **where),
                f"{row['published']:.12g}",
                fitted=row["fitted"],
                measure=", ".join([*(row.get(key, "") for key in top), name]),
                case=repr([row["level"], where]),
                margin=row.get("margin"),
            )
        )
    heading = "Published figures beside ours" if title == "published" else title
    labels = {cell.column[-2]: _in_words(row) for cell, row in zip(cells, rows, strict=True)}
    labels |= {cell.measure: _in_words(row, *top) for cell, row in zip(cells, rows, strict=True)}
    labels |= {row["estimand"]: estimand_label(row["estimand"]) for row in rows if top and "estimand" in row}
    return Table(file_name, heading, tuple(key.title() for key in side), cells, labels=labels)


def _in_words(row: Row, *keys: str) -> str:
    factor = {1: "", 100: " (%)" if is_share(row["measure"]) else " × 100"}.get(row["times"], f" × {row['times']:,g}")
    targets = [estimand_label(row[key]) for key in keys if key in row]
    return ", ".join([*targets, measure_label(row["measure"]) + factor])


def published_tables(file: str | Path) -> list[Table]:
    """The tables that `paper=FILE` gives for a file of published figures, to use in a `Paper` of your own."""
    return tables_of(read_published(file))
