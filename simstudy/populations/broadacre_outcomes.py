"""Seven synthetic outcomes for `Broadacre`, which Chandra and Chambers describe only in words."""

from typing import NamedTuple

import numpy as np

from simstudy.core.arrays import Array, Codes

# The chance of each enterprise in the pastoral, wheat-sheep and high rainfall zones, and its typical amount.
ENTERPRISES = {
    "Crops": ((0.10, 0.85, 0.40), 400.0),
    "Cattle": ((0.80, 0.50, 0.70), 300.0),
    "Sheep": ((0.50, 0.75, 0.55), 2500.0),
}
_REGIONAL_LOGIT_SD = 2.2  # so that some regions have almost none of an enterprise


class SourceFarms(NamedTuple):
    """The distinct farms of which the population holds copies."""

    region: Codes
    zone: Codes
    log_size: Array  # about its region's own level
    cost_noise: Array
    cost: Array


def further_outcomes(farms: SourceFarms, rng: np.random.Generator) -> dict[str, Array]:
    """Each variable has a stream of its own."""
    for_receipts, for_equity, for_debt, *for_enterprises = rng.spawn(3 + len(ENTERPRISES))
    n = len(farms.region)
    n_regions = farms.region.max() + 1
    u = farms.log_size
    e = farms.cost_noise

    shift = for_receipts.normal(0, 0.1, n_regions)[farms.region]
    receipts = farms.cost * for_receipts.lognormal(0.2 + shift, 0.3)
    outcomes = {"TCR": receipts, "FCI": receipts - farms.cost}
    for (name, (chances, typical)), stream in zip(ENTERPRISES.items(), for_enterprises, strict=True):
        in_zone = np.array(chances)[farms.zone]
        odds = in_zone / (1 - in_zone) * stream.lognormal(0, _REGIONAL_LOGIT_SD, n_regions)[farms.region]
        chance = odds / (1 + odds)
        outcomes[name] = (stream.random(n) < chance) * typical * chance * stream.lognormal(0.5 * u + 0.4 * e, 0.5)
    outcomes["Equity"] = 800_000 * for_equity.lognormal(0.4 * u + 0.4 * e, 0.5)
    outcomes["Debt"] = (for_debt.random(n) >= 0.25) * 10 * farms.cost**0.8 * for_debt.lognormal(0, 0.8, n)
    return outcomes
