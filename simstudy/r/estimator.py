"""An estimator that an R file defines."""

import re
import uuid
import warnings
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from simstudy.core.errors import InputError
from simstudy.core.estimate import Estimate
from simstudy.core.frame import Frame
from simstudy.core.plugins import Estimator, Estimators, by_name
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.formulas.values import Categories
from simstudy.r.files import Code, read_code, working_folder
from simstudy.r.serialise import data_frame, encoded, r_columns
from simstudy.r.session import REnded, Reply, RError, RWarning, Session
from simstudy.system import helpers
from simstudy.system.whereabouts import setting_up


@dataclass(frozen=True, eq=False)
class REstimator:
    """The function `estimator(sample, population, target)` of an R file, run by `Rscript`.

    `sample` is a data frame of the sampled rows, with the further columns `.area`, `.y` and `.weight`. `population` has
    every unit's auxiliary variables, and `.area`. Text arrives as factors. `target` is a list of `outcome`, `estimand`
    and `poverty_line`. The function returns a data frame with `area` and `estimate`, and optionally `mse`, `lower` and
    `upper`. A row whose area is ".population" is for the whole population. The result may have the attributes
    `parameters` and `parameter_se`, each a named vector such as `coef(fit)`.

    If the function has an argument `neighbours`, it gets the study's as a data frame with `from`, `to` and `weight`.

    A file that also serves targets that are not means says so with `any_estimand <- TRUE`.

    Args:
        path: The file. The estimator is known by its stem.
        arguments: Further arguments for the function, by name.
    """

    path: str | Path
    _: KW_ONLY
    arguments: Mapping[str, Any] = field(default_factory=dict)
    code: Code = field(init=False, repr=False)
    wraps_others_code: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if not isinstance(self.arguments, Mapping):
            raise InputError(f"arguments must map each argument's name to its value; found {self.arguments!r}.")
        try:
            arguments = encoded(self.arguments)
        except (TypeError, ValueError) as error:
            raise InputError(f"arguments can hold texts, numbers, flags, and lists of those ({error}).") from None
        file = Path(self.path).expanduser()
        code = read_code(file)
        folder = working_folder(file, code, self.arguments)
        any_estimand, versions = _inspected(code, folder)
        vars(self).update(code=code, any_estimand=any_estimand, versions=versions, __name__=Path(self.path).stem)
        comment = re.match(r"\s*#+'? *(.*)", code.text)
        vars(self).update(__doc__=comment[1] if comment else f"The R function in {code.name}")
        vars(self).update(_folder=folder, _key=(code, folder, arguments))

    def __call__(self, sample: Sample, target: Target) -> Estimate:
        reply = self._ask("estimate", sample, target)
        for text in reply.warnings:
            warnings.warn(text, RWarning, stacklevel=2)
        if reply.error:
            raise reply.error
        count = len(reply.numbers) - 2 * len(reply.texts)
        estimate, mse, lower, upper = reply.numbers[:count].reshape(4, -1)  # for the areas, and then the population
        values, errors = (dict(zip(reply.texts, own, strict=True)) for own in reply.numbers[count:].reshape(2, -1))
        return Estimate(
            estimate[:-1],
            None if np.isnan(estimate[-1]) else estimate[-1],
            mse=None if np.isnan(mse[:-1]).all() else mse[:-1],
            population_mse=mse[-1],
            interval=(lower[:-1], upper[:-1]),
            population_interval=(lower[-1], upper[-1]),
            parameters=values or None,
            parameter_se=errors or None,
        )

    def save_for_debugging(self, sample: Sample, target: Target, stem: Path) -> str:
        """Write the call's inputs, and a script that makes the call again. It returns a sentence that says so."""
        inputs, script = (stem.with_name(stem.name + suffix).resolve() for suffix in (".rds", ".R"))
        if error := self._ask("save_inputs", sample, target, file=str(inputs)).error:
            raise error
        lines = [
            f"source({_r_text(Path(self.path).expanduser().resolve())}, chdir = TRUE)",
            f"setwd({_r_text(vars(self)['_folder'])})",
            f"inputs <- readRDS({_r_text(inputs)})",
            "set.seed(inputs$seed)",
            "# To step through it, first call debugonce(estimator).",
            'do.call("estimator", c(alist(inputs$sample, inputs$population, inputs$target), inputs$arguments))',
        ]
        script.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return f"To make the same call in R: source({_r_text(script)})"

    def _ask(self, verb: str, sample: Sample, target: Target, **more: str) -> Reply:
        """R may have ended for a reason of the machine's, so a new one gets the same request once more."""
        if sample.frame.persons is not None and not re.search(r"\.persons|\.weight", repr(self.code)):
            raise InputError("It takes no account of persons. Have it use .persons, or .weight, which includes them.")
        request = {
            **_sample(sample, target),
            "target": {"outcome": target.outcome, "estimand": target.estimand, "poverty_line": target.poverty_line},
            "seed": int(sample.rng.integers(2**31 - 1)),
            **more,
        }
        try:
            return self._ask_once(verb, request, sample)
        except REnded:
            return self._ask_once(verb, request, sample)

    def _ask_once(self, verb: str, request: Mapping[str, Any], sample: Sample) -> Reply:
        key = vars(self)["_key"]
        try:
            session = helpers.running(key, lambda: _started(*key)[0])
            if session.population != (mark := sample.frame.shared("mark for R", uuid.uuid4)):
                with setting_up():
                    session.ask("keep_population", _population(sample) | _neighbours(sample.frame))
                session.population = mark
            return session.ask(verb, request)
        except BaseException:  # after Ctrl-C too, R would be in the middle of an answer
            helpers.stop(key)
            raise


