"""Estimating from a real survey, from Python."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from simstudy.core.errors import InputError, check_choice, check_integer, check_names, check_share
from simstudy.core.families import FAMILIES
from simstudy.core.parameters import named_columns
from simstudy.core.plugins import Estimator, Estimators, by_name, check_estimators
from simstudy.core.target import DEFAULT_LINE, make_target
from simstudy.engine.descriptions import describe
from simstudy.engine.pilot import check_families
from simstudy.engine.provenance import versions
from simstudy.engine.sources import input_hashes
from simstudy.io.tables import TableFile
from simstudy.report.page import Report
from simstudy.report.survey import write_survey_report
from simstudy.storage.output import Output
from simstudy.survey.estimation import Estimates, apply_estimators
from simstudy.survey.joining import Roles, join

Source: TypeAlias = str | Path | pd.DataFrame | TableFile


@dataclass(frozen=True, eq=False)
class Estimation:
    """The arguments of `estimate`, checked."""

    sample: TableFile
    population: TableFile
    estimators: Mapping[str, Estimator]
    roles: Roles
    _: KW_ONLY
    estimands: Sequence[str]
    poverty_line: float | str
    seed: int
    cv_limit: float | None
    family: str = "gaussian"
    config: str | None = None

    def __post_init__(self) -> None:
        check_estimators(self.estimators)
        check_integer("seed", self.seed, 0)
        check_choice("family", self.family, FAMILIES)
        if self.cv_limit is not None:
            check_share("cv_limit", self.cv_limit)

    def compute(self) -> Estimates:
        file = self.sample.using(named_columns(self.estimators.values()))
        survey = join(file, self.population, self.roles, named_columns(self.estimators.values(), also=()))
        sample, weights = survey.sample, None if self.roles.weight is None else survey.sample.d
        targets = [
            make_target(y, kind, self.poverty_line, survey.rows[y].to_numpy(float), weights)
            for y in sample.outcomes
            for kind in check_names("estimands", self.estimands)
        ]
        check_families(self.family, self.estimators, survey.rows, {one: sample.y(one) for one in targets})
        return apply_estimators(survey, self.estimators, targets, self.seed)

    def write(self, found: Estimates, output: Output, overwrite: bool) -> Report:
        record: dict[str, Any] = {
            "sample": describe(self.sample),
            "population": describe(self.population),
            **vars(self.roles),
            "seed": self.seed,
            "estimators": {name: describe(estimator) for name, estimator in self.estimators.items()},
            "versions": versions(),
            "input_hashes": input_hashes([self.sample, self.population]),
        }
        with output.emptied(overwrite):
            output.write_manifest("estimate", record)
            if self.config:
                output.write("config.yaml", self.config)
            return write_survey_report(found, output, record, self.cv_limit)


def estimate(
    sample: Source,
    population: Source,
    estimators: Estimators,
    *,
    area: str,
    outcomes: str | Sequence[str],
    weight: str | None = None,
    strata: str | None = None,
    cluster: str | None = None,
    count: str | None = None,
    estimands: Sequence[str] = ("mean",),
    poverty_line: float | str = DEFAULT_LINE,
    cv_limit: float | None = None,
    seed: int = 1,
    output: str | Path | None = None,
    overwrite: bool = False,
) -> Estimates:
    """Estimate from a real survey. Variances assume no replacement, and that weights are inverse probabilities.

    Args:
        sample, population: Each a DataFrame, a file, or a `TableFile`. Their rows need no link.
        weight: The sample's column of design weights. Without it, only estimators that need none can run.
        cluster: The sample's column of primary units, which are then taken as drawn with replacement.
        count: If the population has a row for each area, with its covariates' means: the column of sizes.
        poverty_line: A number, or a share of the sample's weighted median.
        output: A folder for the estimates, the weights and a report.
    """
    if output is not None:
        Output(output).check_free(overwrite)
    files = [one if isinstance(one, TableFile) else TableFile(one) for one in (sample, population)]
    roles = make_roles(area, outcomes, weight, strata, cluster, count)
    options: dict[str, Any] = {"estimands": estimands, "poverty_line": poverty_line, "seed": seed, "cv_limit": cv_limit}
    estimation = Estimation(files[0], files[1], by_name(estimators), roles, **options)
    found = estimation.compute()
    if output is not None:
        estimation.write(found, Output(output), overwrite)
    return found


def make_roles(area: str, outcomes: str | Sequence[str], *optional: str | None) -> Roles:
    for key, name in zip(("weight", "strata", "cluster", "population.count"), optional, strict=True):
        if name is not None and not isinstance(name, str):
            raise InputError(f"{key} must be one column's name; found {name!r}.")
    return Roles(check_names("area", [area])[0], check_names("outcomes", outcomes), *optional)
