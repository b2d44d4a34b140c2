"""Whatever is typed or saved, our parsers give a result or an `InputError`, and do so in good time."""

from contextlib import suppress
from datetime import timedelta

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from simstudy import InputError, TableFile
from simstudy.config.composition import read_experiment
from simstudy.config.overrides import parse_override
from simstudy.core.coding import Coding
from simstudy.core.target import median_share
from simstudy.formulas.evaluation import Scope, evaluate_column
from simstudy.formulas.formula import formula_names, parse_formula
from simstudy.formulas.functions import FUNCTIONS
from simstudy.formulas.model_matrix import model_matrix
from simstudy.report.papers.own import read_published
from tests.support import small_table

SCOPE = Scope(small_table(sizes=(6, 7)), Coding())
many = settings(max_examples=300, deadline=timedelta(seconds=20), suppress_health_check=list(HealthCheck))

ATOMS = [
    "x",
    "g",
    "area",
    "1",
    "0",
    "2",
    "-1",
    "1e308",
    "1e9",
    "0.5",
    "'a'",
    "TRUE",
    "NA",
    "NULL",
    "`x`",
    "c(1,2)",
    ".",
]
OPERATORS = ["+", "-", "*", "/", ":", "^", "|", "||", "&", "%in%", "%%", "==", "<", ",", "**", "=", "~"]
NAMES = [*FUNCTIONS, "I", "C", "poly", "bs", "ns", "scale", "offset", "mean", "quantile", "np.log", ""]
EXPRESSIONS = st.recursive(
    st.sampled_from(ATOMS),
    lambda inner: (
        st.builds("{} {} {}".format, inner, st.sampled_from(OPERATORS), inner)
        | st.builds(
            lambda name, parts: f"{name}({', '.join(parts)})", st.sampled_from(NAMES), st.lists(inner, max_size=3)
        )
    ),
    max_leaves=8,
)
PIECES = st.lists(st.sampled_from([*ATOMS, *OPERATORS, *"()[]{}`'\"\\ !\n"]) | st.text(max_size=2), max_size=12)
CELLS = [
    "",
    " ",
    "a",
    "01",
    "1",
    "1,5",
    "1.234,5",
    "-",
    "NA",
    '"',
    '"a""',
    "1e999",
    "Total",
    "\0",
    "é",
    "y",
    "rmse",
    "50%",
]
HEADERS = ["area", "y", "Y", "", "estimator", "measure", "published", "times", "level"]


def use_as_formula(text):
    for use in (
        lambda: model_matrix(parse_formula(text).fixed, SCOPE),
        lambda: evaluate_column(text, SCOPE, "subset"),
        lambda: formula_names(text),
    ):
        with suppress(InputError):
            use()


@many
@given(EXPRESSIONS | PIECES.map("".join))
def test_any_formula(text):
    use_as_formula(text)


@pytest.mark.parametrize(
    "text",
    [
        "(" * 5000 + "x" + ")" * 5000,
        "x" + " + x" * 20_000,
        "-" * 5000 + "x",
        "(x + g)^1e9",
        "I(x %in% 1:1e12)",
        "x^" * 3000 + "2",
    ],
    ids=lambda text: text[:12],
)
def test_a_huge_formula(text):
    use_as_formula(text)


@st.composite
def tables(draw):
    rows = [
        draw(st.lists(st.sampled_from(HEADERS), max_size=5)),
        *draw(st.lists(st.lists(st.sampled_from(CELLS), max_size=5), max_size=6)),
    ]
    separator, ending = draw(st.sampled_from(",;\t|")), draw(st.sampled_from(["\n", "\r\n", "\r"]))
    content = ending.join(map(separator.join, rows)).encode(
        draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    )
    return content[: draw(st.none() | st.integers(0, len(content)))]


MAGIC = [
    b"",
    b"PK\3\4",
    b"PAR1",
    b"\x1f\x8b",
    b"BZh",
    b"\xfd7zXZ\0",
    b"<stata_dta>",
    b"$FL2",
    b"X\n",
    b"RDX3\n",
    b"\xff\xfe",
]


@many
@given(tables() | st.builds(bytes.__add__, st.sampled_from(MAGIC), st.binary(max_size=60)))
def test_any_file(tmp_path, content):
    (file := tmp_path / "table.csv").write_bytes(content)
    for read in (
        lambda: TableFile(file).read(["area"], ["y"]),
        lambda: read_published(file),
        lambda: read_experiment(file),
    ):
        with suppress(InputError):
            read()


@many
@given(st.sampled_from(["", "output=", "~", "a.b=", "+x="]), PIECES.map("".join))
def test_any_argument(key, text):
    for parse in (lambda: parse_override(key + text), lambda: median_share(text)):
        with suppress(InputError):
            parse()
