"""EBP, CensusEB, ELL and FH on transformed scales."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import simstudy
from simstudy import EstimationError, Population, Target
from simstudy.estimators import ELL, Bootstrap, CensusEB, Ebp, FayHerriot, Hajek, YouRao
from simstudy.models.area_scales import AREA_SCALES
from simstudy.models.fitted.transformed import wild_errors
from simstudy.models.transformed.expectations import expected_values
from simstudy.models.transformed.scales import BoxCox, Dual, Log, Scale
from simstudy.populations import Households
from simstudy.samplers import Stratified
from simstudy.textbook import fay_herriot, molina_rao, rojas_perilla
from simstudy.weights import DesignWeights
from tests.matrices import Matrices, own_covariance
from tests.support import ORACLE, Y, draw, oracle, small_table, unequal, with_an_empty_area

MODEL = "x + (1 | area)"
MEANS = [Y, *(Target("y", name, 26) for name in ("poverty_rate", "poverty_gap", "poverty_severity"))]


def average(y, weights):
    return np.average(y, weights=weights)


@pytest.mark.parametrize("name", ["log_shift", "box_cox", "dual"])
def test_the_chosen_parameter_is_the_peak_of_nlmes_profile(name):
    units, expected = pd.read_csv(ORACLE / "inequality_data.csv"), oracle("inequality")[name]
    sample = Population(units, "area", "y").sample(units.index, 1)
    chosen = Ebp(MODEL, transformation=name)(sample, Y).diagnostics["transformation_parameter"]
    assert chosen == pytest.approx(expected("parameter")[0], rel=1e-4)
    X = np.column_stack([np.ones(len(units)), units["x"]])
    z = rojas_perilla.scaled(name, units["y"].to_numpy(), chosen)
    assert rojas_perilla.criterion(z, X, units["area"].to_numpy()) == pytest.approx(expected("criterion")[0], abs=1e-5)


@pytest.mark.parametrize("scale", [Scale(), Log(3), BoxCox(3, 0.4), BoxCox(0, 1.5), BoxCox(0, -0.3, 400), Dual(3, 0.6)])
@pytest.mark.parametrize("target", MEANS, ids=str)
def test_expectations_equal_an_adaptive_integral(scale, target):
    mean, sd = scale.at(24), (scale.at(24) - scale.at(8)) / 1.5
    assert scale.inverse(np.array([mean]))[0] == pytest.approx(24)

    def integrand(z):
        return target.unit_values(scale.inverse(np.array([mean + sd * z])))[0] * stats.norm.pdf(z)

    kinks = [z for end in (scale.at(26), *scale.ends) if abs(z := (end - mean) / sd) < 12]
    expected = integrate.quad(integrand, -12, 12, points=kinks, limit=200)[0]
    assert expected_values(target, scale, np.array([mean]), sd)[0] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("estimator", "formula"), [(CensusEB, molina_rao.census_eb), (ELL, molina_rao.ell)])
def test_the_census_predictors_equal_the_textbooks(population, estimator, formula):
    sample, target = with_an_empty_area(population), MEANS[2]
    matrices, y = Matrices(population, sample, "x + g + (1 | area)"), sample.y(Y)
    V = matrices.V(*own_covariance(sample.with_outcome("y", np.log(y)), Y, "x + g + (1 | area)"))
    expected = [formula(target.unit_values, y, matrices.X, matrices.s, U_d, V) for U_d in matrices.places[:4]]
    assert_allclose(estimator("x + g + (1 | area)")(sample, target).areas[:4], expected, atol=1e-8)


@pytest.mark.parametrize("estimator", [Ebp, CensusEB, ELL])
def test_simulated_censuses_give_the_closed_form_of_a_mean(population, estimator):
    """A user's function is always simulated, so one that is the mean can be held to the exact value."""
    sample, predictor = with_an_empty_area(population), estimator(MODEL, transformation="box_cox", draws=3000)
    sample.use_streams(lambda _: np.random.default_rng(1), "")
    simulated, exact = predictor(sample, Target("y", average)), predictor(sample, Y)
    error = ELL(MODEL, transformation="box_cox")(sample, Y).mse ** 0.5 / 3000**0.5  # no census varies more than ELL's
    assert (np.abs(simulated.areas - exact.areas) < 4 * error).all()
    assert simulated.population == pytest.approx(np.average(exact.areas, weights=sample.frame.sizes), abs=error.max())


def test_the_ebp_of_a_census_is_the_truth_for_any_target(population):
    sample, target = population.sample(np.arange(len(population)), 1), Target("y", "gini")
    estimate = Ebp(MODEL)(sample, target)
    assert_allclose([*estimate.areas, estimate.population], population.true_values(target))


def test_with_weights_and_no_transformation_the_census_predictor_is_you_and_raos(population):
    """`YouRao` is held to emdi's weighted model in test_pseudo_eblup.py."""
    sample = unequal(population)
    actual = CensusEB(MODEL, transformation="none", weights=DesignWeights())(sample, Y)
    assert_allclose(actual.areas, YouRao(MODEL)(sample, Y).areas)


def test_each_bootstrap_draw_chooses_its_own_parameter(population, monkeypatch):
    powers = []
    inverse = BoxCox.inverse
    monkeypatch.setattr(BoxCox, "inverse", lambda scale, v: powers.append(scale.power) or inverse(scale, v))
    Bootstrap(CensusEB(MODEL, transformation="box_cox"), 5)(draw(population), MEANS[2])
    assert len(set(powers)) > 3


