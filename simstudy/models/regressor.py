"""A scikit-learn regressor on one sample: its seeds, its weights, and predictions that have not seen their own unit."""

import inspect
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from simstudy.core.arrays import Array, Codes
from simstudy.core.errors import EstimationError, InputError

_FOLDS = 5
_BITS = 32  # of the values that trees are fitted to
_SETTINGS_WITH_UNITS = ("min_impurity_decrease", "ccp_alpha", "l2_regularization", "tol", "init")


def check_regressor(model: Any) -> None:
    """Refuse a model that predicts classes or clusters, even from inside one of scikit-learn's wrappers."""
    from sklearn.utils import get_tags

    if isinstance(model, type) or not all(hasattr(model, x) for x in ("fit", "predict", "get_params")):
        raise InputError(f"model must be a scikit-learn regressor, such as LinearRegression(); found {model!r}.")
    kind = get_tags(model).estimator_type if hasattr(model, "__sklearn_tags__") else None
    if kind == "classifier" or hasattr(model, "predict_proba"):
        raise InputError(
            f"The model {type(model).__name__} is a classifier, whose predicted classes would bias a mean. "
            "Use a regressor."
        )
    if kind not in (None, "regressor"):
        raise InputError(f"The model {type(model).__name__} does not predict an outcome. Use a regressor.")
    if type(model).__module__.startswith("sklearn."):  # a user's own regressor may make good use of a classifier
        for inner in _inner_models(model):
            check_regressor(inner)


class Regressor:
    """A fresh copy of a user's model, for the sampled units' features `x`.

    The model gets the units in a random permutation of `order`. A sample is often sorted by area, and some models
    depend on the order of their rows, as a grid search does through its folds.

    Attributes:
        ignores_weights: Whether there are unequal weights, and the model cannot take them.
    """

    def __init__(self, model: Any, x: Array, weights: Array | None, order: Codes, rng: np.random.Generator) -> None:
        if weights is not None and np.ptp(weights) <= 1e-12 * weights.max():
            weights = None
        self._order = rng.permutation(order)
        self._x = x[self._order]
        self._model = seeded_copy(model, rng)
        self._weighting: dict[str, Array] = {}
        if weights is not None and (argument := _weight_argument(model)):
            self._weighting[argument] = (weights / weights[self._order].mean())[self._order]
        self.ignores_weights = weights is not None and not self._weighting

    def fit(self, y: Array) -> None:
        self._y = y[self._order]
        self._fit(self._model, np.full(len(y), True))

    def predict(self, x: Array) -> Array:
        return _predictions(self._model, x)

    def honest_predictions(self) -> Array:
        """The sampled units' predictions, from which their residuals can be taken."""
        last = _last_step(self._model)
        predictions = np.empty(len(self._y))
        # A weighted forest draws its units by weight, so a heavy unit is seldom or never out of bag.
        if not self._weighting and _predicts_all_out_of_bag(last):
            predictions[self._order] = last.oob_prediction_
        elif hasattr(last, "coef_"):
            predictions[self._order] = self.predict(self._x)
        else:
            predictions[self._order] = self._cross_validated()
        return predictions

    def _cross_validated(self) -> Array:
        from sklearn.base import clone

        folds = np.arange(len(self._y)) % _FOLDS
        predictions = np.empty(len(folds))
        for fold in np.unique(folds):
            model = clone(self._model)
            self._fit(model, folds != fold)
            predictions[folds == fold] = _predictions(model, self._x[folds == fold])
        return predictions

    def _fit(self, model: Any, rows: Array) -> None:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Some inputs do not have OOB scores")  # those are then not used
            model.fit(self._x[rows], self._y[rows], **{name: w[rows] for name, w in self._weighting.items()})


def order_by_values(x: Array, y: Array, weights: Array | None, areas: Codes) -> Codes:
    """An order of the units that does not depend on that of the rows, so that the same stream gives the same fit.

    It depends on names only where two categories, or two areas, have equally many units in the sample.
    """
    rarest_first = np.argsort(np.count_nonzero(x, axis=0), kind="stable")
    keys = [areas, np.bincount(areas)[areas], *x.T[rarest_first]]  # the last key decides first
    return np.lexsort([*keys, y] if weights is None else [*keys, weights, y])


def in_working_unit(model: Any, y: Array) -> tuple[Array, float]:
    """The values to fit the model to, and their unit. Only trees get other values than `y`.

    scikit-learn does not split a node whose variance is below 2e-16, so trees get y over its standard deviation. They
    also break ties between splits by the last bits, which depend on the unit of y, so those bits are rounded away.
    """
    if not _is_made_of_trees(model):
        return y, 1.0
    unit = float(y.std() if np.ptp(y) else abs(y[0])) or 1.0
    fractions, exponents = np.frexp(y / unit)
    return np.ldexp(np.round(np.ldexp(fractions, _BITS)), exponents - _BITS), unit


