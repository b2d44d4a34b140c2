"""Any scikit-learn regressor as a small area estimator."""

import inspect
from dataclasses import dataclass
from importlib import metadata
from typing import Any, ClassVar

import numpy as np

from simstudy.core.arrays import Array, Codes, totals_by
from simstudy.core.errors import EstimationError, InputError, check_choice, check_integer, import_extra
from simstudy.core.estimate import Estimate
from simstudy.core.persons import sampled_sizes, sampled_totals
from simstudy.core.places import AreasAndPopulation
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.estimators.design_based import DesignBased, Linearised
from simstudy.estimators.unpredictable import without_unpredictable
from simstudy.formulas.formula import parse_formula
from simstudy.formulas.frames import frame_features
from simstudy.models.covariates import fixed_columns
from simstudy.models.linear_mixed.model import check_intercept_model, fit_mixed, sample_model

_FOLDS = 5
_LEAST_GAIN = 1e-10  # in the deviance, for the alternation to go on


@dataclass(frozen=True, eq=False)
class Learner(DesignBased):
    """A regressor f, fitted to the sample's values of the target and applied to every unit of the population.

    Each fit is of a fresh copy, which is seeded from the estimator's stream and uses one thread.

    A flexible regressor nearly repeats the values that it was fitted to, so its own residuals are far too small.
    Residuals are therefore out of bag where it has such predictions, as a forest with `oob_score=True` does. Otherwise
    they come from five-fold cross-validation, unless it is linear and so has `coef_`.

    Formula: with `LinearRegression`, it is `textbook.calibration.greg` if assisted, and `textbook.chambers.eblup` at
    the maximum likelihood variances if mixed.

    Args:
        model: An object with `fit` and `predict`, which scikit-learn can clone.
        formula: Its features, with an indicator for each category but the first, and perhaps `(1 | area)`.
        kind: "synthetic" is each area's mean of f. "assisted" fits with the design weights where the regressor takes
            weights, and adds the area's weighted residuals; only it has an MSE. "mixed" fits y = f(x) + u + e, by
            turns fitting f to y − û and a random intercept to y − f. By default it is "mixed" if the formula has a
            random part, and otherwise "synthetic".
        max_steps: The most turns of a mixed fit. It stops before that once its likelihood no longer rises.
    """

    model: Any
    formula: str
    kind: str | None = None
    max_steps: int = 200
    wraps_others_code: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        import_extra("sklearn", "scikit-learn", "Learner")
        if isinstance(self.model, type) or not all(hasattr(self.model, x) for x in ("fit", "predict", "get_params")):
            raise InputError(
                f"model must be a scikit-learn regressor, such as LinearRegression(); found {self.model!r}."
            )
        if hasattr(self.model, "predict_proba"):
            raise InputError("model is a classifier, whose predicted classes would bias a mean. Use a regressor.")
        formula = parse_formula(self.formula)
        check_choice("kind of learner", self._kind, ("synthetic", "assisted", "mixed"))
        check_integer("max_steps", self.max_steps, 1)
        if formula.offset:
            raise InputError(f"A learner takes no offset, so make that of '{self.formula}' a covariate.")
        if formula.random and self._kind != "mixed":
            raise InputError(f"A learner of the kind {self.kind} takes no random part; found '{self.formula}'.")
        if formula.random:
            check_intercept_model(self.formula)

    @property
    def versions(self) -> dict[str, str]:
        return {"scikit-learn": metadata.version("scikit-learn")}

    @property
    def _kind(self) -> str:
        return self.kind or ("mixed" if parse_formula(self.formula).random else "synthetic")

    def __call__(self, sample: Sample, target: Target) -> Estimate:
        frame = sample.frame
        frame.units("A learner")
        unmet = fixed_columns(sample, self.formula).unmet
        features, of_row = frame_features(frame, parse_formula(self.formula).fixed)
        x, y, model = features[of_row.take(sample.rows)], sample.y(target), self._fresh_model(sample.rng)
        weights = sample.d / sample.d.mean() if self._kind == "assisted" else None
        folds = sample.rng.permutation(len(y)) % _FOLDS
        if self._kind == "mixed":
            effects, diagnostics = self._alternate(model, x, y, sample, folds)
        else:
            _fit(model, x, y, weights)
        fitted = _predictions(model, features).take(of_row)
        totals = frame.totals(fitted)
        if self._kind == "assisted":
            honest = _honest_predictions(model, x, y, weights, folds)
            totals += sampled_totals(sample, honest - fitted.take(sample.rows))
            estimate = self._assisted(sample, target, totals, y - honest)
        elif self._kind == "mixed":
            totals += sampled_totals(sample, y - fitted.take(sample.rows))
            totals += (frame.sizes - sampled_sizes(sample)) * effects
            estimate = Estimate(totals / frame.sizes, diagnostics=diagnostics)
        else:
            estimate = Estimate(totals / frame.sizes)
        return without_unpredictable(estimate, unmet, frame)

    def _fresh_model(self, rng: np.random.Generator) -> Any:
        """The parameters of any steps inside it, as in a pipeline, are set too."""
        from sklearn.base import clone

        model = clone(self.model)
        names = sorted(model.get_params())
        seeds = {name: int(rng.integers(2**31)) for name in names if name.endswith("random_state")}
        return model.set_params(**seeds, **{name: 1 for name in names if name.endswith("n_jobs")})

    def _alternate(
        self, model: Any, x: Array, y: Array, sample: Sample, folds: Codes
    ) -> tuple[Array, dict[str, float]]:
        """It leaves the model fitted, and returns what each area adds to the model's predictions."""
        intercepts = sample_model(sample, f"1 + (1 | `{sample.frame.area}`)")
        if (groups := parse_formula(self.formula).groups) and groups != {(sample.frame.area,)}:
            raise InputError(f"Its random intercept must be grouped by the area '{sample.frame.area}'.")
        effects, deviance = np.zeros(len(sample.counts)), np.inf
        for _ in range(self.max_steps):
            rest = y - effects.take(sample.codes)
            model.fit(x, rest)
            fit = fit_mixed(intercepts.sums, y - _honest_predictions(model, x, rest, None, folds), reml=False)
            effects = fit.effects[:, 0]
            gain, deviance = deviance - fit.deviance, fit.deviance
            if not gain > _LEAST_GAIN:
                break
        diagnostics: dict[str, float] = {"boundary_fit": fit.on_boundary, "not_converged": gain > 0.1}
        return effects + fit.beta @ intercepts.sums.x[:, 0], diagnostics

    def _assisted(self, sample: Sample, target: Target, totals: Array, residuals: Array) -> Estimate:
        weighted = sample.d * residuals
        sizes = AreasAndPopulation.of_totals(sample.frame.sizes)
        means = AreasAndPopulation.of_totals(totals + totals_by(sample.codes, weighted, len(totals))) / sizes
        linear = Linearised(sample.d, residuals, weighted, sizes)
        return self._estimate(sample, target, means, linear, sample.counts == 0, None, {})


