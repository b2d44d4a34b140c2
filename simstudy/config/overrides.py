"""KEY=VALUE arguments, in Hydra's syntax with less need for quotes and plus signs."""

import re
from typing import Any, NamedTuple

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException

from simstudy.core.errors import InputError


class Override(NamedTuple):
    key: str
    value: Any


def parse_override(text: str) -> Override:
    key, equals, raw = text.partition("=")
    key = key.lstrip("+")
    if not equals or not re.fullmatch(r"[^.\s\[\]~]+(\.[^.\[\]]+)*", key):
        raise InputError(
            f"Cannot read '{text}'. Write KEY=VALUE, as in experiment=chambers2005 or estimators=[FEW,RIW], "
            "and put quotes around an argument that has spaces."
        )
    return Override(key, _value(raw.strip()))


def _value(raw: str) -> Any:
    """What Hydra's grammar cannot take, such as `log(x) + (1 | región)`, is plain text."""
    try:
        parsed = OverridesParser.create().parse_override(f"key={raw}")
        if not parsed.is_sweep_override():
            return parsed.value()
    except HydraException:
        pass
    if raw.startswith("[") and raw.endswith("]"):
        return [_value(item.strip()) for item in raw[1:-1].split(",")]
    return raw