def _is_made_of_trees(model: Any) -> bool:
    """Whether only trees predict in it, and the user has given it no setting that is in the outcome's unit."""
    from sklearn import ensemble, model_selection, pipeline, tree

    trees = (tree.DecisionTreeRegressor, tree.ExtraTreeRegressor)
    forests = (ensemble.RandomForestRegressor, ensemble.ExtraTreesRegressor)
    boosted = (ensemble.GradientBoostingRegressor, ensemble.HistGradientBoostingRegressor)
    searches = (model_selection.GridSearchCV, model_selection.RandomizedSearchCV)
    wrappers = (pipeline.Pipeline, ensemble.BaggingRegressor, ensemble.AdaBoostRegressor, ensemble.VotingRegressor)
    for part in _parts(model):
        settings = part.get_params(deep=False) if hasattr(part, "get_params") else {}
        if type(part) in (*trees, *forests, *boosted):
            defaults = type(part)().get_params()
            if any(settings.get(name) != defaults.get(name) for name in _SETTINGS_WITH_UNITS):
                return False
        elif type(part) in searches:
            grids = settings.get("param_grid", settings.get("param_distributions", {}))
            names = [name for grid in ([grids] if isinstance(grids, Mapping) else grids) for name in grid]
            if callable(part.scoring) or any(name.endswith(_SETTINGS_WITH_UNITS) for name in names):
                return False
        elif hasattr(part, "predict") and type(part) not in wrappers:
            return False
    return True


def seeded_copy(model: Any, rng: np.random.Generator) -> Any:
    """A copy that uses one thread and takes its seeds from `rng`. So do the steps, folds and candidates inside it."""
    from sklearn.base import clone

    copy = clone(model)
    for part in list(_parts(copy)):
        if not hasattr(part, "get_params"):
            part.random_state = int(rng.integers(2**31))
            continue
        for name in sorted(part.get_params(deep=False)):
            if name.endswith("random_state"):
                part.set_params(**{name: int(rng.integers(2**31))})
            elif name.endswith("n_jobs"):
                part.set_params(**{name: 1})
    return copy


def _parts(value: Any) -> Iterator[Any]:
    """A model, and every model, transformer and cross-validation splitter among its parameters."""
    if isinstance(value, type):
        return
    if hasattr(value, "get_params"):
        yield value
        yield from _parts(value.get_params(deep=False))
    elif hasattr(value, "get_n_splits"):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _parts(item)


def _predictions(model: Any, x: Array) -> Array:
    predictions = np.asarray(model.predict(x), dtype=np.float64).ravel()
    if len(predictions) != len(x) or not np.isfinite(predictions).all():
        raise EstimationError("The regressor must predict one finite number for each unit.")
    return predictions


def _predicts_all_out_of_bag(model: Any) -> bool:
    """scikit-learn gives the prediction 0 to a unit that is in the sample of every tree."""
    if not hasattr(model, "oob_prediction_"):
        return False
    never_out = model.oob_prediction_ == 0
    if never_out.any():
        for rows in getattr(model, "estimators_samples_", ()):
            never_out &= np.bincount(rows, minlength=len(never_out)) > 0
    return not never_out.any()


def _last_step(model: Any) -> Any:
    return _last_step(model.steps[-1][1]) if hasattr(model, "steps") else model


def _inner_models(model: Any) -> list[Any]:
    """The models from which a wrapper takes its predictions."""
    if hasattr(model, "steps"):
        return [model.steps[-1][1]]
    own = [value for name, value in model.get_params().items() if "__" not in name]
    return [value for value in own if hasattr(value, "fit") and hasattr(value, "predict")]


def _weight_argument(model: Any) -> str | None:
    """The argument of `fit` that takes weights, if there is one. A wrapper passes its keywords on to its models."""
    from sklearn.compose import TransformedTargetRegressor
    from sklearn.ensemble import StackingRegressor, VotingRegressor

    if hasattr(model, "steps"):
        name, step = model.steps[-1]
        argument = _weight_argument(step)
        return f"{name}__{argument}" if argument else None
    if isinstance(model, TransformedTargetRegressor) and model.regressor is None:  # it then uses LinearRegression
        return "sample_weight"
    arguments = set(map(_weight_argument, _inner_models(model)))
    if isinstance(model, VotingRegressor | StackingRegressor):
        if arguments in ({"sample_weight"}, {None}):
            return arguments.pop()
        raise InputError(
            f"{type(model).__name__} cannot pass the design weights to all of its regressors. Each of them must take "
            "sample_weight, and none can be a pipeline. Put any pipeline around the whole model."
        )
    parameters = inspect.signature(model.fit).parameters
    if "sample_weight" in parameters:
        return "sample_weight"
    passes_on = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    return arguments.pop() if passes_on and len(arguments) == 1 else None
