"""The predictor for an outcome with many zeros, which Chandra and Chambers propose as future work."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simstudy.core.arrays import Array, Codes
from simstudy.core.domains import AreasAndPopulation
from simstudy.core.errors import EstimationError, InputError, check_integer
from simstudy.core.estimate import Estimate
from simstudy.core.families import mean_and_variance
from simstudy.core.persons import sampled_totals
from simstudy.core.sample import Sample, restricted
from simstudy.core.target import Target
from simstudy.estimators.unpredictable import without_unpredictable
from simstudy.formulas.formula import parse_formula
from simstudy.formulas.frames import frame_matrix
from simstudy.models.algebra import area_totals
from simstudy.models.covariates import every_row, ones
from simstudy.models.fitted.draws import Errors, error_of, survey_totals
from simstudy.models.glmm.model import Algorithm, Fitted, glmm_fit, unweighted_fit
from simstudy.models.linear_mixed.model import AreaSums, Gls, check_intercept_model, mixed_fit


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
class TwoPart:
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
        g1, g2, g3 = parts.amount_gls.prasad_rao_terms(*self._gradients(sample, parts.amount.model, chances))
        own_variances = (chances * variance + slopes * amounts**2) * (1 if frame.persons is None else frame.persons)
        mse = AreasAndPopulation.of_totals(np.maximum(_unsampled_totals(sample, own_variances), 0))
        mse.values += variance * (g1 + g2 + 2 * g3)
        diagnostics = parts.amount.model.diagnostics
        whole_sample = parts.amount.model
        if parts.chance is not None:
            whole_sample = parts.chance.model
            mse.values += self._error_of_chances(sample, whole_sample, slopes, amounts)
            own = whole_sample.diagnostics
            diagnostics = {name: max(value, diagnostics.get(name, 0)) for name, value in own.items()}
        estimate = Estimate(
            totals / frame.sizes,
            mse=mse.areas / frame.sizes**2,
            population_mse=mse.population / frame.size**2,
            diagnostics=diagnostics,
        )
        # A category whose sampled values are all 0 needs no amount, so only one with no sample is unpredictable.
        return without_unpredictable(estimate, whole_sample.design.unmet, frame)

    def bootstrap_errors(self, sample: Sample, target: Target) -> Errors:
        frame, parts = sample.frame, self._parts(sample, target)
        deviation = np.sqrt(parts.amount.model.fit.dispersion)

        def errors(rng: np.random.Generator) -> Array:
            amounts, chances = parts.amount.predictor(frame.codes, rng), _chances(parts, frame.codes, rng)[0]
            y = rng.normal(amounts, deviation) * (rng.random(len(amounts)) < chances)
            totals = survey_totals(sample, y, chances * amounts) if frame.is_survey else frame.totals(y)
            estimate = self(sample.with_outcome(target.outcome, y.take(sample.rows)), Target(target.outcome))
            return error_of(estimate, totals, frame)

        return errors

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
        return gls.prasad_rao_terms(*self._gradients(sample, model, slopes * amounts))[:2].sum(axis=0)


def _chances(parts: _Parts, area: Codes, rng: np.random.Generator | None = None) -> tuple[Array, Array]:
    """Each row's p, and p(1 − p)."""
    if parts.chance is None:
        return np.ones(len(area)), np.zeros(len(area))
    return mean_and_variance("binomial", parts.chance.predictor(area, rng))


def _unsampled_totals(sample: Sample, values: Array) -> Array:
    return sample.frame.totals(values) - sampled_totals(sample, values.take(sample.rows))
