"""KEY=VALUE arguments, in Hydra's syntax with less need for quotes and plus signs."""

import re
from typing import Any, NamedTuple

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException

from simstudy.config.commas import split_at_commas
from simstudy.core.errors import InputError

DELETED = "~"  # the key's first letter, in an override that takes a key away
CONFIG_FOLDERS = "hydra.searchpath"  # what --config-dir stands for
_PATH_KEYS = ("output", "experiment", "paper", "sample", CONFIG_FOLDERS)
_OTHER_NAMES = {"hydra.run.dir": "output", "hydra.sweep.dir": "output"}
_KEY_WITH_COLONS = re.compile(r"[{,]\s*[^\W\d]\w*(:[^\W\d]\w*)+\s*:\s*[-+.\d][-+.\deE]*\s*[,}]")


class Override(NamedTuple):
    key: str
    value: Any


def is_path_key(key: str) -> bool:
    return key in _PATH_KEYS or key.rpartition(".")[2] == "path"


def parse_override(text: str) -> Override:
    key, equals, raw = text.partition("=")
    key, raw = key.lstrip("+"), raw.strip()
    key = _OTHER_NAMES.get(key, key)
    if not (equals or key.startswith(DELETED)) or not re.fullmatch(r"~?[^.\s\[\]~]+(\.[^.\[\]]+)*", key):
        raise InputError(
            f"Cannot read '{text}'. Write KEY=VALUE, as in experiment=chambers2005 or estimators=[FEW,RIW], "
            "and put quotes around an argument that has spaces."
        )
    if is_path_key(key) and raw not in ("null", "true", "false") and not re.fullmatch(r"\{.*\}|\[.*\]", raw):
        return Override(key, raw[1:-1] if re.fullmatch(r"'[^']*'|\"[^\"]*\"", raw) else raw)  # 2024_01 is no number
    return Override(key, _value(raw) if equals else None)


def _value(raw: str) -> Any:
    """What Hydra's grammar cannot take, such as `log(x) + (1 | región)`, is plain text."""
    if "\\" in raw and re.fullmatch(r"\[[^'\"{}]*\.[Rr]\b[^'\"{}]*\]", raw):  # Windows' paths of R files
        return _items(raw)
    try:
        parsed = OverridesParser.create().parse_override(f"key={raw}")
        # Hydra would end the key of {variance:area: 3} at its first colon.
        if not parsed.is_sweep_override() and not (raw.startswith("{") and _KEY_WITH_COLONS.search(raw)):
            return parsed.value()
    except HydraException:
        pass
    if raw.startswith("[") and raw.endswith("]"):
        return [_value(item) for item in _items(raw)]
    if raw.startswith("{") and raw.endswith("}"):
        pairs = [_pair(item) for item in _items(raw)]
        if all(pairs):  # otherwise it is a formula, such as {x / 2}
            return {pair[0]: _value(pair[1]) for pair in pairs if pair}
    return raw


def _pair(item: str) -> tuple[str, str] | None:
    """A mapping's key and value. A parameter's name, such as variance:area, may have colons before its number."""
    for key in (r"'([^']*)'", r'"([^"]*)"', r"(\w+(?::\w+)+|[^:]*\).*?)(?=\s*:\s*[-+.\d][-+.\deE]*$)", r"([\w .-]+?)"):
        if found := re.fullmatch(rf"{key}\s*:(?!:)\s*(.+)", item):
            return found[1], found[2]
    return None


def _items(raw: str) -> list[str]:
    """The items of a list or a mapping. A comma inside brackets or quotes belongs to its item."""
    try:
        return split_at_commas(raw[1:-1])
    except InputError:  # a file's or a column's name may have a lone bracket
        return [item.strip() for item in raw[1:-1].split(",")]
