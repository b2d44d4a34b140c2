"""Estimators: `(sample, target) -> Estimate`."""

from simstudy.estimators.eblup import Eblup
from simstudy.estimators.weighted_mean import WeightedMean

__all__ = ["Eblup", "WeightedMean"]
