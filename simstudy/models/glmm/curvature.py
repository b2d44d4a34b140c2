"""The curvature of a mixed model's joint log likelihood in its coefficients and its standardised effects."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from simstudy.core.arrays import Array
from simstudy.models.glmm.model import Fitted
from simstudy.models.glmm.terms import Term


def joint_columns(model: Fitted, x: Array, terms: Sequence[Term]) -> Any:
    """The sparse matrix [X, ZΛ] for some units, where ΛΛ' is the effects' covariance over the dispersion."""
    from scipy import sparse

    blocks = [sparse.csr_array(x)]
    for (z, group, size), factor in zip(terms, model.fit.factors, strict=True):
        n, q = z.shape
        values = z @ factor / np.sqrt(model.fit.dispersion)
        where = np.arange(n).repeat(q), (group[:, None] * q + np.arange(q)).ravel()
        blocks.append(sparse.csr_array((values.ravel(), where), shape=(n, size * q)))
    return sparse.hstack(blocks, format="csr")


def solve_curvature(model: Fitted, working_weights: Array, right: Array) -> Array:
    """H⁻¹ right, where H is the curvature on the sampled units. A singular H raises a `RuntimeError`."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    sampled = joint_columns(model, model.design.x.T, model.terms)
    prior = sparse.diags_array(1.0 * (np.arange(sampled.shape[1]) >= len(model.beta)))
    curvature = sampled.T @ sparse.diags_array(working_weights) @ sampled + prior
    return splu(curvature.tocsc()).solve(right)