def test_a_wild_error_is_the_nearest_units_residual_with_a_fair_sign():
    residuals = np.array([-1.0, 3, -2])
    errors = wild_errors(np.array([10.0, 0, 20]), residuals, 2 * residuals.std(ddof=1))
    drawn = errors(np.tile([4.0, 6, 99], 2000), np.random.default_rng(0)).reshape(-1, 3)
    assert_allclose(np.abs(drawn), np.tile([6.0, 2, 4], (2000, 1)))
    assert np.abs(np.sign(drawn).mean(axis=0)).max() < 0.07


def test_the_wild_bootstrap_warns_where_the_covariates_explain_little(population):
    sample = draw(population)
    sample = sample.with_outcome("y", sample.y(Y) + 20 * sample.data["x"].to_numpy())
    flat = Bootstrap(Ebp("1 + (1 | area)"), 2, kind="wild")(draw(population), Y)
    notes = flat.notes, Bootstrap(Ebp(MODEL), 2, kind="wild")(sample, Y).notes
    assert "several times too large" in notes[0][0] and not notes[1]


@pytest.mark.parametrize("kind", ["parametric", "wild"])
@pytest.mark.slow
def test_the_bootstrap_of_a_median_estimates_its_mse(kind):
    estimator = Bootstrap(CensusEB("log_x + educated + (1 | area)", draws=10), 6, kind=kind)
    options = {"outcomes": ["income"], "estimands": ["median"], "redraw_outcomes": True, "replications": 120}
    results = simstudy.run(Households(1500, 25), Stratified("area", 300), {"it": estimator}, n_jobs=1, **options)
    ratio = results.measure("mse_ratio", "it", "mean")
    assert abs(ratio.value - 1) < 0.05 + 2 * ratio.mcse < 0.15


@pytest.mark.parametrize(
    ("name", "forward", "inverse", "slope"),
    [
        ("log", np.log, np.exp, lambda y: 1 / y),
        ("arcsin", lambda y: np.arcsin(y**0.5), lambda t: np.sin(t) ** 2, lambda y: 0.5 / (y * (1 - y)) ** 0.5),
    ],
)
def test_a_transformed_fay_herriot_equals_the_textbooks(population, name, forward, inverse, slope):
    sample = draw(population)
    sample = sample.with_outcome("y", sample.y(Y) / 100)
    direct = Hajek()(sample, Y)
    y, psi = forward(direct.areas), direct.mse * slope(direct.areas) ** 2
    X = np.column_stack([np.ones(8), sample.population_means["x"]])
    sigma2 = fay_herriot.reml_variance(y, X, psi)
    expected = fay_herriot.back_transformed(
        inverse, fay_herriot.eblup(y, X, psi, sigma2), psi * sigma2 / (psi + sigma2)
    )
    assert_allclose(FayHerriot("x", transformation=name)(sample, Y).areas, expected, rtol=1e-6)


def test_the_arcsine_has_no_answer_for_amounts(population):
    with pytest.raises(EstimationError, match="from 0 to 1"):
        FayHerriot("x", transformation="arcsin")(draw(population), Y)


@pytest.mark.parametrize(("theta", "sd"), [(-0.3, 0.1), (0.02, 0.2), (0.7, 1.0), (1.5, 0.05), (2.0, 0.3)])
def test_the_arcsines_way_back_does_not_turn_round_beyond_its_ends(theta, sd):
    def moment(power):
        inside = integrate.quad(lambda t: np.sin(t) ** (2 * power) * stats.norm.pdf(t, theta, sd), 0, np.pi / 2)[0]
        return inside + stats.norm.sf(np.pi / 2, theta, sd)

    scale, given = AREA_SCALES["arcsin"], (np.array([theta]), np.array([sd**2]))
    assert_allclose(
        [scale.mean(*given), scale.variance(*given)], [[moment(1)], [moment(2) - moment(1) ** 2]], atol=1e-9
    )


def test_on_the_log_scale_a_wholly_sampled_area_keeps_its_zero():
    table = small_table()
    first = table["area"] == table["area"].min()
    population = Population(table.assign(y=table["y"].mask(first, 0)), "area", "y")
    rows = np.flatnonzero(first | (table.index % 3 == 0))
    sample = population.sample(rows, np.where(first, 1, 1 / 3)[rows])
    estimate = FayHerriot("x", transformation="log")(sample, Y)
    assert estimate.areas[0] == estimate.mse[0] == estimate.interval[1][0] == 0 < estimate.areas[1:].min()


def test_an_offset_does_not_draw_the_logs_shift_to_the_end_of_its_range():
    def estimate_over_truth(size):
        rng = np.random.default_rng(0)
        table = pd.DataFrame({"area": np.arange(4000) % 20, "h": rng.exponential(size, 4000)})
        table["y"] = np.exp(3.5 + table["h"] + rng.normal(0, 0.4, 4000)) * (rng.random(4000) > 0.01)
        sample = Stratified("area", 800)(Population(table, "area", "y"), rng)
        return Ebp("1 + offset(h) + (1 | area)")(sample, Y).areas.mean() / table["y"].mean()

    assert estimate_over_truth(0.05) == pytest.approx(1, rel=0.05)
    with pytest.raises(simstudy.EstimationError, match="Set shift to a number"):
        estimate_over_truth(0.5)
