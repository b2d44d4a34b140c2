"""What a picture of published figures against ours needs: a panel for each measure, with one scale for both axes."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array
from simstudy.report.papers.scorecard import FEWEST_CELLS

OTHER = "Other figures"
_MOST_TICKS = 5


class Scale(NamedTuple):
    """It is linear up to `bend` and logarithmic beyond, so that a few large figures do not crowd the rest."""

    low: float
    high: float
    bend: float | None

    def stretched(self, values: Array) -> Array:
        return values if self.bend is None else np.arcsinh(values / self.bend)

    def share(self, value: float) -> float:
        """How far along the axis a value lies, from 0 to 1."""
        low, place, high = self.stretched(np.array([self.low, value, self.high]))
        return float(np.clip((place - low) / (high - low), 0, 1))

    @property
    def ticks(self) -> list[float]:
        if self.bend is None:
            unit = 10.0 ** math.floor(math.log10((self.high - self.low) / _MOST_TICKS))
            step = next(unit * k for k in (1, 2, 5, 10) if (self.high - self.low) / (unit * k) <= _MOST_TICKS)
            return [k * step for k in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)]
        powers = [self.bend * 10.0**k for k in range(1 + math.ceil(math.log10(max(-self.low, self.high) / self.bend)))]
        kept: list[float] = []
        for value in [0.0, *powers, *(-power for power in powers)]:
            if self.low <= value <= self.high and all(abs(self.share(value) - self.share(x)) > 0.19 for x in kept):
                kept.append(value)
        return sorted(kept)


class Panel(NamedTuple):
    measure: str
    cells: pd.DataFrame  # rows of comparison.csv
    scale: Scale


def panels(comparison: pd.DataFrame) -> list[Panel]:
    """Measures with few figures share one."""
    known = comparison.dropna(subset="verdict")
    known = known[np.isfinite(known["median"].astype(float))]
    is_large = known.groupby("measure")["measure"].transform("size") >= FEWEST_CELLS
    titles = known["measure"].where(is_large | (known["measure"].nunique() == 1), OTHER if is_large.any() else "")
    return [Panel(str(title) or "All figures", own, _scale(own)) for title, own in known.groupby(titles, sort=False)]


def _scale(cells: pd.DataFrame) -> Scale:
    values = cells[["published", "median"]].to_numpy(np.float64)
    typical = cells["published"].abs().loc[lambda size: size > 0].median()
    bend = 10.0 ** math.floor(math.log10(typical) + 0.3) if np.abs(values).max() > 10 * typical else None
    stretched = Scale(0, 1, bend).stretched(values)
    margin = 0.08 * np.ptp(stretched) or 0.1 * np.abs(stretched).max() or 1.0
    ends = np.array([stretched.min() - margin, stretched.max() + margin])
    low, high = ends if bend is None else bend * np.sinh(ends)
    return Scale(float(low), float(high), bend)


def tick_text(value: float) -> str:
    return (f"{value:z,.6g}" if abs(value) < 1e5 else f"{value:.2g}").replace("-", "−")
