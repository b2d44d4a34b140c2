"""A model's parameters as R shows them. The fits themselves work in an orthonormal basis: see `formulas/basis.py`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.core import columns
from simstudy.core.arrays import Array, Codes
from simstudy.core.frame import Frame
from simstudy.formulas.basis import ModelMatrix
from simstudy.formulas.formula import parse_formula
from simstudy.formulas.frames import frame_matrix
from simstudy.formulas.model_matrix import INTERCEPT
from simstudy.models.algebra import block_diagonal
from simstudy.models.covariates import Columns

RESIDUAL_VARIANCE = "variance:residual"


def coefficients(design: Columns | ModelMatrix, beta: Array) -> dict[str, float]:
    """A coefficient that the sample does not determine is NaN."""
    return _named(design, design.basis @ beta)


def coefficient_errors(design: Columns | ModelMatrix, covariance: Array) -> dict[str, float]:
    """The coefficients' standard errors, from the covariance of β in the fit's own basis."""
    return _named(design, np.sqrt(np.maximum(np.vecdot(design.basis @ covariance, design.basis), 0)))


def _named(design: Columns | ModelMatrix, values: Array) -> dict[str, float]:
    values[~design.basis.any(axis=1)] = np.nan
    if design.unmet is not None:
        values[design.unmet.coefficients] = np.nan
    return dict(zip(design.names, values.tolist(), strict=True))


class Components(NamedTuple):
    """The variances and covariances of a formula's random effects, with all its random parts side by side.

    Attributes:
        names: Such as variance:area for an intercept, variance:area:x for a slope, and covariance:area:x for the two.
        rows, columns: Where each lies in the covariance matrix of the formula's own terms.
        basis: It turns effects in the fit's basis into those of the formula's own terms.
    """

    names: list[str]
    rows: Codes
    columns: Codes
    basis: Array

    def named(self, covariance: Array) -> dict[str, float]:
        own = self.basis @ covariance @ self.basis.T
        return dict(zip(self.names, own[self.rows, self.columns].tolist(), strict=True))

    def directions(self) -> Array:
        """For each component, how the covariance in the fit's basis changes with it."""
        units = np.zeros((len(self.names), len(self.basis), len(self.basis)))
        for unit, i, j in zip(units, self.rows, self.columns, strict=True):
            unit[i, j] = unit[j, i] = 1
        inverse = np.linalg.pinv(self.basis)
        return inverse @ units @ inverse.T


def components(frame: Frame, formula: str) -> Components:
    def build() -> Components:
        names, places = [], []
        bases: list[Array] = []
        for term in parse_formula(formula).random:
            design, first = frame_matrix(frame, term.terms), sum(map(len, bases))
            for i, j in zip(*np.tril_indices(len(design.names)), strict=True):
                slopes = [name for name in dict.fromkeys([design.names[j], design.names[i]]) if name != INTERCEPT]
                names.append(":".join(["variance" if i == j else "covariance", *term.group, *slopes]))
                places.append((first + i, first + j))
            bases.append(design.basis)
        rows, columns = np.array(places, np.intp).reshape(-1, 2).T
        return Components(names, rows, columns, block_diagonal(bases))

    return frame.shared(("components", formula), build)


def effect_tables(frame: Frame, formula: str, effects: Sequence[Array]) -> dict[str, pd.DataFrame]:
    """`effects` has an array for each random part. Parts with the same grouping share a table."""
    tables: dict[str, list[pd.DataFrame]] = {}
    for term, own in zip(parse_formula(formula).random, effects, strict=True):
        design = frame_matrix(frame, term.terms)
        table = pd.DataFrame(own @ design.basis.T, _group_labels(frame, term.group), list(design.names))
        tables.setdefault(":".join(term.group), []).append(table)
    return {name: pd.concat(parts, axis=1) for name, parts in tables.items()}


def _group_labels(frame: Frame, group: Sequence[str]) -> pd.Index:
    if frame.is_area(group):
        return frame.labels
    firsts = np.unique(frame.grouping(group), return_index=True)[1]
    parts = [labels[codes[firsts]] for codes, labels in (columns.groups(frame.data, x, "grouping") for x in group)]
    return parts[0] if len(parts) == 1 else pd.MultiIndex.from_arrays(parts)
