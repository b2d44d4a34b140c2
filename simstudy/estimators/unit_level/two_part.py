"""The predictor for an outcome with many zeros, which Chandra and Chambers propose as future work."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array, Codes
from simstudy.core.errors import EstimationError, InputError, check_integer
from simstudy.core.estimate import Estimate, from_domains
from simstudy.core.families import mean_and_variance
from simstudy.core.model import FittedModel, Simulated, Simulator
from simstudy.core.persons import sampled_totals
from simstudy.core.sample import Sample, restricted
from simstudy.core.target import Target
from simstudy.estimators.bootstrap_methods import BootstrapMethods
from simstudy.estimators.unpredictable import without_unpredictable
from simstudy.formulas.formula import parse_formula
from simstudy.formulas.frames import frame_matrix
from simstudy.models.algebra import area_totals
from simstudy.models.covariates import every_row, ones
from simstudy.models.fitted.draws import of_unit_values, true_totals
from simstudy.models.fitted.mixed import GeneralizedModel, LinearMixedModel
from simstudy.models.glmm.model import Algorithm, Fitted, glmm_fit, unweighted_fit
from simstudy.models.linear_mixed.model import AreaSums, Gls, check_intercept_model, mixed_fit

T = TypeVar("T")


class _Part(NamedTuple):
    """One of the two models, with its fixed part for every row of the frame."""

    model: Fitted
    fixed: Array

    def predictor(self, area: Codes, rng: np.random.Generator | None = None) -> Array:
        """With the predicted area effects, or with new ones from `rng`. The intercept's column is 1."""
        (effects,), (factor,) = self.model.fit.effects, self.model.fit.factors
        own = effects[:, 0] if rng is None else factor.item() * rng.standard_normal(len(effects))
        return self.fixed + own.take(area)


class _Parts(NamedTuple):
    chance: _Part | None  # None if no sampled value is 0
    amount: _Part
    amount_gls: Gls


@dataclass(frozen=True)
class TwoPart(BootstrapMethods):
    """The sampled values, and for each other unit its chance of not being 0 times its expected amount if it is not.

    The chance is from a logistic mixed model. The amount is from a linear one, fitted by REML to the units that are
    not 0. Neither is weighted, and their area effects are independent. With no sampled zero this is the `Eblup`.

    The MSE is linearised in both parts' coefficients and effects, and adds the unsampled units' own variance.

    Formula: `textbook.chandra_chambers.two_part` and `textbook.chandra_chambers.two_part_mse`.

    Args:
        formula: Of both parts, with a random intercept by area, such as `x + (1 | area)`.
        nodes: Of the logistic fit's quadrature; 1 is Laplace's approximation, as in lme4.
    """

    formula: str
    nodes: int = 1

    def __post_init__(self) -> None:
        check_intercept_model(self.formula)
        check_integer("nodes", self.nodes, 1, 100)
        if parse_formula(self.formula).offset:
            raise InputError(f"The offset in '{self.formula}' cannot serve both parts. Make it a covariate.")

    def __call__(self, sample: Sample, target: Target) -> Estimate:
        frame, parts = sample.frame, self._parts(sample, target)
        amounts = parts.amount.predictor(frame.codes)
        chances, slopes = _chances(parts, frame.codes)
        totals = sampled_totals(sample, sample.y(target)) + _unsampled_totals(sample, chances * amounts)

        variance = parts.amount.model.fit.dispersion
        gradients = self._gradients(sample, parts.amount.model, chances)
        g1, g2, g3 = parts.amount_gls.prasad_rao_terms(*gradients, frame.domains)
        own_variances = (chances * variance + slopes * amounts**2) * (1 if frame.persons is None else frame.persons)
        mse = frame.domains.totals(np.maximum(_unsampled_totals(sample, own_variances), 0))
        mse += variance * (g1 + g2 + 2 * g3)
        diagnostics = parts.amount.model.diagnostics
        whole_sample = parts.amount.model
        if parts.chance is not None:
            whole_sample = parts.chance.model
            mse += self._error_of_chances(sample, whole_sample, slopes, amounts)
            own = whole_sample.diagnostics
            diagnostics = {name: max(value, diagnostics.get(name, 0)) for name, value in own.items()}
        model = _TwoPartModel(sample, target, parts, Algorithm(nodes=self.nodes))
        means, mse = frame.domain_means(totals), mse / frame.domain_sizes**2
        estimate = from_domains(frame, means, mse, diagnostics=diagnostics, model=model)
        # A category whose sampled values are all 0 needs no amount, so only one with no sample is unpredictable.
        return without_unpredictable(estimate, whole_sample.design.unmet, frame)

    def _parts(self, sample: Sample, target: Target) -> _Parts:
        def fit() -> _Parts:
            sample.frame.units("TwoPart")
            is_not_zero = sample.y(target) != 0
            if not is_not_zero.any():
                raise EstimationError("Every sampled value is 0." if len(sample) else "The sample has no units.")
            nonzero = sample if is_not_zero.all() else restricted(sample, is_not_zero)
            gls = mixed_fit(nonzero, target, self.formula).gls
            amount = unweighted_fit(nonzero, target, self.formula, "gaussian")
            parts = _Parts(None, _Part(amount, every_row(nonzero, self.formula, amount.beta)), gls)
            if nonzero is sample:
                return parts
            indicated = sample.with_outcome(target.outcome, 1.0 * is_not_zero)
            how = Algorithm(nodes=self.nodes)
            chance = glmm_fit(indicated, Target(target.outcome), self.formula, "binomial", ones(sample), how)
            return parts._replace(chance=_Part(chance, every_row(sample, self.formula, chance.beta)))

        return sample.shared((self, target.variable), fit)

    def _gradients(self, sample: Sample, model: Fitted, slopes: Array) -> tuple[Array, Array]:
        """Of each area's unsampled total in a part's β and effect, from each row's slope in that part's predictor."""
        frame, terms = sample.frame, parse_formula(self.formula).fixed
        every_x = frame.shared(("by column", terms), lambda: np.ascontiguousarray(frame_matrix(frame, terms).matrix.T))
        counted = slopes * (1 if frame.counts is None else frame.counts)
        counted[sample.rows] -= slopes.take(sample.rows) * sample.persons
        fixed = area_totals(every_x, counted, frame.codes, len(frame.labels))
        if model.design.change is not None:
            fixed = fixed @ model.design.change
        return fixed, _unsampled_totals(sample, slopes)[:, None]

    def _error_of_chances(self, sample: Sample, model: Fitted, slopes: Array, amounts: Array) -> Array | float:
        """g1 + g2 of the logistic part's working linear model. It is missing if that is singular."""
        root = np.sqrt(slopes.take(sample.rows))
        sums = AreaSums.of(model.design.x * root, root[None], sample.codes, len(sample.counts))
        try:
            gls = Gls.of(sums, model.fit.factors[0])
        except np.linalg.LinAlgError:
            return np.nan
        return gls.prasad_rao_terms(*self._gradients(sample, model, slopes * amounts), sample.frame.domains)[:2].sum(
            axis=0
        )


