"""The composed config as text, which Hydra's `--cfg` asks for."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import yaml
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from simstudy.config.composition import compose_config
from simstudy.config.overrides import parse_override
from simstudy.config.survey import SURVEY_KEYS
from simstudy.core.errors import InputError


def config_text(arguments: Sequence[str], package: str | None, resolve: bool) -> str:
    """`package` is one key to show. With `resolve`, a reference such as ${area} is replaced if it has a value."""
    config = compose_config([parse_override(text) for text in arguments], more_keys=SURVEY_KEYS).config
    values = OmegaConf.to_container(config)
    if resolve:
        values = _resolved(config, values)
    for name in package.split(".") if package else ():
        if not isinstance(values, dict) or name not in values:
            raise InputError(f"The config has no key {package}.")
        values = values[name]
    return (f"# @package {package}\n" if package else "") + yaml.safe_dump(values, sort_keys=False, allow_unicode=True)


def _resolved(node: Any, raw: Any) -> Any:
    """Many presets refer to keys that a study does not set, and those references stay."""
    if not OmegaConf.is_config(node) or not isinstance(raw, dict | list):
        return OmegaConf.to_container(node) if OmegaConf.is_config(node) else node
    for key in list(raw) if isinstance(raw, dict) else range(len(raw)):
        with suppress(OmegaConfBaseException):
            raw[key] = _resolved(node[key], raw[key])
    return raw
