"""What a fitted model says of the population's units: expected totals, and whole simulated censuses."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simstudy.core.arrays import Array, Codes, totals_by
from simstudy.core.frame import Frame
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.formulas.formula import parse_formula
from simstudy.formulas.frames import frame_matrix
from simstudy.models.transformed.effects import Effects
from simstudy.models.transformed.expectations import expected_values
from simstudy.models.transformed.scales import Scale

_VALUES_AT_ONCE = 2_000_000  # of simulated censuses
_VALUES_IN_CACHE = 50_000


class Cells(NamedTuple):
    """A cell is a frame's rows that have the same area, effects and covariates, and so the same expectations.

    The cells are in the order of their areas.
    """

    rows: Codes  # one of each cell
    area: Codes
    sizes: Array  # in units, or in people
    of_row: Codes


def cells_of(frame: Frame, formula: str, group: Codes) -> Cells:
    """`group` numbers the rows that share their effects, in the order of their areas."""

    def build() -> Cells:
        index = None if parsed.offset else frame_matrix(frame, parsed.fixed).index
        if index is None:
            rows = np.argsort(frame.codes, kind="stable")
            of_row = np.argsort(rows)
        else:
            _, rows, of_row = np.unique(group * (int(index.max()) + 1) + index, True, True)
        sizes = np.bincount(of_row, frame.counts).astype(np.float64)
        return Cells(rows, frame.codes.take(rows), sizes, of_row)

    parsed = parse_formula(formula)
    return frame.shared(("cells", parsed), build)


@dataclass(frozen=True, eq=False)
class Predictive:
    """A unit's T(y) is its `centre`, plus normal effects that it shares with other units, plus a normal error."""

    scale: Scale
    cells: Cells
    centre: Array  # xβ and any offset, for each row of the frame
    effects: Effects
    error_sd: float

    def expected(self, target: Target) -> Array:
        """The expectation of the target's unit value in each cell."""
        group = self.effects.group.take(self.cells.rows)
        sd = np.hypot(self.effects.sds, self.error_sd)
        mean = self.centre.take(self.cells.rows) + self.effects.means.take(group)
        return expected_values(target, self.scale, mean, sd.take(group))

    def totals(self, by_cell: Array) -> Array:
        return totals_by(self.cells.area, self.cells.sizes * by_cell)

    def simulated(self, sample: Sample, target: Target, draws: int, keep_sample: bool) -> Array:
        """The target's value in each of `draws` censuses, as [draw, domain]. Sampled units may keep their outcomes."""
        at_once = max(_VALUES_AT_ONCE // len(self.centre), 1)
        batches = [min(at_once, draws - start) for start in range(0, draws, at_once)]
        return np.vstack([self._censuses(sample, target, count, keep_sample) for count in batches])

    def _censuses(self, sample: Sample, target: Target, count: int, keep_sample: bool) -> Array:
        """One area at a time, and then a few censuses at a time, so that the values stay in the processor's cache."""
        frame, rng = sample.frame, sample.rng
        observed = np.full(len(self.centre), np.nan)
        if keep_sample:
            observed[sample.rows] = sample.y(Target(target.outcome))
        effects, group = self.effects.draw(rng, count), self.effects.group
        is_by_area = effects.shape[1] == len(frame.labels)
        outcomes, values = [], []
        for area, rows in enumerate(frame.rows_by_area):
            transformed = rng.standard_normal((count, len(rows)))
            transformed *= self.error_sd
            transformed += self.centre.take(rows)
            transformed += effects[:, area, None] if is_by_area else effects[:, group.take(rows)]
            y = self.scale.inverse(transformed)
            is_known = ~np.isnan(observed[rows])
            y[:, is_known] = observed[rows[is_known]]
            outcomes.append(y)
            values.append(target.value(y, _persons(frame, rows)))
        for areas in frame.domains.above_areas:
            persons = _persons(frame, np.concatenate([frame.rows_by_area[d] for d in areas]))
            few = max(_VALUES_IN_CACHE // sum(outcomes[d].shape[1] for d in areas), 1)
            joined = (np.hstack([outcomes[d][k : k + few] for d in areas]) for k in range(0, count, few))
            values.append(np.concatenate([target.value(y, persons) for y in joined]))
        return np.column_stack(values)


def _persons(frame: Frame, rows: Codes) -> Array | None:
    return None if frame.persons is None else frame.persons.take(rows)
