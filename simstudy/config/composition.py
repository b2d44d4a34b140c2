"""Composes the config: defaults, then an experiment with its population and sampler, then the overrides."""

import importlib
import io
import itertools
import pickle
import re
import sys
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import yaml
from hydra import compose, initialize_config_dir
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from simstudy.config.catalogue import GROUPS, choices
from simstudy.config.overrides import CONFIG_FOLDERS, DELETED, Override, is_path_key
from simstudy.config.plugins import accepted_keys
from simstudy.core.errors import InputError, check_choice, unknown
from simstudy.resources import CONF

_USERS_FILE = "users_file"
_NESTED = (
    *("population", "sampler", "nonresponse", "methods", "scenarios", "grid", "precision", "sample"),
    *("tables", "groups", "parameters", "neighbours"),
)


class Composed(NamedTuple):
    config: DictConfig
    file: Path | None  # the user's own experiment
    written: dict[str, Any]  # what it holds
    folders: Sequence[Path]  # where files and plugins are looked for


def compose_config(
    overrides: Sequence[Override],
    more_keys: Sequence[str] = (),
    folders: Sequence[Path] = (),
    texts: Mapping[str, str] | None = None,
) -> Composed:
    """By default, files and plugins may lie beside the user's config or in the working folder.

    `texts` has the content of experiment files that were read earlier, by the names that the overrides give them.
    """
    config_folders = [_config_folder(value) for key, value in overrides if key == CONFIG_FOLDERS]
    overrides = [override for override in overrides if override.key != CONFIG_FOLDERS]
    overrides = [_with_own_sampler(override) for override in _with_file_population(overrides)]
    groups = {key: str(value) for key, value in overrides if key in GROUPS and not isinstance(value, dict)}
    file: Path | None = None
    written: dict[str, Any] = {}
    for group, name in groups.items():
        if group == "experiment" and name.lower().endswith((".yaml", ".yml")):
            file = Path(name).expanduser()
            written = read_experiment(file, (texts or {}).get(name), config_folders)
            groups[group] = _USERS_FILE
        else:
            check_choice(group, name, _choices(group, config_folders))
    folders = folders or [*([file.resolve().parent] if file else []), Path.cwd(), *config_folders]
    sys.path += [str(folder) for folder in dict.fromkeys(folders) if str(folder) not in sys.path]
    importlib.invalidate_caches()
    users = {key: _without_target(value) if key in groups else value for key, value in written.items()}
    config = _composed(groups, users, config_folders)
    OmegaConf.set_struct(config, False)
    defaults = yaml.safe_load((CONF / "config.yaml").read_text(encoding="utf-8"))
    known = list(defaults)[1:]
    for key in [*config, *(key.removeprefix(DELETED).split(".")[0] for key, _ in overrides)]:
        check_choice("key", key, [*known, "methods", "experiment", *more_keys])
    for name, entry in (written["methods"] if isinstance(written.get("methods"), dict) else {}).items():
        if isinstance(entry, dict) and "_target_" in entry:
            config.methods[name] = entry  # Hydra would keep the parameters of a preset with the same name
    for key, value in overrides:
        if key.startswith(DELETED):
            _delete(config, key.removeprefix(DELETED), value, defaults)
        elif key not in GROUPS or isinstance(value, dict):
            _apply(config, key, value)
    for group in GROUPS[1:]:
        if {group, f"{group}._target_"} & {key for key, _ in overrides}:
            _drop_foreign_keys(config[group], group, overrides)
    return Composed(config, file, written, folders)


def _composed(groups: Mapping[str, str], users: dict[str, Any], config_folders: Sequence[Path]) -> DictConfig:
    """The defaults with the chosen groups. Hydra is slow, and a sweep asks for the same config once for each job."""
    selected = tuple(f"{group}={name}" for group, name in groups.items())
    if not config_folders:  # the files in those may change
        return pickle.loads(_remembered(selected, pickle.dumps(users)))
    listed = ",".join("'file://" + folder.as_posix().replace("'", "\\'") + "'" for folder in config_folders)
    return _by_hydra([*selected, f"{CONFIG_FOLDERS}=[{listed}]"], users)


@lru_cache(maxsize=64)
def _remembered(selected: tuple[str, ...], users: bytes) -> bytes:
    """Pickled, so that each caller gets a copy to change."""
    return pickle.dumps(_by_hydra(list(selected), pickle.loads(users)))


