"""Lists the public interface of whichever simstudy is on the path."""

import inspect
import re

import pandas as pd
import yaml

import simstudy
from simstudy.cli import _parser
from simstudy.resources import CONF

PLUGIN_MODULES = ("estimators", "weights", "samplers", "populations", "report")


def signature(function):
    """Each parameter's name, kind and default."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # an exception class
        return []
    return [[one.name, one.kind.name, None if one.default is one.empty else _text(one.default)] for one in parameters]


def _text(default):
    return re.sub(r" at 0x\w+", "", repr(default))


def public_objects():
    objects = {f"simstudy.{name}": getattr(simstudy, name) for name in simstudy.__all__}
    for part in PLUGIN_MODULES:
        module = __import__(f"simstudy.{part}", fromlist=["__all__"])
        objects |= {f"simstudy.{part}.{name}": getattr(module, name) for name in module.__all__}
    return objects


def members(cls):
    """The methods and properties that our own classes define. A property has no signature."""
    actual = {}
    for owner in reversed(cls.__mro__):
        if owner.__module__.startswith("simstudy"):
            for name in vars(owner):
                if not name.startswith("_") or name == "__call__":
                    member = getattr(cls, name)
                    actual[name] = signature(member) if inspect.isroutine(member) and callable(member) else None
    return actual


def interface():
    signatures = {}
    for name, thing in public_objects().items():
        signatures[name] = signature(thing) if inspect.isroutine(thing) or inspect.isclass(thing) else None
        if inspect.isclass(thing):
            signatures |= {f"{name}.{member}": actual for member, actual in members(thing).items()}
    keys = yaml.safe_load((CONF / "config.yaml").read_bytes())
    del keys["defaults"]
    return {
        "signatures": signatures,
        "commands": list(_parser()[1]),
        "keys": keys,
        "estimators": list(yaml.safe_load((CONF / "methods.yaml").read_bytes())["methods"]),
        "configs": sorted(
            f"{group}={file.stem}"
            for group in ("experiment", "population", "sampler")
            for file in (CONF / group).glob("*.yaml")
        ),
    }


def columns(folder):
    """The header of each CSV file at the top of an output folder."""
    return {file.name: pd.read_csv(file).columns.tolist() for file in sorted(folder.glob("*.csv"))}
