import pytest

from simstudy import InputError, Population
from simstudy.estimators import Eblup, YouRao
from simstudy.formulas.formula import Formula, RandomTerm, first_term, formula_names, parse_formula
from simstudy.formulas.frames import frame_matrix
from tests.support import Y, draw, small_table


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("zone*size + (size | region)", Formula("zone*size", (RandomTerm("size", ("region",)),))),
        ("(1|a)", Formula("1", (RandomTerm("1", ("a",)),))),
        ("~ (x + w):g - 1 + (0 + x | `my area`)", Formula("(x + w):g - 1", (RandomTerm("0 + x", ("my area",)),))),
        ("`a|b` + `c+d`", Formula("`a|b` + `c+d`")),
        (1, Formula("1")),
        ("(x || a)", Formula("1", (RandomTerm("1", ("a",)), RandomTerm("0 + x", ("a",))))),
        ("x + offset(log(n)) + (1 | a) - 1", Formula("x - 1", (RandomTerm("1", ("a",)),), "(log(n))")),
        ("I(g == 'a|b+(') + owner's age", Formula("I(g == 'a|b+(') + owner's age")),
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
        ("x + (x ||| area)", "Cannot read"),
        ("x +", "empty term"),
        ("xx", "Unknown covariate column 'xx'. Did you mean 'x'"),
        ("log(xx)", "Unknown covariate column 'xx'"),
        ("x + y", "'y' cannot be a covariate"),
        ("log(x - 3)", "not a finite number"),
        ("x + lag(x)", "Unknown function 'lag'"),
        ("I(x %o% x)", "'%o%' is out of place"),
        (".", "'.' is not supported"),
        ("x / 2", r"inside I\(\)"),
        ("I(1 < x < 3)", "cannot be chained"),
        ("I(x > 1 && x < 3)", "Between columns, write &"),
        ("I(g == c('a', 'b'))", "Use %in%"),
        ("I(g == 'A')", "Unknown category 'A'. Did you mean 'a'"),
        ("I(g == 1)", "compares a number with the categories"),
        ("I(x > '3')", "compares numbers with the text"),
        ("max(x, 3)", "use pmin or pmax"),
        ("I(mean(x))", "does not give a value for each unit"),
        ("cut(x, c(2, 4, 99))", "breaks must cover every value"),
        ("ifelse(is.na(x), 0, x)", "is.na has no use here"),
        ("x:offset(x)", "a term of its own"),
        ("x:id + x:g", "Add the term x"),
        ("bs(x, df=1500)", "the limit is 1,000"),
        ("poly(x, 1500)", "the limit is 1,000"),
        ("cut(x, 1e9)", "the limit is 1,000"),
        ("percent", "looks like numbers"),
        ("as.numeric(digits)", "digits or their positions"),
        ("(" * 99 + "x" + ")" * 99, "nested more than 50 deep"),
        ("0", "no column"),
        ("typed", "row 3 has the text '1o'"),
        ("C(id):g:area", "identifier"),
        ("x ** ", "Cannot use"),
    ],
)
def test_bad_formulas_are_refused_with_their_cause(formula, message):
    table = small_table().assign(id=lambda t: t.index, typed=lambda t: t["x"].astype(str).where(t.index != 2, "1o"))
    table = table.assign(percent=table["x"].map("{:.1f}%".format), digits=(table["id"] % 3 + 5).astype("category"))
    with pytest.raises(InputError, match=message):
        Eblup(formula)(draw(Population(table, "area", "y")), Y)


@pytest.mark.parametrize("name", ["farm size", "größe.ha", "1/0", "class", "C"])
def test_a_column_in_backticks_is_only_a_name(population, name):
    renamed = Population(small_table().rename(columns={"x": name}), "area", "y")
    actual = Eblup(f"`{name}` + (`{name}` | area)")(draw(renamed), Y).areas
    assert actual == pytest.approx(Eblup("x + (x | area)")(draw(population), Y).areas)


def test_names_with_dots_and_transformations_need_no_backticks():
    frame = Population(small_table().rename(columns={"x": "mean.ht"}), "area", "y").frame
    names = frame_matrix(frame, "log(mean.ht) + I(mean.ht**2) + C(g, contr.treatment('b'))").names
    assert names[:3] == ("(Intercept)", "log(mean.ht)", "I(mean.ht**2)") and len(names) == 5


@pytest.mark.parametrize(
    "name", ["farm size", "Area (ha)", "owner's age", "kg/ha", "income-2019", "% poor", "R&D", "age [0,5)", "2019"]
)
def test_a_name_between_operators_needs_no_backticks(name):
    table = small_table().rename(columns={"x": name}).assign(**{"mother's age": lambda t: t.index % 7})
    actual = Eblup(f"{name}*g + mother's age + ({name} | area)")(draw(Population(table, "area", "y")), Y).areas
    plain = Population(small_table().assign(z=lambda t: t.index % 7), "area", "y")
    assert actual == pytest.approx(Eblup("x*g + z + (x | area)")(draw(plain), Y).areas)
    assert first_term(f"{name}*g + z") == name and name in formula_names(f"g:{name} + (1 | area)")


@pytest.mark.parametrize(
    ("text", "groups"),
    [("a/b", ["a", "a b"]), ("a:b/c", ["a b", "a b c"]), ("a/b:c/d", ["a", "a b c", "a b c d"])],
)
def test_nested_groups_expand_as_in_lme4(text, groups):
    assert [" ".join(term.group) for term in parse_formula(f"(1 | {text})").random] == groups


@pytest.mark.parametrize(
    ("formula", "message"), [("x + (1 | g)", "grouped by the area 'area'"), ("(1 | area) + (1 | g)", "2 groupings")]
)
def test_a_model_by_area_refuses_other_groupings(formula, message):
    with pytest.raises(InputError, match=message):
        YouRao(formula)(draw(Population(small_table(), "area", "y")), Y)
