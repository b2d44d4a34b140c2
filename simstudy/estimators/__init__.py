"""Estimators: `(sample, target) -> Estimate`."""

from simstudy.estimators.bootstrap import Bootstrap
from simstudy.estimators.direct import Hajek, HorvitzThompson, Ratio
from simstudy.estimators.eblup import Eblup
from simstudy.estimators.ebp import ELL, CensusEB, Ebp
from simstudy.estimators.fay_herriot import FayHerriot
from simstudy.estimators.glmm_predictor import Bhf, GlmmPredictor
from simstudy.estimators.greg import Greg
from simstudy.estimators.learner import Learner
from simstudy.estimators.m_quantile import MQuantile
from simstudy.estimators.p_spline import PSpline
from simstudy.estimators.posterior_mean import PosteriorMean
from simstudy.estimators.prasad_rao import PrasadRao
from simstudy.estimators.two_part import TwoPart
from simstudy.estimators.weighted_mean import WeightedMean
from simstudy.estimators.you_rao import YouRao
from simstudy.r.estimator import REstimator

__all__ = [
    "ELL",
    "Bhf",
    "Bootstrap",
    "CensusEB",
    "Eblup",
    "Ebp",
    "FayHerriot",
    "GlmmPredictor",
    "Greg",
    "Hajek",
    "HorvitzThompson",
    "Learner",
    "MQuantile",
    "PSpline",
    "PosteriorMean",
    "PrasadRao",
    "REstimator",
    "Ratio",
    "TwoPart",
    "WeightedMean",
    "YouRao",
]
