"""python -m results.wrong_versions [STUDY ...] scores versions of each reproduction that are wrong on purpose.

A score that no mistake could worsen would show nothing. A version is noticed if, among the figures that were not
fitted, some measure's distance is at least 1.5 times the right version's, or if a tenth of all pairs fewer are in the
paper's order. That rule was fixed before any version was run. As a control, the right version with other seeds is put
to the same test.
"""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy import Estimate, Population, Sample, Study, Target, load_study
from simstudy.core.arrays import totals_by
from simstudy.core.families import mean_and_variance
from simstudy.core.plugins import Estimator, Sampler
from simstudy.estimators import CensusEB, Ebp, FayHerriot, WeightedMean
from simstudy.formulas.formula import parse_formula
from simstudy.models.glmm.model import fit_glm, glm_fit
from simstudy.report import Table
from simstudy.report.papers.comparison import compare
from simstudy.report.papers.opening import load_paper
from simstudy.report.papers.scorecard import by_measure, orderings
from simstudy.weights.result import weigh

OUTPUT = Path(__file__).parent / "checks"
POPULATIONS, SAMPLES = 20, 200
FEWER_POPULATIONS = {"marhuenda": 1, "warnholz": 1}  # each of their replicates draws new outcomes anyway
LEAST_RATIO, LEAST_SHARE = 1.5, 0.1
RIGHT, CONTROL = "Right", "Right, with other seeds"


class Version(NamedTuple):
    """A change to the study, or to which of its figures is set against which of the paper's."""

    study: Callable[[Study], Study] = lambda study: study
    tables: Callable[[Sequence[Table]], Sequence[Table]] = lambda tables: tables


def each_estimator(change: Callable[[str, dict[str, Any]], Estimator]) -> Version:
    """`change` gets an estimator's name and all those of its scenario, and returns what is run under that name."""

    def changed(study: Study) -> Study:
        scenarios = [
            replace(
                scenario, estimators={name: change(name, dict(scenario.estimators)) for name in scenario.estimators}
            )
            for scenario in study.scenarios
        ]
        return replace(study, scenarios=scenarios)

    return Version(changed)


def wrapped(wrapper: Callable[[Any], Estimator]) -> Version:
    return each_estimator(lambda name, estimators: wrapper(estimators[name]))


def renamed(instead: dict[str, str]) -> Version:
    return each_estimator(lambda name, estimators: estimators.get(instead.get(name, name), estimators[name]))


def swapped(*pairs: tuple[str, str]) -> Version:
    return renamed({**dict(pairs), **{second: first for first, second in pairs}})


@dataclass(frozen=True)
class AreasShuffled:
    """Each area gets the estimate of another."""

    estimator: Estimator

    def __call__(self, sample: Sample, target: Target) -> Estimate:
        estimate = self.estimator(sample, target)
        order = np.random.default_rng(0).permutation(len(sample.counts))
        areas, mse = (np.asarray(values)[order] for values in (estimate.areas, estimate.mse))
        return replace(estimate, areas=areas, mse=mse, interval=None)


def regions_shuffled(tables: Sequence[Table]) -> list[Table]:
    """In Chambers' Table 3, each region's published coverages are set against ours for another region."""
    (table,) = [table for table in tables if table.name == "table3"]
    regions = list(dict.fromkeys(cell.row for cell in table.cells if cell.row != ("Population",)))
    other = dict(zip(regions, (regions[k] for k in np.random.default_rng(0).permutation(len(regions))), strict=True))
    statistics = {(cell.row, cell.column): cell.statistic for cell in table.cells}
    cells = [replace(cell, statistic=statistics[other.get(cell.row, cell.row), cell.column]) for cell in table.cells]
    return [replace(table, cells=cells) if own is table else own for own in tables]


def without_random_part(plugin: Any) -> Any:
    """The same estimator or weights, with only the fixed part of every formula in it."""
    changes = {
        field.name: parse_formula(value).fixed if field.name == "formula" else without_random_part(value)
        for field in fields(plugin)
        if is_dataclass(value := getattr(plugin, field.name)) or field.name == "formula"
    }
    return replace(plugin, **changes)


