"""Names, orders and the outcome's unit say nothing about a population, so they must not change an estimate."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from simstudy.core.estimands import UNIT_FREE_ESTIMANDS
from tests.laws.awkward import NAMES, answer, cases, census, plain_answer, quick_and_thorough

DEPENDS_ON_THE_UNIT = {
    "EBP-dual": "The dual transformation is defined on y + shift itself, and turns where that is 1.",
    "EBP-emdi": "emdi's shift raises the smallest value to 1, in whatever unit.",
    "FH-arcsin": "The arcsine takes only values from 0 to 1, which have no unit.",
}
DEPENDS_ON_THE_ORDER = {"MERF": "A forest draws its units and columns by their positions, from a seed."}


def assert_same(changed, plain, case, columns=("estimate", "mse", "lower", "upper")):
    """Optimisers stop within 1e-6 of a parameter. With losses, a quintile share divides by a total near 0."""
    assert (changed.failure is None) == (plain.failure is None), (case, changed.failure, plain.failure)
    tolerance = 1e-3 if case == ("losses", "quintile_share") else 1e-5
    size = np.fmax.reduce(plain.table["truth"].abs().to_numpy(), initial=0)
    for column in columns:
        found, expected = (
            x.table[column].abs() ** 0.5 if column == "mse" else x.table[column] for x in (changed, plain)
        )
        assert_allclose(found, expected, rtol=tolerance, atol=tolerance * size, err_msg=f"{column} for {case}")


@quick_and_thorough
@pytest.mark.parametrize("name", NAMES)
def test_renaming_and_reordering_areas_categories_and_rows_changes_nothing(name, thorough):
    """Random draws go to other units in another order. What was drawn is then held to the same places alone."""
    for case in cases(name, thorough):
        table, plain = census(case[0]), plain_answer(name, *case)
        labels = {label: f"Z{20 - i}" for i, label in enumerate(sorted(set(table["area"])))}
        renamed = table.assign(area=table["area"].map(labels), g=table["g"].map(dict(zip("abcd", "zyxw", strict=True))))
        changed = answer(name, renamed.sample(frac=1, random_state=0), case[1])
        changed = changed._replace(table=changed.table.loc[[*labels.values(), "population"]])
        if not plain.is_random:
            assert_same(changed, plain, case)
        elif case[1] in ("mean", "poverty_rate", "poverty_gap") and name not in DEPENDS_ON_THE_ORDER:
            assert_same(changed, plain, case, ["estimate"])  # only the MSE is drawn
        assert_array_equal(changed.table.isna(), plain.table.isna(), err_msg=str(case))


def in_another_unit(name, case, factor):
    changed = answer(name, census(case[0]).assign(y=lambda table: table["y"] * factor), case[1])
    scale = 1 if case[1] in UNIT_FREE_ESTIMANDS else factor
    return changed._replace(table=(changed.table / scale).assign(mse=changed.table["mse"] / scale**2))


@quick_and_thorough
@pytest.mark.parametrize("name", [name for name in NAMES if name not in DEPENDS_ON_THE_UNIT])
def test_the_unit_of_the_outcome_does_not_matter(name, thorough):
    for case in cases(name, thorough):
        for factor in () if case[0] == "rare" else (1e-12, 1e12):  # a value of 0 or 1 has no unit
            assert_same(in_another_unit(name, case, factor), plain_answer(name, *case), case)


@pytest.mark.parametrize("name", DEPENDS_ON_THE_UNIT)
def test_each_listed_exception_does_depend_on_the_unit(name):
    case = "zeros", "mean"
    with pytest.raises(AssertionError):
        assert_same(in_another_unit(name, case, 1e-12), plain_answer(name, *case), case)
