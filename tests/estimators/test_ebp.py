import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import skew
from statsmodels.formula.api import mixedlm, ols

from simstudy import EstimationError, Target
from simstudy.estimators import Ebp
from simstudy.populations import Households

FORMULA = "log_x + (1 | area)"
TARGETS = [Target("income"), Target("income", "poverty_rate", 9000), Target("income", "poverty_gap", 9000)]


@pytest.fixture(scope="module")
def households():
    return Households(400, 8, area_sd=0.4)(np.random.default_rng(0))


@pytest.fixture(scope="module")
def sample(households):
    return households.sample(np.flatnonzero(households.frame.codes > 0)[::5], 0.2)


@pytest.mark.parametrize("shift", [0, 2500])
def test_the_closed_forms_equal_molina_and_raos_monte_carlo(households, sample, shift):
    fit = mixedlm("z ~ log_x", sample.data.assign(z=np.log(sample.data["income"] + shift)), groups=sample.codes).fit(
        gtol=1e-9
    )
    between, codes, rng = fit.cov_re.iloc[0, 0], households.frame.codes, np.random.default_rng(1)
    gamma = between * sample.counts / (between * sample.counts + fit.scale)
    effects = np.array([fit.random_effects[d].iloc[0] if d else 0 for d in range(8)])
    drawn = rng.normal(effects, np.sqrt(between * (1 - gamma)), (20_000, 8))
    incomes = np.exp(rng.normal(fit.predict(households.data).to_numpy() + drawn[:, codes], fit.scale**0.5)) - shift
    incomes[:, sample.rows] = sample.data["income"]
    for target in TARGETS:
        means = target.unit_values(incomes) @ np.eye(8)[codes] / households.frame.sizes
        actual = Ebp(FORMULA, shift)(sample, target).areas
        assert (abs(actual - means.mean(axis=0)) < 4 * means.std(axis=0) / np.sqrt(len(means))).all()


def test_values_of_zero_or_less_get_the_shift_that_removes_the_skew(sample):
    lowered = sample.with_outcome("income", sample.y(TARGETS[0]) - 9000)
    shift = Ebp(FORMULA)(lowered, TARGETS[0]).model.parameters()["transformation:shift"]
    assert skew(
        ols("z ~ log_x", sample.data.assign(z=np.log(lowered.y(TARGETS[0]) + shift))).fit().resid
    ) == pytest.approx(0, abs=1e-6)
    assert_allclose(
        Ebp(FORMULA)(lowered, TARGETS[0]).areas + 9000, Ebp(FORMULA, "symmetric")(sample, TARGETS[0]).areas, rtol=1e-6
    )
    assert not Ebp(FORMULA)(sample, TARGETS[0]).diagnostics["shifted"]
    with pytest.raises(EstimationError, match="Raise the shift"):
        Ebp(FORMULA, 0)(lowered, TARGETS[0])
