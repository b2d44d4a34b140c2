from dataclasses import dataclass, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from simstudy import Estimate, InputError, Population, Target, Traits, run
from simstudy.core.estimate import by_domain
from simstudy.estimators import Bhf, Bootstrap, Eblup, Ebp, FayHerriot, Hajek, PrasadRao, YouRao
from simstudy.samplers import Stratified
from simstudy.textbook import chambers
from tests.support import Y, draw, small_table, unequal, with_an_empty_area

MODEL = "x + (1 | area)"
TABLE = small_table().assign(state=lambda rows: np.where(rows["area"].isin(["A1", "A3", "A6"]), "east", "west"))
POPULATION = Population(TABLE, "area", "y", levels=["state"])


def seeded(sample):
    sample.use_streams(lambda _: np.random.default_rng(1), "")
    return sample


def dense(parameters, slopes):
    """X, G and G's derivatives in the parameters, for all units."""
    same_area, x = (TABLE["area"].to_numpy()[:, None] == TABLE["area"].to_numpy()) * 1.0, TABLE["x"].to_numpy()
    derivatives = {"variance:area": same_area}
    if slopes:
        derivatives |= {
            "covariance:area:x": same_area * (x[:, None] + x),
            "variance:area:x": same_area * np.outer(x, x),
        }
    G = sum(parameters[name] * own for name, own in derivatives.items())
    return np.column_stack([np.ones(len(x)), x]), G, derivatives


@pytest.mark.parametrize("formula", [MODEL, "x + (x | area)"])
@pytest.mark.parametrize("fpc", [True, False])
def test_the_eblups_mse_at_a_level_is_the_dense_formulas(formula, fpc):
    sample = with_an_empty_area(POPULATION)
    found = Eblup(formula, fpc=fpc)(sample, Y)
    parameters = found.model.parameters()
    X, G, derivatives = dense(parameters, formula != MODEL)
    expected = [
        chambers.eblup_mse(X, sample.rows, U, G, parameters["variance:residual"], list(derivatives.values()), fpc)
        for U in ((TABLE["state"] == state).to_numpy() * 1.0 for state in ("east", "west"))
    ]
    assert_allclose(found.levels["state"].mse, expected, rtol=1e-7)


def test_the_standard_errors_of_variances_come_from_the_dense_information():
    sample = draw(POPULATION)
    model = Eblup("x + (x | area)")(sample, Y).model
    _, G, derivatives = dense(model.parameters(), slopes=True)
    derivatives["variance:residual"], own = np.eye(len(G)), np.ix_(sample.rows, sample.rows)
    W = np.linalg.inv(G[own] + model.parameters()["variance:residual"] * np.eye(len(sample)))
    information = [[np.trace(W @ A[own] @ W @ B[own]) / 2 for A in derivatives.values()] for B in derivatives.values()]
    actual = [model.standard_errors()[name] for name in derivatives]
    assert_allclose(actual, np.sqrt(np.diag(np.linalg.inv(information))), rtol=1e-7)


def test_effects_and_residuals_add_up_to_the_sampled_values():
    sample = draw(POPULATION)
    model, rows = Eblup("x + (x | area)")(sample, Y).model, sample.data
    own = model.effects()["area"].loc[rows["area"]] + [model.parameters()[name] for name in ("(Intercept)", "x")]
    assert_allclose(own["(Intercept)"].to_numpy() + own["x"].to_numpy() * rows["x"] + model.residuals(), rows["y"])


def test_a_coefficient_whose_reference_category_has_no_sample_is_missing():
    table = TABLE.assign(g=np.where(TABLE["area"] == "A1", TABLE["g"], TABLE["g"].replace("a", "b")))
    sample = Population(table, "area", "y").sample(np.flatnonzero(table["g"] != "a"), 0.6)
    parameters = Eblup("x + g + (1 | area)")(sample, Y).model.parameters()
    assert [name for name, value in parameters.items() if np.isnan(value)] == ["(Intercept)", "gb", "gc"]


@pytest.mark.slow
@pytest.mark.parametrize("estimator", [YouRao(MODEL), PrasadRao(), FayHerriot("x"), Eblup(MODEL)])
def test_an_analytic_mse_at_a_level_is_near_the_bootstraps(estimator):
    table = small_table(3, [400] * 60).assign(state=lambda rows: rows["area"].str[1:].astype(int) % 3)
    sample = seeded(
        Stratified("area", 600, "equal")(Population(table, "area", "y", levels=["state"]), np.random.default_rng(0))
    )
    actual, expected = (own(sample, Y).levels["state"].mse for own in (estimator, Bootstrap(estimator, 2000)))
    assert_allclose(actual, expected, rtol=0.12)  # the bootstrap's own error is 3%


