import json
import operator
from dataclasses import dataclass, field
from functools import cache, partial

import numba
import numpy as np
import pytest

from simstudy.engine.identity.descriptions import describe, in_words
from simstudy.engine.identity.older_runs import older_settings
from simstudy.engine.identity.resuming import changed_settings
from simstudy.engine.identity.settings import settings_of
from simstudy.engine.identity.sources import source_hashes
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


def values_of(plugin):
    return {name: setting.value for name, setting in settings_of(plugin).items()}


def fits_description(plugin, text):
    return not list(changed_settings("it", plugin, older_settings(text, 2), values_of(plugin)))


def test_plain_parameters_are_stored_as_they_are_and_what_a_function_holds_as_a_hash():
    secret = "a password"
    values = values_of(Grown(new_last=(1, 2.5), inner=lambda sample, target: secret))
    assert (values["formula"], values["new_last"], list(values["inner.secret"])) == ("x", [1, 2.5], ["sha256"])
    assert secret not in json.dumps(values)


def test_a_scripts_function_is_known_by_its_code_whatever_its_line():
    def defined(text):
        exec(text, scope := {"__name__": "__main__"})
        return values_of(scope["mine"])

    text = "def mine(sample, target):\n    return 1 if len(sample) else 2"
    assert defined(text) == defined("\n\n" + text) != defined(text.replace("2", "3"))


def with_function(sample, target, function):
    return Hajek()(sample, target)


@pytest.mark.parametrize(
    "function", [np.log, np.median, abs, operator.itemgetter(1), cache(values_of), numba.njit(with_function)]
)
def test_a_compiled_function_can_be_a_parameter_and_differs_from_another(function):
    own, other = (values_of(partial(with_function, function=x)) for x in (function, np.mean))
    assert own != other


def test_an_object_from_a_module_with_random_in_its_name_is_known_by_its_attributes():
    def holding(variance):
        effects = type("Effects", (), {"__module__": "random_effects"})()
        effects.variance = variance
        return values_of(lambda sample, target: effects)

    assert holding(1) == holding(1) != holding(2)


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


def test_our_own_modules_never_count_as_a_users_code():
    assert source_hashes([Hajek(TrimmedWeights(2))]) == {}
