import pytest

from simstudy import InputError, Population
from simstudy.estimators import Eblup
from simstudy.formulas.formula import Formula, RandomTerm, parse_formula
from tests.support import Y, draw, small_table


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("zone*size + (size | region)", Formula("zone*size", (RandomTerm("size", ("region",)),))),
        ("(1|a)", Formula("1", (RandomTerm("1", ("a",)),))),
        ("~ (x + w):g - 1 + (0 + x | `my area`)", Formula("(x + w):g - 1", (RandomTerm("0 + x", ("my area",)),))),
        ("`a|b` + `c+d`", Formula("`a|b` + `c+d`")),
        (1, Formula("1")),
    ],
)
def test_formulas_split_into_fixed_and_random_parts(text, expected):
    assert parse_formula(text) == expected


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ x", "left side"),
        ("x + (1 | area", "bracket"),
        ("x + 1 | area", "Cannot read"),
        ("x + (x || area)", "Cannot read"),
        ("x +", "empty term"),
        ("xx", "Unknown covariate column 'xx'. Did you mean 'x'"),
        ("log(xx)", "Unknown covariate column 'xx'"),
        ("x + y", "'y' cannot be a covariate"),
        ("log(x - 3)", "not a finite number"),
        ("x + (1 | g)", "grouped by the area 'area'"),
        ("(1 | area) + (0 + x | area)", "2 random parts"),
        ("0", "no column"),
        ("typed", "row 3 has the text '1o'"),
        ("C(id):g:area", "identifier"),
        ("x ** ", "Cannot use"),
    ],
)
def test_bad_formulas_are_refused_with_their_cause(formula, message):
    table = small_table().assign(id=lambda t: t.index, typed=lambda t: t["x"].astype(str).where(t.index != 2, "1o"))
    with pytest.raises(InputError, match=message):
        Eblup(formula)(draw(Population(table, "area", "y")), Y)


@pytest.mark.parametrize("name", ["farm size", "größe.ha", "1/0", "class", "C"])
def test_a_column_in_backticks_is_only_a_name(population, name):
    renamed = Population(small_table().rename(columns={"x": name}), "area", "y")
    found = Eblup(f"`{name}` + (`{name}` | area)")(draw(renamed), Y).areas
    assert found == pytest.approx(Eblup("x + (x | area)")(draw(population), Y).areas)


def test_names_with_dots_and_transformations_need_no_backticks():
    frame = Population(small_table().rename(columns={"x": "mean.ht"}), "area", "y").frame
    names = frame.design("log(mean.ht) + I(mean.ht**2) + C(g, contr.treatment('b'))").names
    assert names[:3] == ("Intercept", "log(mean.ht)", "I(mean.ht ** 2)") and len(names) == 5
