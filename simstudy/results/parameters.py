"""How the models' parameters were estimated over the replicates: their mean and spread, and their bias and RMSE."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array
from simstudy.core.columns import natural_key
from simstudy.engine.replicate.block import Block, Task
from simstudy.results.measured import GROUPS, Measured

PARAMETER_MEASURES = ("mean", "empirical_se", "bias", "rmse")
_NOT_COEFFICIENTS = ("variance:", "covariance:", "rho:", "transformation:", "nonzero:")
_POWERS = np.arange(5)[:, None]


class ParameterSummary:
    """It keeps sums of the first four powers of each estimate's distance from the first one, in one pass.

    Args:
        truth: The parameters' true values, by outcome.
    """

    def __init__(
        self, blocks: Iterator[Block], tasks: Sequence[Task], truth: Mapping[str, Mapping[str, float]]
    ) -> None:
        self._tasks, self._truth = tasks, truth
        self._centres: dict[tuple[int, str], float] = {}
        self._sums: dict[tuple[int, str], Array] = defaultdict(lambda: np.zeros((len(_POWERS), GROUPS)))
        for block in blocks:
            groups = (block.replicate - 1) % GROUPS
            for name, values in block.parameters.items():
                is_known = np.isfinite(values)
                for task in np.flatnonzero(is_known.any(axis=0)).tolist():
                    own = values[is_known[:, task], task]
                    centre = self._centres.setdefault((task, name), own[0])
                    with np.errstate(over="ignore"):
                        self._sums[task, name][:, groups[is_known[:, task]]] += (own - centre) ** _POWERS

    def names(self, task: int) -> list[str]:
        """The intercept comes first, then the other coefficients, and then the variances and the like."""
        own = [name for place, name in self._sums if place == task]
        return sorted(own, key=lambda name: (name.startswith(_NOT_COEFFICIENTS), natural_key(name)))

    def measures(self, task: int, name: str) -> dict[str, Measured]:
        """The bias and the RMSE are left out if the true value is not known."""
        sums, centre = self._sums[task, name], self._centres[task, name]
        n = int(sums[0].sum())
        moments = sums.sum(axis=1) / n

        def measured(value: float, first: float, second: float) -> Measured:
            """The figure changes with the means of the distances and of their squares at these rates."""
            square = first**2 * moments[2] + 2 * first * second * moments[3] + second**2 * moments[4]
            mean = first * moments[1] + second * moments[2]
            mcse = np.sqrt(max(square - mean**2, 0) / (n - 1)) if n > 1 else np.nan
            influence = first * sums[1] + second * sums[2] - mean * sums[0]
            return Measured.from_influence(np.array(value), np.array(mcse), influence, n)

        def root_about(point: float, scale: float) -> Measured:
            value = np.sqrt(scale * max(moments[2] - 2 * point * moments[1] + point**2, 0))
            slope = scale / (2 * value) if value > 0 else 0.0
            return measured(value, -2 * point * slope, slope)

        with np.errstate(all="ignore"):
            found = {"mean": measured(centre + moments[1], 1, 0)}
            found["empirical_se"] = root_about(moments[1], n / (n - 1) if n > 1 else np.nan)
            if (true := self._truth.get(self._tasks[task].outcome, {}).get(name)) is not None:
                found |= {"bias": measured(centre - true + moments[1], 1, 0), "rmse": root_about(true - centre, 1)}
        return found

    def table(self) -> pd.DataFrame:
        rows = [
            (*task, name, kind, float(own.value), float(own.mcse), own.n)
            for s, task in enumerate(self._tasks)
            for name in self.names(s)
            for kind, own in self.measures(s, name).items()
        ]
        return pd.DataFrame(rows, columns=[*Task._fields, "parameter", "measure", "value", "mcse", "n"])
