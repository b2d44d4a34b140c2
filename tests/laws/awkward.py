"""Seeded data that is as awkward as a real survey's, and every estimator of the catalogue, to put the laws to."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from simstudy import Population, load_study
from simstudy.config import catalogue
from simstudy.core.stages import Stage
from simstudy.core.target import make_target
from simstudy.core.traits import traits_of
from simstudy.engine.replicate import seeds
from simstudy.engine.replicate.applying import all_calls, apply_calls
from simstudy.engine.replicate.recorder import Recorder
from simstudy.estimators import MQuantile
from simstudy.estimators.design_based.base import DesignBased

SIZES = [40, 30, 9, 60, 45, 80, 35, 50, 70, 25, 55, 65]
COUNTS = [0, 1, 9, 14, 8, 20, 2, 11, 16, 6, 12, 15]  # the first area has no unit, the second one, and the third all
OUTCOMES = {
    "skewed": lambda y, rng: y,
    "zeros": lambda y, rng: y * (rng.random(len(y)) > 0.3),
    "losses": lambda y, rng: np.where(rng.random(len(y)) < 0.04, -2 * y, y),
    "ties": lambda y, rng: np.ceil(y / 500) * 500,
    "top-coded": lambda y, rng: np.minimum(y, np.quantile(y, 0.7)),
    "rare": lambda y, rng: 1.0 * (y > np.quantile(y, 0.9)),
}
KINDS = [*OUTCOMES, "unsampled category"]
ESTIMANDS = ["mean", "poverty_rate", "poverty_gap", "median", "gini", "quintile_share"]
# Settings that take another path through the code than any preset does.
VARIANTS = {
    "EBP-none": {"like": "EBP", "transformation": "none"},
    "EBP-log_shift": {"like": "EBP", "transformation": "log_shift"},
    "EBP-box_cox": {"like": "EBP", "transformation": "box_cox"},
    "EBP-dual": {"like": "EBP", "transformation": "dual"},
    "EBP-emdi": {"like": "EBP", "shift": "minimum"},
    "EBP-bootstrap": {"like": "EBP", "bootstrap": 5, "draws": 5},
    "EBLUP-bootstrap": {"like": "EBLUP", "bootstrap": 5},
    "FH-log": {"like": "FH", "transformation": "log"},
    "FH-arcsin": {"like": "FH", "transformation": "arcsin"},
    "FH-ml": {"like": "FH", "method": "ml"},
    "FH-moments": {"like": "FH", "method": "fay_herriot"},
    "FH-prasad_rao": {"like": "FH", "method": "prasad_rao"},
    "FH-adjusted": {"like": "FH", "method": "adjusted_reml"},
    "FH-car": {"like": "FH", "formula": "x + car(1 | area)"},
    "RFH-limited": {"like": "RFH", "limit": 1},
    "EBLUP-nested": {"like": "EBLUP", "formula": "x + g + (1 | area/g)"},
    "EBLUP-spatial": {"like": "EBLUP", "formula": "x + g + sar(1 | area)"},
    "EBP-nested": {"like": "EBP", "formula": "x + g + (1 | area/g)"},
    "RIW-spatial": {"like": "RIW", "weights": {"formula": "x + g + sar(1 | area)"}},
    "FH-pooled": {"like": "FH", "variances": "pooled"},
    "GREG-poisson": {"like": "GREG", "family": "poisson"},
    "GREGW-area": {"like": "GREGW", "weights": {"formula": "1", "level": "area"}},
    "Hajek-BLUP": {"like": "Hajek", "weights": {"_target_": "simstudy.weights.BlupWeights", "formula": "x + g"}},
}
NAMES = [*catalogue.estimators(), *VARIANTS]
_CHEAPER = {"MERF.max_steps": 2, "MERF.model.n_estimators": 10, "wUL-bootstrap.bootstrap.draws": 39}


@cache
def estimators():
    keys = {"covariates": "x + g", "slope": "x", "sampler.n": 99}
    keys |= {f"methods.{key}": value for key, value in (VARIANTS | _CHEAPER).items()}
    return load_study(population="households", sampler="srs", estimators=NAMES, **keys).scenarios[0].estimators


def estimands_of(name, kind):
    """Those that the estimator does not refuse as a user's mistake."""
    family = getattr(estimators()[name], "family", None)
    if family == "binomial":
        return ["poverty_rate"]
    if family == "poisson" and kind == "losses":
        return ESTIMANDS[1:3]
    if isinstance(estimators()[name], MQuantile):
        return ["mean"]
    return ESTIMANDS if traits_of(estimators()[name]).any_estimand else ESTIMANDS[:3]


