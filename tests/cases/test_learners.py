"""scikit-learn's models as estimators. The right values come from least squares by hand, or from an invariance."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.cluster import KMeans
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import (
    BaggingRegressor,
    IsolationForest,
    RandomForestRegressor,
    StackingRegressor,
    VotingRegressor,
)
from sklearn.linear_model import Lasso, LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeRegressor

from simstudy import InputError, Population, load_study
from simstudy.estimators import Learner
from tests.support import Y, small_table

TABLE = small_table()
ROWS = np.arange(80)
UNEQUAL = np.where(ROWS % 20 == 0, 0.02, 0.9)  # four weights are over ten times the mean


def estimate(learner, table=TABLE, rows=ROWS, pi=0.3):
    sample = Population(table, "area", "y").sample(rows, pi)
    sample.use_streams(lambda name: np.random.default_rng(1), "it")
    return learner(sample, Y)


def area_means(values):
    return TABLE.assign(value=values).groupby("area")["value"].mean()


class WeightedLine(RegressorMixin, BaseEstimator):
    """It has no `coef_`, so it is cross-validated as the wrappers are."""

    def fit(self, x, y, sample_weight):
        self.line_ = np.polyfit(x[:, 0], y, 1, w=np.sqrt(sample_weight))
        return self

    def predict(self, x):
        return np.polyval(self.line_, x[:, 0])


SCALED_LINE = make_pipeline(StandardScaler(), LinearRegression())


@pytest.mark.parametrize(
    "model",
    [
        GridSearchCV(LinearRegression(), {"copy_X": [True]}, cv=2),
        GridSearchCV(SCALED_LINE, {"linearregression__copy_X": [True]}, cv=2),
        TransformedTargetRegressor(),
        TransformedTargetRegressor(SCALED_LINE, transformer=StandardScaler()),
        VotingRegressor([("a", LinearRegression()), ("b", LinearRegression())]),
        make_pipeline(StandardScaler(), VotingRegressor([("a", LinearRegression())])),
    ],
)
def test_a_wrapper_around_a_regression_gives_the_weighted_fit(model):
    actual, expected = (estimate(Learner(one, "x", "assisted"), pi=UNEQUAL) for one in (model, WeightedLine()))
    assert_allclose([actual.areas, actual.mse], [expected.areas, expected.mse])
    assert actual.notes == expected.notes


def test_a_stack_passes_the_weights_to_both_of_its_layers():
    seen = []

    class Watched(WeightedLine):
        def fit(self, x, y, sample_weight):
            seen.append(sample_weight.max() / sample_weight.min())
            return super().fit(x, y, sample_weight)

    estimate(Learner(StackingRegressor([("a", Watched())], Watched(), cv=2), "x", "assisted"), pi=UNEQUAL)
    assert max(seen) == pytest.approx(0.9 / 0.02)


@pytest.mark.parametrize("other", [KNeighborsRegressor(), SCALED_LINE])
def test_a_vote_that_cannot_weight_all_its_members_is_refused_where_the_weights_differ(other):
    learner = Learner(VotingRegressor([("a", LinearRegression()), ("b", other)]), "x", "assisted")
    with pytest.raises(InputError, match="cannot pass the design weights"):
        estimate(learner, pi=UNEQUAL)
    assert np.isfinite(estimate(learner).areas).all()


@pytest.mark.parametrize("model", [KNeighborsRegressor(), GridSearchCV(KNeighborsRegressor(), {"p": [2]}, cv=2)])
def test_a_regressor_that_takes_no_weights_says_so_where_they_differ(model):
    learner = Learner(model, "x", "assisted")
    assert "takes no weights" in " ".join(estimate(learner, pi=UNEQUAL).notes)
    assert "takes no weights" not in " ".join(estimate(learner).notes)


@pytest.mark.parametrize(("trees", "pi"), [(10, UNEQUAL), (2, 0.3)])
@pytest.mark.parametrize("forest", [RandomForestRegressor, pytest.param(BaggingRegressor, marks=pytest.mark.slow)])
def test_a_unit_that_is_never_out_of_bag_is_cross_validated(forest, trees, pi):
    table = TABLE.assign(y=1000 + TABLE["y"] / 100)
    with_bag, without = (
        estimate(Learner(forest(n_estimators=trees, oob_score=flag), "x", "assisted"), table, pi=pi).areas
        for flag in (True, False)
    )
    assert_array_equal(with_bag, without)
    assert_allclose(with_bag, area_means(table["y"]), rtol=1e-3)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (SVC(), "SVC is a classifier"),
        (make_pipeline(StandardScaler(), SVC()), "is a classifier"),
        (GridSearchCV(SVC(), {"C": [1]}), "is a classifier"),
        (TransformedTargetRegressor(SVC()), "SVC is a classifier"),
        (BaggingRegressor(SVC()), "SVC is a classifier"),
        (KMeans(), "does not predict an outcome"),
        (IsolationForest(), "does not predict an outcome"),
    ],
)
def test_a_model_that_predicts_labels_is_refused(model, message):
    with pytest.raises(InputError, match=message):
        Learner(model, "x")


@pytest.mark.slow
def test_shuffled_folds_and_the_candidates_of_a_search_are_seeded():
    candidates = {"last": [RandomForestRegressor(1, max_depth=depth) for depth in (2, 3, 4)]}
    learner = Learner(GridSearchCV(Pipeline([("last", Ridge())]), candidates, cv=KFold(2, shuffle=True)), "x")
    assert_array_equal(estimate(learner).areas, estimate(learner).areas)


def test_the_first_category_is_the_last_feature():
    class FirstAndLast(RegressorMixin, BaseEstimator):
        def fit(self, x, y):
            return self

        def predict(self, x):
            return x @ [1, 10, 100, 1000]

    expected = TABLE["g"].map({"b": 1, "c": 10, "a": 1000}) + 100 * TABLE["x"]
    assert_allclose(estimate(Learner(FirstAndLast(), "g + x")).areas, area_means(expected))


@pytest.mark.parametrize(
    "model",
    [
        Lasso(2),
        DecisionTreeRegressor(min_impurity_decrease=2),
        GridSearchCV(DecisionTreeRegressor(), {"ccp_alpha": [2]}, cv=2),
    ],
)
def test_a_setting_in_the_outcomes_unit_keeps_its_meaning(model):
    actual = estimate(Learner(model, "x")).areas
    x = TABLE[["x"]].to_numpy()
    assert_allclose(actual, area_means(model.fit(x[ROWS], TABLE["y"][ROWS]).predict(x)))


@pytest.mark.parametrize(
    "model",
    [
        "{_target_: sklearn.pipeline.Pipeline, steps: [[scale, SCALER], [fit, RIDGE]]}",
        "{_target_: sklearn.pipeline.make_pipeline, _args_: [SCALER, RIDGE]}",
        """{_target_: sklearn.model_selection.GridSearchCV, param_grid: {ridge: [RIDGE]}, _args_: [
            {_target_: sklearn.pipeline.make_pipeline, _args_: [SCALER, {_target_: sklearn.linear_model.Ridge}]}]}""",
        """{_target_: sklearn.pipeline.make_pipeline, _args_: [
            {_target_: sklearn.preprocessing.FunctionTransformer, func: {_target_: numpy.negative}}, SCALER, RIDGE]}""",
    ],
)
@pytest.mark.slow
def test_a_pipeline_can_be_written_in_yaml(folder, tmp_path, model):
    model = model.replace("SCALER", "{_target_: sklearn.preprocessing.StandardScaler}")
    model = model.replace("RIDGE", "{_target_: sklearn.linear_model.Ridge, _args_: [20]}")
    (tmp_path / "study.yaml").write_text(
        "population: census.csv\narea: district\noutcomes: [age]\nsampler: {name: srs, n: 20}\n"
        f"methods:\n  Mine:\n    _target_: simstudy.estimators.Learner\n    formula: x\n    model: {model}\n"
    )
    learner = load_study("study.yaml").scenarios[0].estimators["Mine"]
    x, y = TABLE["x"][ROWS], TABLE["y"][ROWS]
    slope = np.polyfit(x, y, 1)[0] * len(x) / (len(x) + 20)  # ridge regression on one standardised covariate
    assert_allclose(estimate(learner).areas, area_means(y.mean() + slope * (TABLE["x"] - x.mean())))
