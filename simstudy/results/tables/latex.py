"""Tables as LaTeX, with booktabs' rules. Figures align on the decimal point, and nothing is scaled."""

import itertools
import re
from collections.abc import Iterator, Sequence

from simstudy.results.tables.fitting import Block, Fitted, block_starts, fit, panel_heading
from simstudy.results.tables.grid import Entry, Grid, header_lines, without_repeats
from simstudy.results.tables.markup import latex_text
from simstudy.results.tables.widths import HANG, label_lines, wrapped

_NEEDS = "% Needs \\usepackage{booktabs} and \\usepackage{graphicx}.\n"


def latex(grid: Grid, label: str | None = None) -> str:
    """A table environment or, for a large table, one for each page under the same number."""
    grid = grid.with_error_columns()
    fitted = fit(grid)
    title = latex_text(re.sub(r"^Table \d+\. ", "", grid.title), grid.maths)  # LaTeX numbers it
    floats = []
    for number, blocks in enumerate(fitted.pages, 1):
        caption = rf"\caption{{{title}}}\label{{{label or f'tab:{grid.name}'}}}"
        lines = [
            r"\centering",
            caption if number == 1 else rf"\caption[]{{{title} (continued)}}",
            rf"\smallskip{fitted.page.font}\setlength{{\tabcolsep}}{{{fitted.page.gap / 2:g}em}}",
            "\n\\par\\medskip\n".join("\n".join(_tabular(grid, fitted, block)) for block in blocks),
        ]
        if grid.note and number == len(fitted.pages):
            lines.append(rf"\par\smallskip{{\raggedright {latex_text(grid.note, grid.maths)}\par}}")
        if fitted.page.is_turned:
            width = f"{9.25 * fitted.text_width:.0f}pt"
            lines = [rf"\centering\rotatebox{{90}}{{\begin{{minipage}}{{{width}}}", *lines, r"\end{minipage}}"]
        floats.append(
            "\n".join([rf"\begin{{table}}[{'p' if fitted.page.is_turned else 'htbp'}]", *lines, "\\end{table}\n"])
        )
    return _NEEDS + "\\clearpage\\addtocounter{table}{-1}\n".join(floats)


def _tabular(grid: Grid, fitted: Fitted, block: Block) -> Iterator[str]:
    n_stub, folded = len(fitted.stub_widths), fitted.folded
    yield rf"\begin{{tabular}}{{@{{}}{'l' * n_stub}{'r' * len(block.columns)}@{{}}}}"
    yield r"\toprule"
    yield from _header(grid, fitted, block)
    yield r"\midrule"
    columns = [_aligned([entries[c] for _, entries in block.rows]) for c in block.columns]
    headings = [row for row, _ in block.rows]
    starts = block_starts(block.rows)
    width = sum(fitted.stub_widths) + sum(block.widths) + fitted.page.gap * (n_stub + len(block.columns) - 1)
    for r, short in enumerate(without_repeats(headings)):
        opens_panel = folded > 0 and (r == 0 or headings[r][:folded] != headings[r - 1][:folded])
        if r > 0 and (opens_panel if folded else r in starts):
            yield r"\addlinespace"
        if opens_panel:
            for line in wrapped(panel_heading(grid, headings[r], folded), width, grid.maths):
                text = latex_text(line, grid.maths)
                yield rf"\multicolumn{{{n_stub + len(columns)}}}{{@{{}}l@{{}}}}{{\itshape {text}}} \\"
        labels = [_row_label(grid, *cell) for cell in zip(short[folded:], fitted.stub_widths, strict=True)]
        yield " & ".join([*labels, *(column[r] for column in columns)]) + r" \\"
    yield r"\bottomrule"
    yield r"\end{tabular}"


def _header(grid: Grid, fitted: Fitted, block: Block) -> Iterator[str]:
    n_stub = len(fitted.stub_widths)
    *outer, innermost = header_lines([grid.columns[c] for c in block.columns])
    for line in outer:
        cells, rules = [""] * n_stub, ""
        for (label, span), stop in zip(line, itertools.accumulate(span for _, span in line), strict=True):
            width = sum(block.widths[stop - span : stop]) + fitted.page.gap * (span - 1)
            is_last = stop == len(block.columns)
            edge = "@{}" if is_last else ""
            cells.append(rf"\multicolumn{{{span}}}{{c{edge}}}{{{_stacked(grid, label, width, 'c')}}}")
            if label:
                rules += rf"\cmidrule({'l' if is_last else 'lr'}){{{n_stub + stop - span + 1}-{n_stub + stop}}}"
        yield " & ".join(cells) + rf" \\ {rules}"
    stub = [_stacked(grid, *cell, "l") for cell in zip(grid.stub[fitted.folded :], fitted.stub_widths, strict=True)]
    own = [_stacked(grid, label, width, "r") for (label, _), width in zip(innermost, block.widths, strict=True)]
    yield " & ".join([*stub, *own]) + r" \\"


def _stacked(grid: Grid, label: str, width: float, side: str) -> str:
    """A column's heading, on several lines if it is wider than its column."""
    return _lines([latex_text(line, grid.maths) for line in wrapped(label, width, grid.maths)], "b", side)


def _row_label(grid: Grid, label: str, width: float) -> str:
    first, *further = (latex_text(line, grid.maths) for line in label_lines(label, width, grid.maths))
    return _lines([first, *(rf"\hspace*{{{HANG}em}}{line}" for line in further)], "t", "l")


def _lines(lines: Sequence[str], baseline: str, side: str) -> str:
    if len(lines) == 1:
        return lines[0]
    return rf"\begin{{tabular}}[{baseline}]{{@{{}}{side}@{{}}}}" + r"\\ ".join(lines) + r"\end{tabular}"


def _aligned(entries: Sequence[Entry]) -> list[str]:
    """A column's cells. Each is padded on the right with what it lacks of the longest, so that the points line up."""

    def fraction(entry: Entry) -> str:
        return re.sub(r"\d", "0", match[0]) if (match := re.search(r"\.\d+$", entry.value)) else ""

    longest = max(map(fraction, entries), key=len)
    has_marks = any(entry.differs for entry in entries)
    cells = []
    for entry in entries:
        text = "$-$" + latex_text(entry.value[1:]) if entry.value.startswith("-") else latex_text(entry.value)
        if entry.bold:  # unlike \textbf's, these digits are as wide as the others
            text = rf"{{\fontseries{{b}}\selectfont {text}}}"
        padding = longest[len(fraction(entry)) :] if re.fullmatch(r"-?[\d.]+", entry.value) else ""
        if entry.differs:
            text += r"$\dagger$"
        elif has_marks and entry.value:
            padding += r"$\dagger$"
        cells.append(text + (rf"\phantom{{{padding}}}" if padding else ""))
    return cells
