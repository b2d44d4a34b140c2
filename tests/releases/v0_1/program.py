"""A user's program for release 0.1. It runs in `project/`, and writes only to a temporary folder."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import simstudy
from simstudy import estimators as e
from simstudy import populations, samplers, weights
from simstudy.cli import main

MODEL = "tax + kind + (1 | area)"
ESTIMATORS = {
    "HT": e.HorvitzThompson(),
    "Hajek": e.Hajek(degrees_of_freedom="area"),
    "Ratio": e.Ratio(x="tax"),
    "GREG": e.Greg("tax*kind", g_weights=False),
    "Logit": e.Hajek(weights.CalibratedWeights("tax", distance="logit", bounds=[0.2, 4], q="rooms", q_power=-1)),
    "In areas": e.HorvitzThompson(weights.CalibratedWeights("tax", level="area")),
    "Model-calibrated": e.Hajek(weights.ModelCalibratedWeights("log(tax)")),
    "Column": e.Hajek(weights.ColumnWeights("rooms")),
    "Own weights": e.WeightedMean(lambda sample, target: np.sqrt(sample.d)),
    "RIW": e.WeightedMean(weights.BlupWeights(MODEL, "ML", 1.0), 1.96),
    "EGREG": e.WeightedMean(weights.EgregWeights(MODEL, design_consistent=True)),
    "MBD": e.WeightedMean(weights.MultipurposeWeights(MODEL, "outcomes", standardise=True)),
    "EBLUP": e.Eblup("tax + (tax | area)", fpc=False),
    "Bootstrap": e.Bootstrap(e.Eblup(MODEL), 10),
    "EBP": e.Bootstrap(e.Ebp("log(tax) + (1 | area)", "symmetric"), draws=5),
    "FH": e.FayHerriot("tax", e.Greg("tax"), "pooled"),
    "wUL": e.GlmmPredictor(MODEL, form=10, scaling="area"),
    "BHF": e.Bhf(MODEL),
    "MQ": e.MQuantile("tax", weights.DesignWeights()),
    "PSpline": e.PSpline("tax", 2, 3),
    "YR": e.YouRao(MODEL, weights.TrimmedWeights(1.2), True),
    "PR": e.PrasadRao(weights.StratumWeights(strata=3), "weighted"),
    "NPAR": e.PrasadRao(weights.SmoothedWeights("NPAR")),
}
FORMULAS = [
    "floor area + kind",
    "log(`floor area`) + C(rooms)",
    "I(tax**2) + {rooms / 2}",
    "np.sqrt(tax) + np.where(rooms > 2, tax, 0)",
    "np.maximum(tax - 8, 0) + np.digitize(rooms, [2, 4]) + abs(tax - 5)",
    "I((rooms > 2) & ~(tax < 7)) + I(rooms % 2) + I(rooms // 3)",
    "I(np.isin(kind, ['farm', 'flat']) * tax) + I(kind == 'farm')",
    "C(kind, contr.treatment('flat')) + C(rooms, contr.sum)",
    "C(kind, levels=['house', 'farm', 'flat']):tax",
    "center(tax):scale(rooms) + standardize(tax)",
    "poly(tax, degree=2, raw=True) + poly(rooms, 2)",
    "bs(tax, df=4) + cr(rooms, df=3)",
    "bs(tax, knots=[6, 9], degree=1)",
    "(tax + rooms + kind)**2 - tax:rooms",
    "kind/tax - 1",
    "0 + kind:C(rooms > 3) + exp(-tax) + log10(tax) + log2(rooms)",
    "I((tax).clip(4, 12)) + I((rooms > 3).astype('float'))",
    "area + tax",
]
SAMPLERS = {
    "srs": samplers.SimpleRandom(50),
    "neyman": samplers.Stratified("area", 50, "neyman", neyman_on="tax", minimum=3),
    "systematic": samplers.Systematic(50, order_by="tax"),
    "poisson": samplers.Poisson(n=50, size="tax"),
    "pps": samplers.Pps(size="tax", n=50),
    "informative": samplers.Informative(by="area", n=50, on="income"),
    "clusters": samplers.Clustered("village", 14, per_cluster=4, by="area"),
    "nonresponse": samplers.Nonresponse(samplers.SimpleRandom(70), 0.7, on="tax", classes="kind"),
}
POPULATIONS = {
    "broadacre": populations.Broadacre(),
    "elliott": populations.Elliott(size=2000),
    "households": populations.Households(500, 5),
    "glmm": populations.Glmm(),
    "resampled": populations.Resampled("survey.csv", "area", "income", weight="w", size=300),
}


def own_sampler(population, rng):
    rows = rng.choice(len(population.data), 60, replace=False)
    return population.sample(rows, 60 / len(population), samplers.Stage(60 / len(population)))


def own_estimator(sample, target):
    y, w = sample.values(target), sample.design_weights
    means = (w * y).groupby(sample.area).sum() / w.groupby(sample.area).sum()
    means *= sample.population_means["tax"] / sample.data.groupby("area")["tax"].mean()
    share = sample.area_sizes / len(sample.population_data)
    whole = (means * share).sum() + sample.rng.normal() * sample.inclusion_probability.mean()
    return simstudy.Estimate(
        means, whole, mse=0 * means + sample.y(target).var(), diagnostics={"n": sum(sample.counts)}
    )


def surveys():
    design = {"area": "area", "weight": "w", "strata": "area"}
    sample = simstudy.TableFile("survey.csv", decimal="point", na_values=[-99], labels=["village"])
    estimated = {
        "linear": simstudy.estimate(sample, "census.csv", ESTIMATORS, outcomes=["income", "visits"], **design),
        "formulas": simstudy.estimate(
            "survey.csv", "census.csv", {text: e.Greg(text) for text in FORMULAS}, outcomes="income", **design
        ),
        "poverty": simstudy.estimate(
            pd.read_csv("survey.csv"),
            "census.csv",
            [e.Hajek(), e.Ebp(MODEL), own_estimator],
            outcomes="income",
            estimands=["total", "poverty_rate", "poverty_gap"],
            poverty_line="80%",
            cluster="village",
            **design,
        ),
    }
    for outcome, family in {"owns": "binomial", "visits": "poisson"}.items():
        models = [e.Greg("log(tax)", family), e.GlmmPredictor("log(tax) + (1 | area)", family)]
        estimated[family] = simstudy.estimate("survey.csv", "census.csv", models, outcomes=outcome, **design)
    areas = pd.read_csv("census.csv").groupby("area").agg(N=("tax", "size"), tax=("tax", "mean")).reset_index()
    models = [e.Greg("tax"), e.Eblup("tax + (1 | area)"), e.FayHerriot("tax")]
    estimated["areas"] = simstudy.estimate("survey.csv", areas, models, outcomes="income", count="N", **design)
    for case, result in estimated.items():
        for name, rows in result.estimates.groupby("estimator"):
            yield f"{case}: {name}", rows[["estimate", "mse", "lower", "upper", "cv", "n"]].abs().sum().tolist()
        yield (
            f"{case}: the rest",
            [result.weights["weight"].sum(), len(result.failures), *result.poverty_lines.values()],
        )


def simulations():
    census = populations.File("census.csv", "area", ["income"])
    designs = {**SAMPLERS, "own": own_sampler}
    pair = {"Hajek": e.Hajek(), "EBLUP": e.Eblup(MODEL), "Own": own_estimator}
    scenarios = [simstudy.Scenario(name, census, one, pair, factors={"design": name}) for name, one in designs.items()]
    study = simstudy.Study(scenarios, replications=8, seed=5, reference="Hajek", cv_limit=0.2, n_jobs=1)
    results = study.with_estimators({"HT": e.HorvitzThompson()}).run(progress=False)
    for name in results.scenarios():
        ratio = results.measure("rmse", "EBLUP", "mean", scenario=name) / results.measure("rmse", "HT", scenario=name)
        bias = results.only(range(1, 5)).measure("bias", "Own", area="03", scenario=name)
        coverage = results.measure("coverage", "Hajek", "median", scenario=name)
        yield f"design: {name}", [ratio.value, ratio.mcse, bias.value, coverage.value]
    (srs,) = results.scenarios(design="srs")
    by_replicate = results.by_replicate("EBLUP", scenario=srs)
    yield "average", [results.average(by_replicate["estimate"]).value, len(results.replicates())]
    yield "areas", [*results.areas(srs)[["N", "n"]].sum(), *results.truth(scenario=srs)]
    yield (
        "replay",
        [study.replay(3, srs).estimates["estimate"].sum(), results.estimates("HT", scenario=srs).sum().sum()],
    )
    for name, source in POPULATIONS.items():
        results = simstudy.run(source, samplers.SimpleRandom(100), [e.Hajek()], replications=3, progress=False)
        yield f"population: {name}", [results.truth(outcome=results.summary["outcome"][0]).sum()]
    table = pd.read_csv("census.csv")
    population = simstudy.Population(table, "area", "income", hidden=["visits"], note="A note.")
    yield "truth", population.true_means(simstudy.Target("income", "poverty_gap", 200.0)).tolist()
    precision = simstudy.Precision("relative_bias", 0.02, minimum=10)
    results = simstudy.run(population, own_sampler, [e.Hajek()], precision=precision, progress=False, n_jobs=1)
    yield "precision", [results.measure("bias", "Hajek").n]
    study = simstudy.load_study("burgard_dorr", "estimators=[GREG,wUL]", replications=2, n_jobs=1, reference=None)
    yield "load_study", [study.run(progress=False).replicates()["estimate"].sum()]
    simstudy.check_estimator(e.Hajek())


def commands():
    keys = "sample=survey.csv weight=w strata=area population.path=census.csv area=area outcomes=income covariates=tax"
    more = ["estimators=[GREGW,RIP,XRE,MBD2]", "methods.RIP.bootstrap=5", "methods.GREGW.distance=raking"]
    with tempfile.TemporaryDirectory() as folder:
        status = main(["estimate", *keys.split(), *more, "sample.drop_missing=true", f"output={folder}"])
        table = pd.read_csv(Path(folder, "estimates.csv"))
        yield "estimate command", [status, *table[["estimate", "mse", "lower", "upper", "cv", "n"]].sum()]


def numbers():
    return {name: list(map(float, values)) for part in (surveys, simulations, commands) for name, values in part()}
