"""Design weights made less variable: by strata, by trimming, or by a smoothing model (Elliott).

With `persons`, the rows' own weights are changed, and then multiplied by their persons.
"""

from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np

from simstudy.core.arrays import Array, Codes, totals_by
from simstudy.core.errors import EstimationError, InputError, check_choice, check_integer, check_number
from simstudy.core.families import FAMILIES, check_values
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.models.weight_smoothing import MODELS, smooth
from simstudy.weights.result import Weights

MAX_STRATA = 200
_CUTS = ("population", "weighted", "sample")


class WeightStrata(NamedTuple):
    """The strata that hold sampled units, from the smallest weights up."""

    codes: Codes
    n: Array
    totals: Array  # N_h, the sum of the weights
    empty: int  # how many were dropped


def _cut_points(weights: Array, most: int, counts: Array | None = None) -> Array:
    """The largest weight of each stratum but the last."""
    distinct, codes = np.unique(weights.round(9), return_inverse=True)
    if len(distinct) <= most:
        return distinct[:-1]
    below = np.cumsum(np.bincount(codes, counts))
    return np.unique(distinct[np.searchsorted(below, below[-1] * np.arange(1, most) / most)])


def weight_strata(sample: Sample, most: int, cuts: str) -> WeightStrata:
    def build() -> WeightStrata:
        if not len(sample):
            raise EstimationError("The sample has no units.")
        d, every = 1 / sample.pi, sample.population_pi
        if cuts == "population" and every is not None:
            points = sample.frame.latest(
                ("weight strata", most), every, lambda: _cut_points(1 / every[every > 0], most)
            )
        else:
            points = _cut_points(d, most, None if cuts == "sample" else d)
        codes = np.searchsorted(points, d.round(9))
        filled = np.bincount(codes, minlength=len(points) + 1) > 0
        codes = (np.cumsum(filled) - 1)[codes]
        return WeightStrata(codes, np.bincount(codes).astype(np.float64), totals_by(codes, d), int((~filled).sum()))

    return sample.structure.shared(("weight strata", most, cuts), build)


@dataclass(frozen=True, kw_only=True)
class StratumWeights:
    """Each unit gets the mean design weight of its weight stratum.

    Args:
        strata: The most strata. If there are no more distinct weights than this, each is a stratum.
        cuts: Otherwise they are cut at quantiles of the "population"'s weights, of the "weighted" sample's,
            or of the unweighted "sample"'s. Where the population's are unknown, the weighted sample's serve.
    """

    strata: int = 20
    cuts: str = "population"

    def __post_init__(self) -> None:
        check_integer("strata", self.strata, 1, MAX_STRATA)
        check_choice("cuts", self.cuts, _CUTS)

    def __call__(self, sample: Sample, target: Target) -> Weights:
        strata = weight_strata(sample, self.strata, self.cuts)
        return Weights(
            sample.persons * (strata.totals / strata.n)[strata.codes], diagnostics={"empty_strata": strata.empty}
        )


@dataclass(frozen=True)
class SmoothedWeights(StratumWeights):
    """The weights implied by a model that smooths the target's means over the weight strata.

    With the smoothed means μ̂ = Aȳ, stratum m's weight is Σ_h N_h A_hm / n_m, so that Σwy = Σ N_h μ̂_h.

    Formula: `textbook.elliott.smoothing_model` and `textbook.elliott.implied_weights`.

    Args:
        model: "XRE" (exchangeable), "AR1", "LIN" (linear in the stratum's rank) or "NPAR" (a spline in it).
        family: Outside "gaussian", the model is on the link scale.
        floor: Smaller weights are raised to this, and all are then rescaled to their first sum. None keeps them.
        lam: The ratio λ of the model's variance to the units'. By default it is estimated by REML.
    """

    model: str = "XRE"
    _: KW_ONLY
    family: str = "gaussian"
    floor: float | None = 1.0
    lam: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("model", self.model, MODELS)
        check_choice("family", self.family, FAMILIES)
        if self.floor is not None:
            check_number("floor", self.floor)
        if self.lam not in (None, 0):
            check_number("lam", self.lam, above=0)

    def __call__(self, sample: Sample, target: Target) -> Weights:
        return sample.shared((self, target.variable), lambda: self._weights(sample, target))

    def _weights(self, sample: Sample, target: Target) -> Weights:
        codes, n, totals, empty = weight_strata(sample, self.strata, self.cuts)
        y = sample.y(target)
        check_values(self.family, target, y, sample.row_number)
        means = totals_by(codes, y) / n
        fit = smooth(self.model, self.family, means, n, float(((y - means[codes]) ** 2).sum()), self.lam)
        weights = totals @ fit.operator / n
        counted = {"empty_strata": empty, "single_stratum": len(n) == 1, "fully_smoothed": fit.lam == 0}
        if self.family != "gaussian":
            counted["not_converged"] = not fit.converged
        if self.floor is not None:
            counted["weights_on_bound"] = int(n @ (weights < self.floor))
            weights = np.maximum(weights, self.floor)
            weights *= totals.sum() / (n @ weights)
        return Weights(sample.persons * weights[codes], diagnostics=counted)


@dataclass(frozen=True)
class TrimmedWeights:
    """Design weights capped at `cap` times their mean. The others are scaled up, again and again, to keep the sum.

    Formula: `textbook.elliott.trimmed_weights`.

    Args:
        cap: The largest weight, as a multiple of the mean weight.
    """

    cap: float = 3.0

    def __post_init__(self) -> None:
        check_number("cap", self.cap)
        if self.cap < 1:
            raise InputError(f"cap is a multiple of the mean weight, so it must be 1 or more; found {self.cap!r}.")

    def __call__(self, sample: Sample, target: Target) -> Weights:
        return sample.structure.shared(self, lambda: self._trimmed(1 / sample.pi, sample.persons))

    def _trimmed(self, d: Array, persons: Array) -> Weights:
        if not len(d):
            raise EstimationError("The sample has no units.")
        limit = self.cap * d.mean()
        descending = np.sort(d)[::-1]
        # With the k largest at the limit, the rest are scaled by scales[k]. The first that caps no more is the end.
        scales = (d.sum() - limit * np.arange(len(d))) / np.cumsum(descending[::-1])[::-1]
        capped = int(np.argmax(scales * descending <= limit * (1 + 1e-12)))
        return Weights(persons * np.minimum(d * scales[capped], limit), diagnostics={"weights_on_bound": capped})
