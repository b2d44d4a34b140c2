"""From overrides to a study."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf

from simstudy.config.catalogue import choices
from simstudy.config.composition import Composed, compose_config
from simstudy.config.grid import left_out
from simstudy.config.overrides import Override, parse_override
from simstudy.config.plugins import R_ESTIMATOR, build_estimator, build_plugin, with_functions
from simstudy.config.scenarios import resolve_scenarios, resolved
from simstudy.core.errors import InputError, check_flag
from simstudy.core.neighbour_sources import names_a_file
from simstudy.engine.plan import Origin, Scenario
from simstudy.report.papers.opening import is_file_name
from simstudy.resources import CONF
from simstudy.study import Study

_SETTINGS = (
    *("name", "paper", "replications", "seed", "population_seed", "populations"),
    *("reference", "cv_limit", "n_jobs", "chunk_size", "store_population", "scheduler", "time_estimators"),
    *("measures", "timeout", "figures", "tables"),
)
_OPTIONS = (
    "area",
    "outcomes",
    "poverty_line",
    "family",
    "redraw_outcomes",
    "fixed_sample",
    "persons",
    "factors",
    "levels",
    "groups",
    "parameters",
)


@dataclass(frozen=True)
class Request:
    """A study, and where the command line wants it stored."""

    study: Study
    output: str | None
    overwrite: bool


def load_study(experiment: str | Path | None = None, *overrides: str, **settings: Any) -> Study:
    """A built-in experiment or a YAML file as a study, changed as on the command line.

    For example: `load_study("chambers2005", "sampler.n=800", replications=200)`.
    """
    texts = [*overrides, *(f"{key}={value}" for key, value in settings.items())]
    parsed = [*map(parse_override, overrides), *(Override(*item) for item in settings.items())]
    if experiment is not None:
        texts = [f"experiment={experiment}", *texts]
        parsed = [Override("experiment", str(experiment)), *parsed]
    request = make_request(parsed, texts)
    if request.output is not None or request.overwrite:
        raise InputError("From Python, give output and overwrite to the study's run().")
    return request.study


def read_request(arguments: Sequence[str], experiments: Mapping[str, str] | None = None) -> Request:
    return make_request([parse_override(text) for text in arguments], arguments, experiments=experiments)


def make_request(
    overrides: Sequence[Override],
    texts: Sequence[str],
    folders: Sequence[Path] = (),
    experiments: Mapping[str, str] | None = None,
) -> Request:
    """`folders` and `experiments` are as `compose_config` takes them."""
    composed = compose_config(overrides, folders=folders, texts=experiments)
    settings = {key: resolved(composed.config, key) for key in (*_SETTINGS, "precision")}
    settings["paper"] = named_paper(composed)
    values = resolve_scenarios(composed, overrides)
    built: dict[str, Any] = {}
    scenarios = [_scenario(name, own, built, composed.folders) for name, own in values.items()]
    raw: Any = OmegaConf.to_container(composed.config)
    others = left_out(raw["scenarios"], raw["grid"], list(values))
    named = {**values, **dict.fromkeys(others, False)}
    record = {**settings, **(values["default"] if list(named) == ["default"] else {"scenarios": named})}
    text = yaml.safe_dump(record, sort_keys=False, allow_unicode=True)
    origin = Origin(text, tuple(texts), Path.cwd(), composed.file, experiment_keys(composed.written), others)
    if (precision := settings["precision"]) is not None:
        if not isinstance(precision, dict):
            raise InputError("Set precision.measure and precision.mcse, as in precision.measure=coverage.")
        settings["precision"] = build_plugin({**precision, "_target_": "simstudy.Precision"}, "precision")
    settings["measures"] = with_functions(settings["measures"], "measures")
    study = Study(scenarios, **settings, added=_not_the_papers(settings["paper"], scenarios), origin=origin)
    return Request(study, *destination(composed))


def named_paper(composed: Composed) -> Any:
    """The config's `paper`. A file comes back as seen from the working folder."""
    paper = resolved(composed.config, "paper")
    return located(str(paper), composed.folders) if is_file_name(paper) else paper


