"""A formula's fixed part on one sample: the matrix X that every model starts from, and any offset."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from simstudy.core.arrays import Array, Codes
from simstudy.core.errors import EstimationError
from simstudy.core.persons import sampled_totals
from simstudy.core.sample import Sample, check_has_units
from simstudy.formulas.basis import ModelMatrix, Unmet, full_rank
from simstudy.formulas.formula import parse_formula
from simstudy.formulas.frames import frame_matrix, frame_offset
from simstudy.models.algebra import area_totals, cholesky, gather, gram

LOG_OF_0 = -1e4  # its exponential is exactly 0, and unlike minus infinity it can be multiplied by 0
_WELL_CONDITIONED = 1e-3


@dataclass(slots=True, eq=False)
class Columns:
    """Those that the sample can estimate. `formulas.basis.ModelMatrix` describes the basis and its change."""

    x: Array  # [column, unit]
    xx: Array
    area_totals: Array
    totals: Array
    names: tuple[str, ...]
    basis: Array
    change: Array | None
    unmet: Unmet | None
    diagnostics: dict[str, float]

    def unsampled(self, sample: Sample) -> Array:
        """Each area's totals over its unsampled units."""

        def totals() -> Array:
            return self.area_totals - area_totals(self.x, sample.persons, sample.codes, len(sample.counts))

        return sample.structure.shared(self, totals)


def ones(sample: Sample) -> Array:
    return sample.structure.shared("ones", lambda: np.ones(len(sample)))


def gathered(sample: Sample, terms: str) -> Array:
    def build() -> Array:
        design = frame_matrix(sample.frame, terms)
        if len(design.values) == 1:
            return design.values.T.repeat(len(sample), axis=1)
        return gather(design.values, design.positions(sample.rows))

    return sample.structure.shared(("rows", terms), build)


def estimable(x: Array, design: ModelMatrix, unit: Array) -> Columns:
    """`x` holds some units' rows of `design`, and `unit` a 1 for each."""
    xx = gram(x, unit)
    root = xx.copy()
    if not (cholesky(root) and min(root.diagonal().tolist()) > _WELL_CONDITIONED * len(unit) ** 0.5):
        design = full_rank(replace(design, values=x.T, index=None))
        x = np.ascontiguousarray(design.matrix.T)
        xx = gram(x, unit)
    diagnostics = {
        "rank_deficient": len(x) < len(design.names),
        "unmet_constraints": float(len(design.unmet.columns) if design.unmet else 0),
    }
    return Columns(
        x, xx, design.area_totals, design.totals, design.names, design.basis, design.change, design.unmet, diagnostics
    )


def fixed_columns(sample: Sample, formula: str) -> Columns:
    def build() -> Columns:
        check_has_units(sample)
        if not len(sample):
            raise EstimationError("The sample has no units.")
        return estimable(gathered(sample, terms), frame_matrix(sample.frame, terms), ones(sample))

    terms = parse_formula(formula).fixed
    return sample.structure.shared(("fixed", terms), build)


def every_row(sample: Sample, formula: str, beta: Array) -> Array:
    """xβ for each row of the frame, where β is for the sample's `fixed_columns`."""
    change = fixed_columns(sample, formula).change
    design = frame_matrix(sample.frame, parse_formula(formula).fixed)
    values = design.values @ (beta if change is None else change @ beta)
    return values if design.index is None else values.take(design.index)


def rows_of(sample: Sample, formula: str, rows: Codes) -> Array:
    """x for these rows of the frame, as [row, column], in the sample's `fixed_columns`."""
    change = fixed_columns(sample, formula).change
    design = frame_matrix(sample.frame, parse_formula(formula).fixed)
    x = design.values[design.positions(rows)]
    return x if change is None else x @ change


class Offset(NamedTuple):
    """A formula's offset on one sample. Each field is 0 if the formula has none."""

    every: Array | float  # for each row of the frame
    sampled: Array | float
    area_totals: Array | float
    unsampled_totals: Array | float


_NO_OFFSET = Offset(0.0, 0.0, 0.0, 0.0)


def offset_of(sample: Sample, formula: str, family: str = "gaussian") -> Offset:
    """In a Poisson model, a unit may have an exposure of 0, and so a mean of 0."""

    def build() -> Offset:
        frame = sample.frame
        every = frame_offset(frame, str(text), log_of_0)
        sampled = every.take(sample.rows)
        totals = frame.shared(("offset totals", text, log_of_0), lambda: frame.totals(every))
        return Offset(every, sampled, totals, totals - sampled_totals(sample, sampled))

    text = parse_formula(formula).offset
    log_of_0 = LOG_OF_0 if family == "poisson" else -np.inf
    return _NO_OFFSET if text is None else sample.structure.shared(("offset", text, log_of_0), build)
