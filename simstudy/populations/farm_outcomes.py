"""The seven further outcomes of `Farms`, after Chandra and Chambers' descriptions and their RMSEs.

In a few regions only a few farms have cattle, sheep or crops. The EBLUP's huge mean RMSEs on their slides imply such
regions, and the weighted means' large RMSEs imply that the other farms there have none.
"""

from collections.abc import Mapping

import numpy as np
from scipy.special import expit, ndtri

from simstudy.core.arrays import Array, Codes
from simstudy.populations.broadacre_outcomes import ENTERPRISES, SourceFarms

# From `results/fit_farms.py`. A spread is the standard deviation of an amount's log within a region. The log odds are
# those of the share of farms that have an enterprise, in the median region. A regional spread is their standard
# deviation between the regions.
FITTED = {
    "TCR margin": 0.12,
    "TCR spread": 0.19,
    "Crops log odds": 1.82,
    "Crops regional spread": 1.96,
    "Crops spread": 1.07,
    "Cattle log odds": 0.08,
    "Cattle regional spread": 1.61,
    "Cattle spread": 1.12,
    "Sheep log odds": 0.69,
    "Sheep regional spread": 2.82,
    "Sheep spread": 0.61,
    "Equity spread": 0.86,
    "Debt spread": 1.0,
}
# Those of revision 1, which were fitted to the EBLUP's mean biases and its RMSEs under Model I. Stored runs need them.
FIRST_FITTED = {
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
_NOISE = 1.4  # in the size of a herd or a crop, where the farm's size and its costs each count 1


def farm_outcomes(
    farms: SourceFarms, revision: int, constants: Mapping[str, float], rng: np.random.Generator
) -> dict[str, Array]:
    """Here the farms' log size and cost noise are standard normal. Each variable has a stream of its own."""
    for_receipts, for_equity, for_debt, *for_enterprises = rng.spawn(3 + len(ENTERPRISES))
    n, n_regions = len(farms.region), farms.region.max() + 1

    log_margin = constants["TCR margin"] + for_receipts.normal(0, 0.1, n_regions)[farms.region]
    receipts = farms.cost * for_receipts.lognormal(log_margin, constants["TCR spread"])
    outcomes = {"TCR": receipts, "FCI": receipts - farms.cost}
    enterprise = _first_enterprise if revision == 1 else _enterprise
    for name, stream in zip(ENTERPRISES, for_enterprises, strict=True):
        outcomes[name] = enterprise(name, farms, constants, stream)
    equity = 800_000 * _amounts(farms, constants["Equity spread"], for_equity)
    outcomes["Equity"] = equity * (for_equity.random(n) >= _WITHOUT)
    debt = 10 * farms.cost**0.8 * for_debt.lognormal(0, constants["Debt spread"], n)
    outcomes["Debt"] = debt * (for_debt.random(n) >= _WITHOUT)
    return outcomes


def _enterprise(name: str, farms: SourceFarms, constants: Mapping[str, float], rng: np.random.Generator) -> Array:
    """Each farm's cattle, sheep or hectares of crops. Where fewer farms have any, those farms also have less.

    Every population has the same shares, in another order. If they were drawn independently, the smallest share would
    vary by orders of magnitude, and it rules every mean of relative errors over the regions.
    """
    n_regions = farms.region.max() + 1
    normal_scores = ndtri((rng.permutation(n_regions) + 0.5) / n_regions)
    share = expit(constants[f"{name} log odds"] + constants[f"{name} regional spread"] * normal_scores)
    has_any = _chosen(farms.region, share, rng)
    log_cost = _standardised(np.log(farms.cost), farms.region)
    score = farms.log_size + log_cost + _NOISE * rng.standard_normal(len(farms.region))
    _, typical = ENTERPRISES[name]
    return has_any * typical * share[farms.region] * np.exp(constants[f"{name} spread"] * score / score.std())


def _chosen(region: Codes, share: Array, rng: np.random.Generator) -> Array:
    """1 for that share of each region's farms, taken at random, and for at least one. It is 0 for the others."""
    chosen = np.zeros(len(region))
    for code, own_share in enumerate(share):
        farms = rng.permutation(np.flatnonzero(region == code))
        chosen[farms[: max(round(own_share * len(farms)), 1)]] = 1
    return chosen


def _standardised(values: Array, region: Codes) -> Array:
    """The deviations from each region's mean, scaled together to a variance of 1."""
    deviations = values - (np.bincount(region, values) / np.bincount(region))[region]
    return deviations / deviations.std()


def _first_enterprise(name: str, farms: SourceFarms, constants: Mapping[str, float], rng: np.random.Generator) -> Array:
    """Revision 1: the regions' shares are independent within a zone, and every farm has both cattle and sheep."""
    shares, typical = ENTERPRISES[name]
    in_zone = np.array(shares)[farms.zone]
    regional = rng.lognormal(0, constants[f"{name} regional spread"], farms.region.max() + 1)[farms.region]
    odds = in_zone / (1 - in_zone) * regional
    share = odds / (1 + odds)
    amounts = typical * share * _amounts(farms, constants[f"{name} spread"], rng)
    if name == "Crops":
        amounts *= rng.random(len(amounts)) < share
    return amounts


def _amounts(farms: SourceFarms, spread: float, rng: np.random.Generator) -> Array:
    """Lognormal. A third of the log's variance goes with size, a third with costs, and a third with neither."""
    score = (farms.log_size + farms.cost_noise + rng.standard_normal(len(farms.region))) / np.sqrt(3)
    return np.exp(spread * score)
