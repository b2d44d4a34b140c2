"""The Gaussian model of a sample's units. Estimators start from `gaussian_fit`."""

import numpy as np

from simstudy.core.arrays import Array, totals_by
from simstudy.core.frame import Frame
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.formulas.formula import parse_formula
from simstudy.models.covariates import fixed_columns, offset_of
from simstudy.models.gaussian.design import Design
from simstudy.models.gaussian.layout import unit_layout
from simstudy.models.gaussian.methods import fit_by
from simstudy.models.gaussian.model import GaussianFit
from simstudy.models.gaussian.targets import Targets, sharing
from simstudy.models.linear_mixed.model import canonical, is_by_area


def is_general(frame: Frame, formula: str) -> bool:
    """Whether the formula has random terms that the fast fit by area does not take."""
    key = "is general", formula
    return frame.shared(key, lambda: bool(parse_formula(formula).random) and not is_by_area(frame, formula))


def unit_design(sample: Sample, formula: str) -> Design:
    def build() -> Design:
        return Design(unit_layout(sample.frame, formula), sample.rows, fixed_columns(sample, formula).x)

    return sample.structure.shared(("gaussian", canonical(formula)), build)


def gaussian_fit(
    sample: Sample, target: Target, formula: str, method: str = "REML", robust: float | None = None
) -> GaussianFit:
    def fit() -> GaussianFit:
        y = sample.y(target) - offset_of(sample, formula).sampled
        return fit_by(unit_design(sample, formula), y, method, robust)

    return sample.shared(("gaussian", canonical(formula), target.variable, method.upper(), robust), fit)


def total_targets(sample: Sample, formula: str, unsampled_only: bool) -> Targets:
    """Each area's total of xβ + zu, over all its units or over those outside the sample."""

    def build() -> Targets:
        design, fixed = unit_design(sample, formula), fixed_columns(sample, formula)
        layout = design.layout
        x, z = fixed.area_totals, layout.cell_totals
        if unsampled_only:
            sampled = [totals_by(design.cell, sample.persons * column, len(z)) for column in design.z.T]
            x, z = fixed.unsampled(sample), z - np.column_stack(sampled)
        return Targets(layout, sharing(sample.frame, layout), x, z)

    return sample.structure.shared(("gaussian targets", canonical(formula), unsampled_only), build)


def calibrated(fit: GaussianFit, start: Array, totals: Array) -> Array:
    """The weights that add to `start` the best linear unbiased predictor of what it misses of the population's total.

    `totals` are those of the fixed columns.
    """
    design, layout = fit.design, fit.layout
    wanted = totals_by(layout.index.ravel(), layout.cell_totals.ravel(), layout.size)[:, None]
    weights = start + design.spread(fit.given_data(wanted - design.totals(start[None])))[0]
    weights += (fit.beta_covariance @ (totals - design.x @ weights)) @ fit.weigh(design.x)
    return weights + np.linalg.solve(design.x @ design.x.T, totals - design.x @ weights) @ design.x  # for rounding
