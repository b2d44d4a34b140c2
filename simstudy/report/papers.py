"""Finds the built-in papers. A run's folder can name one, and can supply no code of its own."""

import sys
import types
from importlib import import_module

from simstudy.core.errors import check_choice
from simstudy.report.recipes import Paper
from simstudy.resources import EXPERIMENTS

_PACKAGE = "simstudy_experiments"  # not "experiments", which a user's own folder may well be called


def load_paper(name: str) -> Paper:
    check_choice("paper", name, sorted(file.parent.name for file in EXPERIMENTS.glob("*/__init__.py")))
    if _PACKAGE not in sys.modules:
        sys.modules[_PACKAGE] = types.ModuleType(_PACKAGE)
        sys.modules[_PACKAGE].__path__ = [str(EXPERIMENTS)]
    return import_module(f"{_PACKAGE}.{name}").PAPER
