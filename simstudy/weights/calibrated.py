"""Design weights calibrated on known totals."""

from dataclasses import dataclass

import numpy as np

from simstudy.core.errors import InputError
from simstudy.core.formula import parse_formula
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.fits import sample_model
from simstudy.weights.result import Regression, Weights


@dataclass(frozen=True)
class CalibratedWeights:
    """GREG weights: the nearest to the design weights that meet the totals of `formula`'s columns.

    This is Chambers' (2005) eq. 7, with Ω = diag(π).
    """

    formula: str = "1"

    def __post_init__(self) -> None:
        if parse_formula(self.formula).random:
            raise InputError(f"Calibration takes no random terms, and '{self.formula}' has one. See EGREG.")

    def __call__(self, sample: Sample, target: Target) -> Weights:
        model = sample_model(sample, self.formula)
        x, d = model.sums.x, 1 / sample.pi
        root = x * np.sqrt(d)[:, None]
        right = np.array([model.totals - d @ x, (d * sample.y(target)) @ x])
        multipliers, beta = np.linalg.solve(root.T @ root, right.T).T
        return Weights(d * (1 + x @ multipliers), Regression(model.fixed, beta), model.diagnostics())
