"""What a reader of one format is asked for, and what it gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from simstudy.core.errors import InputError, listing, unknown
from simstudy.core.labels import fold


class Request(NamedTuple):
    path: Path
    wanted: Sequence[str]  # the columns that will be used, by which a header and a sheet are found
    encoding: str | None
    sheet: str | None
    key: str  # the config key above the options, for messages


@dataclass
class Raw:
    """A file's table, in which numbers may still be text.

    Attributes:
        how: How it was read, in a few words.
        is_text: Whether the format has no types, so that a column of text may hold numbers.
        separator: Of delimited text.
        numbers: Of a spreadsheet, whose columns mix types: the cells that hold numbers. They are empty in `table`.
        logical: Of a spreadsheet: the columns whose numbers were TRUE and FALSE.
        value_labels: For a column of codes, what each code stands for.
        unusable: Why a column could not be read. It matters only if the column is used.
        aliases: For a column under a header of two rows, the other names that it goes by.
        left_out: Sentences about the rows that were not data.
    """

    table: pd.DataFrame
    how: str
    is_text: bool = False
    separator: str = ""
    numbers: pd.DataFrame | None = None
    logical: Sequence[str] = ()
    value_labels: Mapping[str, Mapping[Any, str]] = field(default_factory=dict)
    unusable: Mapping[str, str] = field(default_factory=dict)
    aliases: Mapping[str, Sequence[str]] = field(default_factory=dict)
    left_out: Sequence[str] = ()


def choose_table(scores: Mapping[str, Any], request: Request) -> str:
    """Among a file's sheets or data frames: the one that was named, or the only one with most of the wanted columns."""
    if not scores:
        raise InputError(f"'{request.path}' holds no table.")
    if request.sheet is not None:
        if named := [name for name in scores if fold(name) == fold(request.sheet)]:
            return named[0]
        raise InputError(f"In '{request.path}': " + unknown("sheet", request.sheet, scores))
    best = [name for name, score in scores.items() if score == max(scores.values())]
    if len(best) > 1:
        raise InputError(f"'{request.path}' holds several tables: {listing(best)}. Name one with {request.key}.sheet.")
    return best[0]