def is_r_file(name: object) -> bool:
    return isinstance(name, str | Path) and str(name).endswith((".R", ".r"))


def with_r_files(estimators: Estimators) -> dict[str, Estimator]:
    """The estimators by name, with an `REstimator` for each one that is given as the name of an R file."""
    return {name: REstimator(str(x)) if is_r_file(x) else x for name, x in by_name(estimators).items()}


def _r_text(path: Path) -> str:
    return '"' + re.sub(r'(["\\])', r"\\\1", path.as_posix()) + '"'


def _started(code: Code, folder: Path, arguments: bytes) -> tuple[Session, Reply]:
    with setting_up():
        session = Session()
        try:
            request = {"name": code.name, "code": code.text, "sourced": dict(code.sourced), "arguments": arguments}
            if (reply := session.ask("load_code", {**request, "folder": folder.as_posix()})).error:
                raise reply.error
        except RError as error:
            session.stop()
            raise InputError(f"R cannot load '{code.name}': {error}") from None
    return session, reply


@lru_cache(maxsize=32)
def _inspected(code: Code, folder: Path) -> tuple[bool, dict[str, str]]:
    """Whether it serves any estimand, and the versions of R and of the packages that it loads."""
    session, reply = _started(code, folder, encoded({}))
    session.stop()
    return bool(reply.numbers[0]), dict(text.rsplit(" ", 1) for text in reply.texts)


def _areas(frame: Frame, codes: Any) -> Categories:
    return Categories(codes, frame.shared("labels as text", lambda: [str(label) for label in frame.labels]))


def _unlinked_columns(sample: Sample) -> tuple[dict[str, Any], dict[str, Any]]:
    """The population's and the sample's. They are converted together, so that their factors have the same levels."""

    def build() -> tuple[dict[str, Any], dict[str, Any]]:
        units = frame.known.data if frame.has_sizes and frame.known.has_units else pd.DataFrame()
        tables = [table.drop(columns=frame.area, errors="ignore") for table in (units, sample.data)]
        both = [name for name in tables[0] if name in tables[1]]
        joined = r_columns(pd.concat([table[both] for table in tables], ignore_index=True), frame.coding)
        rows = slice(len(units)), slice(len(units), None)
        of_units, of_sample = (
            r_columns(table, frame.coding) | {name: _take(column, own) for name, column in joined.items()}
            for table, own in zip(tables, rows, strict=True)
        )
        return of_units, of_sample

    frame = sample.frame
    return sample.shared("columns for R", build)


def _take(column: Any, rows: slice) -> Any:
    if isinstance(column, Categories):
        return replace(column, codes=column.codes[rows])
    return column[rows] if isinstance(column, np.ndarray) else type(column)(column.values[rows])


def _population(sample: Sample) -> dict[str, Any]:
    frame = sample.frame
    try:
        units = frame.units("It")
    except InputError as error:
        return {"why_not": str(error)}
    columns = r_columns(units, frame.coding) if sample.is_linked else _unlinked_columns(sample)[0]
    columns = columns | dict.fromkeys([frame.area, ".area"], _areas(frame, frame.known.codes))
    if frame.persons is not None:
        columns[".persons"] = frame.persons[: len(units)]
    return {"population": data_frame(columns, len(units))}


def _neighbours(frame: Frame) -> dict[str, Any]:
    """Both factors have every place among their levels, so a table of the two is the matrix of neighbours."""
    if (pairs := frame.neighbours) is None:
        return {}
    first, second = (Categories(codes, list(pairs.places)) for codes in (pairs.first, pairs.second))
    return {"neighbours": data_frame({"from": first, "to": second, "weight": pairs.weights}, len(pairs.weights))}


def _sample(sample: Sample, target: Target) -> dict[str, Any]:
    """R finds the auxiliary variables of a linked sample in the population, by the rows' numbers."""
    frame = sample.frame
    own: dict[str, Any] = {".y": sample.y(target)}
    own[".weight"] = sample.d if sample.has_weights else np.full(len(sample), np.nan)
    if sample.direct_variances is not None:
        own[".variance"] = sample.direct_variances
    if sample.is_linked:
        return {"rows": sample.rows + 1, "columns": {name: sample.y(Target(name)) for name in sample.outcomes} | own}
    if frame.persons is not None:
        own[".persons"] = sample.persons
    areas = dict.fromkeys([frame.area, ".area"], _areas(frame, sample.codes))
    return {"columns": _unlinked_columns(sample)[1] | areas | own}