def experiment_keys(written: dict[str, Any], above: str = "") -> dict[str, str]:
    """Each dotted key's value as text."""
    keys: dict[str, str] = {}
    for key, value in written.items():
        keys |= experiment_keys(value, f"{above}{key}.") if isinstance(value, dict) else {f"{above}{key}": str(value)}
    return keys


def _not_the_papers(paper: object, scenarios: Sequence[Scenario]) -> list[str]:
    if paper not in choices("experiment"):
        return []
    own = (CONF / "experiment" / f"{paper}.yaml").read_text(encoding="utf-8")
    listed = set(re.findall(r"[\w-]+", " ".join(re.findall(r"estimators: [^\]]*", own))))
    return list(dict.fromkeys(name for scenario in scenarios for name in scenario.estimators if name not in listed))


def destination(composed: Composed) -> tuple[str | None, bool]:
    output = resolved(composed.config, "output")
    overwrite = resolved(composed.config, "overwrite")
    check_flag("overwrite", overwrite)
    if output == "" or isinstance(output, list | dict | bool):
        raise InputError(f"output must be a folder's path; found {output!r}.")
    return None if output is None else str(output), overwrite


def _scenario(name: str, values: dict[str, Any], built: dict[str, Any], folders: Sequence[Path]) -> Scenario:
    source = values["population"]
    if isinstance(source, dict) and source.get("path") is not None:
        source["path"] = located(str(source["path"]), folders)
        if "count" in source:
            raise InputError("population.count is for estimate. A simulation needs a row for each unit.")
    # Scenarios with equal population configs get one object, so that the population is generated once.
    if (same := repr(source)) not in built:
        built[same] = build_plugin(source, "population")
    sampler = build_plugin(values["sampler"], "sampler")
    if (nonresponse := values.get("nonresponse")) is not None:
        options = nonresponse if isinstance(nonresponse, dict) else {"rate": None}
        sampler = build_plugin(
            {"_target_": "simstudy.samplers.Nonresponse", "sampler": sampler, **options}, "nonresponse"
        )
    estimators = build_estimators(values["methods"], folders)
    options = {key: values[key] for key in _OPTIONS if key in values}
    options["neighbours"] = build_neighbours(values, folders)
    options["descriptions"] = descriptions_of(values["methods"])
    return Scenario(
        name, built[same], sampler, estimators, estimands=with_functions(values["estimands"], "estimands"), **options
    )


def build_neighbours(values: dict[str, Any], folders: Sequence[Path]) -> Any:
    """The config's `neighbours`. Its entry gets the path at which a file was found."""
    entry = values.get("neighbours")
    if names_a_file(entry):
        entry = values["neighbours"] = located(str(entry), folders)
    if not isinstance(entry, dict):
        return entry
    if "path" not in entry:
        raise InputError("Name the file of neighbours with neighbours=FILE, before its options.")
    entry["path"] = located(str(entry["path"]), folders)
    return build_plugin({**entry, "_target_": "simstudy.NeighbourFile"}, "neighbours")


def build_estimators(methods: dict[str, Any], folders: Sequence[Path]) -> dict[str, Any]:
    """The entries of R files get the paths at which those were found."""
    entries = list(methods.values())
    for entry in entries:  # one estimator can hold others
        if isinstance(entry, list):
            entries += entry
        elif isinstance(entry, dict):
            entries += entry.values()
            if entry.get("_target_") == R_ESTIMATOR and "path" in entry:
                entry["path"] = located(str(entry["path"]), folders)
            elif entry.get("_target_") == R_ESTIMATOR and isinstance(entry.get("_args_"), list):
                entry["_args_"] = [located(str(path), folders) for path in entry["_args_"]]
    return {name: build_estimator(entry, name) for name, entry in methods.items()}


def descriptions_of(methods: Mapping[str, Any]) -> dict[str, str]:
    return {name: str(entry["description"]) for name, entry in methods.items() if entry.get("description")}


def located(path: str, folders: Sequence[Path]) -> str:
    """A relative path is tried from each folder in turn, and comes back as seen from the working folder."""
    for candidate in (folder / path for folder in folders if not Path(path).is_absolute()):
        if candidate.exists():
            return str(candidate.relative_to(Path.cwd()) if candidate.is_relative_to(Path.cwd()) else candidate)
    return path
