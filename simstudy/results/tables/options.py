"""What a user asks of a table, checked for its form, and then against what a study has."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from simstudy.core.errors import InputError, check_choice, check_flag, check_integer, check_number, listing
from simstudy.engine.storage.manifest import ScenarioRecord
from simstudy.results.measures import MEASURES, NEEDED_KEYS
from simstudy.results.parameters import PARAMETER_MEASURES
from simstudy.results.tables.markup import check_formulas

ALL_AREAS = "all"  # the group that holds every area
OWN_KEYS = ("estimator", "measure", "level", "area", "group", "parameter")
OVER_AREAS = ("mean", "median")
_WIDTHS = {"single": 8.25, "double": 15.9}  # in cm, as those of figures
_ERRORS = ("note", "columns", "none")
_LISTS = ("rows", "columns", "measures", "level", "groups", "estimators", "parameters")


@dataclass(frozen=True)
class TableOptions:
    """`Results.table` describes the fields. A list that is empty leaves the choice to the table."""

    rows: tuple[str, ...]
    columns: tuple[str, ...]
    measures: tuple[str, ...]
    level: tuple[str, ...]
    groups: tuple[str, ...]
    estimators: tuple[str, ...]
    parameters: tuple[str, ...]
    where: dict[str, tuple[str, ...]]
    population_index: int | None
    decimals: dict[str, int]  # by measure. The key "" is for all others
    times: dict[str, float]
    labels: dict[str, str]
    errors: str
    bold_best: bool
    caption: str | None
    note: str
    width: float | None

    @property
    def keys(self) -> tuple[str, ...]:
        return (*self.rows, *self.columns)

    @property
    def is_of_parameters(self) -> bool:
        return bool(self.parameters) or "parameter" in self.keys

    @property
    def authored(self) -> list[str]:
        """The texts that may hold formulas."""
        return [self.caption or "", self.note, *self.labels.values()]


OPTIONS = [field.name for field in fields(TableOptions)]


def table_options(given: Mapping[str, Any]) -> TableOptions:
    for key in given:
        check_choice("key of a table", key, OPTIONS)
    given = {key: value for key, value in given.items() if value is not None}
    errors = given.get("errors", "note")
    options = TableOptions(
        **{key: _names(key, given.get(key, ())) for key in _LISTS},
        where={key: _names(f"where.{key}", levels) for key, levels in _mapping("where", given).items()},
        population_index=given.get("population_index"),
        decimals=_by_measure("decimals", given),
        times=_by_measure("times", given),
        labels={key: _text(f"labels.{key}", text) for key, text in _mapping("labels", given).items()},
        errors={True: "columns", False: "none"}[errors] if isinstance(errors, bool) else errors,
        bold_best=given.get("bold_best", False),
        caption=_text("caption", given["caption"]) if "caption" in given else None,
        note=_text("note", given.get("note", "")),
        width=_WIDTHS.get(str(given.get("width")), given.get("width")),
    )
    _check_form(options)
    return options


def _check_form(options: TableOptions) -> None:
    check_choice("value of errors", options.errors, _ERRORS)
    check_flag("bold_best", options.bold_best)
    for decimals in options.decimals.values():
        check_integer("decimals", decimals, 0, 9)
    for factor in options.times.values():
        check_number("times", factor, above=0)
    if options.population_index is not None:
        check_integer("population_index", options.population_index, 1)
    if options.width is not None:
        check_number("width, unless it is single or double, is in cm. It", options.width, above=5)
    if both := [key for key in options.rows if key in options.columns]:
        raise InputError(f"{listing(both)} cannot be in both the rows and the columns.")
    if options.is_of_parameters and (options.level or options.groups or {"level", "area", "group"} & set(options.keys)):
        raise InputError("A model's parameters belong to no area, so their table takes no level, area or group.")
    if options.groups and options.level and not set(options.level) & set(OVER_AREAS):
        raise InputError("A group's figure is a mean or a median over its areas, so set level=mean or level=median.")
    check_formulas(*options.authored)


def _text(key: str, value: object) -> str:
    if not isinstance(value, str | int | float):
        raise InputError(f"{key} must be text; found {value!r}. Put it in quotes.")
    return str(value)


def _names(key: str, value: object) -> tuple[str, ...]:
    """One or several. They may be numbers, as the levels of a swept key are."""
    items = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if isinstance(value, Mapping) or (key in _LISTS and any(isinstance(item, bool) for item in items)):
        raise InputError(f"{key} must be a name or a list of names; found {value!r}.")
    return tuple(dict.fromkeys(map(str, items)))


def _mapping(key: str, given: Mapping[str, Any], above: str = "") -> dict[str, Any]:
    """A dotted name such as sampler.n may have arrived as one mapping inside another."""
    if not isinstance(mapping := given.get(key, {}), Mapping):
        raise InputError(f"{key} must map names to values, as in {key}.NAME=VALUE; found {mapping!r}.")
    flat: dict[str, Any] = {}
    for name, value in mapping.items():
        flat |= _mapping(name, mapping, f"{above}{name}.") if isinstance(value, Mapping) else {f"{above}{name}": value}
    return flat


def _by_measure(key: str, given: Mapping[str, Any]) -> dict[str, Any]:
    return _mapping(key, given) if isinstance(given.get(key, {}), Mapping) else {"": given[key]}


def case_levels(records: Sequence[ScenarioRecord]) -> dict[str, list[str]]:
    """The keys that can tell one case of a run from another, each with its levels."""
    levels: dict[str, list[str]] = {"scenario": [], "outcome": [], "estimand": []}
    for record in records:
        own = [("scenario", record.name), *record.factors.items()]
        for key, level in [
            *own,
            *(("outcome", y) for y in record.outcomes),
            *(("estimand", x) for x in record.estimands),
        ]:
            levels.setdefault(key, []).append(level)
    return {key: list(dict.fromkeys(own)) for key, own in levels.items()}


def level_columns(records: Sequence[ScenarioRecord]) -> list[str]:
    return list(dict.fromkeys(name for record in records for name in record.levels))


def group_names(records: Sequence[ScenarioRecord]) -> list[str]:
    return list(dict.fromkeys(name for record in records for name in record.groups))


def check_options(
    options: TableOptions, records: Sequence[ScenarioRecord], measures: Sequence[str], levels: Mapping[str, list[str]]
) -> None:
    """Refuse a name that the study lacks. `levels` has those of each key that tells its cases apart."""
    columns = level_columns(records)
    on_demand = [name for name in MEASURES if name not in (*measures, *NEEDED_KEYS)]
    known = PARAMETER_MEASURES if options.is_of_parameters else [*measures, *on_demand]
    for name in [name for name in options.measures if name in NEEDED_KEYS and name not in measures]:
        raise InputError(f"The measure {name} needs a study that has the key {NEEDED_KEYS[name]}.")
    for kind, names, choices in [
        ("key for rows or columns", options.keys, [*OWN_KEYS, *levels, *columns]),
        ("measure", [*options.measures, *filter(None, [*options.decimals, *options.times])], known),
        ("level", options.level, [*OVER_AREAS, "population", "area", *columns]),
        ("group", options.groups, [ALL_AREAS, *group_names(records), *columns]),
        ("estimator", options.estimators, list(dict.fromkeys(x for record in records for x in record.estimators))),
        ("key of where", list(options.where), [*levels, "area"]),
    ]:
        for name in names:
            check_choice(kind, name, choices)
    for key in [key for key in options.where if key in levels]:
        for level in options.where[key]:
            check_choice(key, matching(level, levels[key]), levels[key])


def matching(level: str, choices: Sequence[str]) -> str:
    """The choice that means this level, if there is one. So 0.5 finds 0.50, and True finds true."""

    def meaning(text: str) -> object:
        bare = re.sub(r"[\s'\"]", "", text)
        try:
            return float(bare)
        except ValueError:
            return {"True": "true", "False": "false", "None": "null"}.get(bare, bare)

    return level if level in choices else next((x for x in choices if meaning(x) == meaning(level)), level)