def _by_hydra(selected: list[str], users: dict[str, Any]) -> DictConfig:
    if users:
        ConfigStore.instance().store(_USERS_FILE, OmegaConf.create(users), group="experiment", package="_global_")
    outer = GlobalHydra.instance().hydra  # the caller may be a Hydra application itself
    GlobalHydra.instance().clear()
    try:
        with initialize_config_dir(str(CONF), version_base="1.3"):
            return compose("config", selected)
    except (HydraException, OmegaConfBaseException, ValueError) as error:
        raise InputError(f"Cannot compose the experiment's config: {str(error).splitlines()[0]}") from error
    finally:
        GlobalHydra.instance().hydra = outer


def _config_folder(name: object) -> Path:
    if not (folder := Path(str(name)).expanduser().resolve()).is_dir():
        raise InputError(f"--config-dir names '{name}', and there is no such folder.")
    return folder


def _choices(group: str, config_folders: Sequence[Path]) -> list[str]:
    return [*choices(group), *(file.stem for folder in config_folders for file in (folder / group).glob("*.yaml"))]


def _delete(config: DictConfig, key: str, value: Any, defaults: Mapping[str, Any]) -> None:
    """A key at the top goes back to its default, and any other is taken away. `~key=value` must name its value."""
    above, _, name = key.rpartition(".")
    owner = OmegaConf.select(config, above, throw_on_resolution_failure=False) if above else config
    if not OmegaConf.is_dict(owner) or name not in list(owner):
        raise InputError(f"Cannot delete {key}, because the config has no such key.")
    if value is not None and name not in GROUPS and owner[name] != value:
        raise InputError(f"Cannot delete {key}={value}, because its value is {owner[name]}.")
    if not above and name in defaults:
        owner[name] = defaults[name]
    else:
        del owner[name]


def _without_target(entry: Any) -> Any:
    return {key: value for key, value in entry.items() if key != "_target_"} if isinstance(entry, dict) else entry


def _drop_foreign_keys(entry: Any, group: str, overrides: Sequence[Override]) -> None:
    """A sampler or population that replaces the experiment's keeps those of its keys that it takes too."""
    if (
        OmegaConf.is_dict(entry)
        and "_target_" in entry
        and not any(key == group and isinstance(x, dict) for key, x in overrides)
    ):
        typed = {key.split(".")[1] for key, _ in overrides if key.startswith(f"{group}.")}
        accepted = accepted_keys(entry["_target_"], group)
        for key in [] if accepted is None else set(entry) - {"_target_", "count", *typed, *accepted}:
            del entry[key]


def _with_own_sampler(override: Override) -> Override:
    is_path = override.key == "sampler" and isinstance(override.value, str) and "." in override.value
    return Override("sampler._target_", override.value) if is_path else override


def _with_file_population(overrides: Sequence[Override]) -> list[Override]:
    """`population=census.csv`, and `population.path` with no other population in sight, mean `population=file`."""
    by_key = dict(overrides)
    if isinstance(name := by_key.get("population"), str) and ("." in name or "/" in name):
        others = [override for override in overrides if override.key != "population"]
        return [Override("population", "file"), Override("population.path", name), *others]
    alone = "population.path" in by_key and not {"population", "experiment", "population._target_"} & set(by_key)
    return [*[Override("population", "file")] * alone, *overrides]


def _apply(config: DictConfig, key: str, value: Any) -> None:
    top, *below = key.split(".")
    if top == "experiment" or (below and top not in _NESTED):
        raise InputError(f"Unknown key '{key}': {top} has no keys below it.")
    if top == "neighbours" and below and isinstance(config.neighbours, str):
        config.neighbours = {"path": config.neighbours}  # so that the file can be given options
    if top == "grid" and below and OmegaConf.is_dict(config.grid):
        if not OmegaConf.is_dict(config.grid.get(below[0])):
            config.grid[".".join(below)] = value  # the factor is a key, such as sampler.n
            return
        levels = config.grid[below[0]]
        chosen = [below[1]] if below[1:] else value if isinstance(value, list) else [value]
        for level in [] if isinstance(value, dict) else chosen:
            check_choice(f"level of the factor {below[0]}", str(level), list(map(str, levels)))
        if len(below) == 1 and not isinstance(value, dict):
            value = {level: levels[level] for level in levels if str(level) in map(str, chosen)}
    # A whole new entry may be given, but a key of one that does not exist is a slip.
    is_entry = top in ("methods", "scenarios") and len(below) > 1 and below[1] not in ("_target_", "like")
    if is_entry and below[0] not in config[top]:
        raise InputError(
            f"In {key}: " + unknown("estimator" if top == "methods" else "scenario", below[0], config[top])
        )
    try:
        with open_dict(config):
            OmegaConf.update(config, key, value, merge=False)
    except (OmegaConfBaseException, ValueError, TypeError) as error:
        raise InputError(f"Cannot set {key}: {str(error).splitlines()[0]}") from error


