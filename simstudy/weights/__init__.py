"""Weightings: `(sample, target) -> Weights`, or any function that returns a weight for each sampled unit."""

from simstudy.weights.blup import BlupWeights, EgregWeights
from simstudy.weights.calibrated import CalibratedWeights
from simstudy.weights.design import DesignWeights
from simstudy.weights.multipurpose import MultipurposeWeights
from simstudy.weights.result import Weights

__all__ = ["BlupWeights", "CalibratedWeights", "DesignWeights", "EgregWeights", "MultipurposeWeights", "Weights"]
