"""Sources of populations: `(rng) -> Population`."""

from simstudy.populations.broadacre import Broadacre
from simstudy.populations.elliott import Elliott
from simstudy.populations.farms import Farms
from simstudy.populations.file import File
from simstudy.populations.glmm import Glmm
from simstudy.populations.households import Households
from simstudy.populations.model import FromModel
from simstudy.populations.resample import Resampled

__all__ = ["Broadacre", "Elliott", "Farms", "File", "FromModel", "Glmm", "Households", "Resampled"]
