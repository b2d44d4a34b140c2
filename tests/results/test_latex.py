import re
import shutil
import subprocess
from dataclasses import replace

import pandas as pd
import pytest

from simstudy.results.tables.arranging import Figure, arrange
from simstudy.results.tables.formats import markdown
from simstudy.results.tables.grid import Entry, Grid
from simstudy.results.tables.latex import latex
from simstudy.results.tables.markup import formulas_in, latex_text
from simstudy.results.tables.rounding import error_text, fixed, percent

NOTE = "A note that runs over several lines, as notes on Monte Carlo errors do. " * 4


def grid(n_rows, n_columns, stub=("Group", "Area"), label="area", name="t"):
    columns = [(f"Mean of areas {c // 3}", f"Relative RMSE {c} (%)") for c in range(n_columns)]
    outer = len(stub) - 1
    body = [
        ((*[f"{label} group {r // 7}"] * outer, f"{label}{r}"), [Entry(f"-{r}.{c:03}") for c in range(n_columns)])
        for r in range(n_rows)
    ]
    return Grid(name, "Table 2. Areas", stub, columns, body, NOTE, pd.DataFrame())


@pytest.mark.parametrize(("n_rows", "n_columns"), [(1, 1), (25, 3), (3000, 1), (4, 40), (90, 14)])
def test_a_table_of_any_size_has_each_figure_once_with_one_label_and_one_note(n_rows, n_columns):
    text = latex(grid(n_rows, n_columns))
    assert sorted(re.findall(r"\$-\$(\d+\.\d+)", text)) == sorted(
        f"{r}.{c:03}" for r in range(n_rows) for c in range(n_columns)
    )
    assert text.count(r"\caption{Areas}\label{tab:t}") == text.count(NOTE) == 1
    assert text.count("(continued)") == text.count(r"\begin{table}") - 1
    assert "resizebox" not in text and "scalebox" not in text


def test_a_wide_table_is_turned_only_if_that_saves_a_page():
    assert "rotatebox" not in latex(grid(3, 9))
    assert "rotatebox" in latex(grid(17, 9, stub=("Area",)))


def test_a_wider_text_spares_a_table_from_being_split():
    assert latex(grid(3, 9)).count("toprule") > 1
    assert latex(replace(grid(3, 9), text_width=20)).count("toprule") == 1


def test_figures_with_fewer_decimals_are_padded_so_that_the_points_line_up():
    body = [((name,), [Entry(name)]) for name in ("92", "1.5", "20.25")]
    text = latex(Grid("t", "", ("",), [("c",)], body, "", pd.DataFrame()))
    assert re.findall(r"& (\d.*) \\\\", text) == [r"92\phantom{.00}", r"1.5\phantom{0}", "20.25"]


def test_only_the_authors_formulas_are_mathematics():
    maths = formulas_in(r"Bias of $\hat\beta_1$, in US$ or A$, from $5 to $10")
    assert maths == {r"$\hat\beta_1$"}
    assert latex_text(r"$\hat\beta_1$ for $x_1$", maths) == r"$\hat\beta_1$ for \$x\_1\$"
    assert latex_text("λ in Αττική -- 5%") == r"$\lambda$ in Αττική -{}- 5\%"


def test_a_column_has_the_decimals_of_its_errors_or_of_the_paper_and_the_errors_go_in_the_note():
    figures = [
        Figure(("a",), ("Bias",), -0.004, 0.21),
        Figure(("b",), ("Bias",), 19.649, 0.88),
        Figure(("a",), ("RMSE",), 5.43217, 0.3, published="5.4221"),
        Figure(("b",), ("RMSE",), 20.7, 0.4),
    ]
    table = arrange("t", "T", ("Name",), figures)
    assert markdown(table).splitlines()[4:] == [
        "| a | 0.0 | 5.4322 |",
        "| b | 19.6 | 20.7000 |",
        "",
        "Monte Carlo standard errors are 0.2 to 0.9.",
    ]
    assert table.compared.columns == [("Bias", "ours"), ("RMSE", "ours"), ("RMSE", "paper")]
    assert [entry.value for entry in table.compared.body[0][1]] == ["0.0", "5.4322", "5.4221"]


def test_blocks_in_other_units_keep_their_digits():
    sizes = {"income": (1523.4, 21), "rate": (0.02314, 0.0004)}
    table = arrange("t", "T", ("Outcome", "Estimator"), [Figure((y, "A"), ("RMSE",), *x) for y, x in sizes.items()])
    assert [entries[0].value for _, entries in table.body] == ["1523", "0.0231"]
    assert table.note.endswith("about 21 for RMSE / income; about 0.0004 for RMSE / rate.")


def test_figures_are_rounded_once_and_zero_has_no_sign():
    assert (fixed(-0.04, 1), fixed(0.1449, 2), error_text(0.149), error_text(0.096)) == ("0.0", "0.14", "0.1", "0.1")
    assert (percent(0.165), percent(0.07)) == ("16.5%", "7%")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.parametrize("size", ["10pt", "12pt"])
def test_awkward_tables_fit_the_article_class(tmp_path, size):
    shapes = [
        (300, 2),
        (4, 40),
        (12, 9, ("Area",)),
        (60, 14),
        (20, 6, tuple("ABCDEF")),
        (30, 4, ("Scenario", "Estimator"), "a_very_long_name=with,no,spaces," * 3),
        (40, 3, ("Area",), "WWW MMM Bruck an der Leitha und Umgebung, östlicher Teil "),
    ]
    tables = [latex(grid(*shape, name=f"t{k}")) + r"\clearpage" for k, shape in enumerate(shapes)]
    start = rf"\documentclass[{size}]{{article}}\usepackage{{booktabs,graphicx}}\begin{{document}}"
    (tmp_path / "main.tex").write_text("\n".join([start, *tables, r"\end{document}"]), encoding="utf-8")
    log = subprocess.run(["pdflatex", "-halt-on-error", "main"], cwd=tmp_path, capture_output=True).stdout.decode()
    assert "Output written" in log and re.findall(r"Overfull.*|Float too large.*", log) == []
