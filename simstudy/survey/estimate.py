"""Estimating from a real survey, from Python."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from simstudy.core.errors import InputError, check_choice, check_flag, check_integer, check_share
from simstudy.core.estimands import Estimand, check_estimands
from simstudy.core.families import FAMILIES
from simstudy.core.neighbour_sources import GivenNeighbours, neighbour_source
from simstudy.core.plugins import Estimator, Estimators, check_estimators, check_served, is_ours, parts
from simstudy.core.target import DEFAULT_LINE, Target, make_target
from simstudy.core.traits import traits_of
from simstudy.engine.identity.descriptions import describe, in_words
from simstudy.engine.identity.provenance import versions
from simstudy.engine.identity.sources import input_hashes
from simstudy.engine.replicate.checks import check_families
from simstudy.engine.storage.output import Output
from simstudy.formulas.formula import plain_covariates
from simstudy.formulas.groups import check_groups, group_columns
from simstudy.formulas.used_columns import named_columns
from simstudy.io.neighbours import with_file_reader
from simstudy.io.tables import TableFile
from simstudy.r.estimator import with_r_files
from simstudy.report.rendering.page import Report, Show
from simstudy.survey.applying import Estimates, apply_estimators
from simstudy.survey.files import SurveyFiles
from simstudy.survey.report import write_survey_report
from simstudy.survey.roles import Roles

Source: TypeAlias = str | Path | pd.DataFrame | TableFile


@dataclass(frozen=True, eq=False)
class Estimation:
    """The arguments of `estimate`, checked."""

    sample: TableFile
    population: TableFile | None
    estimators: Mapping[str, Estimator]
    roles: Roles
    _: KW_ONLY
    estimands: Sequence[Estimand]
    poverty_line: float | str
    seed: int
    cv_limit: float | None
    family: str = "gaussian"
    figures: bool = True
    descriptions: Mapping[str, str] = field(default_factory=dict)
    config: str | None = None
    groups: Mapping[str, str] = field(default_factory=dict)
    neighbours: GivenNeighbours = None

    def __post_init__(self) -> None:
        check_estimators(self.estimators)
        check_served(self.estimators, check_estimands(self.estimands))
        object.__setattr__(self, "groups", check_groups(self.groups, self.roles.levels))
        object.__setattr__(self, "neighbours", with_file_reader(self.neighbours))
        check_flag("figures", self.figures)
        check_integer("seed", self.seed, 0)
        check_choice("family", self.family, FAMILIES)
        if self.cv_limit is not None:
            check_share("cv_limit", self.cv_limit)
        if self.population is None and self.roles.rescale_weights and "total" in check_estimands(self.estimands):
            raise InputError(
                "A total needs weights that count the population's units. To scale them to that, rescale_weights needs "
                "the population's file, so set population=FILE."
            )

    def compute(self) -> Estimates:
        covariates = named_columns(self.estimators.values(), also=())
        of_sample = named_columns(self.estimators.values()) - covariates
        files = SurveyFiles(
            self.sample, self._population, self.roles, of_sample, covariates, group_columns(self.groups)
        )
        if self.neighbours is not None:
            files.use_neighbours(neighbour_source(self.neighbours), has_all_areas=self.population is not None)
        files.notes += self._numbers_as_factors(files.rows)
        targets = [
            self._target(files, outcome, estimand)
            for outcome in self.roles.outcomes
            for estimand in check_estimands(self.estimands)
        ]
        for target in targets:
            rows = files.rows[files.inside].dropna(subset=target.outcome)
            values = target.unit_values(rows[target.outcome].to_numpy(np.float64))
            check_families(self.family, self.estimators, rows, {target: values})
        return apply_estimators(files, self.estimators, targets, self.seed, self.groups)

    @property
    def _population(self) -> TableFile | None:
        """A table of direct estimates, which has no weights, is its own population."""
        is_area_level = all(any(traits_of(x).is_area_level for x in parts(own)) for own in self.estimators.values())
        return (
            self.sample if self.population is None and self.roles.weight is None and is_area_level else self.population
        )

    def _numbers_as_factors(self, rows: pd.DataFrame) -> Iterator[str]:
        """A note for each column such as a year, which R would give one slope, and which helps to name the areas."""
        used = [part for estimator in self.estimators.values() for part in parts(estimator) if is_ours(part)]
        names = {name for part in used for name in plain_covariates(traits_of(part).formula or "1")}
        for name in sorted(names.intersection(self.roles.key)) if len(self.roles.key) > 1 else ():
            values = pd.Series(rows[name].dropna().unique()).astype(str)
            if len(values) > 2 and values.str.isdigit().all():
                yield (
                    f"'{name}' helps to name the areas, so as a covariate it has a category for each value. For one "
                    f"slope, write as.numeric({name})."
                )

    def _target(self, files: SurveyFiles, outcome: str, estimand: Estimand) -> Target:
        """A poverty line comes from the whole sample, and not from the subpopulation."""
        y = files.rows[outcome].to_numpy(np.float64)
        weights = files.weights
        if self.roles.persons is not None:
            weights = files.rows[self.roles.persons].to_numpy(np.float64) * (1 if weights is None else weights)
        counts = ~np.isnan(y) & (True if weights is None else weights > 0)
        return make_target(
            outcome, estimand, self.poverty_line, y[counts], None if weights is None else weights[counts]
        )

    def write(self, estimates: Estimates, output: Output, overwrite: bool, show: Show | None = None) -> Report:
        record: dict[str, Any] = {
            "sample": describe(self.sample),
            "population": self.population and describe(self.population),
            "area": self.roles.area,
            **{key: value for key, value in vars(self.roles).items() if key != "key" and value != ()},
            "groups": dict(self.groups),
            **({} if self.neighbours is None else {"neighbours": describe(self.neighbours)}),
            "seed": self.seed,
            "estimators": {name: describe(estimator) for name, estimator in self.estimators.items()},
            "descriptions": {name: self.descriptions.get(name) or in_words(x) for name, x in self.estimators.items()},
            "versions": versions(list(self.estimators.values())),
            "input_hashes": input_hashes([self.sample, self.population, self.neighbours, *self.estimators.values()]),
        }
        with output.emptied(overwrite):
            output.write_manifest("estimate", record)
            if self.config:
                output.write("config.yaml", self.config)
            return write_survey_report(estimates, output, record, self.cv_limit, self.figures, show)


def estimate(
    sample: Source,
    population: Source | None,
    estimators: Estimators,
    *,
    area: str | Sequence[str],
    outcomes: str | Sequence[str],
    weight: str | None = None,
    strata: str | None = None,
    cluster: str | None = None,
    count: str | None = None,
    persons: str | None = None,
    subset: str | None = None,
    levels: Sequence[str] = (),
    neighbours: GivenNeighbours = None,
    groups: Mapping[str, str] | None = None,
    rescale_weights: bool = False,
    estimands: Sequence[Estimand] = ("mean",),
    poverty_line: float | str = DEFAULT_LINE,
    cv_limit: float | None = None,
    seed: int = 1,
    output: str | Path | None = None,
    overwrite: bool = False,
    figures: bool = True,
) -> Estimates:
    """Estimate from a real survey. Variances assume no replacement, and that weights are inverse probabilities.

    Args:
        sample, population: Each a DataFrame, a file, or a `TableFile`. Their rows need no link. Direct
            estimates need no population, so it may be None.
        area: The column that names the areas, or several columns that do so together.
        levels: Columns whose categories are made of whole areas. Each category gets estimates too.
        neighbours: Which areas touch: a file, a DataFrame of pairs, "line", or a grid such as "6x5".
        groups: Conditions that name sets of areas, such as `{"unsampled": "n == 0"}`, by which the report is split.
        weight: The sample's column of design weights. Without it, only estimators that need none can run.
        cluster: The sample's column of primary units, which are then taken as drawn with replacement.
        count: If the population has a row for each area, with its covariates' means: the column of sizes.
        persons: The column of how many people each row stands for. Means, rates and totals are then over people.
        subset: A condition as R writes it, such as "age >= 50". The estimates are for that subpopulation, and their
            variances are those of the whole design.
        rescale_weights: Whether to scale the weights so that they sum to the population's size. Without a population,
            their scale is then ignored, and the variances are those of sampling with replacement.
        poverty_line: A number, or a share of the whole sample's weighted median.
        output: A folder for the estimates, the weights and a report.
        figures: Whether that report has figures.
    """
    if output is not None:
        Output(output).check_free(overwrite)
    roles = Roles(area, outcomes, weight, strata, cluster, count, persons, subset, rescale_weights, levels)
    options: dict[str, Any] = {"estimands": estimands, "poverty_line": poverty_line, "seed": seed, "cv_limit": cv_limit}
    options["neighbours"] = neighbours
    files = _as_file(sample), None if population is None else _as_file(population)
    estimation = Estimation(*files, with_r_files(estimators), roles, figures=figures, groups=groups or {}, **options)
    estimates = estimation.compute()
    if output is not None:
        estimation.write(estimates, Output(output), overwrite)
    return estimates


def _as_file(source: Source) -> TableFile:
    return source if isinstance(source, TableFile) else TableFile(source)
