"""Synthetic broadacre farms, fitted to Chambers (2005) by simulated moments. `results/fit_farms.py` makes the fit."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array, Codes, totals_by
from simstudy.core.errors import InputError, check_number
from simstudy.populations.broadacre import (
    OUTLIER_COPIES,
    OUTLIER_COST,
    OUTLIER_REGION,
    REGIONS,
    ZONE_OF_REGION,
    ZONES,
    Broadacre,
    scaled_to,
)
from simstudy.populations.broadacre_outcomes import SourceFarms
from simstudy.populations.farm_outcomes import FIRST_FITTED, FITTED, farm_outcomes
from simstudy.populations.resample import resample

# Apart from the outlier's, these are the regions whose coverage with fixed effects, in Table 3, is below 0.75, and
# those where it is from 0.75 to 0.90. A farm that is seldom sampled and holds much of a region's costs would do that.
DOMINATED_REGIONS = (3, 24)
LOPSIDED_REGIONS = (12, 25, 28, 29)
_LARGEST_OTHER_COST = 0.9 * OUTLIER_COST  # the paper knows of just one farm above A$30 million
_NOTE = (
    "The farms are synthetic, because the paper's survey is not public. They were fitted to Table 1 of Chambers "
    "(2005), his outlier, the RMSEs of his Table 2, and the fixed-effects column of his Table 3. The outcomes "
    "other than costs were fitted to Chandra and Chambers' {} under Model I. Fitted figures are scored apart."
)


@dataclass(frozen=True)
class Farms(Broadacre):
    """81,982 farms in 29 regions, with the columns of `Broadacre`. Six regions each hold one very large farm.

    The defaults are the fitted values.

    Args:
        weight_slope: A farm's copies in the population are in proportion to its size to the power of minus this.
        dominant_share, lopsided_share: The very large farm's share of its region's costs, with all its copies: in the
            regions 3 and 24, and in the regions 12, 25, 28 and 29.
        large_in_sample: How many copies of such a farm the paper's sample holds, on average.
        revision: The generator's revision, 1 or 2. Revision 1 is that of release 0.2, where every farm has both cattle
            and sheep. Sizes and costs are the same in both. A stored run keeps the revision with which it began.
    """

    size_sd: float = 1.08
    cost_slope: float = 0.65
    cost_sd: float = 0.78
    _: KW_ONLY
    weight_slope: float = 0.23
    dominant_share: float = 0.22
    lopsided_share: float = 0.09
    large_in_sample: float = 0.68
    revision: int = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("population.weight_slope", self.weight_slope)
        for key, most in (("dominant_share", 0.9), ("lopsided_share", 0.9), ("large_in_sample", 5)):
            check_number(f"population.{key}", getattr(self, key), above=0)
            if getattr(self, key) > most:
                raise InputError(f"population.{key} must be at most {most}; found {getattr(self, key)}.")
        if isinstance(self.revision, bool) or self.revision not in (1, 2):
            raise InputError(f"population.revision must be 1 or 2; found {self.revision!r}.")

    def _note(self) -> str:
        return _NOTE.format("EBLUP" if self.revision == 1 else "RMSEs")

    def _outcome_constants(self) -> Mapping[str, float]:
        return FIRST_FITTED if self.revision == 1 else FITTED

    def _synthetic(self, rng: np.random.Generator) -> pd.DataFrame:
        # A stream for each variable, so that adding one changes no other.
        for_rows, for_size, for_cost, for_others = rng.spawn(4)
        source_region = np.repeat(np.arange(len(REGIONS)), REGIONS["sampled"])
        size_score = for_size.standard_normal(len(source_region))
        cost_score = for_cost.standard_normal(len(source_region))
        log_size = self.size_sd * size_score

        # A very large farm takes no part in the resampling: it enters a fixed number of times, with fixed costs.
        copies, large_cost = self._large_farms(source_region)
        weights = np.exp(-self.weight_slope * log_size) * (copies == 0)
        drawn = REGIONS["farms"].to_numpy() - np.bincount(source_region, copies).astype(np.intp)
        large_rows = np.repeat(np.arange(len(copies)), copies)
        rows = np.sort(np.append(resample(weights, source_region, drawn, for_rows), large_rows))
        region = source_region[rows]

        cost = np.exp(self.cost_slope * log_size + self.cost_sd * cost_score) * (copies == 0)
        rest_of_costs = (REGIONS["farms"] * REGIONS["TCC"]).to_numpy() - totals_by(region, large_cost[rows])
        cost = cost * (rest_of_costs / totals_by(region, cost[rows]))[source_region] + large_cost
        source = SourceFarms(source_region, ZONE_OF_REGION[source_region], size_score, cost_score, cost)
        outcomes = {"TCC": cost, **farm_outcomes(source, self.revision, self._outcome_constants(), for_others)}
        return pd.DataFrame(
            {
                "region": region + 1,
                "zone": pd.Categorical.from_codes(ZONE_OF_REGION[region], pd.Index(ZONES)),
                "size": scaled_to(np.exp(log_size)[rows], region, (REGIONS["farms"] * REGIONS["size"]).to_numpy()),
                **{name: values[rows] for name, values in outcomes.items()},
            }
        )

    def _large_farms(self, source_region: Codes) -> tuple[Codes, Array]:
        """Each source farm's fixed number of copies, and its costs. Both are 0 but for the first of some regions."""
        copies, cost = np.zeros(len(source_region), np.intp), np.zeros(len(source_region))
        first = dict(zip(REGIONS.index, np.searchsorted(source_region, np.arange(len(REGIONS))), strict=True))
        copies[first[OUTLIER_REGION]], cost[first[OUTLIER_REGION]] = OUTLIER_COPIES, OUTLIER_COST
        for regions, share in ((DOMINATED_REGIONS, self.dominant_share), (LOPSIDED_REGIONS, self.lopsided_share)):
            for region in regions:
                farms, sampled, mean_cost = (int(REGIONS[name][region]) for name in ("farms", "sampled", "TCC"))
                count = max(round(self.large_in_sample * farms / sampled), 1)
                copies[first[region]] = count
                cost[first[region]] = min(share * farms * mean_cost / count, _LARGEST_OTHER_COST)
        return copies, cost
