"""The empirical best predictor under a nested-error model for the log of a skewed outcome."""

from dataclasses import dataclass, replace

import numpy as np

from simstudy.core.arrays import Array
from simstudy.core.errors import EstimationError, check_choice, check_number
from simstudy.core.estimate import Estimate
from simstudy.core.persons import sampled_totals
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.estimators.bootstrap_draws import Errors, error_of, survey_totals
from simstudy.estimators.unpredictable import without_unpredictable
from simstudy.models.covariates import Columns, every_row, offset_of
from simstudy.models.linear_mixed.model import MixedFit, canonical, check_intercept_model, fit_mixed, sample_model

_LOG_MISFIT = (
    "The log does not suit this outcome: its residuals are skewed to the left, as values near 0 make them. "
    "That inflates the variance, so means and poverty figures can be far too high. Set shift=symmetric."
)


@dataclass(frozen=True)
class Ebp:
    """Molina and Rao (2010): the sampled values, and each other unit's expectation given the sample.

    The model for log(y + shift) is fitted by REML, without weights. The expectations have closed forms. It needs the
    population's units, and has no MSE of its own: wrap it in `Bootstrap`.

    Formula: `textbook.molina_rao.ebp`.

    Args:
        formula: With a random intercept by area.
        shift: A number, or "symmetric" for the one that leaves least-squares residuals unskewed. "auto" is 0 if
            all sampled values are above 0, and otherwise "symmetric".
    """

    formula: str
    shift: float | str = "auto"

    def __post_init__(self) -> None:
        check_intercept_model(self.formula)
        if isinstance(self.shift, str):
            check_choice("shift", self.shift, ("auto", "symmetric"))
        else:
            check_number("shift", self.shift)

    def __call__(self, sample: Sample, target: Target) -> Estimate:
        frame = sample.frame
        model = sample_model(sample, self.formula)
        fit, shift = self._fit(sample, target)
        centre = self._centre(sample, fit)
        # z is a column of ones, so that `effects` is û, and σ²Ω is its variance given the sample.
        sd = np.sqrt(fit.variance * (1 + fit.gls.omega[:, 0, 0]))
        every = expected_values(target, centre + fit.effects[:, 0].take(frame.codes), sd.take(frame.codes), shift)
        own = sampled_totals(sample, sample.y(target) - every.take(sample.rows))
        means = (frame.totals(every) + own) / frame.sizes
        if target.poverty_line is not None:  # a real sample's rows need not be among the population's
            means = np.clip(means, 0, 1 if target.estimand == "poverty_rate" else None)
        misfits = _log_misfits(self._residuals(sample, target, centre))
        diagnostics = {**model.diagnostics(fit), "shifted": shift != 0, "log_misfit": misfits}
        estimate = Estimate(means, diagnostics=diagnostics, notes=[_LOG_MISFIT] if misfits else [])
        return without_unpredictable(estimate, model.fixed.unmet, frame)

    def _residuals(self, sample: Sample, target: Target, centre: Array) -> Array:
        fit, shift = self._fit(sample, target)
        logs = np.log(sample.y(Target(target.outcome)) + shift)
        return logs - centre.take(sample.rows) - fit.effects[:, 0].take(sample.codes)

    def bootstrap_errors(self, sample: Sample, target: Target) -> Errors:
        """A whole population is drawn each time. The shift stays as it is."""
        frame = sample.frame
        fit, shift = self._fit(sample, target)
        centre = self._centre(sample, fit)
        fixed = replace(self, shift=shift)

        def errors(rng: np.random.Generator) -> Array:
            effects = rng.normal(0, np.sqrt(fit.covariance[0, 0]), len(frame.sizes))
            mean = centre + effects.take(frame.codes)
            sd = np.sqrt(fit.variance)
            y = np.exp(mean + sd * rng.standard_normal(len(mean))) - shift
            values = target.unit_values(y)
            if frame.is_survey:
                totals = survey_totals(sample, values, expected_values(target, mean, sd, shift))
            else:
                totals = frame.totals(values)
            return error_of(fixed(sample.with_outcome(target.outcome, y.take(sample.rows)), target), totals, frame)

        return errors

    def _centre(self, sample: Sample, fit: MixedFit) -> Array:
        sample.frame.units("It")
        return every_row(sample, self.formula, fit.beta) + offset_of(sample, self.formula).every

    def _fit(self, sample: Sample, target: Target) -> tuple[MixedFit, float]:
        def fit() -> tuple[MixedFit, float]:
            model = sample_model(sample, self.formula)
            y = sample.y(Target(target.outcome))
            offset = offset_of(sample, self.formula).sampled
            shift = 0.0 if self.shift == "auto" and y.min() > 0 else self.shift
            shift = _symmetric_shift(model.fixed, y, offset) if isinstance(shift, str) else float(shift)
            if y.min() + shift <= 0:
                raise EstimationError(f"The outcome plus the shift of {shift:g} is not above 0. Raise the shift.")
            return fit_mixed(model.sums, np.log(y + shift) - offset), shift

        return sample.shared(("log", canonical(self.formula), target.outcome, self.shift), fit)


def expected_values(target: Target, mean: Array, sd: Array | float, shift: float) -> Array:
    """The expectation of a target's unit values, where log(y + shift) is normal."""
    from scipy.special import ndtr

    if target.poverty_line is None:
        return np.exp(mean + sd**2 / 2) - shift
    if (line := target.poverty_line + shift) <= 0:
        return np.zeros(len(mean))
    below = (np.log(line) - mean) / np.maximum(sd, 1e-12)
    if target.estimand == "poverty_rate":
        return ndtr(below)
    return (line * ndtr(below) - np.exp(mean + sd**2 / 2) * ndtr(below - sd)) / target.poverty_line


def _skewness(residuals: Array) -> float:
    return float((residuals**3).mean() / ((residuals**2).mean() ** 1.5 + 1e-300))


def _log_misfits(residuals: Array) -> bool:
    """Whether they are clearly skewed to the left, and taking them as normal overstates their exponential's mean."""
    is_skewed = _skewness(residuals) < -max(1, 2 * (6 / len(residuals)) ** 0.5)  # twice its error, if they were normal
    return bool(is_skewed and residuals.mean() + residuals.var() / 2 > np.log(1.02 * np.exp(residuals).mean()))


def _symmetric_shift(columns: Columns, y: Array, offset: Array | float) -> float:
    """If no shift removes the skew, it is the end of the range tried that leaves least."""
    from scipy.optimize import brentq

    if not np.ptp(y):
        return 1 - y.min()
    projection = np.linalg.solve(columns.xx, columns.x)

    def skewness(log_gap: float) -> float:
        logs = np.log1p((y - y.min()) / np.exp(log_gap)) - offset
        return _skewness(logs - (projection @ logs) @ columns.x)

    ends = np.log(y.std() * np.array([1e-4, 1e3]))
    at_ends = np.array([skewness(end) for end in ends])
    log_gap = brentq(skewness, *ends, xtol=1e-9) if at_ends.prod() < 0 else ends[np.abs(at_ends).argmin()]
    return float(np.exp(log_gap) - y.min())
