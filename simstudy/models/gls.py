"""Generalised least squares with a known covariance σ²V, where V = I + ZΨZ' within each area."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from simstudy.compiler import Array, Codes
from simstudy.kernels import blocks
from simstudy.models import algebra as columns
from simstudy.models.linear_mixed.prasad_rao import prasad_rao_terms

SINGULAR = "The fixed effects cannot be estimated: X'V⁻¹X is singular."


@cache
def _within_parts(parts: tuple[int, ...]) -> Array:
    part = np.repeat(np.arange(len(parts)), parts)
    return (part[:, None] == part)[np.tril_indices(len(part))]


@dataclass(slots=True, eq=False)
class AreaSums:
    """A sample's X and Z, as [column, unit], with their products, which serve every outcome. Z may have no columns.

    `parts` has the number of Z's columns in each random part, if there are several. They are independent.
    """

    x: Array
    z: Array
    area: Codes
    xx: Array
    zz: Array
    zx: Array
    parts: tuple[int, ...] = ()

    @classmethod
    def of(cls, x: Array, z: Array, area: Codes, n_areas: int, parts: tuple[int, ...] = ()) -> "AreaSums":
        zz, zx = (columns.area_products(z, other, area, n_areas) for other in (z, x))
        return cls(x, z, area, columns.gram(x, np.ones(len(area))), zz, zx, parts)

    @property
    def free(self) -> Array:
        """For each entry of Ψ's lower triangle, whether it is estimated."""
        return _within_parts(self.parts or (len(self.z),))

    def z_totals(self, weights: Array) -> Array:
        """Z_d'w_d for each area d."""
        return columns.area_totals(self.z, weights, self.area, len(self.zz))


@dataclass(slots=True, eq=False)
class Gls:
    """The operators of a model whose relative covariance is Ψ = factor factor'.

    Attributes:
        omega: For each area, (Ψ⁻¹ + Z'Z)⁻¹: the covariance of its effects given the data and β, over σ².
        information: The Cholesky factor of X'V⁻¹X.
    """

    sums: AreaSums
    factor: Array
    omega: Array
    information: Array

    @classmethod
    def of(cls, sums: AreaSums, factor: Array) -> "Gls":
        omega, information, definite = blocks.factorise(factor, sums.xx, sums.zz, sums.zx)
        if not definite:
            raise np.linalg.LinAlgError(SINGULAR)
        return cls(sums, factor, omega, information)

    def calibrate(self, start: Array, missed: Array, totals: Array) -> Array:
        """Chambers' (2005) eq. 6: start + H'(totals − X'start) + (I − H'X')K, with H = (X'V⁻¹X)⁻¹X'V⁻¹.

        K = V⁻¹ZΨ missed predicts the random effects whose totals of z by area are `missed`.
        """
        sums = self.sums
        return blocks.calibrate(start, missed, totals, sums.x, sums.z, sums.area, sums.zx, self.omega, self.information)

    def prasad_rao_terms(self, fixed: Array, random: Array) -> Array:
        """g1, g2 and g3 over σ², for each area's fixed'β + random'u and, last, for their sum."""
        sums = self.sums
        return prasad_rao_terms(
            fixed, random, sums.zz, sums.zx, self.omega, self.information, len(sums.area), sums.free
        )
