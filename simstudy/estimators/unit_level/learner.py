"""Any scikit-learn regressor as a small area estimator."""

from dataclasses import dataclass, replace
from importlib import metadata
from typing import Any, ClassVar

import numpy as np

from simstudy.core.arrays import Array
from simstudy.core.errors import InputError, check_choice, check_integer, import_extra
from simstudy.core.estimate import Estimate
from simstudy.core.persons import sampled_sizes, sampled_totals
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.estimators.design_based.base import DesignBased
from simstudy.estimators.unpredictable import without_unpredictable
from simstudy.formulas.formula import parse_formula
from simstudy.formulas.frames import frame_features
from simstudy.models.covariates import fixed_columns
from simstudy.models.fitted.parameters import RESIDUAL_VARIANCE
from simstudy.models.linear_mixed.model import MixedFit, check_intercept_model, fit_mixed, is_by_area, sample_model
from simstudy.models.regressor import Regressor, check_regressor, in_working_unit, order_by_values

_LEAST_GAIN = 1e-10  # in the deviance, for the alternation to go on
_UNWEIGHTED = "The regressor takes no weights, so it was fitted without them. Its residuals are still weighted."


@dataclass(frozen=True, eq=False)
class Learner(DesignBased):
    """A regressor f, fitted to the sample's values of the target and applied to every unit of the population.

    Each fit is of a fresh copy, which is seeded from the estimator's stream and uses one thread.

    A flexible regressor nearly repeats the values that it was fitted to, so its own residuals are far too small.
    Residuals are therefore out of bag where an unweighted fit has such a prediction for every unit, as a forest with
    `oob_score=True` does. Otherwise they come from five-fold cross-validation, unless it is linear and so has `coef_`.

    Formula: with `LinearRegression`, it is `textbook.calibration.greg` if assisted, and `textbook.chambers.eblup` at
    the maximum likelihood variances if mixed.

    Args:
        model: An object with `fit` and `predict`, which scikit-learn can clone.
        formula: Its features, with an indicator for every category, and perhaps `(1 | area)`.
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
        check_regressor(self.model)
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
        x, y = features[of_row.take(sample.rows)], sample.y(target)
        working_y, unit = in_working_unit(self.model, y)
        weights = sample.d if self._kind == "assisted" else None
        regressor = Regressor(self.model, x, weights, order_by_values(x, working_y, weights, sample.codes), sample.rng)
        if self._kind == "mixed":
            effects, fit, diagnostics = self._alternate(regressor, working_y, sample)
        else:
            regressor.fit(working_y)
        fitted = unit * regressor.predict(features).take(of_row)
        totals = frame.totals(fitted)
        if self._kind == "assisted":
            honest = unit * regressor.honest_predictions()
            totals += sampled_totals(sample, honest - fitted.take(sample.rows))
            estimate = self._assisted(sample, target, totals, sample.d, y - honest, {})
        elif self._kind == "mixed":
            totals += sampled_totals(sample, y - fitted.take(sample.rows))
            totals += (frame.sizes - sampled_sizes(sample)) * unit * effects
            variances = {f"variance:{frame.area}": fit.covariance[0, 0], RESIDUAL_VARIANCE: fit.variance}
            parameters = {name: unit**2 * value for name, value in variances.items()}
            estimate = Estimate(totals / frame.sizes, diagnostics=diagnostics, parameters=parameters)
        else:
            estimate = Estimate(totals / frame.sizes)
        if regressor.ignores_weights:
            estimate = replace(estimate, notes=(*estimate.notes, _UNWEIGHTED))
        return without_unpredictable(estimate, unmet, frame)

    def _alternate(self, regressor: Regressor, y: Array, sample: Sample) -> tuple[Array, MixedFit, dict[str, float]]:
        """It leaves the regressor fitted. It returns what each area adds to its predictions, and the last fit."""
        intercepts = sample_model(sample, f"1 + (1 | `{sample.frame.area}`)")
        if parse_formula(self.formula).random and not is_by_area(sample.frame, self.formula):
            raise InputError(f"Its random intercept must be grouped by the area '{sample.frame.area}'.")
        effects, deviance = np.zeros(len(sample.counts)), np.inf
        for _ in range(self.max_steps):
            regressor.fit(y - effects.take(sample.codes))
            fit = fit_mixed(intercepts.sums, y - regressor.honest_predictions(), reml=False)
            effects = fit.effects[:, 0]
            gain, deviance = deviance - fit.deviance, fit.deviance
            if not gain > _LEAST_GAIN:
                break
        diagnostics: dict[str, float] = {"boundary_fit": fit.on_boundary, "not_converged": gain > 0.1}
        return effects + fit.beta @ intercepts.sums.x[:, 0], fit, diagnostics
