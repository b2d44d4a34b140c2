"""A user's program for release 0.2: all that the one for 0.1 does, and then what 0.2 added. It runs in `project/`."""

import runpy
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import LinearRegression

import simstudy
from simstudy import estimators as e
from simstudy import populations, samplers, weights
from simstudy.cli import main

EARLIER = runpy.run_path(str(Path(__file__).resolve().parents[1] / "v0_1" / "program.py"))
MODEL = "log(tax) + kind + (1 | area)"
DESIGN = {"area": "area", "weight": "w", "strata": "area"}
COLUMNS = ["estimate", "mse", "lower", "upper", "cv", "n"]
OF_MEANS = {
    "EGREG-PL": e.WeightedMean(weights.EgregWeights(MODEL, "PL")),
    "TwoPart": e.TwoPart("tax + (1 | area)"),
    "YR-smoothed": e.YouRao(MODEL, weights.RegressionSmoothedWeights("tax")),
    "Jackknife": e.PrasadRao(mse="jackknife"),
    "Posterior": e.PosteriorMean("XRE", draws=200),
    "MQ-corrected": e.MQuantile("tax", corrected=True),
    "Percentile": e.Bootstrap(e.GlmmPredictor(MODEL), 39, interval="percentile"),
    "Studentised": e.Bootstrap(e.Eblup(MODEL), 39, interval="studentised"),
    "Redrawn": e.Bootstrap(e.Eblup(MODEL), 5, sampler=samplers.Stratified("area", 60)),
    "Learner": e.Learner(LinearRegression(), "tax + (1 | area)"),
    "Assisted": e.Learner(LinearRegression(), "tax", kind="assisted"),
}
OF_ANY_TARGET = {
    "Hajek": e.Hajek(rate_interval="korn_graubard"),
    "GREG": e.Greg("tax", degrees_of_freedom="area"),
    "FH": e.FayHerriot("tax"),
    "Log shift": e.Ebp(MODEL, transformation="log_shift", draws=10),
    "Box-Cox": e.CensusEB(MODEL, transformation="box_cox", draws=10),
    "Square root": e.CensusEB(MODEL, 5.0, transformation="box_cox", parameter=0.5, draws=10),
    "Dual": e.CensusEB(MODEL, transformation="dual", weights=weights.DesignWeights(), draws=10),
    "ELL": e.ELL(MODEL, transformation="none", draws=10),
    "Wild": e.Bootstrap(e.Ebp(MODEL, draws=5), 4, kind="wild"),
}


def spread(y, weights):
    return float(np.average(np.abs(y - np.average(y, weights=weights)), weights=weights))


@simstudy.any_estimand
def own_estimator(sample, target):
    y, w = sample.y(target), sample.d
    areas = [target.value(y[sample.codes == d], w[sample.codes == d]) for d in range(len(sample.counts))]
    return simstudy.Estimate(areas, target.value(y, w), notes=["A note."], diagnostics={"mean": target.is_mean})


def squared_error(estimate, truth):
    return (estimate - truth) ** 2


def surveys():
    def estimate(estimators, **options):
        return simstudy.estimate("survey.csv", "census.csv", estimators, **{"outcomes": "income", **DESIGN, **options})

    some = {"Hajek": e.Hajek(), "GREG": e.Greg("tax"), "EBLUP": e.Eblup("tax + (1 | area)"), "Own": own_estimator}
    offsets = [e.Greg("offset(log(rooms)) + tax", "poisson"), e.Bhf("offset(log(rooms)) + (1 | area)", "poisson")]
    estimated = {
        "means": estimate(OF_MEANS),
        "zeros": estimate([e.TwoPart("tax + (1 | area)")], outcomes="visits"),
        "offsets": estimate(offsets, outcomes="visits"),
        "log scale": estimate([e.FayHerriot("tax", transformation="log")]),
        "arcsine": estimate([e.FayHerriot("tax", transformation="arcsin")], outcomes="owns"),
        "persons": estimate(some, persons="rooms", estimands=["mean", "poverty_severity"]),
        "subset": estimate(some, subset="rooms >= 2 & kind != 'farm'", rescale_weights=True),
        "own estimand": estimate({"Hajek": e.Hajek(), "Own": own_estimator}, estimands=[spread]),
    }
    for estimand in ("mean", "poverty_rate", "median", "q25", "gini", "quintile_share"):
        estimated[estimand] = estimate(OF_ANY_TARGET, estimands=[estimand])
    for case, result in estimated.items():
        for name, rows in result.estimates.groupby("estimator"):
            yield f"{case}: {name}", rows[COLUMNS].abs().sum().tolist()


def simulations():
    source = populations.FromModel(
        5,
        30,
        covariates={"x": {"distribution": "uniform"}, "members": "1 + (x > 0.5)"},
        effects={"u": {"distribution": "norm", "scale": 0.2}},
        errors={"e": {"distribution": "norm", "scale": 0.5}},
        outcomes={"y": "exp(1 + x + u + e)"},
    )
    results = simstudy.run(
        source,
        samplers.Stratified("area", 50),
        [e.Hajek(), e.Ebp("x + (1 | area)", draws=10), own_estimator],
        estimands=["mean", "median"],
        persons="members",
        redraw_outcomes=True,
        fixed_sample=True,
        measures=["interval_score", squared_error],
        replications=6,
        n_jobs=1,
        progress=False,
    )
    for estimand in ("mean", "median"):
        own = results.measure("squared_error", "Ebp", "mean", estimand=estimand)
        score = results.measure("interval_score", "Hajek", "mean", estimand=estimand)
        truth = results.estimates("Ebp", estimand=estimand, quantity="truth").sum().sum()
        yield f"model: {estimand}", [own.value, own.mcse, score.value, truth, len(results.warnings)]
    farms = populations.Farms()(np.random.default_rng(1))
    yield "farms", [farms.true_values(simstudy.Target(name, "q75"))[-1] for name in farms.outcomes]
    simstudy.check_estimator(own_estimator, estimand="median")


def additions():
    with tempfile.TemporaryDirectory() as folder:
        keys = ["experiment=study.yaml", "estimators=[Hajek]", "replications=3", "figures=false", f"output={folder}"]
        statuses = [main(["run", *keys]), main(["add", folder, "estimators=[Ratio]", "figures=false"])]
        results = simstudy.add(folder, {"Own": own_estimator}, progress=False, figures=False)
        rows = pd.read_csv(Path(folder, "summary.csv")).query("measure == 'rmse' and level == 'mean'")
        yield "added", [*statuses, len(results.estimators), *rows["value"]]


def numbers():
    own = {name: list(map(float, values)) for part in (surveys, simulations, additions) for name, values in part()}
    return {f"0.1: {name}": values for name, values in EARLIER["numbers"]().items()} | own
