"""Counts of what went wrong: failures, boundary fits, negative weights and the like."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array
from simstudy.engine.replicates import Block, Task

_MESSAGES_KEPT = 20  # for each task; messages that quote a number may all differ


def diagnostics_table(blocks: Iterator[Block], tasks: Sequence[Task]) -> pd.DataFrame:
    """For each diagnostic: its mean with Monte Carlo error, and in how many of n replicates it was not 0."""
    totals: dict[str, Array] = defaultdict(lambda: np.zeros((4, len(tasks))))
    for block in blocks:
        for name, values in {"failed": block.failed.astype(np.float64), **block.diagnostics}.items():
            known = ~np.isnan(values)
            x = np.where(known, values, 0)
            for row in np.stack([known, x != 0, x, x**2], axis=1):  # in order, whatever the number of tasks
                totals[name] += row
    rows = []
    for s, task in enumerate(tasks):
        for name in sorted(totals):
            n, count, total, squares = totals[name][:, s]
            if n:
                mcse = np.sqrt(max(squares - total**2 / n, 0) / (n - 1) / n) if n > 1 else np.nan
                rows.append((*task, name, total / n, mcse, int(count), int(n)))
    return pd.DataFrame(rows, columns=[*Task._fields, "diagnostic", "mean", "mcse", "count", "n"])


def failures_table(blocks: Iterator[Block], tasks: Sequence[Task]) -> pd.DataFrame:
    """Each failure's message, how often it came, and the first replicate with it."""
    counts: dict[int, Counter[str]] = defaultdict(Counter)
    first: dict[tuple[int, str], int] = {}
    for block in blocks:
        for row, s in np.argwhere(block.failed).tolist():
            message = block.failure[row, s]
            if message not in counts[s] and len(counts[s]) >= _MESSAGES_KEPT:
                message = "Other messages"
            counts[s][message] += 1
            first.setdefault((s, message), int(block.replicate[row]))
    rows = [(*tasks[s], text, n, first[s, text]) for s in sorted(counts) for text, n in counts[s].most_common()]
    return pd.DataFrame(rows, columns=[*Task._fields, "message", "count", "first_replicate"])
