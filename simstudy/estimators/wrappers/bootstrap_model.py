"""Which model a bootstrap simulates from. This is the one place that reads an estimate's model for that."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from simstudy.core.errors import InputError
from simstudy.core.estimate import Estimate, by_domain
from simstudy.core.model import ASSUMED_MODEL, FittedModel, Simulated, Simulator
from simstudy.core.plugins import Estimator, is_ours, parts
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.core.traits import traits_of
from simstudy.estimators.bootstrap_methods import BootstrapMethods
from simstudy.formulas.formula import parse_formula
from simstudy.models.fitted.mixed import MixedModel, unweighted_model


class Choice(NamedTuple):
    model: FittedModel
    simulator: Simulator
    assumption: dict[str, str]  # if the model was assumed: a sentence that says so, under the name of a diagnostic


class _UsersModel(FittedModel):
    """A function `(rng) -> (y, truth)`."""

    def __init__(self, sample: Sample, target: Target, function: Callable[..., Any]) -> None:
        super().__init__(sample, target)
        self._function = function

    def simulator(self) -> Simulator:
        sample, target = self.sample, self.target

        def draw(rng: np.random.Generator) -> Simulated:
            drawn = self._function(rng)
            if not (isinstance(drawn, tuple) and len(drawn) == 2 and np.shape(drawn[0]) == (len(sample),)):
                raise InputError(
                    f"Its model must return a pair: an outcome for each of the {len(sample):,} sampled units, and "
                    "the true value of each area."
                )
            truth = by_domain(Estimate(drawn[1]), sample.frame, target.is_mean)[0]
            return Simulated(sample.with_outcome(target.outcome, np.array(drawn[0], dtype=np.float64)), target, truth)

        return draw


def users_errors(estimator: Estimator) -> Callable[..., Any] | None:
    """The trait `bootstrap_errors`, unless it is only the method that a built-in estimator has."""
    own = traits_of(estimator).bootstrap_errors
    is_built_in = inspect.ismethod(own) and own.__func__ is BootstrapMethods.bootstrap_errors
    return None if is_built_in and own.__self__ is estimator else own  # type: ignore[union-attr]


def mixed_formula(plugin: object) -> str | None:
    """The formula that a plugin declares, if it is one of a mixed model."""
    formula = traits_of(plugin).formula
    return formula if formula and "|" in formula and parse_formula(formula).random else None


def choose_model(
    estimator: Estimator, estimate: Estimate, sample: Sample, target: Target, formula: str | None, family: str | None
) -> Choice:
    """The user's `formula` and `family` come first, then the estimate's own model, and last an assumed one."""
    declared = _declared(estimate, sample, target)
    if declared and not (formula or family):
        return declared
    if declared and not isinstance(declared.model, MixedModel):
        raise InputError("This estimator brings its own model to the bootstrap, so leave out formula and family.")
    for part in list(parts(estimator))[1:] if not (formula or family) else ():
        if isinstance(part, BootstrapMethods) and is_ours(part):
            inner = _declared(part(sample, target), sample, target)
            if inner is not None:
                return inner._replace(assumption=_assumed(f"the model of the {type(part).__name__} inside it"))
    own = declared.model.formula if declared and isinstance(declared.model, MixedModel) else None
    chosen = formula or own or next(filter(None, map(mixed_formula, parts(estimator))), None)
    if not target.is_mean:
        raise InputError(
            f"The bootstrap has no model from which to draw the {target.estimand}. EBP, CensusEB, ELL and FH have one."
        )
    if chosen is None:
        raise InputError(
            "The bootstrap needs a mixed model to draw from. Give it a formula. In a config, that is "
            "bootstrap: {draws: 200, formula: x + (1 | area)}. An estimator of yours can give Estimate(model=...)."
        )
    family = family or traits_of(estimator).family or "gaussian"
    model = unweighted_model(sample, target, chosen, family)
    simulator = model.simulator()
    assert simulator is not None
    return Choice(model, simulator, {} if formula or own else _assumed(f"the {family} model {chosen}"))


def _declared(estimate: Estimate, sample: Sample, target: Target) -> Choice | None:
    model = estimate.model
    if model is not None and not isinstance(model, FittedModel):
        if not callable(model):
            raise InputError(
                f"Its model must be another estimate's model, or a function; found {type(model).__name__}."
            )
        model = _UsersModel(sample, target, model)
    if model is None or not model.describes(sample, target) or (simulator := model.simulator()) is None:
        return None
    return Choice(model, simulator, {})


def _assumed(model: str) -> dict[str, str]:
    sentence = f"The estimator declares no model, so the bootstrap assumed {model}. Its MSE holds only if that does."
    return {f"{ASSUMED_MODEL}{model}": sentence}