@dataclass(frozen=True)
class Synthetic:
    """What is left of one of Burgard and Dörr's predictors without its area effect."""

    formula: str
    family: str
    weighted: bool

    def __call__(self, sample: Sample, target: Target) -> Estimate:
        model = glm_fit(sample, target, self.formula, self.family)
        if not self.weighted:
            model = replace(model, fit=fit_glm(self.family, model.design.x, sample.y(target), np.ones(len(sample))))
        means = mean_and_variance(self.family, model.every_predictor(sample))[0]
        means[sample.rows] = sample.y(target)
        return Estimate(sample.frame.totals(means) / sample.frame.sizes)


def synthetic(name: str, estimators: dict[str, Any]) -> Estimator:
    own = estimators[name]
    formula = parse_formula(own.formula)
    return Synthetic(formula.fixed, getattr(own, "family", "gaussian"), name != "BHF") if formula.random else own


@dataclass(frozen=True)
class WithoutBiasTerm:
    """Chambers' eq. 17 with its variance alone."""

    estimator: WeightedMean

    def __call__(self, sample: Sample, target: Target) -> Estimate:
        estimate, weights = self.estimator(sample, target), weigh(self.estimator.weights, sample, target)
        if weights.regression is None:
            return estimate
        x, x_totals, beta = weights.regression
        fitted = totals_by(sample.codes, weights.values * (beta @ x)) / totals_by(sample.codes, weights.values)
        bias = fitted - x_totals @ beta / sample.frame.sizes
        return replace(estimate, mse=np.maximum(np.asarray(estimate.mse) - bias**2, 0))


def without_bias_term(estimator: Estimator) -> Estimator:
    return WithoutBiasTerm(estimator) if isinstance(estimator, WeightedMean) else estimator


@dataclass(frozen=True)
class WeightsIgnored:
    """The same samples, passed off as having equal probabilities."""

    sampler: Sampler

    def __call__(self, population: Population, rng: np.random.Generator) -> Sample:
        rows = self.sampler(population, rng).rows
        return population.sample(rows, len(rows) / len(population))


def weights_ignored(study: Study) -> Study:
    return replace(study, scenarios=[replace(own, sampler=WeightsIgnored(own.sampler)) for own in study.scenarios])


def with_line(line: float) -> Version:
    return Version(lambda study: replace(study, scenarios=[replace(x, poverty_line=line) for x in study.scenarios]))


def without_own_values(estimator: Estimator) -> Estimator:
    return CensusEB(estimator.formula) if isinstance(estimator, Ebp) else estimator


def area_models(applies: Callable[[FayHerriot], bool], **changes: Any) -> Version:
    """Changes the settings of the Fay-Herriot models to which it applies."""
    return wrapped(lambda own: replace(own, **changes) if isinstance(own, FayHerriot) and applies(own) else own)


def one_effect_for_an_outlier(study: Study) -> Study:
    """Warnholz's text gives an outlying area a single effect, in the place of both its area and its time effects."""

    def changed(population: Any) -> Any:
        return replace(
            population,
            effects={**population.effects, "shock": population.period_effects["shock"]},
            period_effects={"w": population.period_effects["w"]},
            outcomes={"y": "100 + 5 * x + ifelse(area %% 10 == 5, shock, u + w)"},
        )

    return replace(study, scenarios=[replace(own, population=changed(own.population)) for own in study.scenarios])


