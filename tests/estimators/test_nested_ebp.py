"""EBP, CensusEB and ELL with nested effects, against the closed form of Marhuenda and others (2017)."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from simstudy.core.estimate import by_domain
from simstudy.core.target import make_target
from simstudy.estimators import ELL, CensusEB, Eblup, Ebp
from tests.dense_models import unit_case
from tests.support import Y

TERMS = "(1 | county)", "(1 | village)"


def closed_form(table, p, uses_sample):
    """The mean and the variance of each unit's log, as a further unit of its village."""
    between, within, error = p["variance:county"], p["variance:village"], p["variance:residual"]
    fixed, sampled = p["(Intercept)"] + p["x"] * table["x"], table["sampled"] & uses_sample
    n = sampled.groupby(table["village"]).sum()
    r = ((table["y"] - fixed) * sampled).groupby(table["village"]).sum() / n.clip(lower=1)
    a, county = n / (n * within + error), n.index // 3
    gamma, c = within * a, between / (1 + between * a.groupby(county).transform("sum"))
    u = c * (a * r).groupby(county).transform("sum")
    effect, variance = u + gamma * (r - u), error + within * (1 - gamma) + (1 - gamma) ** 2 * c
    return fixed.to_numpy() + effect[table["village"]].to_numpy(), variance[table["village"]].to_numpy()


def on_both_scales(key):
    case = unit_case(*TERMS, key=(key,))
    return (replace(case, table=case.table.assign(y=scale(case.table["y"] / 4))) for scale in (np.positive, np.exp))


@pytest.mark.parametrize("key", ["county", "village"])
@pytest.mark.parametrize("estimator", [Ebp, CensusEB, ELL])
def test_poverty_rates_and_means_equal_the_closed_form(estimator, key):
    logs, case = on_both_scales(key)
    parameters = Eblup(logs.formula)(logs.sample, Y).model.parameters()
    m, s2 = closed_form(logs.table, parameters, uses_sample=estimator is not ELL)
    y, is_kept = case.table["y"].to_numpy(), case.table["sampled"] & (estimator is Ebp)
    for target, own, expected in [
        (make_target("y", "poverty_rate", 15.0, y), y < 15, norm.cdf((np.log(15) - m) / np.sqrt(s2))),
        (Y, y, np.exp(m + s2 / 2)),
    ]:
        estimate = estimator(case.formula)(case.sample, target)
        values = by_domain(estimate, case.sample.frame)[0]
        assert_allclose(values, case.shares @ np.where(is_kept, own, expected), rtol=1e-6)
        assert estimate.model.parameters() == pytest.approx(parameters | {"transformation:shift": 0}, rel=1e-6)


def test_simulated_censuses_share_each_countys_and_each_villages_effect():
    """The expected Gini coefficient of a county depends on how its units' values are correlated."""
    logs, case = on_both_scales("county")
    theta, s = logs.theta(Eblup(logs.formula)(logs.sample, Y)), logs.s
    V = logs.Z @ logs.G(theta) @ logs.Z.T + theta[-1] * np.eye(len(logs.X))
    B = np.linalg.solve(V[np.ix_(s, s)], V[s]).T
    X = logs.X[s]
    beta = np.linalg.solve(X.T @ np.linalg.solve(logs.V(theta), X), X.T @ np.linalg.solve(logs.V(theta), logs.y))
    rng, y = np.random.default_rng(0), case.table["y"].to_numpy()
    censuses = np.exp(rng.multivariate_normal(logs.X @ beta + B @ (logs.y - X @ beta), V - B @ V[s], 2000))
    target = make_target("y", "gini", None, y)
    ginis = np.array([[target.value(own) for own in censuses[:, case.table["county"] == d]] for d in (4, 8, 12)])
    case.sample.use_streams(lambda name: rng, "")
    actual = Ebp(case.formula, draws=2000)(case.sample, target).areas[[4, 8, 12]]
    assert (np.abs(actual - ginis.mean(axis=1)) < 4 * ginis.std(axis=1) * np.sqrt(2 / 2000)).all()
