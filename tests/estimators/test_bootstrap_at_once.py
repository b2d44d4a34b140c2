"""A bootstrap from sufficient statistics has the distribution of one that draws and fits whole populations."""

import numpy as np
import pytest
from scipy import stats

from simstudy import Population, Target
from simstudy.estimators import Bootstrap, Eblup, Ebp
from simstudy.models.linear_mixed.model import mixed_fit
from simstudy.models.linear_mixed.refits import _drawn_sums
from tests.support import Y, small_table, with_an_empty_area

TABLE = small_table().assign(members=lambda t: 1 + t.index % 3, size=lambda t: t.groupby("area")["x"].transform("size"))


def test_the_drawn_sums_are_distributed_as_those_of_drawn_outcomes():
    """One area is empty, one has a single unit, and one covariate is constant within areas."""
    rows = [*np.flatnonzero(~TABLE["area"].isin(["A1", "A3"]))[:30], TABLE["area"].eq("A1").idxmax()]
    sums = mixed_fit(Population(TABLE, "area", "y").sample(rows, 0.2), Y, "x + size + (x | area)").gls.sums
    rng = np.random.default_rng(0)
    effects = np.tile(rng.normal(size=(8, 2)), (20_000, 1, 1))
    y = np.einsum("qi,biq->bi", sums.z, effects[:, sums.area]) + 1.5 * rng.normal(size=(len(effects), len(rows)))
    zy = np.einsum("qi,bi,id->bdq", sums.z, y, np.eye(8)[sums.area])
    actual, expected = (
        np.column_stack([xy, yy, zy.reshape(len(y), -1)])
        for xy, yy, zy in (_drawn_sums(sums, effects, 1.5, rng), (y @ sums.x.T, (y**2).sum(axis=1), zy))
    )
    sd = np.where(expected.std(axis=0) > 0, expected.std(axis=0), 1)
    assert np.abs((actual.mean(axis=0) - expected.mean(axis=0)) / sd).max() < 0.04
    assert np.abs(np.cov((actual / sd).T) - np.cov((expected / sd).T)).max() < 0.06
    centre = np.einsum("qi,iq->i", sums.z, effects[0, sums.area])
    assert stats.kstest(actual[:, 3] / 1.5**2, stats.ncx2(len(rows), centre @ centre / 1.5**2).cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("estimator", "target", "persons"),
    [
        (Eblup("x + g + (1 | area)"), Y, None),
        (Eblup("x + offset(x) + (x | area)", "ML"), Y, "members"),
        (Ebp("g + (1 | area)"), Target("y", "poverty_rate", 26), "members"),
        (Ebp("x + (1 | area)", 5), Target("y", "poverty_gap", 26), "members"),
        (Ebp("x + (1 | area)", transformation="none"), Y, None),
    ],
)
def test_its_errors_are_distributed_as_those_of_draws_made_one_by_one(monkeypatch, estimator, target, persons):
    sample, bootstrap = with_an_empty_area(Population(TABLE, "area", "y", persons=persons)), Bootstrap(estimator, 1500)
    sample.use_streams(lambda _: np.random.default_rng(1), "")
    at_once, for_mse = (estimator.bootstrap_at_once(sample, target, 15_000, alone) for alone in (False, True))
    monkeypatch.setattr(type(estimator), "bootstrap_at_once", lambda *_, **__: None)
    one_by_one = bootstrap._all_draws(estimator(sample, target), sample, target)[0]
    assert stats.ks_2samp(at_once, one_by_one).pvalue.min() > 0.001
    assert stats.ttest_ind(at_once**2, one_by_one**2).pvalue.min() > 0.001
    assert stats.ttest_ind(at_once**2, for_mse**2).pvalue.min() > 0.001


def test_the_draws_do_not_depend_on_the_signs_that_lapack_gives_to_eigenvectors(monkeypatch):
    sums = mixed_fit(with_an_empty_area(Population(TABLE, "area", "y")), Y, "x + g + (x | area)").gls.sums
    effects, eigh = np.ones((3, 8, 2)), np.linalg.eigh
    first = _drawn_sums(sums, effects, 1.5, np.random.default_rng(0))
    monkeypatch.setattr(np.linalg, "eigh", lambda matrices: (eigh(matrices)[0], -eigh(matrices)[1]))
    for drawn, again in zip(first, _drawn_sums(sums, effects, 1.5, np.random.default_rng(0)), strict=True):
        np.testing.assert_allclose(again, drawn)
