"""python -m results.readings [STUDY ...] asks whether another reading of a source gives what ours does not.

It sweeps the choices that Elliott's slides, and Burgard and Dörr's paper, leave open. No reading is adopted for its
result here. Each figure is our median over the populations.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from results.wrong_versions import OUTPUT, Version, each_estimator, renamed
from simstudy import Estimate, Population, Results, Sample, Study, Target, load_study
from simstudy.core.arrays import Array, totals_by
from simstudy.core.families import mean_and_variance
from simstudy.core.plugins import Estimator
from simstudy.estimators import Greg, PrasadRao
from simstudy.estimators.unit_level.prasad_rao import anova_components, pseudo_eblup
from simstudy.models.glmm.model import glm_fit
from simstudy.populations import Elliott
from simstudy.report.papers.comparison import bands, compare
from simstudy.report.papers.opening import load_paper
from simstudy.samplers import Pps
from simstudy.weights.result import weigh


class Reading(NamedTuple):
    overrides: tuple[str, ...] = ()
    version: Version = Version()


def keys(*overrides: str) -> Reading:
    return Reading(overrides)


def each_scenario(**changes: Callable[[Any], Any]) -> Version:
    """Each keyword names a part of a scenario, and gives the function that changes it."""

    def changed(study: Study) -> Study:
        scenarios = [
            replace(scenario, **{part: change(getattr(scenario, part)) for part, change in changes.items()})
            for scenario in study.scenarios
        ]
        return replace(study, scenarios=scenarios)

    return Version(changed)


# Elliott


def one_pass_trim(sample: Sample, target: Target) -> Array:
    limit = 3 * sample.d.mean()
    capped = sample.d > limit
    return np.where(capped, limit, sample.d * (sample.d.sum() - limit * capped.sum()) / sample.d[~capped].sum())


@dataclass(frozen=True)
class OtherComponents:
    """Weighted variance components from the design weights, or from weights that sum to the sample's size."""

    estimator: PrasadRao
    counting: str

    def __call__(self, sample: Sample, target: Target) -> Estimate:
        y, w = sample.y(target), weigh(self.estimator.weights, sample, target).values
        counts = sample.d if self.counting == "design" else w / w.mean()
        variances = anova_components(y, counts, sample.codes, len(sample.counts))
        means, mse = pseudo_eblup(y, w, sample.codes, sample.frame.sizes, *variances)[:, :-1]
        return Estimate(means, mse=mse)


def other_components(counting: str) -> Version:
    def change(name: str, estimators: dict[str, Any]) -> Estimator:
        return OtherComponents(estimators[name], counting) if name.endswith("-w") else estimators[name]

    return each_estimator(change)


@dataclass(frozen=True)
class PrintedMse:
    """The slide's second-order term: not doubled, and with the covariance of the two variances added."""

    estimator: PrasadRao

    def __call__(self, sample: Sample, target: Target) -> Estimate:
        y, w = sample.y(target), weigh(self.estimator.weights, sample, target).values
        counts = w if self.estimator.components == "weighted" else np.ones(len(y))
        between, within = anova_components(y, counts, sample.codes, len(sample.counts))
        totals, squares = (totals_by(sample.codes, values, len(sample.counts)) for values in (w, w**2))
        u = totals**2 / np.where(totals > 0, between * totals**2 + within * squares, 1)
        rest = 1 - between * u  # 1 − γ

        sizes = sample.counts[sample.counts > 0]
        n, m = sizes.sum(), len(sizes)
        star = n - sizes @ sizes / n
        stars = sizes @ sizes - 2 * (sizes**3).sum() / n + (sizes @ sizes / n) ** 2
        of_within = 2 * within**2 / (n - m)
        covariance = -(m - 1) * of_within / star
        spread = within**2 * (m - 1) * (n - 1) / (n - m) + 2 * star * within * between + stars * between**2
        rho = between / within
        second_order = rest**2 * u * (2 * spread / star**2 + 2 * rho * covariance + rho**2 * of_within)
        return replace(self.estimator(sample, target), mse=rest * between + rest**2 / u.sum() + second_order)


