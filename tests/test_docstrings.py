import dataclasses
import inspect
import re
from functools import reduce

import pytest

import simstudy
from tests.releases.interface import public_objects

CLASSES = {name: cls for name, cls in public_objects().items() if inspect.isclass(cls)}
WITHOUT_A_FORMULA = {"ColumnWeights", "DesignWeights", "REstimator", "StratumWeights"}


def fields(cls):
    if dataclasses.is_dataclass(cls):
        return [field.name for field in dataclasses.fields(cls) if field.init]
    if issubclass(cls, Exception):
        return []
    return list(inspect.signature(cls).parameters)


def described(cls):
    """The names that head an entry below Args or Attributes, in the class or in one that it extends."""
    docs = "\n".join(inspect.cleandoc(owner.__doc__ or "") for owner in cls.__mro__)
    return {name for names in re.findall(r"^    (\w+(?:, \w+)*): \S", docs, re.MULTILINE) for name in names.split(", ")}


@pytest.mark.parametrize("name", CLASSES)
def test_every_field_of_a_public_class_is_described(name):
    assert [field for field in fields(CLASSES[name]) if field not in described(CLASSES[name])] == []


@pytest.mark.parametrize("name", [name for name in CLASSES if name.split(".")[1] in ("estimators", "weights")])
def test_every_estimator_and_weighting_points_to_its_formula(name):
    pointers = re.findall(r"`textbook\.([\w.]+)`", CLASSES[name].__doc__)
    assert bool(pointers) != (name.split(".")[-1] in WITHOUT_A_FORMULA)
    for pointer in pointers:
        assert reduce(getattr, pointer.split("."), simstudy.textbook).__doc__
