"""The columns that plugins name, in their formulas and in their other parameters."""

from collections.abc import Collection, Iterable, Mapping

from simstudy.core.plugins import parameters, parts
from simstudy.formulas.formula import formula_names

_SAMPLE_PARAMETERS = {"column", "standard_error"}  # their columns are read for sampled units only
_COLUMN_PARAMETERS = {"by", "size", "on", "cluster", "probability", "order_by", "neyman_on", "classes", "q"}
_COLUMN_PARAMETERS |= {"variance", "unsampled"}
_FORMULA_PARAMETERS = {"formula", "x"}


def named_columns(
    plugins: Iterable[object], also: Collection[str] = _SAMPLE_PARAMETERS, outcome: str | None = None
) -> set[str]:
    """The names that may be columns. Some, such as a formula's `log(x)`, will not be.

    Where a parameter names a column for each outcome, `outcome` selects its own. By default all count.
    """
    names: set[str] = set()
    for part in (part for plugin in plugins for part in parts(plugin)):
        for key, value in parameters(part).items():
            if isinstance(value, str) and key in {*_COLUMN_PARAMETERS, *_FORMULA_PARAMETERS, *also}:
                names.update(formula_names(value) if key in _FORMULA_PARAMETERS else [value])
            elif isinstance(value, list | tuple) and key == "by":
                names.update(map(str, value))
            elif isinstance(value, Mapping) and key in also:
                names.update(str(column) for own, column in value.items() if outcome in (None, own))
    return names


def design_columns(samplers: Iterable[object]) -> set[str]:
    """Those of strata and clusters."""
    every = [parameters(part) for sampler in samplers for part in parts(sampler)]
    values = [own.get(key) for own in every for key in ("by", "cluster")]
    names = [name for value in values for name in (value if isinstance(value, list | tuple) else [value])]
    return {name for name in names if isinstance(name, str)}


def joint_outcomes(estimator: object, every: Collection[str]) -> set[str]:
    """The outcomes that a part of the estimator takes together, as multipurpose weights do. By default that is all."""
    names: set[str] = set()
    for own in map(parameters, parts(estimator)):
        if "outcomes" in own:
            listed = own["outcomes"] or (own.get("phi") if isinstance(own.get("phi"), Mapping) else every)
            names.update(listed if isinstance(listed, Collection) and not isinstance(listed, str) else [str(listed)])
    return names
