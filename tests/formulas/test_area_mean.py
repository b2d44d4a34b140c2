"""The right values come from columns that are made by hand, with pandas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import simstudy
from simstudy import InputError, Population
from simstudy.core.coding import Coding
from simstudy.estimators import Eblup, FayHerriot, Greg
from simstudy.formulas.evaluation import Scope, evaluate_column
from simstudy.formulas.frames import frame_matrix, frame_scope
from simstudy.samplers import Stratified
from tests.support import Y, draw, small_table

UNITS = small_table().assign(people=lambda table: 1 + table.index % 5)
SAMPLED = UNITS.iloc[draw(Population(UNITS, "area", "y")).rows].assign(w=4.0)
CENSUS = UNITS.drop(columns=["y", "other"])
AREAS = CENSUS.groupby("area").agg(N=("x", "size"), x=("x", "mean")).reset_index()
MEAN_X = CENSUS.groupby("area")["x"].mean()


def by_hand(table):
    """The population's means, also where the table is a sample."""
    return table.assign(m=table["area"].map(MEAN_X), within=lambda own: own["x"] - own["m"])


def column(text, population):
    return evaluate_column(text, frame_scope(population.frame), "term")


def estimates(sample, population, estimator, **options):
    found = simstudy.estimate(sample, population, [estimator], area="area", outcomes="y", weight="w", **options)
    values = found.estimates[["estimate", "mse"]].to_numpy()
    assert np.isfinite(values[:, 0]).all()
    return values


@pytest.mark.parametrize(
    ("text", "values"),
    [("x", UNITS["x"]), ("log(x)", np.log(UNITS["x"])), ("g == 'b'", UNITS["g"] == "b")],
    ids=["column", "expression", "share"],
)
def test_each_unit_gets_its_areas_mean(text, values):
    expected = values.groupby(UNITS["area"]).transform("mean")
    assert_allclose(column(f"area_mean({text})", Population(UNITS, "area", "y")), expected)


def test_the_mean_is_over_people_where_the_study_has_persons():
    sums = UNITS.assign(total=UNITS["x"] * UNITS["people"]).groupby("area")[["total", "people"]].transform("sum")
    actual = column("area_mean(x)", Population(UNITS, "area", "y", persons="people"))
    assert_allclose(actual, sums["total"] / sums["people"])


def test_what_is_constant_in_an_area_leaves_no_rounding_error_as_a_covariate():
    frame = Population(by_hand(UNITS), "area", "y").frame
    assert frame_matrix(frame, "I(m - area_mean(m))").matrix.shape[1] == 1


PAIRS = [
    (Eblup("I(x - area_mean(x)) + area_mean(x) + (1 | area)"), Eblup("within + m + (1 | area)")),
    (Eblup("x + (I(x - area_mean(x)) | area)"), Eblup("x + (within | area)")),
    (Eblup("x + offset(area_mean(x)) + (1 | area)"), Eblup("x + offset(m) + (1 | area)")),
    (Greg("x:area_mean(x) + log(area_mean(x))"), Greg("x:m + log(m)")),
    (FayHerriot("area_mean(x)"), FayHerriot("m")),
]
pairs = pytest.mark.parametrize(("short", "spelt_out"), PAIRS, ids=[short.formula for short, _ in PAIRS])


@pairs
def test_in_a_simulation_it_equals_a_column_made_by_hand(short, spelt_out):
    actual = short(draw(Population(UNITS, "area", "y")), Y)
    expected = spelt_out(draw(Population(by_hand(UNITS), "area", "y")), Y)
    assert_allclose([actual.areas, actual.mse], [expected.areas, expected.mse], rtol=1e-6)


