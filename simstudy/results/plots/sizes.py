"""The sizes of a journal's page, in inches, and the room that a text takes on it."""

import re
import textwrap
from functools import lru_cache
from numbers import Real

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from simstudy.core.errors import InputError
from simstudy.results.plots.font import FAMILIES

SINGLE = 3.25  # one column: 83 mm
DOUBLE = 6.25  # two columns: 159 mm, which fits A4 and US letter paper with margins of an inch
TALLEST = 8.25  # 210 mm, which leaves room for a caption
POINTS = 8  # the size of all text
LINE = 1.25 * POINTS / 72  # the height of a line of it

_NARROWEST, _WIDEST = 6, 40  # cm


def inches(width: object) -> float:
    """Of "single", "double", or a number of cm."""
    if width in ("single", "double"):
        return SINGLE if width == "single" else DOUBLE
    if not isinstance(width, Real) or not _NARROWEST <= float(width) <= _WIDEST:
        raise InputError(
            f"width must be single, double, or a number of cm from {_NARROWEST} to {_WIDEST}; found {width!r}."
        )
    return float(width) / 2.54


@lru_cache(4096)
def text_width(text: str) -> float:
    """That of its longest line. Mathematics is measured roughly, by leaving out the names of its commands."""
    font = FontProperties(family=FAMILIES, size=POINTS)
    plain = re.sub(r"[${}_^]", "", re.sub(r"\\[a-zA-Z]+", "x", text)) if text.count("$") > 1 else text
    return max(text_to_path.get_text_width_height_descent(line, font, False)[0] for line in plain.split("\n")) / 72


def shortened(label: str, most: int = 40) -> str:
    """To so many characters. The middle is left out, since similar names often differ only at their ends."""
    if len(label) <= most:
        return label
    end = (most - 1) // 3
    return f"{label[: most - 1 - end]}…{label[len(label) - end :]}"


def fitted(text: str, room: float, lines: int = 1) -> str:
    """The text on at most so many lines of that width, shortened if it must be."""
    if text_width(text) <= room:
        return text
    for letters in range(max(int(len(text) * room / text_width(text)), 1), 0, -1):
        parts = textwrap.wrap(text, letters, break_long_words=False)
        parts = [*parts[: lines - 1], " ".join(parts[lines - 1 :])]
        result = "\n".join(shortened(part, letters) for part in parts if part)
        if text_width(result) <= room:
            return result
    return ""