@pytest.mark.parametrize("inner", [Ebp(MODEL, transformation="box_cox"), FayHerriot("x"), Eblup(MODEL, fpc=False)])
def test_a_wrapper_that_passes_an_estimate_on_has_the_same_bootstrap(inner):
    target = Target("y", "poverty_rate", 26)
    own, wrapped = (Bootstrap(x, 5)(seeded(draw(POPULATION)), target) for x in (inner, lambda s, t: inner(s, t)))
    assert_allclose(wrapped.mse, own.mse, rtol=1e-12)
    assert wrapped.notes == own.notes == ()


def test_the_bootstrap_calls_the_outer_estimator():
    def raised(sample, target):
        inner = FayHerriot("x")(sample, target)
        return Estimate(inner.areas + 100, model=inner.model)

    assert_allclose(Bootstrap(raised, 20)(seeded(draw(POPULATION)), Y).mse, 100**2, rtol=0.05)


def test_a_wrapper_that_changes_the_areas_does_not_keep_the_old_levels():
    sample = draw(POPULATION)
    inner = Eblup(MODEL)(sample, Y)
    values, mse = by_domain(replace(inner, areas=inner.areas + 1), sample.frame)
    assert_allclose(values[-3:-1], inner.levels["state"].areas + 1)
    assert np.isnan(mse[-3:-1]).all()


def test_a_users_own_model_is_simulated_from():
    def mean_with_known_variance(sample, target):
        def simulate(rng):
            return rng.normal(0, 2, len(sample)), np.zeros(len(sample.counts))

        return Estimate(sample.values(target).groupby(sample.area).mean(), model=simulate)

    found = Bootstrap(mean_with_known_variance, 500)(seeded(draw(POPULATION)), Y)
    assert np.mean(found.mse) == pytest.approx(4 / 8, rel=0.07) and not found.notes


def test_a_model_of_other_values_is_not_used():
    def on_logs(sample, target):
        inner = Eblup(MODEL)(sample.with_outcome("y", np.log(sample.y(target))), target)
        return replace(inner, areas=np.exp(inner.areas), population=None)

    with pytest.raises(InputError, match="needs a mixed model"):
        Bootstrap(on_logs, 5)(draw(POPULATION), Y)


@dataclass(frozen=True)
class AreasAlone:
    inner: object

    def __call__(self, sample, target):
        return Estimate(self.inner(sample, target).areas)


@pytest.mark.parametrize(
    ("inner", "named"), [(Eblup(MODEL), "the gaussian model x + (1 | area)"), (Ebp(MODEL), "the Ebp inside it")]
)
def test_the_bootstrap_says_which_model_it_assumed(inner, named):
    found = Bootstrap(AreasAlone(inner), 5)(seeded(draw(POPULATION)), Y)
    assert named in found.notes[0] and any(named in name for name in found.diagnostics)


def test_bhf_makes_the_eblups_draws_all_at_once():
    first, second = (Bootstrap(own(MODEL), 30)(seeded(draw(POPULATION)), Y).mse for own in (Bhf, Eblup))
    assert (first == second).all()


def test_a_sample_with_other_weights_gives_their_weighted_means():
    sample = unequal(POPULATION)
    weights = np.arange(1.0, len(sample) + 1) + 2
    expected = np.bincount(sample.codes, weights * sample.y(Y)) / np.bincount(sample.codes, weights)
    assert_allclose(Hajek()(sample.with_weights(weights), Y).areas, expected)
    assert not np.allclose(Hajek()(sample, Y).areas, expected)


def test_a_sampler_can_observe_a_covariate_with_an_error():
    def with_error(population, rng):
        sample = Stratified("area", 64, "equal")(population, rng)
        return sample.with_columns(x=2 * sample.data["x"])

    slopes = [
        run(POPULATION, own, {"EBLUP": Eblup(MODEL)}, replications=3, n_jobs=1).parameter("x", "EBLUP").value
        for own in (Stratified("area", 64, "equal"), with_error)
    ]
    assert slopes[1] == pytest.approx(slopes[0] / 2)


def test_an_estimator_that_declares_that_it_counts_persons_is_not_refused():
    def by_members(sample, target):
        rows = sample.data
        return Estimate(
            (rows["y"] * rows["members"]).groupby(sample.area).sum() / rows.groupby(sample.area)["members"].sum()
        )

    arguments = Population(TABLE.assign(members=2), "area", "y", persons="members"), Stratified("area", 64, "equal")
    with pytest.raises(InputError, match="takes no account of persons"):
        run(*arguments, [by_members], replications=2, n_jobs=1)
    assert run(*arguments, [Traits(counts_persons=True)(by_members)], replications=2, n_jobs=1).failures.empty
