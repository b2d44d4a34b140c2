"""The settings of a run in format 1 or 2, which holds them only in its plugins' descriptions."""

import ast
import re
from typing import Any

from simstudy.engine.identity.settings import KIND, UNKNOWN, stored

_NOT_PYTHON = re.compile(r"(?<==)<table of [\d,]+ rows>|(?<==)[\w.]*<\w+>[\w.<>]*")


def older_settings(text: str, revision: int) -> dict[str, Any] | None:
    """None if the description cannot be read. Such a run is computed again, and an addition checks its samples."""
    try:
        tree = ast.parse(_NOT_PYTHON.sub("_", text))
    except (SyntaxError, ValueError, RecursionError):
        return None
    call = getattr(tree.body[0], "value", None) if tree.body else None
    if not isinstance(call, ast.Call):
        return None
    found = _settings(call, "")
    if revision == 1:  # its default has since been corrected
        found |= {name: UNKNOWN for name in found if name.endswith("degrees_of_freedom") and found[name] == "design"}
    return found


def _settings(call: ast.Call, prefix: str) -> dict[str, Any]:
    found: dict[str, Any] = {prefix + KIND: ast.unparse(call.func)}
    for keyword in call.keywords:
        name = f"{prefix}{keyword.arg}"
        try:
            found[name] = stored(ast.literal_eval(keyword.value))
        except (ValueError, TypeError):
            inner = _settings(keyword.value, f"{name}.") if isinstance(keyword.value, ast.Call) else {}
            found |= inner or {name: UNKNOWN, f"{name}.{KIND}": UNKNOWN}
            found.setdefault(name, UNKNOWN)
    return found
