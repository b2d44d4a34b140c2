"""Estimators: `(sample, target) -> Estimate`."""

from simstudy.estimators.area_level.fay_herriot import FayHerriot
from simstudy.estimators.design_based.direct import Hajek, HorvitzThompson, Ratio
from simstudy.estimators.design_based.greg import Greg
from simstudy.estimators.design_based.synthetic import Composite, Synthetic
from simstudy.estimators.unit_level.eblup import Eblup
from simstudy.estimators.unit_level.ebp import ELL, CensusEB, Ebp
from simstudy.estimators.unit_level.glmm_predictor import Bhf, GlmmPredictor
from simstudy.estimators.unit_level.learner import Learner
from simstudy.estimators.unit_level.m_quantile import MQuantile
from simstudy.estimators.unit_level.p_spline import PSpline
from simstudy.estimators.unit_level.posterior_mean import PosteriorMean
from simstudy.estimators.unit_level.prasad_rao import PrasadRao
from simstudy.estimators.unit_level.two_part import TwoPart
from simstudy.estimators.unit_level.weighted_mean import WeightedMean
from simstudy.estimators.unit_level.you_rao import YouRao
from simstudy.estimators.wrappers.bootstrap import Bootstrap
from simstudy.r.estimator import REstimator

__all__ = [
    "ELL",
    "Bhf",
    "Bootstrap",
    "CensusEB",
    "Composite",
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
    "Synthetic",
    "TwoPart",
    "WeightedMean",
    "YouRao",
]
