"""The commands export and pack."""

from collections.abc import Sequence
from typing import Any

from simstudy.core.errors import InputError, check_choice, check_flag


def export(directory: str, arguments: Sequence[str]) -> int:
    from simstudy.sharing.exporting import export

    print(f"Wrote {export(directory, **_keys('export', arguments, ['output', 'overwrite']))}")
    return 0


def pack(directory: str, arguments: Sequence[str]) -> int:
    from simstudy.sharing.packing import pack

    path = pack(directory, **_keys("pack", arguments, ["output", "include", "overwrite"]))
    place = "unpacks it, and in its folder" if path.is_file() else "goes into that folder, and"
    print(f"Wrote {path}. Your colleague {place} types: python rerun.py")
    return 0


def _keys(command: str, arguments: Sequence[str], known: Sequence[str]) -> dict[str, Any]:
    from simstudy.config.overrides import parse_override

    keys = dict(map(parse_override, arguments))
    for key in keys:
        check_choice(f"key of {command}", key, known)
    check_flag("overwrite", keys.get("overwrite", False))
    if "output" in keys and not (isinstance(keys["output"], str) and keys["output"]):
        raise InputError(f"output must be a path; found {keys['output']!r}.")
    if "include" in keys:
        keys["include"] = list(map(str, keys["include"] if isinstance(keys["include"], list) else [keys["include"]]))
    return keys
