"""`simstudy plot`: one figure of a stored run or sweep."""

import inspect
import re
from collections.abc import Sequence

from simstudy.cli.tables import read_options
from simstudy.core.errors import InputError
from simstudy.results.loading import load_results
from simstudy.results.plots.plotting import Plotting

_NAMES = ("measure", "kind", "x", "level", "group", "scenario", "outcome", "estimand", "output")


def write_plot(directory: str, arguments: Sequence[str]) -> None:
    keys = [key for key in inspect.signature(Plotting.plot).parameters if key != "self"]
    # Names are taken as typed, since that of a grid's scenario holds commas and equals signs.
    names = [text for text in arguments if re.match(rf"({'|'.join(_NAMES)})=(?!\[)", text)]
    given = read_options([text for text in arguments if text not in names], "plot", keys)
    given |= dict(text.split("=", 1) for text in names)
    for key in [key for key in _NAMES if key != "scenario" and not isinstance(given.get(key, ""), str)]:
        raise InputError(f"{key} must be one name; found {given[key]!r}.")
    if "output" not in given:
        raise InputError("Name the figure's file, as in output=figure.pdf.")
    if isinstance(estimators := given.get("estimators"), list):
        given["estimators"] = [str(name) for name in estimators]
    load_results(directory).plot(**given)
    print(f"Wrote {given['output']}")
