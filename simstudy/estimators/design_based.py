"""What the design-based estimators share: a design variance and a t interval from linearised values."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from simstudy.core.arrays import Array
from simstudy.core.errors import check_choice, check_flag
from simstudy.core.estimate import Estimate
from simstudy.core.places import AreasAndPopulation
from simstudy.core.sample import Sample
from simstudy.estimators.design_variance import DesignVariance
from simstudy.models.algebra import area_totals, solve_rows
from simstudy.weights.result import Weights


class Linearised(NamedTuple):
    """Area d's error is about (Σ own over its units + Σ common·loadings_d over all units) / divisors_d.

    The population's is Σ whole / its own divisor.
    """

    own: Array
    whole: Array
    divisors: AreasAndPopulation
    common: Array | None = None  # [column, unit]
    loadings: Array | None = None


def design_variance(sample: Sample) -> DesignVariance:
    def build() -> DesignVariance:
        stages, inside = sample.whole_design or (sample.stages, None)
        described = [(stage.probability, stage.strata, stage.clusters, stage.fixed_size) for stage in stages]
        return DesignVariance(described, sample.codes, len(sample.counts), inside)

    return sample.structure.shared("design variance", build)


@cache
def t_95(degrees_of_freedom: float) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(degrees_of_freedom, 0.975)) if degrees_of_freedom > 0 else np.nan


@dataclass(frozen=True, kw_only=True)
class DesignBased:
    """Options of the variance and the interval.

    Args:
        g_weights: Whether residuals are multiplied by the final weights, as in R's survey package, or by the
            design weights alone.
        degrees_of_freedom: Of an area's t interval. "design" is the sample's primary units less its strata.
            "area" counts the area's own.
    """

    g_weights: bool = True
    degrees_of_freedom: str = "design"

    def __post_init__(self) -> None:
        check_flag("g_weights", self.g_weights)
        check_choice("degrees_of_freedom", self.degrees_of_freedom, ("design", "area"))

    def _residuals(
        self, sample: Sample, weights: Weights, own: Array, whole: Array, divisors: AreasAndPopulation
    ) -> Linearised:
        """Values that the weights were not calibrated on vary only by what the calibration leaves of them."""
        w = weights.values if self.g_weights or not weights.constraints else sample.d
        own = own.copy()
        whole = whole.copy()
        common = None
        loadings = None
        for part in weights.constraints:
            whole[part.rows] -= part.coefficients(whole[part.rows]) @ part.x
            if isinstance(part.rows, slice):
                products = area_totals(part.x, part.a * own, sample.codes, len(sample.counts))
                common = part.x * w
                loadings = -solve_rows(part.root, products)
            else:
                own[part.rows] -= part.coefficients(own[part.rows]) @ part.x
        return Linearised(w * own, w * whole, divisors, common, loadings)

    def _estimate(
        self,
        sample: Sample,
        means: AreasAndPopulation,
        linear: Linearised,
        no_mse: Any,
        weights: Array | None,
        diagnostics: Mapping[str, float],
    ) -> Estimate:
        """`no_mse` marks the areas whose variance has no estimate."""
        design = design_variance(sample)
        variances = design.variances(linear.own, linear.whole, linear.common, linear.loadings)
        variances.values /= np.where(linear.divisors.values == 0, np.nan, linear.divisors.values) ** 2
        mse = variances.areas
        mse[no_mse | design.only_lonely | np.isnan(means.areas)] = np.nan
        interval = None
        if self.degrees_of_freedom == "area":
            half = np.sqrt(mse) * [t_95(max(dof, 1)) for dof in design.area_degrees_of_freedom.tolist()]
            interval = means.areas - half, means.areas + half
        counted = {**diagnostics, "lonely_strata": design.lonely_strata}
        if weights is not None:
            counted["negative_weights"] = int(np.count_nonzero(weights < 0))
        return Estimate(
            means.areas,
            means.population,
            mse=mse,
            population_mse=variances.population if design.degrees_of_freedom or not design.lonely_strata else None,
            interval=interval,
            critical_value=t_95(max(design.degrees_of_freedom, 1)),
            weights=weights,
            diagnostics=counted,
        )