@dataclass(frozen=True)
class DeviationsOfZ:
    """The second argument of each normal distribution of z is its standard deviation."""

    source: Elliott

    def __call__(self, rng: np.random.Generator) -> Population:
        own = self.source
        if not own.z_by_area:
            return replace(own, z_variance=own.z_variance**2)(rng)
        table = own(rng).data
        area = table["area"].to_numpy()
        mean, deviation = -area * own.z_step, (own.areas + 1 - area) * own.z_step
        z = mean + (table["z"].to_numpy() - mean) * np.sqrt(deviation)
        pi = 1 / (1 + np.exp(-own.alpha0 - own.alpha1 * z))
        f = own.informative * own.f_size * ((pi - pi.min()) / np.ptp(pi)) ** own.f_power

        def redraw(rng: np.random.Generator) -> dict[str, Array]:
            effects = rng.normal(0, own.area_variance**0.5, own.areas)
            return {"y": f + effects[area - 1] + rng.standard_normal(len(f))}

        return Population(table.assign(z=z, pi=pi, **redraw(rng)), "area", "y", redraw=redraw)


def _trimmed_once(name: str, estimators: dict[str, Any]) -> Estimator:
    return replace(estimators[name], weights=one_pass_trim) if name.startswith("Trim") else estimators[name]


def _strata(setting: str) -> Reading:
    return keys(*(f"methods.{name}.weights.{setting}" for name in ("XRE", "NPAR")))


_LARGE_F = "population.f_size=16"
ELLIOTT = {
    "Ours": Reading(),
    "20,000 units": keys("population.size=20000"),
    "400,000 units": keys("population.size=400000"),
    "One fixed population": keys("redraw_outcomes=false"),
    "The normals of z have standard deviations": Reading((), each_scenario(population=DeviationsOfZ)),
    "5 weight strata": _strata("strata=5"),
    "Strata cut at the sample's quantiles": _strata("cuts=sample"),
    "Trimming in one pass": Reading((), each_estimator(_trimmed_once)),
    "The MSE as printed": Reading((), each_estimator(lambda name, estimators: PrintedMse(estimators[name]))),
    "Components from the design weights": Reading((), other_components("design")),
    "Components from weights that sum to n": Reading((), other_components("scaled")),
    "f is 2t": keys("population.f_power=1"),
    "f is (2t)³ = 8t³": keys("population.f_size=8"),
    "f is 2(2t)³ = 16t³": keys(_LARGE_F),
    "f is 16t³, in one fixed population": keys(_LARGE_F, "redraw_outcomes=false"),
    "f is 16t³, with standard deviations": Reading((_LARGE_F,), each_scenario(population=DeviationsOfZ)),
}
# The claims that fail under our reading, by how they begin.
MISSED_CLAIMS = {
    "xre_slightly_worse": "XRE's MSE rises slightly",
    "mse_20_too_high": "With weights related to the outcome and the areas",
    "mse_100_too_high": "With weights related to the outcome alone",
    "components_reduce_bias": "Weighted components substantially reduce",
    "trim_too_low": "With weighted components, crude trimming",
    "components_5_to_10_too_low": "With widely varying weights",
}


def elliott_row(results: Results) -> dict[str, Any]:
    """Each missed claim's statistic, those of them that now meet their bounds, and how many of the others do."""
    claims = load_paper("elliott").claims
    medians = [band.median if band else np.nan for band in bands([claim.statistic for claim in claims], results)]
    row, met, others_met = {}, [], 0
    for claim, median in zip(claims, medians, strict=True):
        is_met = claim.above < median < claim.below
        if missed := [key for key, start in MISSED_CLAIMS.items() if claim.finding.startswith(start)]:
            row[missed[0]] = median
            met += missed * is_met
        else:
            others_met += is_met
    return {**row, "met": " ".join(met), f"met_of_the_other_{len(claims) - len(MISSED_CLAIMS)}": others_met}


# Burgard and Dörr


def quantiles_within_domains(population: Population, rng: np.random.Generator) -> Sample:
    def with_sizes() -> Population:
        ranks = population.data.groupby("area")["residual"].rank(pct=True)
        size = np.array([0.1, 0.2, 0.4])[np.searchsorted([0.25, 0.5], ranks)]
        return Population(population.data.assign(size=size), "area", "y", hidden=["residual", "size"])

    drawn = Pps("size", 200, "area", "equal")(population.shared("with sizes", with_sizes), rng)
    return population.sample(drawn.rows, drawn.pi, *drawn.stages)


