"""The look of every figure."""

import itertools
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from simstudy.results.axes import COLOURS
from simstudy.results.plots.font import FAMILIES
from simstudy.results.plots.sizes import DOUBLE, LINE, POINTS, TALLEST, text_width

_SHAPES = "os^DvPX*<>"
_HALVES = ("left", "right", "bottom", "top")
_SIZED = ("font.size", "axes.titlesize", "axes.labelsize", "figure.labelsize", "xtick.labelsize", "ytick.labelsize")
_STYLE: Any = {
    "text.parse_math": False,  # a label such as $x$ is the user's text
    "font.family": FAMILIES,
    **dict.fromkeys([*_SIZED, "legend.fontsize"], POINTS),
    "pdf.fonttype": 42,  # TrueType, since journals refuse Type 3
    "ps.fonttype": 42,
    "axes.formatter.useoffset": False,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlepad": 5,
    "grid.color": "#e8e8e8",
    "grid.linewidth": 0.5,
    "lines.markeredgewidth": 0.8,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "savefig.dpi": 150,
    "savefig.bbox": "standard",  # a tight box would change the width
    "axes.titley": 1.0,  # otherwise each drawing measures all ticks to place the title
    "xtick.bottom": False,  # the grid marks the same places
    "ytick.left": False,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
}


@contextmanager
def style() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Glyph .* missing"
        )  # a script that the font lacks is still right in the tables
        yield


class JournalFigure(Figure):
    """A figure that embeds TrueType fonts wherever it is saved, without changing matplotlib's settings for others."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with style():
            super().savefig(*arguments, **options)


def journal_figure(height: float, width: float = DOUBLE) -> Figure:
    """An empty figure that fits a page. Sizes are in inches."""
    return JournalFigure(figsize=(width, min(height, TALLEST)))


def look(estimator: str, estimators: Sequence[str]) -> dict[str, Any]:
    """The colour and marker that an estimator has in every figure of a study.

    The first 60 differ in their marker's shape or filling, so that they can be told apart in grey.
    """
    position = list(estimators).index(estimator)
    cycle, shape = divmod(position, len(_SHAPES))
    if cycle >= 2:
        fill = {"fillstyle": _HALVES[(cycle - 2) % len(_HALVES)], "markerfacecoloralt": "white"}
    else:
        fill = {"markerfacecolor": "white"} if (cycle + shape) % 2 else {}
    return {"color": COLOURS[position % len(COLOURS)], "marker": _SHAPES[shape], **fill}


def add_legend(figure: Figure, handles: Sequence[Artist | Any], labels: Sequence[str], key_length: float = 1) -> None:
    """Above the panels, in as few rows as the width allows. The figure grows by their height.

    `key_length` is in units of the text's size. A line's pattern needs about 3.
    """
    em = POINTS / 72
    widths = [text_width(label) + (key_length + 1.7) * em for label in labels]
    for columns in sorted({-(-len(labels) // rows) for rows in range(1, len(labels) + 1)}, reverse=True):
        rows = -(-len(labels) // columns)
        full = len(labels) - columns * (rows - 1)  # matplotlib fills the first columns, and leaves the others one short
        starts = [k * rows - max(k - full, 0) for k in range(columns + 1)]
        needed = sum(max(widths[start:stop], default=0) for start, stop in itertools.pairwise(starts))
        if needed <= figure.get_figwidth() - em:
            break
    spacing = {"handlelength": key_length, "handletextpad": 0.5, "columnspacing": 1.2, "labelspacing": 0.3}
    figure.legend(handles, labels, loc="outside upper center", ncols=columns, borderaxespad=0.2, **spacing)
    figure.set_figheight(min(figure.get_figheight() + (rows + 1) * LINE, TALLEST))