def test_a_run_on_a_file_reads_the_column(tmp_path):
    by_hand(UNITS).to_csv(tmp_path / "units.csv", index=False)
    population = simstudy.populations.File(tmp_path / "units.csv", "area", "y")
    estimators = {"short": Greg("area_mean(x)"), "long": Greg("m")}
    results = simstudy.run(population, Stratified("area", 40), estimators, replications=4, n_jobs=1)
    values = results.summary.query("measure == 'rmse'").groupby("estimator")["value"]
    assert_allclose(values.get_group("short"), values.get_group("long"))


@pairs
@pytest.mark.parametrize("kind", ["census", "table of areas"])
def test_a_real_sample_gets_the_populations_means(kind, short, spelt_out):
    population, options = (CENSUS, {}) if kind == "census" else (AREAS, {"count": "N"})
    expected = estimates(by_hand(SAMPLED), by_hand(CENSUS), spelt_out)
    assert_allclose(estimates(SAMPLED, population[::-1], short, **options), expected, rtol=1e-5)


def test_a_real_survey_with_persons_gets_the_means_over_people():
    people = CENSUS.loc[CENSUS.index.repeat(CENSUS["people"])].groupby("area")["x"].mean()
    expected = estimates(SAMPLED, CENSUS.assign(m=CENSUS["area"].map(people)), Greg("x + m"), persons="people")
    assert_allclose(estimates(SAMPLED, CENSUS, Greg("x + area_mean(x)"), persons="people"), expected)


def test_with_a_subset_the_mean_is_over_the_subpopulation():
    means = CENSUS.query("people > 1").groupby("area")["x"].mean()
    expected = estimates(SAMPLED, CENSUS.assign(m=CENSUS["area"].map(means)), Greg("x + m"), subset="people > 1")
    assert_allclose(estimates(SAMPLED, CENSUS, Greg("x + area_mean(x)"), subset="people > 1"), expected)


def test_the_sample_need_not_have_a_column_that_is_only_averaged():
    actual = estimates(SAMPLED.drop(columns="x"), CENSUS, Greg("area_mean(x)"))
    assert_allclose(actual, estimates(by_hand(SAMPLED), by_hand(CENSUS), Greg("m")))
    with pytest.raises(InputError, match="'x' is in the population, and not in the sample"):
        estimates(SAMPLED.drop(columns="x"), CENSUS, Greg("x + area_mean(x)"))


def test_areas_with_numbers_for_codes_get_their_own_means():
    codes = dict(zip(AREAS["area"], [10, 9, 100, 2, 1, 30, 4, 21], strict=True))
    sample, census = (by_hand(table).assign(area=table["area"].map(codes)) for table in (SAMPLED, CENSUS))
    assert_allclose(estimates(sample, census, Greg("area_mean(x)")), estimates(sample, census, Greg("m")))


@pytest.mark.parametrize("formula", ["area_mean(log(x))", "area_mean(x > 3)", "I((x - area_mean(x))^2)", "I(1 / x)"])
def test_a_table_of_areas_refuses_the_means_that_it_does_not_give(formula):
    with pytest.raises(InputError, match="do not follow from a table of areas"):
        estimates(SAMPLED, AREAS, Greg(formula), count="N")


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("area_mean(y)", "not known outside the sample"),
        ("area_mean(xx)", "Unknown column 'xx'. Did you mean 'x'"),
        ("area_mean(g)", r"write area_mean\(g == 'a'\)"),
        ("area_mean(x, g)", "takes one column"),
        ("area_mean()", "takes one column"),
        ("area_mean(2)", "one number for each unit"),
        ("area_mean(poly(x, 2))", "one number for each unit"),
        ("area_mean(log(x - 3))", "not a finite number"),
        ("areamean(x)", "Did you mean 'area_mean'"),
    ],
)
def test_a_mistake_is_named(formula, message):
    with pytest.raises(InputError, match=message):
        frame_matrix(Population(UNITS, "area", "y").frame, formula)


def test_an_expression_outside_a_formula_has_no_areas():
    with pytest.raises(InputError, match="only in an estimator's formula"):
        evaluate_column("x > area_mean(x)", Scope(UNITS, Coding()), "subset")
