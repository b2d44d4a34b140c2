"""Progress on standard error: a bar on a terminal, and plain lines elsewhere."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from time import monotonic
from typing import TypeAlias

from rich import progress as bar
from rich.console import Console

# Takes the number of replicates just computed, and the number that turned out to be stored or not needed.
Advance: TypeAlias = Callable[[int, int], None]


@contextmanager
def show_progress(total: int, enabled: bool) -> Iterator[Advance]:
    if not enabled:
        yield lambda computed, spared: None
    elif not sys.stderr.isatty():
        yield _Lines(total)
    else:
        columns = ("Replicates", bar.BarColumn(), bar.MofNCompleteColumn(), bar.TimeRemainingColumn(), "left")
        with bar.Progress(*columns, console=Console(stderr=True), speed_estimate_period=600) as progress:
            task = progress.add_task("", total=total)
            yield lambda computed, spared: progress.update(
                task, advance=computed, total=(progress.tasks[0].total or 0) - spared
            )


class _Lines:
    """A line for each fifth of the work, and at least one a minute."""

    def __init__(self, total: int) -> None:
        self.total, self.done, self.fifths = total, 0, 0
        self.started = self.printed = monotonic()

    def __call__(self, computed: int, spared: int) -> None:
        self.done = self.done + computed
        self.total = self.total - spared
        now = monotonic()
        if self.done and (5 * self.done // self.total > self.fifths or now - self.printed > 60):
            elapsed = now - self.started
            left = timedelta(seconds=round(elapsed * (self.total - self.done) / self.done))
            ending = f"{left} left" if self.done < self.total else f"done in {elapsed:.1f} s"
            print(f"{self.done:,} of {self.total:,} replicates, {ending}", file=sys.stderr, flush=True)
            self.printed, self.fifths = now, 5 * self.done // self.total
