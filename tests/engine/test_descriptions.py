from dataclasses import dataclass, field

import pytest

from simstudy.engine.identity.descriptions import describe, fits_description, in_words
from simstudy.estimators import Bootstrap, Hajek
from simstudy.weights import TrimmedWeights


@dataclass(frozen=True)
class Grown:
    new_first: int = 0
    formula: str = "x"
    inner: object = field(default_factory=Hajek)
    new_last: tuple = ()


STORED = "Grown(formula='log(x), z', inner=Hajek(weights=TrimmedWeights(cap=2)))"
SAME = {"formula": "log(x), z", "inner": Hajek(TrimmedWeights(2))}


def test_a_plugin_fits_a_description_from_before_it_gained_parameters():
    assert fits_description(Grown(**SAME), STORED)
    assert fits_description(Grown(**SAME), describe(Grown(**SAME)))


@pytest.mark.parametrize(
    "change",
    [
        {"new_first": 1},
        {"new_last": (1,)},
        {"formula": "x"},
        {"inner": Hajek()},
        {"inner": Hajek(TrimmedWeights())},
        {"inner": Hajek(TrimmedWeights(2), g_weights=False)},
    ],
)
def test_it_does_not_fit_once_any_value_differs(change):
    assert not fits_description(Grown(**SAME | change), STORED)


def test_a_bootstrapped_estimator_is_described_in_its_own_words():
    def mine(sample, target):
        """Area means, shrunk."""

    assert (
        in_words(Bootstrap(mine, formula="x + (1 | area)")) == "Area means, shrunk; here with the MSE from a bootstrap"
    )
