"""A design variance is nearly unbiased under every sampler, with and without nonresponse."""

import numpy as np
import pandas as pd
import pytest

from simstudy import Population, Target, load_study
from simstudy.config import catalogue
from tests.laws.awkward import estimators, has_design_variance

# A sampler that is added to the catalogue fails here until it has an entry.
DESIGNS = {
    "direct": [],  # It draws no units. test_direct_samples.py holds it to its variance.
    "srs": [{"n": 400}, {"per_area": [60, 90, 120, 130]}],
    "stratified": [{"by": "stratum", "n": 400, "minimum": 4}],
    "poisson": [{"n": 400, "size": "x"}],
    "pps": [{"n": 400, "size": "x"}],
    "systematic": [{"n": 400}],
    "cluster": [
        {"cluster": "village", "clusters": 80},
        {"cluster": "village", "clusters": 100, "per_cluster": 4},
        {"cluster": "village", "by": "area", "allocation": [20, 25, 30, 35]},
    ],
    "informative": [{"n": 400, "on": "y"}],
    "broadacre": [],  # it is the stratified sampler, with one population's sample sizes
}
NONRESPONSE = {"full response": None, "one class": {"rate": 0.6}, "classes": {"rate": 0.6, "classes": "g"}}
EVERY = [(name, k) for name in catalogue.choices("sampler") for k in range(len(DESIGNS[name]))]


def population(seed):
    """Strata and villages differ much, so that the number who respond in each matters.

    No variance of a systematic sample is unbiased for every list, so the strata are in a random order.
    """
    rng = np.random.default_rng(seed)
    village = np.repeat(np.arange(300), 6)
    stratum, x, g = village // 10, rng.lognormal(1, 0.4, 1800), rng.choice(["a", "b", "c"], 1800)
    effects = rng.normal(0, 3, 30)[stratum] + rng.normal(0, 1, 300)[village]
    y = 12 + x + 2 * (g == "b") + effects + rng.gamma(4, 1, 1800)
    table = pd.DataFrame({"area": village % 4, "stratum": stratum, "village": village, "x": x, "g": g, "y": y})
    return Population(table.sample(frac=1, random_state=seed), "area", "y")


def variance_ratios(design, k, nonresponse, chosen, replications):
    """The mean variance estimate over the MSE, for the areas together and for the population, with its error."""
    keys = {f"sampler.{key}": value for key, value in DESIGNS[design][k].items()}
    keys |= {f"nonresponse.{key}": value for key, value in (NONRESPONSE[nonresponse] or {}).items()}
    sampler = load_study(population="households", sampler=design, estimators=["HT"], **keys).scenarios[0].sampler
    rng, found = np.random.default_rng(1), []
    lists = replications // 4 if design == "systematic" else 10  # a list has only a few systematic samples
    for seed in range(lists):
        units = population(seed)
        line = float(np.quantile(units.y("y"), 0.4))
        targets = [Target("y", "poverty_rate", line) if name == "LGREG" else Target("y") for name in chosen]
        truths = [units.true_values(target) for target in targets]
        for _ in range(replications // lists):
            sample = sampler(units, rng)
            for name, target, truth in zip(chosen, targets, truths, strict=True):
                own = estimators()[name](sample, target)
                squares = (np.append(own.areas, own.population) - truth) ** 2
                found.append([[own.mse.sum(), own.population_mse], [squares[:-1].sum(), squares[-1]]])
    variances, squares = np.reshape(found, (-1, len(chosen), 2, 2)).transpose(2, 0, 1, 3)
    ratios = variances.mean(axis=0) / squares.mean(axis=0)
    errors = (variances - ratios * squares).std(axis=0) / squares.mean(axis=0) / len(squares) ** 0.5
    return pd.DataFrame(ratios, chosen, ["areas", "population"]), errors


def assert_nearly_unbiased(ratios, errors):
    """Four fitted coefficients take 4% from a variance on 100 primary units. An area's own mean takes a further 5%
    from one on 20 clusters, as in R's survey package. The rest is three Monte Carlo standard errors."""
    assert ((ratios - 1).abs() < [0.09, 0.04] + 3 * errors).all(axis=None), ratios.round(2)


@pytest.mark.slow
@pytest.mark.parametrize("nonresponse", NONRESPONSE)
@pytest.mark.parametrize(("design", "k"), EVERY)
def test_every_design_variance_is_nearly_unbiased(design, k, nonresponse):
    chosen = [name for name in catalogue.estimators() if has_design_variance(name)]
    assert_nearly_unbiased(*variance_ratios(design, k, nonresponse, chosen, 1000))


@pytest.mark.parametrize(("design", "k"), [("stratified", 0), ("cluster", 1)])
def test_the_variances_allow_for_the_random_number_who_respond(design, k):
    assert_nearly_unbiased(*variance_ratios(design, k, "one class", ["HT", "Hajek"], 1000))