class _TwoPartModel(FittedModel):
    """The amount's parameters have the usual names. Those of the chance of not being 0 begin with "nonzero:"."""

    def __init__(self, sample: Sample, target: Target, parts: _Parts, how: Algorithm) -> None:
        super().__init__(sample, target)
        self._parts, self._how = parts, how

    def _of_both(self, ask: Callable[[FittedModel], dict[str, T]]) -> dict[str, T]:
        sample, target, parts = self.sample, self.target, self._parts
        is_not_zero = sample.y(target) != 0
        named = ask(LinearMixedModel(restricted(sample, is_not_zero), target, parts.amount.model.formula))
        if parts.chance is None:
            return named
        indicated = sample.with_outcome(target.outcome, 1.0 * is_not_zero)
        chance = GeneralizedModel(indicated, Target(target.outcome), parts.chance.model, self._how, is_weighted=False)
        return named | {f"nonzero:{name}": value for name, value in ask(chance).items()}

    def parameters(self) -> dict[str, float]:
        amount, chance = (
            {}
            if part is None
            else GeneralizedModel(self.sample, self.target, part.model, self._how, False).parameters()
            for part in (self._parts.amount, self._parts.chance)
        )
        return amount | {f"nonzero:{name}": value for name, value in chance.items()}

    def standard_errors(self) -> dict[str, float]:
        return self._of_both(lambda model: model.standard_errors())

    def effects(self) -> dict[str, pd.DataFrame]:
        return self._of_both(lambda model: model.effects())

    def residuals(self) -> pd.Series:
        sample, codes = self.sample, self.sample.frame.codes
        fitted = self._parts.amount.predictor(codes) * _chances(self._parts, codes)[0]
        return pd.Series(sample.y(self.target) - fitted.take(sample.rows))

    def simulator(self) -> Simulator:
        sample, parts, codes = self.sample, self._parts, self.sample.frame.codes
        deviation = np.sqrt(parts.amount.model.fit.dispersion)

        def draw(rng: np.random.Generator) -> Simulated:
            amounts, chances = parts.amount.predictor(codes, rng), _chances(parts, codes, rng)[0]
            y = rng.normal(amounts, deviation) * (rng.random(len(amounts)) < chances)
            totals = true_totals(sample, y, lambda: chances * amounts)
            return of_unit_values(sample, self.target, y.take(sample.rows), totals)

        return draw


def _chances(parts: _Parts, area: Codes, rng: np.random.Generator | None = None) -> tuple[Array, Array]:
    """Each row's p, and p(1 − p)."""
    if parts.chance is None:
        return np.ones(len(area)), np.zeros(len(area))
    return mean_and_variance("binomial", parts.chance.predictor(area, rng))


def _unsampled_totals(sample: Sample, values: Array) -> Array:
    return sample.frame.totals(values) - sampled_totals(sample, values.take(sample.rows))
