"""Weightings: `(sample, target)` in, a weight for each sampled unit out. Any such function is one."""

from simstudy.weights.blup import BlupWeights, EgregWeights
from simstudy.weights.calibrated import CalibratedWeights, ModelCalibratedWeights
from simstudy.weights.design import ColumnWeights, DesignWeights
from simstudy.weights.multipurpose import MultipurposeWeights
from simstudy.weights.smoothed import SmoothedWeights, StratumWeights, TrimmedWeights
from simstudy.weights.smoothed_regression import RegressionSmoothedWeights

__all__ = [
    "BlupWeights",
    "CalibratedWeights",
    "ColumnWeights",
    "DesignWeights",
    "EgregWeights",
    "ModelCalibratedWeights",
    "MultipurposeWeights",
    "RegressionSmoothedWeights",
    "SmoothedWeights",
    "StratumWeights",
    "TrimmedWeights",
]