VERSIONS = {
    "chambers2005": {
        "Regions shuffled": Version(tables=regions_shuffled),
        "Random intercepts and slopes swapped": swapped(
            ("RIW", "RSW"), ("RIW-Region", "RSW-Region"), ("EGREG", "EGREG-RS"), ("EGREG-Region", "EGREG-RS-Region")
        ),
        "RIW and RSW alone swapped": swapped(("RIW", "RSW")),
        "Random effects left out": wrapped(without_random_part),
        "Design weights ignored": Version(weights_ignored),
        "MSE without its bias term": wrapped(without_bias_term),
    },
    "chandra_chambers": {
        "Regions shuffled": wrapped(AreasShuffled),
        "EBLUP and MBD0 swapped": swapped(("EBLUP", "MBD0")),
        "Each outcome's own weights for the multipurpose ones": renamed(
            dict.fromkeys(["MBD1-A", "MBD1-B", "MBD2", "MBD1-A-K8"], "MBD0")
        ),
        "Random effects left out": wrapped(without_random_part),
        "MSE without its bias term": wrapped(without_bias_term),
    },
    "burgard_dorr": {
        "Domains shuffled": wrapped(AreasShuffled),
        "wUL and BHF swapped": swapped(("wUL", "BHF")),
        "Random effects left out": each_estimator(synthetic),
        "Design weights ignored": Version(weights_ignored),
    },
    "marhuenda": {
        "EBdom and EBsdo swapped": swapped(("EBdom", "EBsdo")),
        "EBtwo without the domains' effects": renamed({"EBtwo": "EBsdo"}),
        "EBtwo without the subdomains' effects": renamed({"EBtwo": "EBdom"}),
        "Sampled units predicted like the others": wrapped(without_own_values),
        "Molina and Rao's poverty line of 12": with_line(12),
    },
    "warnholz_study1": {
        "The text's reading of the outliers": Version(one_effect_for_an_outlier),
        "TFH and RTFH without time effects": renamed({"TFH": "Static", "RTFH": "Static"}),
        "REML for ML": area_models(lambda own: own.robust is None, method="reml"),
        "Plain fits for the robust ones": area_models(lambda own: own.robust is not None, robust=None),
        "Bias correction left out": area_models(lambda own: own.limit is not None, limit=None),
    },
}
# Where only a part of a study is run: the study, and the keys that choose the part. Warnholz's part is the cases
# with outliers, without the slowest estimators.
PARTS: dict[str, tuple[str, dict[str, Any]]] = {
    "warnholz_study1": (
        "warnholz",
        {
            "scenario": [f"{name},rho={rho},outliers=u" for name in ("one_period", "ten_periods") for rho in (0, 0.5)],
            "scenarios.ten_periods.estimators": ["TFH", "RTFH", "RTFH-BC", "Static"],
        },
    ),
}
_BOTH_RIGHT = {RIGHT: Version(), CONTROL: Version(lambda study: replace(study, seed=2, population_seed=2))}


def scorecard(name: str, version: Version) -> pd.DataFrame:
    paper, part = PARTS.get(name, (name, {}))
    study = load_study(paper, populations=FEWER_POPULATIONS.get(paper, POPULATIONS), replications=SAMPLES, **part)
    results = version.study(study).run(progress=False)
    return compare(version.tables(load_paper(paper).tables(results)), [], results).scorecard


def judged(card: pd.DataFrame, right: pd.DataFrame) -> dict[str, Any]:
    """The measure that a version harms most, its orderings, and whether it is noticed."""
    distances, right_distances = (by_measure(own)["distance"] for own in (card, right))
    ratios = distances / right_distances
    worst = str(ratios.idxmax())
    (agreeing, pairs), right_agreeing = orderings(card), orderings(right)[0]
    return {
        "measure": worst,
        "distance": distances[worst],
        "right_distance": right_distances[worst],
        "pairs": pairs,
        "pairs_agreeing": agreeing,
        "right_pairs_agreeing": right_agreeing,
        "noticed": bool(ratios[worst] >= LEAST_RATIO or right_agreeing - agreeing >= LEAST_SHARE * pairs),
    }


def main() -> None:
    for name in sys.argv[1:] or VERSIONS:
        if name not in VERSIONS:
            sys.exit(f"No such study: {name}. Choices: {', '.join(VERSIONS)}.")
        cards = {label: scorecard(name, version) for label, version in (_BOTH_RIGHT | VERSIONS[name]).items()}
        rows = [{"version": label, **judged(card, cards[RIGHT])} for label, card in cards.items() if label != RIGHT]
        OUTPUT.mkdir(exist_ok=True)
        table = pd.DataFrame(rows)
        table.to_csv(OUTPUT / f"{name}_wrong_versions.csv", index=False, float_format="%.4g", lineterminator="\n")
        print(table.to_string(index=False), flush=True)


if __name__ == "__main__":
    import_module("results.wrong_versions").main()  # under its own name, by which the workers import it
