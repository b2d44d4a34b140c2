"""`simstudy table`: one table of a stored run or sweep."""

from collections.abc import Sequence
from typing import Any

from simstudy.config.overrides import parse_override
from simstudy.core.errors import InputError, check_choice
from simstudy.report.rendering.terminal import terminal
from simstudy.results.loading import load_results
from simstudy.results.tables.options import OPTIONS, table_options
from simstudy.results.tables.tabulation import Tabulation, checked_output, tabulate

_TEXTS = ("caption", "note", "labels")  # taken as typed, since they may hold commas, braces and backslashes
_MAPPINGS = ("where", "labels", "decimals", "times")


def write_table(directory: str, arguments: Sequence[str], width: int) -> None:
    """Without `output`, the table is printed."""
    given = read_options(arguments, "table", [*OPTIONS, "output"])
    output = given.pop("output", None)
    path = None if output is None else checked_output(str(output))
    options = table_options(given)
    grid = tabulate(load_results(directory).cases(), options)
    if path is None:
        print("\n".join(terminal(grid.with_error_columns(), width, most_rows=len(grid.body))))
    else:
        Tabulation(grid).save(path)
        print(f"Wrote {path}")


def read_options(arguments: Sequence[str], command: str, keys: Sequence[str]) -> dict[str, Any]:
    """Those of `table` or of `plot`, as their twins in Python take them."""
    given: dict[str, Any] = {}
    for text in arguments:
        key, equals, raw = text.partition("=")
        top, dot, name = key.partition(".")
        if not equals:
            raise InputError(f"Cannot read '{text}'. Write KEY=VALUE, as in level=median.")
        check_choice(f"key of {command}", top if top in _MAPPINGS else key, keys)
        is_text = top in _TEXTS and (top != "labels" or dot)
        value = raw if is_text else parse_override(f"{top}={raw}").value
        if top == "where" and dot and not raw.startswith("["):
            value = raw  # the area 01 is not the number 1
        elif isinstance(value, str) and "," in value and top not in (*_TEXTS, "output", "where"):
            value = parse_override(f"{top}=[{raw}]").value
        if dot:
            earlier = given.get(top, {})
            given[top] = {**(earlier if isinstance(earlier, dict) else {"": earlier}), name: value}
        elif isinstance(given.get(top), dict):
            given[top] |= value if isinstance(value, dict) else {"": value}
        else:
            given[top] = value
    return given
