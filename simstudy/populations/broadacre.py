"""The Australian broadacre farms of Chambers (2005): a synthetic stand-in, or the real survey resampled."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from simstudy.core import columns
from simstudy.core.arrays import Array, Codes, totals_by
from simstudy.core.errors import InputError, check_number, listing
from simstudy.core.population import Population
from simstudy.io.tables import TableFile
from simstudy.populations.broadacre_outcomes import SourceFarms, further_outcomes
from simstudy.populations.resample import resample

# Chambers (2005), Table 1: farms, sampled farms, mean size (ha) and mean total cash costs (A$).
# fmt: off
REGIONS = pd.DataFrame(
    [
        (79, 6, 297958, 467964), (115, 10, 55731, 171414), (189, 30, 359383, 670926),
        (330, 25, 178355, 186984), (388, 36, 108038, 208142), (465, 19, 16717, 130316),
        (604, 36, 131544, 302583), (729, 40, 21976, 242836), (737, 30, 23083, 179112),
        (964, 30, 23712, 180467), (1586, 51, 2213, 116965), (1778, 62, 891, 114442),
        (1984, 55, 1066, 96162), (2182, 47, 4398, 233171), (2607, 79, 1239, 97839),
        (2683, 60, 581, 93202), (2689, 60, 701, 84790), (2847, 34, 373, 36979),
        (3056, 74, 799, 101101), (3139, 51, 3200, 87919), (3910, 73, 563, 78509),
        (4486, 117, 4635, 164889), (4550, 80, 960, 86218), (4587, 95, 1862, 184153),
        (5368, 83, 1838, 198156), (5528, 103, 1013, 105151), (6489, 108, 1403, 134169),
        (6980, 81, 812, 95617), (10933, 77, 360, 66285),
    ],
    columns=["farms", "sampled", "size", "TCC"],
    index=pd.RangeIndex(1, 30, name="region"),
)
# fmt: on
ZONES = ("Pastoral", "Wheat-Sheep", "High Rainfall")
# The paper lists no zones: the ten regions with the largest farms are taken to be pastoral.
ZONE_OF_REGION = np.select([REGIONS.index <= 10, REGIONS["size"] >= 1000], [0, 1], 2)
OUTCOMES = ("TCC", "TCR", "FCI", "Crops", "Cattle", "Sheep", "Equity", "Debt")
OUTLIER_REGION, OUTLIER_COPIES, OUTLIER_COST = 21, 2, 31e6

SYNTHETIC = (
    "The farms are synthetic, because the paper's survey is not public. They were fitted to Chambers (2005): "
    "each region's number of farms, mean size and mean costs to Table 1; one farm with costs of A$31 million, "
    "twice in region 21, to the text; and three constants of spread and slope to the RMSEs of Table 2. "
    "Outcomes other than costs are our guess at Chandra and Chambers' variables, and were fitted to no figure. "
    "Results for single regions depend on the real farms, and need not agree."
)


@dataclass(frozen=True)
class Broadacre:
    """81,982 farms in 29 regions, with their zone, size and poststratum.

    The outcomes are total cash costs (TCC) and receipts (TCR), farm cash income (FCI), Crops, Cattle, Sheep,
    Equity and Debt. `Farms` has the same columns, and is nearer to the real farms.

    Args:
        path: The real survey, for those who hold it: a file with the columns region (1 to 29, as in the
            paper), zone, size, weight, TCC and any other outcomes. Without it the farms are synthetic.
        size_sd: The standard deviation of log size within a region.
        cost_slope, cost_sd: Log costs are `cost_slope` × log size, plus noise with this deviation.
        encoding, decimal: How to read a text file that leaves them open.
    """

    path: str | Path | None = None
    size_sd: float = 1.3
    cost_slope: float = 0.5
    cost_sd: float = 1.0
    encoding: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        check_number("population.size_sd", self.size_sd, above=0)
        check_number("population.cost_slope", self.cost_slope)
        check_number("population.cost_sd", self.cost_sd, above=0)

    def __call__(self, rng: np.random.Generator) -> Population:
        farms = self._synthetic(rng) if self.path is None else self._real(self.path, rng)
        large = farms["size"] >= farms.groupby("zone", observed=True)["size"].transform("median")
        farms["poststratum"] = pd.Categorical(farms["zone"].astype(str) + np.where(large, ", large", ", small"))
        outcomes = [name for name in OUTCOMES if name in farms]
        return Population(farms, "region", outcomes, note=self._note() if self.path is None else "")

    def _note(self) -> str:
        return SYNTHETIC

    def _synthetic(self, rng: np.random.Generator) -> pd.DataFrame:
        # A stream for each variable, so that adding one changes no other.
        for_rows, for_size, for_cost, for_others = rng.spawn(4)
        source_region = np.repeat(np.arange(len(REGIONS)), REGIONS["sampled"])
        log_size = for_size.normal(0, self.size_sd, len(source_region))
        cost_noise = for_cost.normal(0, self.cost_sd, len(source_region))

        # The outlier takes no part in the resampling: it enters a fixed number of times.
        outlier = np.flatnonzero(source_region == OUTLIER_REGION - 1)[0]
        weights = (np.arange(len(source_region)) != outlier).astype(np.float64)
        drawn = REGIONS["farms"].to_numpy() - OUTLIER_COPIES * (REGIONS.index == OUTLIER_REGION)
        rows = np.sort(np.append(resample(weights, source_region, drawn, for_rows), [outlier] * OUTLIER_COPIES))

        region, is_outlier = source_region[rows], rows == outlier
        fixed_cost = OUTLIER_COST * is_outlier
        cost = np.exp(self.cost_slope * log_size + cost_noise)[rows] * ~is_outlier
        cost_totals = (REGIONS["farms"] * REGIONS["TCC"]).to_numpy() - totals_by(region, fixed_cost)
        zone = ZONE_OF_REGION
        source_cost = np.zeros(len(source_region))
        source_cost[rows] = scaled_to(cost, region, cost_totals) + fixed_cost
        source = SourceFarms(source_region, zone[source_region], log_size, cost_noise, source_cost)
        outcomes = {"TCC": source_cost, **further_outcomes(source, for_others)}
        return pd.DataFrame(
            {
                "region": region + 1,
                "zone": pd.Categorical.from_codes(zone[region], pd.Index(ZONES)),
                "size": scaled_to(np.exp(log_size)[rows], region, (REGIONS["farms"] * REGIONS["size"]).to_numpy()),
                **{name: values[rows] for name, values in outcomes.items()},
            }
        )

    def _real(self, path: str | Path, rng: np.random.Generator) -> pd.DataFrame:
        file = TableFile(path, encoding=self.encoding, decimal=self.decimal)
        source = file.read(["zone"], ["region", "size", "TCC", "weight"])
        region = columns.numbers(source, "region", "area")
        if odd := sorted(set(region) ^ set(REGIONS.index)):
            raise InputError(
                f"'{path}' must have the regions 1 to 29 and no others; see {listing(map('{:g}'.format, odd))}."
            )
        zones, labels = columns.groups(source, "zone", "zone")
        farms = pd.DataFrame(
            {
                "region": region.astype(np.intp),
                "zone": pd.Categorical.from_codes(zones, labels.rename(None)),
                "size": columns.numbers(source, "size", "covariate"),
                **{name: columns.numbers(source, name, "outcome") for name in OUTCOMES if name in source},
            }
        )
        weights = columns.positive_numbers(source, "weight", "weight")
        rows = resample(weights, farms["region"].to_numpy() - 1, REGIONS["farms"].to_numpy(), rng)
        return farms.take(rows).reset_index(drop=True)


def scaled_to(values: Array, region: Codes, totals: Array) -> Array:
    """Each region's values, times what gives them its total."""
    return values * (totals / np.bincount(region, values))[region]