def _predictions(model: Any, x: Array) -> Array:
    predictions = np.asarray(model.predict(x), dtype=np.float64).ravel()
    if len(predictions) != len(x) or not np.isfinite(predictions).all():
        raise EstimationError("The regressor must predict one finite number for each unit.")
    return predictions


def _last_step(model: Any) -> tuple[str, Any]:
    """The regressor at the end of a pipeline, and the prefix of its arguments there."""
    if not hasattr(model, "steps"):
        return "", model
    name, step = model.steps[-1]
    prefix, regressor = _last_step(step)
    return f"{name}__{prefix}", regressor


def _fit(model: Any, x: Array, y: Array, weights: Array | None) -> Any:
    prefix, regressor = _last_step(model)
    takes_weights = weights is not None and "sample_weight" in inspect.signature(regressor.fit).parameters
    model.fit(x, y, **({f"{prefix}sample_weight": weights} if takes_weights else {}))
    return model


def _honest_predictions(model: Any, x: Array, y: Array, weights: Array | None, folds: Codes) -> Array:
    """For the sampled units, to which `model` has been fitted."""
    from sklearn.base import clone

    regressor = _last_step(model)[1]
    if hasattr(regressor, "oob_prediction_"):
        return regressor.oob_prediction_
    if hasattr(regressor, "coef_"):
        return _predictions(model, x)
    predictions = np.empty(len(y))
    for held_out in (folds == fold for fold in np.unique(folds)):
        rest = ~held_out
        refitted = _fit(clone(model), x[rest], y[rest], None if weights is None else weights[rest])
        predictions[held_out] = _predictions(refitted, x[held_out])
    return predictions
