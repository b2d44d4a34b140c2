"""Libraries that only some users need."""

from importlib import import_module
from typing import Any

from simstudy.core.errors import InputError


def import_extra(module: str, package: str, purpose: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise InputError(f"{purpose} needs another package. Install it with: python -m pip install {package}") from None
