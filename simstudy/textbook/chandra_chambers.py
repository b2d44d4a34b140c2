"""Chandra and Chambers, Multipurpose small area estimation. The slides number their weights (1) to (3).

Each MBD estimator is `chambers.weighted_mean` with these weights. `V[k]` is the covariance of outcome k, and
`phi[k]` its importance. The importances sum to 1. MBD0 has each outcome's own weights, so it is RIW or RSW.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray as Array

from .chambers import blup_weights


def uncorrelated_weights(X: Array, s: Array, V: Sequence[Array], phi: Array) -> Array:
    """w⁽¹⁾, for MBD1-A: BLUP weights whose U₁ and W₁ are the blocks of Σ φ_k V_k."""
    return blup_weights(X, s, np.sum([phi[k] * V[k] for k in range(len(phi))], axis=0))


def correlated_weights(X: Array, s: Array, C: Sequence[Sequence[Array]], phi: Array) -> Array:
    """w⁽²⁾, for MBD1-B: the same with Σ Σ √φ_k √φ_m C_km, where C_km = Cov(y_k, y_m) and so C_kk = V_k."""
    K = len(phi)
    return blup_weights(X, s, np.sum([np.sqrt(phi[k] * phi[m]) * C[k][m] for k in range(K) for m in range(K)], axis=0))


def averaged_weights(X: Array, s: Array, V: Sequence[Array], phi: Array) -> Array:
    """w⁽³⁾ = Σ φ_k w_k, for MBD2."""
    return phi @ np.array([blup_weights(X, s, V_k) for V_k in V])
