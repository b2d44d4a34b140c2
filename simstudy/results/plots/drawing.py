"""Draws a user's figure with the author's labels, and writes it to a file."""

import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser

from simstudy.core.errors import InputError
from simstudy.results.plots.kinds import KINDS, Selection
from simstudy.results.plots.sizes import inches
from simstudy.results.plots.style import style
from simstudy.results.tables.markup import formulas_in

_FORMATS: dict[str, dict[str, Any]] = {
    ".pdf": {"metadata": {"CreationDate": None}},
    ".eps": {},
    ".svg": {"metadata": {"Date": None}},
    ".png": {"dpi": 600},  # what journals ask of a drawing with lines
    ".tiff": {"dpi": 600, "pil_kwargs": {"compression": "tiff_lzw"}},
}


def draw(kind: str, selection: Selection, labels: Mapping[str, str], width: str | float | None) -> Figure:
    size = None if width is None else inches(width)
    own = {name: _with_formulas(name, text) for name, text in labels.items()}
    with style(), matplotlib.rc_context({"text.parse_math": bool(own)}):
        return KINDS[kind](selection._replace(width=size, labels=own))


def _with_formulas(name: str, text: str) -> str:
    """As matplotlib takes it. A dollar sign that belongs to no formula stays one, as it does in a table."""
    formulas = sorted(formulas_in(text), key=len, reverse=True)
    for formula in formulas:
        try:
            MathTextParser("path").parse(formula)
        except ValueError as error:
            reason = re.sub(r"^\w+: |\s*\(at char.*", "", str(error).strip().splitlines()[-1])
            raise InputError(f"In the label of {name}, matplotlib cannot set {formula}: {reason}.") from None
    pieces = re.split(f"({'|'.join(map(re.escape, formulas))})", text) if formulas else [text]
    pieces[::2] = [re.sub(r"(?<!\\)\$", r"\\$", piece) for piece in pieces[::2]]
    return "".join(pieces)


def checked_output(file: str | Path) -> Path:
    path = Path(file).expanduser()
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"A figure's file must end in .pdf, .eps, .svg, .png or .tiff; found '{file}'.")
    return path


def save(figure: Figure, path: Path) -> None:
    suffix = path.suffix.lower()
    figure.savefig(content := io.BytesIO(), format=suffix[1:], **_FORMATS[suffix])
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.getvalue())
    except OSError as error:
        raise InputError(f"Cannot write '{path}': {error.strerror}.") from None
