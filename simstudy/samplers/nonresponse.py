"""Unit nonresponse, around any design."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simstudy.core import columns
from simstudy.core.arrays import Array, Codes
from simstudy.core.errors import InputError, check_flag, check_number, check_share, listing
from simstudy.core.plugins import Sampler
from simstudy.core.population import Population
from simstudy.core.sample import Sample
from simstudy.core.stages import Response, Stage
from simstudy.samplers.strata import Strata


@dataclass(frozen=True, eq=False)
class Nonresponse:
    """Each unit that `sampler` draws responds independently. Estimators get the respondents alone.

    They never learn the true response probabilities. Design variances allow for the response as a second phase.

    Args:
        sampler: The design that draws the units who are asked.
        rate: The population's mean response probability, or a mapping from each category of `on` to its own.
        on: The column on which response depends, which may be an outcome.
        slope: For a numeric `on`, the change in the log odds of responding for each standard deviation.
        adjust: Whether inclusion probabilities are multiplied by the sample's weighted response rate.
        classes: A column within whose categories that rate is computed.
    """

    sampler: Sampler
    rate: float | Mapping[Any, float]
    on: str | None = None
    slope: float = 1.0
    adjust: bool = True
    classes: str | None = None

    def __post_init__(self) -> None:
        for rate in self.rate.values() if isinstance(self.rate, Mapping) else [self.rate]:
            check_share("nonresponse.rate", rate)
        check_number("nonresponse.slope", self.slope)
        check_flag("nonresponse.adjust", self.adjust)
        if self.on is None and (isinstance(self.rate, Mapping) or self.slope != 1):
            raise InputError("Name the column on which response depends, with nonresponse.on.")

    def __call__(self, population: Population, rng: np.random.Generator) -> Sample:
        drawn = self.sampler(population, rng)
        if drawn.direct_variances is not None:
            raise InputError("nonresponse is for a sample of units, and sampler=direct draws none.")
        chance = population.planned(self, [self.on], lambda: self.probabilities(population))
        responds = rng.random(len(drawn)) < chance.take(drawn.rows)
        rate = np.ones(int(responds.sum()))
        classes = population.planned((self, "classes"), [self.classes], lambda: Strata.of(population, self.classes))
        codes = classes.codes.take(drawn.rows)
        if self.adjust:
            d = 1 / drawn.pi
            own = codes[responds]
            rate = np.minimum(np.bincount(codes, d * responds)[own] / np.bincount(codes, d)[own], 1)
        *stages, last = (stage.take(responds) for stage in drawn.stages)
        if last.clusters is None:
            stages.append(replace(last, probability=np.asarray(last.probability) * rate))
        else:
            stages += [last, Stage(rate, fixed_size=False)]
        sample = population.sample(drawn.rows[responds], drawn.pi[responds] * rate, *stages)
        if len(sample) and not responds.all() and not (self.adjust and _classes_are_simple_strata(drawn, codes)):
            codes = np.unique(codes, return_inverse=True)[1]
            sample.response = Response(drawn.stages, drawn.pi, responds, codes, self.adjust)
        return sample

    def probabilities(self, population: Population) -> Array:
        """Every unit's chance of responding."""
        from scipy.optimize import brentq
        from scipy.special import expit

        if isinstance(self.rate, Mapping):
            codes, labels = columns.groups(population.table, str(self.on), "response")
            rates = {str(label): rate for label, rate in self.rate.items()}
            if odd := set(rates) ^ set(map(str, labels)):
                raise InputError(
                    f"nonresponse.rate must list the categories of '{self.on}'; see {listing(sorted(odd))}."
                )
            return np.array([rates[str(label)] for label in labels])[codes]
        if self.on is None or self.rate == 1:
            return np.full(len(population), float(self.rate))
        values = columns.numbers(population.table, self.on, "response")
        logits = self.slope * (values - values.mean()) / (values.std() or 1)
        reach = np.abs(logits).max() + 50
        return expit(logits + brentq(lambda shift: expit(logits + shift).mean() - self.rate, -reach, reach))


def _classes_are_simple_strata(drawn: Sample, classes: Codes) -> bool:
    """Whether each class is a stratum with a simple random sample. Its respondents are then one too."""
    first, *later = drawn.stages
    if later or first.clusters is not None or not first.fixed_size:
        return False
    strata = np.broadcast_to(0 if first.strata is None else first.strata, classes.shape)
    _, firsts, of_unit = np.unique(classes, return_index=True, return_inverse=True)
    are_strata = (strata == strata[firsts][of_unit]).all() and len(np.unique(strata[firsts])) == len(firsts)
    return bool(are_strata and (drawn.pi == drawn.pi[firsts][of_unit]).all())
