"""Sources of populations: `(rng) -> Population`."""

from simstudy.populations.broadacre import Broadacre
from simstudy.populations.resample import Resampled

__all__ = ["Broadacre", "Resampled"]
