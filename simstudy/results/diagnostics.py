"""Counts of what went wrong: failures, boundary fits, negative weights and the like."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array
from simstudy.core.ranges import is_exact, is_impossible, is_zero_mse, possible_range
from simstudy.engine.replicate.block import Block, Task

_MESSAGES_KEPT = 20  # for each task; messages that quote a number may all differ
_LISTED_IF_MET = ("negative_mse", "zero_mse", "impossible_values")
_NUMBER = re.compile(r"-?\d+\.?\d*(e[+-]?\d+)?")


def diagnostics_table(blocks: Iterator[Block], tasks: Sequence[Task]) -> pd.DataFrame:
    """For each diagnostic: its mean with Monte Carlo error, and in how many of n replicates it was not 0."""
    totals: dict[str, Array] = defaultdict(lambda: np.zeros((4, len(tasks))))
    low, high = np.array([possible_range(task.estimand) for task in tasks]).T[:, :, None]
    for block in blocks:
        is_falsely_certain = is_zero_mse(block.mse, block.estimate) & ~is_exact(block.estimate, block.truth)
        ours = {
            "failed": block.failed.astype(np.float64),
            "negative_mse": (block.mse < 0).sum(axis=2),
            "zero_mse": is_falsely_certain.sum(axis=2),
            "impossible_values": is_impossible(block.estimate, low, high).sum(axis=2),
        }
        for name, values in {**ours, **block.diagnostics}.items():
            known = ~np.isnan(values)
            x = np.where(known, values, 0)
            for row in np.stack([known, x != 0, x, x**2], axis=1):  # in order, whatever the number of tasks
                totals[name] += row
    rows = []
    for s, task in enumerate(tasks):
        for name in sorted(totals):
            n, count, total, squares = totals[name][:, s]
            if n and (count or name not in _LISTED_IF_MET):
                mcse = np.sqrt(max(squares - total**2 / n, 0) / (n - 1) / n) if n > 1 else np.nan
                rows.append((*task, name, total / n, mcse, int(count), int(n)))
    return pd.DataFrame(rows, columns=[*Task._fields, "diagnostic", "mean", "mcse", "count", "n"])


def failures_table(blocks: Iterator[Block], tasks: Sequence[Task]) -> pd.DataFrame:
    """Each failure's message, how often it came, and the first replicate with it."""
    return _counted(((*place, text, text) for block in blocks for *place, text in _texts(block, block.failure)), tasks)


def warnings_table(blocks: Iterator[Block], tasks: Sequence[Task]) -> pd.DataFrame:
    """The same for warnings. Of those that differ only in their numbers, the first stands for all."""
    events = (
        (*place, kind, text)
        for block in blocks
        for *place, lines in _texts(block, block.warnings)
        for kind, text in {_NUMBER.sub("0", text): text for text in lines.split("\n")}.items()
    )
    return _counted(events, tasks)


def _texts(block: Block, texts: Array) -> Iterator[tuple[int, int, str]]:
    """Each with its replicate and its task."""
    for row, task in np.argwhere(texts.astype(bool)).tolist():
        yield int(block.replicate[row]), task, texts[row, task]


def _counted(events: Iterable[tuple[Any, ...]], tasks: Sequence[Task]) -> pd.DataFrame:
    """An event is a replicate, a task, a kind of message, and the message."""
    counts: dict[int, Counter[str]] = defaultdict(Counter)
    first: dict[tuple[int, str], tuple[str, int]] = {}
    for replicate, task, kind, message in events:
        if kind not in counts[task] and len(counts[task]) >= _MESSAGES_KEPT:
            kind = message = "Other messages"
        counts[task][kind] += 1
        first.setdefault((task, kind), (message, replicate))
    rows = [
        (*tasks[task], first[task, kind][0], count, first[task, kind][1])
        for task in sorted(counts)
        for kind, count in counts[task].most_common()
    ]
    return pd.DataFrame(rows, columns=[*Task._fields, "message", "count", "first_replicate"])
