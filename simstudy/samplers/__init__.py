"""Sampling designs: `(population, rng) -> Sample`."""

from simstudy.core.stages import Stage
from simstudy.samplers.clustered import Clustered
from simstudy.samplers.direct import Direct
from simstudy.samplers.equal import SimpleRandom, Stratified, Systematic
from simstudy.samplers.nonresponse import Nonresponse
from simstudy.samplers.unequal import Informative, Poisson, Pps

__all__ = [
    "Clustered",
    "Direct",
    "Informative",
    "Nonresponse",
    "Poisson",
    "Pps",
    "SimpleRandom",
    "Stage",
    "Stratified",
    "Systematic",
]
