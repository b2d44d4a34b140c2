"""Generalised least squares with a known covariance σ²V, where V = I + ZΨZ' within each area."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy.kernels import blocks
from simstudy.kernels.compiler import Array, Codes
from simstudy.kernels.linalg import cholesky_solve
from simstudy.kernels.prasad_rao import prasad_rao_terms


@dataclass(frozen=True, eq=False)
class AreaSums:
    """A sample's X and Z with their products, which serve every outcome. Z may have no columns."""

    x: Array
    z: Array
    area: Codes
    xx: Array
    zz: Array
    zx: Array

    @classmethod
    def of(cls, x: Array, z: Array, area: Codes, n_areas: int, xx: Array) -> "AreaSums":
        zz, zx = blocks.area_products(z, z, area, n_areas), blocks.area_products(z, x, area, n_areas)
        return cls(x, z, area, xx, zz, zx)

    def z_totals(self, weights: Array) -> Array:
        """Z_d'w_d for each area d."""
        return blocks.area_totals(self.z, weights, self.area, len(self.zz))

    @cached_property
    def sampled_z(self) -> Array:
        return self.z_totals(np.ones(len(self.z)))

    @cached_property
    def sampled_x(self) -> Array:
        return blocks.area_products(np.ones((len(self.x), 1)), self.x, self.area, len(self.zz))[:, 0]


class Gls:
    """The operators of a model whose relative covariance is Ψ = factor factor'.

    Attributes:
        omega: For each area, (Ψ⁻¹ + Z'Z)⁻¹: the covariance of its effects given the data and β, over σ².
    """

    def __init__(self, sums: AreaSums, factor: Array) -> None:
        self.sums, self.factor = sums, factor
        self.omega, self._information, definite = blocks.factorise(factor, sums.xx, sums.zz, sums.zx)
        if not definite:
            raise np.linalg.LinAlgError("The fixed effects cannot be estimated: X'V⁻¹X is singular.")

    def solve(self, y: Array) -> tuple[Array, Array]:
        """β̂ = Hy, and the areas' predicted random effects."""
        sums = self.sums
        return blocks.solve_effects(y @ sums.x, sums.z_totals(y), sums.zx, self.omega, self._information)

    def covariance_with(self, totals: Array) -> Array:
        """V⁻¹ZΨt: the weights that predict the sum of random effects whose z-totals by area are t."""
        return blocks.expand(self.sums.z, blocks.shrink(self.omega, totals), self.sums.area)

    def calibrate(self, start: Array, totals: Array) -> Array:
        """start + H'(totals − X'start): the weights nearest to `start`, in the metric V, that meet `totals`."""
        sums = self.sums
        multipliers = cholesky_solve(self._information, totals - start @ sums.x)
        return start + blocks.inverse_times(sums.x @ multipliers, sums.z, sums.area, self.omega)

    def prasad_rao_terms(self, fixed: Array, random: Array) -> Array:
        """g1, g2 and g3 over σ², for each area's fixed'β + random'u and, last, for their sum."""
        sums = self.sums
        return prasad_rao_terms(fixed, random, sums.zz, sums.zx, self.omega, self._information, len(sums.x))
