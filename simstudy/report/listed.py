"""The tables that a config lists under `tables`, which every report of the study makes again."""

import json
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

import yaml

from simstudy.core.errors import InputError
from simstudy.engine.storage.manifest import ScenarioRecord
from simstudy.report.recipes import STANDARD_NAMES
from simstudy.resources import CONF
from simstudy.results.cases import Case
from simstudy.results.results import Results
from simstudy.results.sweep_results import SweepResults
from simstudy.results.tables.grid import Grid
from simstudy.results.tables.options import OWN_KEYS, TableOptions, case_levels, check_options, table_options
from simstudy.results.tables.selecting import all_case_levels
from simstudy.results.tables.tabulation import tabulate

Listed: TypeAlias = Mapping[str, Mapping[str, Any]]


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"In tables.{name}: {error}") from None


def checked_tables(tables: object) -> dict[str, dict[str, Any]]:
    """As plain data, which a run's manifest can hold."""
    if not isinstance(tables, Mapping) or not all(isinstance(entry, Mapping) for entry in tables.values()):
        raise InputError("tables must map each table's name to its keys, as in tables.rmse.rows=estimator.")
    for name, entry in tables.items():
        with _naming(name):
            if not re.fullmatch(r"[A-Za-z0-9_-]+", str(name)):
                raise InputError("The name is that of its files, so use only letters, digits, - and _.")
            if str(name).lower() in STANDARD_NAMES:
                raise InputError("One of the standard tables has that name. Choose another.")
            table_options(entry)
    return json.loads(json.dumps({name: dict(entry) for name, entry in tables.items()}, default=str))


def tables_in(source: Listed | str | Path) -> dict[str, dict[str, Any]]:
    """Those of a mapping, or of a YAML file's key `tables`. Nothing else in the file is used."""
    if not isinstance(source, str | Path):
        return checked_tables(source)
    try:
        content = yaml.safe_load(Path(source).expanduser().read_bytes())
    except (OSError, yaml.YAMLError) as error:
        raise InputError(f"Cannot read the tables in '{source}': {getattr(error, 'strerror', error)}") from None
    if not isinstance(content, dict) or "tables" not in content:
        raise InputError(f"'{source}' has no key `tables`.")
    return checked_tables(content["tables"] or {})


def check_listed(tables: Listed, records: Sequence[ScenarioRecord], measures: Sequence[str]) -> None:
    """Before any work: refuse a table that names what the study lacks."""
    levels = case_levels(records)
    for name, entry in tables.items():
        with _naming(name):
            check_options(_without_unswept(table_options(entry), levels), records, measures, levels)


def adopt_tables(results: Results, tables: Listed) -> None:
    """They are the run's own tables from now on."""
    if results.manifest.tables != tables:
        results.manifest.tables = {name: dict(keys) for name, keys in tables.items()}
        results.manifest.report_files = results.folder.read_manifest()["report_files"]
        results.folder.save_manifest()


def replace_tables(results: Results | SweepResults, source: Listed | str | Path) -> None:
    """For a report: check these tables, and have the run, or each job of the sweep, adopt them."""
    tables, cases = tables_in(source), results.cases()
    for name, entry in tables.items():
        with _naming(name):
            _grid(name, entry, cases)
    for run in [job.results for job in results.jobs] if isinstance(results, SweepResults) else [results]:
        adopt_tables(run, tables)


def _grid(name: str, entry: Mapping[str, Any], cases: Sequence[Case]) -> Grid:
    return tabulate(cases, _without_unswept(table_options(entry), all_case_levels(cases)), name)


def listed_grids(tables: Listed, cases: Sequence[Case], taken: Collection[str] = ()) -> tuple[list[Grid], list[str]]:
    """With a sentence on each table that cannot be made, which must not cost a finished run its report."""
    grids, problems = [], []
    for name, entry in tables.items():
        try:
            checked_tables({name: entry})
            if name in taken:
                raise InputError("One of the paper's tables has that name.")
            grids.append(_grid(name, entry, cases))
        except InputError as error:
            problems.append(f"The table '{name}' is left out. {str(error).splitlines()[0]}")
    return grids, problems


def _without_unswept(options: TableOptions, levels: Collection[str]) -> TableOptions:
    """A table may name a key of the config that only a sweep varies. One job of that sweep does without it."""

    def is_kept(key: str) -> bool:
        is_config_key = key.removeprefix("swept ").split(".")[0] in _config_keys()
        return key in levels or key in OWN_KEYS or not is_config_key

    return replace(
        options,
        rows=tuple(filter(is_kept, options.rows)),
        columns=tuple(filter(is_kept, options.columns)),
        where={key: own for key, own in options.where.items() if is_kept(key)},
    )


@cache
def _config_keys() -> set[str]:
    """Without those that are likelier to be a slip for a table's own key."""
    keys = {*yaml.safe_load((CONF / "config.yaml").read_bytes()), "methods", "experiment"}
    return keys - {"estimators", "measures", "scenarios", "outcomes", "estimands", "levels", "groups", "parameters"}
