"""Estimators: `(sample, target) -> Estimate`."""

from simstudy.estimators.direct import Hajek, HorvitzThompson, Ratio
from simstudy.estimators.eblup import Eblup
from simstudy.estimators.glmm_predictor import Bhf, GlmmPredictor
from simstudy.estimators.greg import Greg
from simstudy.estimators.pseudo_eblup import PrasadRao, YouRao
from simstudy.estimators.weighted_mean import WeightedMean

__all__ = [
    "Bhf",
    "Eblup",
    "GlmmPredictor",
    "Greg",
    "Hajek",
    "HorvitzThompson",
    "PrasadRao",
    "Ratio",
    "WeightedMean",
    "YouRao",
]
