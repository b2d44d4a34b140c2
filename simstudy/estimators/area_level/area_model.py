"""An area-level model on its data, and its fit as a `FittedModel`."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array
from simstudy.core.errors import EstimationError
from simstudy.core.frame import Frame
from simstudy.core.model import FittedModel, Simulated, Simulator
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.estimators.area_level.direct_estimates import DirectEstimates
from simstudy.formulas.basis import ModelMatrix, Unmet, full_rank
from simstudy.formulas.formula import parse_formula
from simstudy.formulas.frames import frame_matrix, frame_offset
from simstudy.models.area_scales import AreaScale
from simstudy.models.fitted.gaussian import gaussian_parameters, gaussian_standard_errors
from simstudy.models.fitted.parameters import effect_tables
from simstudy.models.gaussian.design import Design
from simstudy.models.gaussian.layout import area_layout, by_area
from simstudy.models.gaussian.model import GaussianFit


def with_area_effect(frame: Frame, formula: str) -> str:
    """The formula, with an independent effect for each area unless one of its terms already gives each its own."""

    def build() -> str:
        counts = [len(np.unique(by_area(frame, term).codes)) for term in parse_formula(formula).random]
        return formula if len(frame.labels) in counts else f"{formula} + (1 | `{frame.area}`)"

    return frame.shared(("with area effect", formula), build)


@dataclass(frozen=True, eq=False)
class AreaData:
    """The arrays are by area.

    Attributes:
        fitted: Whether the area has a direct estimate with a sampling error. The model is fitted to those.
        columns: The fixed columns, whose `area_totals` here are the areas' means.
    """

    formula: str
    direct: DirectEstimates
    fitted: Array
    columns: ModelMatrix
    offset: Array
    design: Design

    @classmethod
    def of(cls, frame: Frame, formula: str, direct: DirectEstimates) -> "AreaData":
        fitted, formula = np.isfinite(direct.psi) & (direct.psi > 0), with_area_effect(frame, formula)
        build = partial(_columns, frame, formula, fitted)
        columns, offset = frame.shared(("area columns", formula), build) if fitted.all() else build()
        rows = np.flatnonzero(fitted)
        design = Design(area_layout(frame, formula), rows, columns.matrix.T, variances=direct.psi[rows])
        return cls(formula, direct, fitted, columns, offset, design)

    @property
    def unmet(self) -> Unmet | None:
        """A wholly sampled area needs no model."""
        unmet = self.columns.unmet
        return unmet and unmet._replace(areas=unmet.areas & (self.direct.psi > 0))

    def response(self, y: Array) -> Array:
        return (y - self.offset)[self.fitted]

    def mean(self, beta: Array, effects: Array) -> Array:
        """x̄β + u, with any offset."""
        return self.columns.area_totals @ beta + self.design.layout.by_cell(effects) + self.offset

    def draw(self, fit: GaussianFit, rng: np.random.Generator) -> tuple[Array, Array]:
        """True values and direct estimates, on the model's scale."""
        truth = self.mean(fit.beta, fit.draw_effects(rng)[:, 0])
        return truth, rng.normal(truth, np.sqrt(np.where(self.fitted, self.direct.psi, 0)))

    def unless_known(self, values: Array) -> Array:
        return np.where(np.isnan(self.direct.known), values, self.direct.known)


def _columns(frame: Frame, formula: str, fitted: Array) -> tuple[ModelMatrix, Array]:
    parsed = parse_formula(formula)
    columns = frame_matrix(frame, parsed.fixed)
    means = columns.area_totals / frame.sizes[:, None]
    offset = frame.totals(frame_offset(frame, parsed.offset)) / frame.sizes if parsed.offset else 0 * frame.sizes
    if fitted.sum() < 2:
        raise EstimationError("Fewer than two areas have a direct estimate with a variance above 0.")
    columns = full_rank(replace(columns, values=means[fitted], area_totals=means, index=None))
    if fitted.sum() <= columns.matrix.shape[1]:
        raise EstimationError(f"{fitted.sum()} areas are too few for {len(columns.names)} coefficients.")
    return columns, offset


def by_domain(frame: Frame, target: Target, values: Array) -> Array:
    """Only means can be added up to the domains above the areas."""
    return frame.domains.means(values, frame.sizes) if target.is_mean else frame.domains.without_levels(values, np.nan)


class KnownAreas(FittedModel):
    """No model could be fitted. The wholly sampled areas are the same in every draw."""

    def __init__(self, sample: Sample, target: Target, known: Array) -> None:
        super().__init__(sample, target)
        self._draw = Simulated(sample, target, by_domain(sample.frame, target, known))

    def simulator(self) -> Simulator:
        return lambda rng: self._draw


class AreaModel(FittedModel):
    """A sample that it simulates holds its direct estimates under `key`."""

    def __init__(
        self, sample: Sample, target: Target, key: Hashable, scale: AreaScale, data: AreaData, fit: GaussianFit
    ) -> None:
        super().__init__(sample, target)
        self._key, self._scale, self._data, self._fit = key, scale, data, fit

    def parameters(self) -> dict[str, float]:
        return gaussian_parameters(self.sample.frame.known, self._data.formula, self._data.columns, self._fit)

    def standard_errors(self) -> dict[str, float]:
        return gaussian_standard_errors(self.sample.frame.known, self._data.formula, self._data.columns, self._fit)

    def residuals(self) -> pd.Series:
        data, fit = self._data, self._fit
        residuals = data.direct.y - data.mean(fit.beta, fit.effects)
        return pd.Series(np.where(data.fitted, residuals, np.nan), self.sample.frame.labels)

    def effects(self) -> dict[str, pd.DataFrame]:
        by_term = [self._fit.effects[part.effects] for part in self._fit.layout.parts]
        return effect_tables(self.sample.frame.known, self._data.formula, by_term)

    def simulator(self) -> Simulator:
        """A draw has new direct estimates, with the same variances.

        For a mean, each area's units move by as much as its direct estimate does, so other estimators see the draw too.
        """
        sample, target, data, scale = self.sample, self.target, self._data, self._scale
        before = scale.inverse(np.where(data.fitted, data.direct.y, 0))

        def draw(rng: np.random.Generator) -> Simulated:
            truth, y = data.draw(self._fit, rng)
            moves = np.where(data.fitted, scale.inverse(y) - before, 0) * target.is_mean
            drawn = sample.with_outcome(target.outcome, sample.y(target) + moves.take(sample.codes))
            drawn.shared(self._key, lambda: data.direct._replace(y=y))
            true_values = by_domain(sample.frame, target, data.unless_known(scale.inverse(truth)))
            return Simulated(drawn, Target(target.outcome) if target.is_mean else target, true_values)

        return draw
