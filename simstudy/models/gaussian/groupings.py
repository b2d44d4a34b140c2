"""Which of a random term's effects each row of a frame has."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.core import columns
from simstudy.core.area_keys import SEPARATOR
from simstudy.core.arrays import Codes
from simstudy.core.errors import InputError
from simstudy.core.frame import Frame
from simstudy.formulas.formula import RandomTerm
from simstudy.models.gaussian import correlations
from simstudy.models.gaussian.correlations import Correlation

_MOST_PERIODS = 1000


class Grouping(NamedTuple):
    """A correlated term may have effects that no row has: those of a place without data, or of a missing period."""

    codes: Codes
    size: int
    correlation: Correlation | None = None


def grouping_of(frame: Frame, term: RandomTerm) -> Grouping:
    def build() -> Grouping:
        codes = frame.grouping(term.group)
        if term.kind is None:
            return Grouping(codes, int(codes.max()) + 1)
        if term.time is None:
            return _in_space(frame, term, codes)
        return _in_time(frame, term.time, codes)

    return frame.shared(("effects", term.group, term.kind, term.time), build)


def _in_space(frame: Frame, term: RandomTerm, codes: Codes) -> Grouping:
    name = ":".join(term.group)
    if (neighbours := frame.known.neighbours) is None:
        raise InputError(
            f"{term.kind}(1 | {name}) needs to know which areas are neighbours. Set neighbours=FILE, or "
            "neighbours=line, or a grid such as neighbours=6x5."
        )
    labels = [SEPARATOR.join(map(str, x)) if isinstance(x, tuple) else x for x in group_labels(frame, term.group)]
    if len(frame.key) > 1 and frame.is_area(term.group) and set(labels).isdisjoint(neighbours.places):
        raise InputError(
            f"The areas are named by {' and '.join(frame.key)} together, and the neighbours are not. Name the column "
            f"of the places, as in {term.kind}(1 | {frame.key[0]})."
        )
    kind = correlations.simultaneous if term.kind == "sar" else correlations.conditional
    correlation = kind(neighbours.among(labels, f"'{name}'"))
    return Grouping(codes, correlation.size, correlation)


def _in_time(frame: Frame, time: str, series: Codes) -> Grouping:
    """One step is the greatest that divides all the gaps, such as 2 for a survey that is held every other year."""
    codes, labels = frame.grouping([time]), group_labels(frame, [time])
    times = pd.to_numeric(pd.Series(labels.astype(str)), errors="coerce").to_numpy(np.float64)
    if not (is_whole := np.isfinite(times) & (times == np.round(times))).all():
        raise InputError(
            f"ar1 needs times that are whole numbers, such as years, but '{time}' has '{labels[is_whole.argmin()]}'. "
            "Number the periods in a column of their own."
        )
    gaps = (times - times.min()).astype(np.intp)
    if not gaps.any():
        raise InputError(f"ar1 needs at least two periods, but '{time}' is always {labels[0]}.")
    steps = gaps // np.gcd.reduce(gaps)
    periods = int(steps.max()) + 1
    if periods > min(4 * len(steps), _MOST_PERIODS):
        raise InputError(
            f"'{time}' has {len(steps):,} values that span {periods:,} steps. ar1 takes at most {_MOST_PERIODS:,} "
            "steps, of which at least a quarter must have data. Is it a code, such as 202401? Number the periods."
        )
    correlation = correlations.autoregressive(int(series.max()) + 1, periods)
    return Grouping(series * periods + steps.take(codes), correlation.size, correlation)


def group_labels(frame: Frame, group: Sequence[str]) -> pd.Index:
    """The labels of `frame.grouping(group)`."""
    if frame.is_area(group):
        return frame.labels
    return labels_of_rows(frame, group, np.unique(frame.grouping(group), return_index=True)[1])


def labels_of_rows(frame: Frame, names: Sequence[str], rows: Codes) -> pd.Index:
    parts = [labels[codes[rows]] for codes, labels in (columns.groups(frame.data, x, "grouping") for x in names)]
    return parts[0] if len(parts) == 1 else pd.MultiIndex.from_arrays(parts)
