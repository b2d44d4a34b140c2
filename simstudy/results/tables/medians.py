"""One figure from those of several populations, so that one population's luck is not what a reader sees."""

import math
from collections.abc import Sequence

import numpy as np

from simstudy.core.arrays import Array


def median_figure(values: Array | Sequence[float], errors: Array | Sequence[float]) -> tuple[float, float]:
    """The median of the figures that exist, and the median of their Monte Carlo errors."""

    def median(numbers: Array | Sequence[float]) -> float:
        known = [number for number in numbers if not math.isnan(number)]
        return float(np.median(known)) if known else math.nan

    return median(values), median(errors)


def medians_note(populations: int) -> str:
    return f"Our figures are medians over {populations} populations, and their errors are those within a population."
