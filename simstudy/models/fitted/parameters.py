"""A model's parameters as R shows them. The fits themselves work in an orthonormal basis: see `formulas/basis.py`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array, Codes
from simstudy.core.frame import Frame
from simstudy.formulas.basis import ModelMatrix
from simstudy.formulas.formula import RandomTerm, parse_formula
from simstudy.formulas.frames import frame_matrix
from simstudy.formulas.model_matrix import INTERCEPT
from simstudy.models.algebra import block_diagonal
from simstudy.models.covariates import Columns
from simstudy.models.gaussian.groupings import grouping_of, labels_of_rows

RESIDUAL_VARIANCE = "variance:residual"


def coefficients(design: Columns | ModelMatrix, beta: Array) -> dict[str, float]:
    """A coefficient that the sample does not determine is NaN."""
    return _named(design, design.basis @ beta)


def coefficient_errors(design: Columns | ModelMatrix, covariance: Array) -> dict[str, float]:
    """The coefficients' standard errors, from the covariance of β in the fit's own basis."""
    return _named(design, np.sqrt(np.maximum(np.vecdot(design.basis @ covariance, design.basis), 0)))


def _named(design: Columns | ModelMatrix, values: Array) -> dict[str, float]:
    if len(values) > design.basis.shape[1]:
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
        terms = parse_formula(formula).random
        for term in terms:
            design, first = frame_matrix(frame, term.terms), sum(map(len, bases))
            for i, j in zip(*np.tril_indices(len(design.names)), strict=True):
                slopes = [name for name in dict.fromkeys([design.names[j], design.names[i]]) if name != INTERCEPT]
                names.append(":".join(["variance" if i == j else "covariance", term_name(term, terms), *slopes]))
                places.append((first + i, first + j))
            bases.append(design.basis)
        rows, columns = np.array(places, np.intp).reshape(-1, 2).T
        return Components(names, rows, columns, block_diagonal(bases))

    return frame.shared(("components", formula), build)


def term_name(term: RandomTerm, terms: Sequence[RandomTerm]) -> str:
    """Its grouping. A correlated term adds its kind if another term has the same grouping, as in area:sar."""
    name = ":".join(term.columns)
    is_shared = sum(":".join(other.columns) == name for other in terms) > 1
    return f"{name}:{term.kind}" if term.kind and is_shared else name


def effect_tables(frame: Frame, formula: str, effects: Sequence[Array]) -> dict[str, pd.DataFrame]:
    """`effects` has an array for each random part. Parts with the same name share a table."""
    tables: dict[str, list[pd.DataFrame]] = {}
    terms = parse_formula(formula).random
    for term, own in zip(terms, effects, strict=True):
        design = frame_matrix(frame, term.terms)
        groups, firsts = np.unique(grouping_of(frame, term).codes, return_index=True)
        labels = frame.labels if frame.is_area(term.columns) and not term.time else None
        labels = labels_of_rows(frame, term.columns, firsts) if labels is None else labels
        table = pd.DataFrame(own[groups] @ design.basis.T, labels, list(design.names))
        tables.setdefault(term_name(term, terms), []).append(table)
    return {name: pd.concat(parts, axis=1) for name, parts in tables.items()}