@dataclass(frozen=True)
class HajekGreg:
    """The weighted residuals are divided by the sum of their weights, and not by the domain's size."""

    greg: Greg

    def __call__(self, sample: Sample, target: Target) -> Estimate:
        fit = glm_fit(sample, target, self.greg.formula, self.greg.family)
        every = mean_and_variance(self.greg.family, fit.every_predictor(sample))[0]
        residuals = totals_by(sample.codes, sample.d * (sample.y(target) - every[sample.rows]))
        return Estimate(sample.frame.totals(every) / sample.frame.sizes + residuals / totals_by(sample.codes, sample.d))


def _in_hajek_form(name: str, estimators: dict[str, Any]) -> Estimator:
    return HajekGreg(estimators[name]) if name.endswith("GREG") else estimators[name]


def _wul(*settings: str) -> Reading:
    return keys(*(f"methods.wUL.{setting}" for setting in settings))


BURGARD_DORR = {
    "Ours": Reading(),
    "Quantiles within each domain": Reading((), each_scenario(sampler=lambda _: quantiles_within_domains)),
    "x₂ has mean 3": keys("population.covariates.x2.rate=0.333333"),
    "GREG in Hájek's form": Reading((), each_estimator(_in_hajek_form)),
    "You and Rao's own YR": Reading((), renamed({"YR-normalised": "YR"})),
    "wUL's weights unscaled": _wul("scaling=none"),
    "wUL's weights scaled by domain": _wul("scaling=area"),
    "wUL's weights scaled to the effective size": _wul("scaling=effective"),
    "wUL by Laplace's approximation": _wul("nodes=1"),
    "wUL by eq. 7": _wul("form=7"),
    "wUL by eq. 10": _wul("form=10"),
    **{f"wUL after {steps} EM steps": _wul("algorithm=mcem", f"max_steps={steps}") for steps in (3, 5, 10, 20)},
}
MISSED_FIGURES = ["GREG relMSE", "wUL relBias", "wUL relMSE", "YR-normalised relBias"]


def burgard_dorr_row(results: Results) -> dict[str, Any]:
    """Each missed figure, those of them that are within a tenth of the paper's, and the scenario's other MSEs."""
    figures = compare(load_paper("burgard_dorr").tables(results), [], results).figures.dropna(subset="verdict")
    figures.index = pd.Index(figures["row"].str.rpartition(" / ")[2] + " " + figures["column"])
    ratios = figures["median"] / figures["published"]
    return {
        **{name: figures["median"][name] for name in MISSED_FIGURES},
        "within_a_tenth": "; ".join(name for name in MISSED_FIGURES if abs(ratios[name] - 1) <= 0.1),
        **{f"{name} over the paper's": ratios[name] for name in ("LGREG relMSE", "YR-normalised relMSE", "BHF relMSE")},
    }


_FOUR_TWICE = "estimators=[PR,Trim,XRE,NPAR,PR-w,Trim-w,XRE-w,NPAR-w]"
_PAPERS_OWN = "estimators=[GREG,LGREG,wUL,YR-normalised,YR,BHF]"
_ONE_SCENARIO = ("grid.design=informative", "grid.response=binary")
# For each study: its readings, what they share, and what is taken from each run.
SWEEPS: dict[str, tuple[dict[str, Reading], tuple[str, ...], Callable[[Results], dict[str, Any]]]] = {
    "elliott": (ELLIOTT, (_FOUR_TWICE, "store_population=false", "populations=3", "replications=200"), elliott_row),
    "burgard_dorr": (
        BURGARD_DORR,
        (*_ONE_SCENARIO, _PAPERS_OWN, "populations=20", "replications=100"),
        burgard_dorr_row,
    ),
}


def main() -> None:
    for name in sys.argv[1:] or SWEEPS:
        if name not in SWEEPS:
            sys.exit(f"No such study: {name}. Choices: {', '.join(SWEEPS)}.")
        readings, shared, summarise = SWEEPS[name]
        rows = []
        for label, reading in readings.items():
            study = reading.version.study(load_study(name, *shared, *reading.overrides))
            rows.append({"reading": label, **summarise(study.run(progress=False))})
            print(rows[-1], flush=True)
        OUTPUT.mkdir(exist_ok=True)
        pd.DataFrame(rows).to_csv(
            OUTPUT / f"{name}_readings.csv", index=False, float_format="%.3g", lineterminator="\n"
        )


if __name__ == "__main__":
    import_module("results.readings").main()  # under its own name, by which the workers import it
