"""The jobs of a sweep, and the Hydra launcher that runs them."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from hydra import initialize_config_dir
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from hydra.types import RunMode

from simstudy.config.overrides import parse_override
from simstudy.core.errors import InputError, import_extra
from simstudy.engine.storage.sweep import SweepJob
from simstudy.formulas.formula import split_outside_brackets
from simstudy.resources import CONF

MAX_JOBS = 999


def is_for_launcher(argument: str) -> bool:
    return argument.lstrip("+").startswith(("hydra/", "hydra."))


def sweep_jobs(arguments: Sequence[str]) -> list[SweepJob]:
    """Every combination of the values that commas, or Hydra's `range` and `choice`, list."""
    keys = [parse_override(text).key for text in arguments]
    values = [_values(key, text.partition("=")[2]) for key, text in zip(keys, arguments, strict=True)]
    swept = [key for key, listed in zip(keys, values, strict=True) if len(listed) > 1]
    if not swept:
        raise InputError("A sweep needs a key with several values, as in sampler.n=200,400,800.")
    if "output" in swept:
        raise InputError("output cannot be swept: each job gets a folder below it.")
    if math.prod(map(len, values)) > MAX_JOBS:
        raise InputError(f"A sweep can have at most {MAX_JOBS} jobs, and this one has more.")
    jobs = []
    for chosen in itertools.product(*values):
        pairs = list(zip(keys, chosen, strict=True))
        jobs.append(SweepJob({key: x for key, x in pairs if key in swept}, [f"{key}={x}" for key, x in pairs]))
    return jobs


def _values(key: str, raw: str) -> list[str]:
    try:
        parsed = OverridesParser.create().parse_override(f"key={raw}")
        if not parsed.is_sweep_override():
            return [raw]
        values = list(itertools.islice(parsed.sweep_string_iterator(), MAX_JOBS + 1))
    except HydraException:
        values = split_outside_brackets(raw, ",")
    if len(set(values)) < len(values) or not all(values):
        raise InputError(f"The sweep over {key} has an empty value, or one value twice.")
    return values


def launch(task: Callable[[int], None], numbers: Sequence[int], launcher: Sequence[str], logs: Path) -> None:
    """Run `task` for each job's number, through the launcher that overrides such as hydra/launcher=… choose."""
    overrides = [*launcher, "job=" + ",".join(map(str, numbers)), f"hydra.sweep.dir='{logs.resolve().as_posix()}'"]
    with initialize_config_dir(str(CONF), version_base="1.3"):
        hydra: Any = GlobalHydra.instance().hydra
        hydra.multirun("sweep", partial(_call, task), overrides, with_log_configuration=False)


def check_launcher(launcher: Sequence[str]) -> None:
    if any("submitit" in text for text in launcher):
        import_extra("hydra_plugins.hydra_submitit_launcher", "hydra-submitit-launcher", "The submitit launcher")
    with initialize_config_dir(str(CONF), version_base="1.3"):
        try:
            hydra: Any = GlobalHydra.instance().hydra
            hydra.compose_config("sweep", list(launcher), RunMode.MULTIRUN)
        except HydraException as error:
            raise InputError(f"Cannot set up the launcher: {' '.join(str(error).splitlines()[:2])}") from None


def _call(task: Callable[[int], None], config: Any) -> None:
    task(config.job)