def experiment_text(path: Path) -> str:
    try:
        content = path.read_bytes()
        return content.decode("utf-16" if content.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig")
    except OSError as error:
        raise InputError(f"Cannot read the experiment '{path}': {error.strerror or error}.") from None
    except UnicodeDecodeError as error:
        raise InputError(f"'{path}' is not valid YAML in UTF-8: {error}") from None


def _keep_paths_as_typed(values: Any, node: Any, above: str = "") -> None:
    """YAML would read `output: 1.10` as the number 1.1."""
    for key, child in node.value if isinstance(node, yaml.MappingNode) and isinstance(values, dict) else ():
        value = values.get(name := str(key.value))
        if is_path_key(above + name) and type(value) in (int, float):
            values[name] = child.value
        _keep_paths_as_typed(value, child, f"{above}{name}.")


def _with_codes_quoted(text: str) -> str:
    """YAML would read the keys 01 and 010, which are the codes of areas or strata, as the numbers 1 and 8."""
    for before, token in reversed(list(itertools.pairwise(yaml.scan(text)))):
        if not (isinstance(before, yaml.KeyToken) and isinstance(token, yaml.ScalarToken)):
            continue
        if token.plain and re.fullmatch(r"0\d+|\d+\.\d*[1-9]0+", token.value):
            text = f'{text[: token.start_mark.index]}"{token.value}"{text[token.end_mark.index :]}'
    return text


def _check_whole_expressions(node: Any, path: Path) -> None:
    """Inside [ ] and { }, YAML cuts an expression such as pmin(x, 5) at its comma, unless it is in quotes."""
    if not isinstance(node, yaml.CollectionNode):
        return
    children = [child for item in node.value for child in (item if isinstance(item, tuple) else [item])]
    opened = None
    for child in children:
        _check_whole_expressions(child, path)
        if node.flow_style and isinstance(child, yaml.ScalarNode) and child.style is None:
            unclosed = child.value.count("(") - child.value.count(")")
            if unclosed < 0 and opened is not None:
                raise InputError(
                    f"In '{path}', line {opened.start_mark.line + 1}, YAML cuts the expression that begins "
                    f"'{opened.value}' at its comma. Put the whole expression in quotes."
                )
            if unclosed > 0 and opened is None:
                opened = child


def read_experiment(path: Path, text: str | None = None, config_folders: Sequence[Path] = ()) -> dict[str, Any]:
    """A user's experiment. `experiment: NAME` in it extends a built-in one, and so for the other groups."""
    text = experiment_text(path) if text is None else text
    try:
        text = _with_codes_quoted(text)
        content = OmegaConf.load(io.StringIO(text))
    except (yaml.YAMLError, OmegaConfBaseException, OSError, RecursionError) as error:
        raise InputError(f"'{path}' is not valid YAML in UTF-8: {error}") from None
    if not isinstance(content, DictConfig) or not content:
        raise InputError(f"'{path}' must hold lines of the form `key: value`.")
    raw: Any = OmegaConf.to_container(content)
    tree = yaml.compose(text)
    _keep_paths_as_typed(raw, tree)
    _check_whole_expressions(tree, path)
    if not isinstance(raw.get("defaults", []), list):
        raise InputError(f"In '{path}', defaults must be a list.")
    defaults = [entry for entry in raw.pop("defaults", []) if entry != "_self_"]
    if isinstance(source := raw.get("population"), str) and ("." in source or "/" in source):
        raw["population"] = {"name": "file", "path": source}
    elif (
        isinstance(source, dict)
        and "path" in source
        and not {"name", "_target_"} & set(source)
        and "experiment" not in raw
        and not defaults
    ):
        source["name"] = "file"
    for group in GROUPS:
        name = raw.pop(group) if isinstance(raw.get(group), str) else None
        if isinstance(raw.get(group), dict) and "name" in raw[group] and "_target_" not in raw[group]:
            name = raw[group].pop("name")
        if name is not None:
            check_choice(group, name, _choices(group, config_folders))
            defaults.append(name if group == "experiment" else {f"override /{group}": name})
    defaults.sort(key=lambda entry: "override" in str(entry))
    return {"defaults": defaults, "name": path.stem, **raw}
