"""The seven further outcomes of `Farms`, after Chandra and Chambers' descriptions.

Their "well behaved" variables, TCR, FCI, Cattle and Sheep, are 0 on no farm, though some regions have very few
animals. Their "zero contaminated" ones, Crops, Equity and Debt, are 0 on many.
"""

from collections.abc import Mapping

import numpy as np

from simstudy.core.arrays import Array
from simstudy.populations.broadacre_outcomes import ENTERPRISES, SourceFarms

# From `results/fit_farms.py`. A spread is the standard deviation of an amount's log within a region. A regional spread
# is that of the log odds of an enterprise's share, between the regions of a zone.
FITTED = {
    "TCR margin": 0.1,
    "TCR spread": 0.17,
    "Crops spread": 0.5,
    "Crops regional spread": 3.79,
    "Cattle spread": 1.37,
    "Cattle regional spread": 3.24,
    "Sheep spread": 0.75,
    "Sheep regional spread": 4.2,
    "Equity spread": 0.98,
    "Debt spread": 0.98,
}
_WITHOUT = 0.25  # the share of farms with no equity, and that with no debt: a guess, since the slides give none


def farm_outcomes(farms: SourceFarms, constants: Mapping[str, float], rng: np.random.Generator) -> dict[str, Array]:
    """Here the farms' log size and cost noise are standard normal. Each variable has a stream of its own."""
    for_receipts, for_equity, for_debt, *for_enterprises = rng.spawn(3 + len(ENTERPRISES))
    n, n_regions = len(farms.region), farms.region.max() + 1

    def amounts(name: str, stream: np.random.Generator) -> Array:
        """Lognormal. A third of the log's variance goes with size, a third with costs, and a third with neither."""
        score = (farms.log_size + farms.cost_noise + stream.standard_normal(n)) / np.sqrt(3)
        return np.exp(constants[f"{name} spread"] * score)

    log_margin = constants["TCR margin"] + for_receipts.normal(0, 0.1, n_regions)[farms.region]
    receipts = farms.cost * for_receipts.lognormal(log_margin, constants["TCR spread"])
    outcomes = {"TCR": receipts, "FCI": receipts - farms.cost}
    for (name, (shares, typical)), stream in zip(ENTERPRISES.items(), for_enterprises, strict=True):
        in_zone = np.array(shares)[farms.zone]
        regional = stream.lognormal(0, constants[f"{name} regional spread"], n_regions)[farms.region]
        odds = in_zone / (1 - in_zone) * regional
        share = odds / (1 + odds)
        outcomes[name] = typical * share * amounts(name, stream)
        if name == "Crops":
            outcomes[name] *= stream.random(n) < share
    outcomes["Equity"] = 800_000 * amounts("Equity", for_equity) * (for_equity.random(n) >= _WITHOUT)
    debt = 10 * farms.cost**0.8 * for_debt.lognormal(0, constants["Debt spread"], n)
    outcomes["Debt"] = debt * (for_debt.random(n) >= _WITHOUT)
    return outcomes
