"""Finding a table's header, and the columns that were asked for in it."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from simstudy.core.errors import InputError, listing, unknown
from simstudy.core.labels import fold
from simstudy.io.numerals import MISSING, is_numeral

HEADER_WITHIN = 50  # lines
_ROWS_LOOKED_AT = 200  # to tell which columns hold numbers
_MOST_LABEL_ROWS = 2


class Body(NamedTuple):
    """The rows below a header. `Raw` describes `aliases` and `left_out`."""

    cells: pd.DataFrame
    positions: list[int]  # of its columns, among those that were given
    aliases: dict[str, list[str]]
    left_out: list[str]


def _bare(name: object) -> str:
    """So that N 2023, N_2023 and N.2023 are one name."""
    return re.sub(r"[\W_]+", "", fold(name))


def header_score(fields: Iterable[object], wanted: Sequence[str]) -> tuple[int, int]:
    """The best header shows most of the wanted names; failing that, it has the most fields."""
    names = [name for name in map(fold, fields) if name]
    shown = len(set(map(fold, wanted)).intersection(names))
    return shown, 0 if shown else len(names)


def below_header(rows: pd.DataFrame, above: Sequence[str], wanted: Sequence[str], path: str) -> Body:
    """Cells of text, named by their first row, without the empty rows and columns.

    The row after that one, or the row `above` it, may be a part of the header too.
    """
    filled = rows != ""
    rows = rows.loc[filled.any(axis=1), filled.any(axis=0)]
    if rows.empty:
        raise InputError(f"'{path}' is empty.")
    positions = [int(position) for position in rows.columns]
    header, *first_rows = rows.head(_ROWS_LOOKED_AT).to_numpy().tolist()
    upper = [above[position].strip() if position < len(above) else "" for position in positions]
    names, skipped = header, 0
    aliases: dict[str, list[str]] = {}
    if first_rows and _is_second_header_row(header, first_rows, wanted):
        names, aliases = _joined(header, first_rows[0])
        skipped = 1
    elif _spans(upper, header) and _names_more(upper, header, wanted):
        names, aliases = _joined(upper, header)
    left_out: list[str] = []
    while len(left_out) < _MOST_LABEL_ROWS and _holds_labels(first_rows[skipped:]):
        labels = listing((f"'{cell[:40]}'" for cell in first_rows[skipped] if cell), 3)
        left_out.append(f"a row below the header was left out, because it holds labels and no numbers: {labels}.")
        skipped += 1
    _check_one_table(rows.iloc[1 + skipped :], header, path)
    names = [name or f"column {i}" for i, name in enumerate(names, 1)]
    return Body(rows.iloc[1 + skipped :].set_axis(names, axis=1), positions, aliases, left_out)


def _check_one_table(body: pd.DataFrame, header: Sequence[str], path: str) -> None:
    for position, name in enumerate(header):
        body = body[body.iloc[:, position] == name]
    if len(body) and len(header) > 1:
        raise InputError(
            f"'{path}' holds several tables, one below another: the header {listing(filter(None, header), 4)} comes "
            f"{len(body) + 1} times. Keep one table. If they are parts of one, remove the repeated headers."
        )


def _spans(upper: Sequence[str], lower: Sequence[str]) -> list[int]:
    """The columns into which the upper name on their left reaches, as a merged cell does."""
    return [
        j
        for j in range(1, len(upper))
        if upper[j] in ("", upper[j - 1]) and any(upper[:j]) and "" != lower[j - 1] != lower[j] != ""
    ]


def _is_second_header_row(header: Sequence[str], rows: Sequence[Sequence[str]], wanted: Sequence[str]) -> bool:
    """A column that merely has no name also leaves a gap, so something else must show that the row is not data."""
    lower, spans = rows[0], _spans(header, rows[0])
    if not spans:
        return False
    first_spanned = spans[0] - 1
    has_stub = any(header[j] and lower[j] in ("", header[j]) for j in range(first_spanned))
    is_stub_lower = any(not header[j] and fold(lower[j]) in map(fold, wanted) for j in range(first_spanned))
    has_years = all(re.fullmatch(r"(19|20)\d\d", lower[k]) for j in spans for k in (j - 1, j))
    has_words = all(j in _numeric_columns(rows[1:]) and _is_label(lower[j]) for j in spans)
    return has_stub or is_stub_lower or has_years or has_words


def _names_more(upper: Sequence[str], header: Sequence[str], wanted: Sequence[str]) -> bool:
    """Whether a wanted column needs the upper row. Otherwise that row is taken for a title."""
    lacking = {_bare(name) for name in wanted if fold(name) not in map(fold, header)}
    return any(lacking.intersection(map(_bare, names[:2])) for names in _joined(upper, header)[1].values())


def _joined(upper: Sequence[str], lower: Sequence[str]) -> tuple[list[str], dict[str, list[str]]]:
    """Each column's whole name, and the names that it also goes by: that one, the upper and the lower."""
    names, aliases, top = [], {}, ""
    for own_top, bottom in zip(upper, lower, strict=True):
        top = own_top or top
        names.append(" ".join(dict.fromkeys(filter(None, [top, bottom]))) if own_top or bottom else "")
        if top and bottom:
            aliases[names[-1]] = [names[-1], top, bottom]
    return names, aliases


def _numeric_columns(rows: Sequence[Sequence[str]]) -> list[int]:
    known = [[cell for cell in column if cell not in MISSING] for column in zip(*rows, strict=True)]
    return [j for j, cells in enumerate(known) if sum(map(is_numeral, cells)) > len(cells) / 2]


def _is_label(cell: str) -> bool:
    """Words or a unit, as against a number with a slip in it."""
    return cell not in MISSING and bool(re.search(r"[^\W\d]{2}|^[^\d]*[^\W\d]|^\W*[%$€£]\W*$", cell))


def _holds_labels(rows: Sequence[Sequence[str]]) -> bool:
    """Whether the first row has words in all the columns of numbers, and shares no value with the other rows."""
    if len(rows) < 2:
        return False
    first, others = rows[0], rows[1:]
    in_numeric = [first[j] for j in _numeric_columns(others) if first[j]]
    recurs = any(cell and cell == row[j] for row in others for j, cell in enumerate(first))
    return bool(in_numeric) and all(map(_is_label, in_numeric)) and not recurs


def find_column(
    columns: Sequence[str], name: str, aliases: Mapping[str, Sequence[str]], where: str, required: bool = True
) -> str | None:
    """The column that `name` means. It may differ in letter case or spacing, or be a part of a header of two rows."""
    matches = (
        [column for column in columns if column == name]
        or [column for column in columns if fold(column) == fold(name)]
        or [column for column in columns if _bare(name) in map(_bare, aliases.get(column, ()))]
    )
    if not matches and required:
        raise InputError(f"In {where}: " + unknown("column", name, columns))
    if len(matches) > 1 and matches[0] in aliases:
        raise InputError(f"In {where}, '{name}' is ambiguous. Name one of {listing(map(repr, matches))}.")
    if len(matches) > 1:
        raise InputError(f"In {where}, {len(matches)} columns are named '{name}'.")
    return matches[0] if matches else None
