"""A formula's offset on one sample."""

from typing import NamedTuple

from simstudy.core.arrays import Array
from simstudy.core.persons import sampled_totals
from simstudy.core.sample import Sample
from simstudy.formulas.formula import parse_formula
from simstudy.formulas.frames import frame_offset


class Offset(NamedTuple):
    """Each is 0 if the formula has none."""

    every: Array | float  # for each row of the frame
    sampled: Array | float
    area_totals: Array | float
    unsampled_totals: Array | float


_NO_OFFSET = Offset(0.0, 0.0, 0.0, 0.0)


def offset_of(sample: Sample, formula: str) -> Offset:
    def build() -> Offset:
        frame = sample.frame
        every = frame_offset(frame, str(text))
        sampled, totals = every.take(sample.rows), frame.shared(("offset totals", text), lambda: frame.totals(every))
        return Offset(every, sampled, totals, totals - sampled_totals(sample, sampled))

    text = parse_formula(formula).offset
    return _NO_OFFSET if text is None else sample.structure.shared(("offset", text), build)
