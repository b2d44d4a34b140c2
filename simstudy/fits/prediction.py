"""A generalized mixed fit's predicted totals by area, and their linearised variance.

The variance is g'H⁻¹g, where g is the total's gradient in (β, γ) and H is the curvature of the weighted joint
log likelihood. Its β block is the inverse of Louis' information, with moments from the normal approximation at
the mode. The error in the variance components is left out.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from simstudy.core.arrays import Array, Codes
from simstudy.core.sample import Sample
from simstudy.formulas.formula import parse_formula
from simstudy.models.algebra import area_totals
from simstudy.models.glmm.fitting import Term, mean_and_variance
from simstudy.models.glmm.model import Fitted, frame_terms
from simstudy.models.gls import AreaSums, Gls
from simstudy.models.linear_mixed.model import random_totals


class Prediction:
    """`fitted` holds the sampled units' means, and `totals` each area's total of all its units' means."""

    def __init__(self, sample: Sample, model: Fitted, w: Array) -> None:
        frame, formula = sample.frame, parse_formula(model.formula)
        self._sample, self._model = sample, model
        self._by_area = formula.groups == {(frame.area,)}
        self.fitted, self._slope = mean_and_variance(model.family, model.predictor())
        self._working = w * self._slope
        self._gls: Gls | None = None
        if self._by_area and model.family == "gaussian":
            self._gradients = [model.design.area_totals, random_totals(frame, formula.random)]
            self.totals = model.fixed_totals() + (self._gradients[1] * np.hstack(model.fit.effects)).sum(axis=1)
            return
        means, slopes = mean_and_variance(model.family, model.every_predictor(sample))
        self.totals, self._slopes = frame.totals(means), slopes if frame.counts is None else slopes * frame.counts
        if self._by_area:
            columns = model.every_x(sample), np.hstack([term.z for term in frame_terms(sample, model.formula)])
            self._gradients = [frame.column_totals(slopes, one) for one in columns]

    def variance(self, unsampled_only: bool) -> Array:
        """For each area's total and, last, the population's. It is missing where the curvature is singular."""
        fit = self._model.fit
        if fit.dispersion == 0:
            return np.zeros(len(self.totals) + 1)
        known = self._slope * self._sample.persons * unsampled_only
        try:
            return fit.dispersion * (self._in_blocks(known) if self._by_area else self._in_general(known))
        except (np.linalg.LinAlgError, RuntimeError):
            return np.full(len(self.totals) + 1, np.nan)

    def _in_blocks(self, known: Array) -> Array:
        model, codes, n_areas = self._model, self._sample.codes, len(self.totals)
        x, z = model.design.x, np.ascontiguousarray(np.hstack([term.z for term in model.terms]).T)
        if self._gls is None:
            root = np.sqrt(self._working)
            sums = AreaSums.of(x * root, z * root, codes, n_areas)
            self._gls = Gls.of(sums, _block_diagonal(model.fit.factors) / np.sqrt(model.fit.dispersion))
        fixed, random = (
            all_ - area_totals(own, known, codes, n_areas) for all_, own in zip(self._gradients, (x, z), strict=True)
        )
        g1, g2, _ = self._gls.prasad_rao_terms(fixed, random)
        return g1 + g2

    def _in_general(self, known: Array) -> Array:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        sample, model, n_areas = self._sample, self._model, len(self.totals)

        def columns(x: Array, terms: list[Term]) -> Any:
            blocks = [sparse.csr_array(x)]
            for (z, group, size), factor in zip(terms, model.fit.factors, strict=True):
                (n, q), values = z.shape, z @ factor / np.sqrt(model.fit.dispersion)
                where = np.arange(n).repeat(q), (group[:, None] * q + np.arange(q)).ravel()
                blocks.append(sparse.csr_array((values.ravel(), where), shape=(n, size * q)))
            return sparse.hstack(blocks, format="csr")

        def by_area(weights: Array, area: Codes) -> Any:
            return sparse.csr_array((weights, (area, np.arange(len(area)))), shape=(n_areas, len(area)))

        sampled = columns(model.design.x.T, model.terms)
        every = columns(model.every_x(sample), frame_terms(sample, model.formula))
        prior = sparse.diags_array(1.0 * (np.arange(sampled.shape[1]) >= len(model.beta)))
        curvature = sampled.T @ sparse.diags_array(self._working) @ sampled + prior
        g = (by_area(self._slopes, sample.frame.codes) @ every - by_area(known, sample.codes) @ sampled).toarray()
        g = np.vstack([g, g.sum(axis=0)])
        return (g * splu(curvature.tocsc()).solve(g.T).T).sum(axis=1)


def _block_diagonal(blocks: Sequence[Array]) -> Array:
    size, start = sum(map(len, blocks)), 0
    joined = np.zeros((size, size))
    for block in blocks:
        joined[start : start + len(block), start : start + len(block)] = block
        start += len(block)
    return joined
