"""Tables as LaTeX, in which a user's label stays text."""

import math
import re

from simstudy.report.rendering.layout import Entry, Grid

_PAGE_ROWS = 36  # with a caption and a long note, they fit a page of the article class
_ESCAPES = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "±": r"$\pm$",
    "†": r"$^\dagger$",
    "×": r"$\times$",
    "–": "--",
    "\n": " ",
}


def latex(grid: Grid) -> str:
    """A table environment or, for a long table, one for each page under the same number."""
    size = math.ceil(len(grid.rows) / math.ceil(len(grid.rows) / _PAGE_ROWS))
    pages = [_page(grid, start, start + size) for start in range(0, len(grid.rows), size)]
    needs = "% Needs \\usepackage{booktabs} and \\usepackage{graphicx}.\n"
    return needs + "\\clearpage\\addtocounter{table}{-1}\n".join(pages)


def _page(grid: Grid, start: int, stop: int) -> str:
    head = []
    for depth, spans in enumerate(grid.header(), 1):
        stub = map(_text, grid.stub) if depth == len(grid.columns[0]) else [""] * len(grid.stub)
        cells = [rf"\multicolumn{{{span}}}{{c}}{{{_text(label)}}}" for label, span in spans]
        head.append(" & ".join([*stub, *cells]) + r" \\")
    rows = [(grid.full_heading(start), grid.rows[start][1]), *grid.rows[start + 1 : stop]]
    body = [" & ".join([*map(_text, row), *map(_cell, entries)]) + r" \\" for row, entries in rows]
    title = re.sub(r"^Table \d+\. ", "", grid.title)  # LaTeX numbers it
    lines = [
        r"\begin{table}[htbp]",
        r"\centering\small",
        rf"\caption{{{_text(title)}{' (continued)' if start > 0 else ''}}}",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{{'l' * len(grid.stub)}{'r' * len(grid.columns)}}}",
        *(r"\toprule", *head, r"\midrule", *body, r"\bottomrule"),
        r"\end{tabular}}",
        *([rf"\par\smallskip{{\footnotesize {_text(grid.note)}\par}}"] if stop >= len(grid.rows) else []),
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _text(label: str) -> str:
    return "".join(_ESCAPES.get(character, character) for character in label)


def _cell(entry: Entry) -> str:
    return _text(entry.text()).replace("--", "–").replace("-", "$-$").replace("–", "--")
