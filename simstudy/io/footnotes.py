"""The source and the notes that an office prints below a table."""

import re
from collections.abc import Sequence

from simstudy.io.numerals import is_numeral

FOOTNOTES_WITHIN = 100  # rows from the end

_WORDS = (
    "(?:data )?sources?|(?:foot)?notes?|n\\.?b\\.?|legend|key|symbols|last updated?|date|contact|copyright|"
    "quellen?|anmerkung(?:en)?|hinweise?|fußnoten?|stand|fuentes?|fontes?|notas?|bron|källa|kilde|lähde|źródło|zdroj|"
    "champ|lecture|источник|примечани[ея]"
)
_HEADING = re.compile(rf"(?:{_WORDS})(?:\(s\))?\s*(?:\d\s*)?[:：]|©|\(c\) ", re.IGNORECASE)
_BARE_HEADING = re.compile(rf"(?:{_WORDS})\b", re.IGNORECASE)
_MARK = re.compile(r"[*†‡#¹²³⁴⁵⁶⁷⁸⁹]|[(\[]?\w{1,2}[)\]]|[-_=.:]{2,}|\w\.?\s*[=:]?\s+\w+ \w+")

Row = Sequence[str]


def count_footnotes(tail: Sequence[Row]) -> int:
    """How many of a table's last rows are notes.

    A row of data that merely lacks its values must not pass for one, so the first has to be worded like a note.
    """
    rows = {i: cells for i, row in enumerate(tail) if (cells := [cell.strip() for cell in row if cell.strip()])}
    filled = list(rows.values())
    start = len(tail)
    for k in range(len(filled) - 1, 0, -1):
        if _has_figures(filled[k]) and not _HEADING.match(filled[k][0]) and not _is_sentence(filled[k]):
            break
        if _opens_notes(filled[k], filled[:k]):
            start = list(rows)[k]
    return len(tail) - start


def _has_figures(cells: Row) -> bool:
    return any(map(is_numeral, cells[1:]))


def _is_sentence(cells: Row) -> bool:
    return len(cells[0].split()) > 4


def _opens_notes(cells: Row, above: Sequence[Row]) -> bool:
    first = cells[0]
    if any(row[0] == first for row in above):
        return False
    if _HEADING.match(first):
        return True
    is_unlike_data = len(cells) < len(above[-1]) or _has_figures(above[-1])
    if _has_figures(cells) or not is_unlike_data:
        return False
    text = " ".join(cells)
    is_long = len(first.split()) > 3 and len(first) > max(len(row[0]) for row in above)
    is_marked = bool(_MARK.match(text)) and len(cells) <= 2 and not _MARK.match(above[0][0])
    return is_long or is_marked or bool(_BARE_HEADING.match(first))


def footnotes_note(tail: Sequence[Row], count: int) -> list[str]:
    texts = [text for row in tail[len(tail) - count :] if (text := " ".join(" ".join(row).split()))]
    return [f"the last {len(texts)} row(s) were left out as footnotes, from '{texts[0][:60]}' on."] if texts else []
