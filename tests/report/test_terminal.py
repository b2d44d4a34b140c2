import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from simstudy.report.rendering.terminal import terminal
from simstudy.results.tables.grid import Entry, Grid


@given(st.integers(64, 160), st.integers(1, 14), st.integers(1, 4))
def test_every_figure_and_heading_is_printed_whole_at_any_width(width, n_columns, n_labels):
    columns = [(f"Population {c // 3}", f"Coverage{c} (%)") for c in range(n_columns)]
    rows = [
        ((f"EBLUP{r}",) * n_labels, [Entry(f"-{r}.0{c}29", "0.0013", f"{r}.{c}77") for c in range(n_columns)])
        for r in range(3)
    ]
    lines = terminal(Grid("t", "Title", ("Stub",) * n_labels, columns, rows, "Note.", pd.DataFrame()), width)
    text = "\n".join(lines)
    figures = [shown for _, entries in rows for entry in entries for shown in (entry.ours, entry.published)]
    assert [text.count(figure) for figure in figures] == [1] * len(figures)
    assert text.count("Coverage") == n_columns and text.count("Note.") == 1
    assert text.count("EBLUP2") == text.count("Stub") and max(map(len, lines)) <= width
