import pickle

import numpy as np
import pytest

from simstudy import InputError, Population
from simstudy.estimators import Eblup
from tests.support import Y, draw, small_table


def test_a_sample_holds_no_unsampled_outcome_and_no_hidden_value():
    table = small_table().assign(secret=lambda t: t["x"] * np.pi)
    sample = draw(Population(table, "area", ["y", "other"], hidden=["secret"]))
    Eblup("x + (1 | area)")(sample, Y)
    reachable = pickle.dumps(sample)
    held = table.map(lambda value: np.float64(value).tobytes() in reachable if isinstance(value, float) else False)
    assert np.flatnonzero(held["y"]).tolist() == np.flatnonzero(held["other"]).tolist() == sorted(sample.rows)
    assert held["x"].all() and not held["secret"].any()


def test_changing_what_a_sample_hands_out_changes_nothing(population):
    sample = draw(population)
    getters = [lambda: sample.values(Y)] + [
        lambda name=name: getattr(sample, name)
        for name in ("data", "inclusion_probability", "area_sizes", "population_means", "population_data")
    ]
    for get in getters:
        before, taken = get().copy(), get()
        taken.loc[taken.index[0], *(["x"] if taken.ndim == 2 else [])] = -1.0
        assert get().equals(before)


def test_areas_are_in_natural_order_and_means_match_pandas():
    table = small_table(sizes=[5] * 11)
    sample = Population(table, "area", "y").sample([0], 0.1)
    assert list(sample.area_sizes.index) == [f"A{d}" for d in range(1, 12)]
    assert sample.population_means["x"].to_dict() == pytest.approx(table.groupby("area")["x"].mean().to_dict())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": lambda t: t["y"].where(t.index != 4)}, "'y' lacks 1 value.*row 5"),
        ({"y": lambda t: t["g"]}, "'y' must hold numbers, but row 1"),
        ({"y": np.inf}, "'y' is infinite"),
        ({"area": lambda t: t["area"].where(t.index > 1)}, "'area' lacks 2 value.*rows 1, 2"),
    ],
)
def test_bad_columns_are_refused_with_their_rows(change, message):
    with pytest.raises(InputError, match=message):
        Population(small_table().assign(**change), "area", "y")


@pytest.mark.parametrize(
    ("rows", "pi", "message"),
    [([-1], 0.5, "between 0 and"), ([True], 0.5, "flatnonzero"), ([0], 0, "above 0"), ([0], [0.5, 0.5], "2 prob")],
)
def test_impossible_samples_are_refused(population, rows, pi, message):
    with pytest.raises(InputError, match=message):
        population.sample(rows, pi)