def has_design_variance(name):
    """A learner or a mixed model has one only in the form that adds the weighted residuals."""
    estimator = estimators()[name]
    adds_residuals = getattr(estimator, "kind", "assisted") == "assisted" and getattr(estimator, "form", 10) == 10
    return isinstance(estimator, DesignBased) and adds_residuals


def cases(name, thorough):
    """Pairs of a kind of data and an estimand. The quick tests take two of them."""
    if thorough:
        return [(kind, estimand) for kind in KINDS for estimand in estimands_of(name, kind)]
    return [("zeros", estimands_of(name, "zeros")[0]), ("top-coded", estimands_of(name, "top-coded")[-1])]


quick_and_thorough = pytest.mark.parametrize(
    "thorough", [pytest.param(False, id="quick"), pytest.param(True, id="thorough", marks=pytest.mark.slow)]
)


@cache
def census(kind, seed=0):
    """A row for each unit. Those with a `pi` above 0 are sampled, with weights that differ up to thirtyfold."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    area = np.repeat(np.arange(len(SIZES)), SIZES)
    x, g = rng.lognormal(1, 0.5, len(area)), rng.choice(["a", "b", "c"], len(area))
    y = np.exp(6.5 + 0.15 * x + 0.3 * (g == "b") + rng.normal(0, 0.3, len(SIZES))[area] + rng.normal(0, 0.5, len(area)))
    pi = np.zeros(len(area))
    for d, (size, n) in enumerate(zip(SIZES, COUNTS, strict=True)):
        shares = rng.choice([1, 4, 40], n, p=[0.5, 0.35, 0.15])
        pi[np.flatnonzero(area == d)[:n]] = 1 / (1 + (size - n) * shares / max(shares.sum(), 1))
    if kind == "unsampled category":
        g[(area < 2) & (pi == 0) & (rng.random(len(area)) < 0.3)] = "d"
    y = OUTCOMES.get(kind, OUTCOMES["skewed"])(y, rng)
    return pd.DataFrame({"area": [f"A{d + 1:02}" for d in area], "x": x, "g": g, "y": y, "pi": pi})


def neighbours(table):
    """The areas lie on a line in the order of their sizes, whatever their names. The largest is an island."""
    line = table["area"].value_counts(ascending=True).index[:-1]
    return pd.DataFrame({"from": line[:-1], "to": line[1:]})


def target_for(table, estimand):
    """The poverty line lies between two values, so that no rounding can move a unit across it."""
    values = np.unique(table["y"][table["y"] > 0])
    return make_target("y", estimand, 0.99 * float(values[len(values) // 4]), np.ones(1) * values[0])


class Answer(NamedTuple):
    table: pd.DataFrame  # a row for each area, by its label, and one for "population"
    failure: str | None
    result: object
    is_random: bool


def answer(name, table, estimand):
    """What the estimator gives in a simulation."""
    population = Population(table.drop(columns="pi"), "area", "y", neighbours=neighbours(table))
    rows = np.flatnonzero(table["pi"] > 0)
    pi = table["pi"].to_numpy()[rows]
    sample = population.sample(rows, pi, Stage(pi, population.frame.codes[rows]))
    target = target_for(table, estimand)
    (call,) = all_calls([target], {name: estimators()[name]})
    recorder, attempts, streams = Recorder(sample.frame, 1, 1), [], []

    def stream(key):
        streams.append(key)
        return seeds.estimator_stream(1, "", 1, 1, key)

    apply_calls(sample, [call], stream, recorder, observer=attempts.append)
    block = recorder.block_without_truth([call.task], sample.counts)
    values = {column: getattr(block, column)[0, 0] for column in ("estimate", "mse", "lower", "upper")}
    places = [*population.frame.labels, "population"]
    found = pd.DataFrame({**values, "truth": population.true_values(target)}, places)
    return Answer(found, block.failure[0, 0], attempts[0].result, bool(streams))


@cache
def plain_answer(name, kind, estimand):
    return answer(name, census(kind), estimand)
