"""Progress on standard error: a bar on a terminal, and plain lines elsewhere."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from time import monotonic

from rich import progress as bar
from rich.console import Console


@contextmanager
def show_progress(total: int, enabled: bool) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with each number of newly finished replicates."""
    if not enabled:
        yield lambda count: None
    elif not sys.stderr.isatty():
        yield _Lines(total)
    else:
        columns = ("Replicates", bar.BarColumn(), bar.MofNCompleteColumn(), bar.TimeRemainingColumn(), "left")
        with bar.Progress(*columns, console=Console(stderr=True), speed_estimate_period=600) as progress:
            task = progress.add_task("", total=total)
            yield lambda count: progress.advance(task, count)


class _Lines:
    """A line for each fifth of the work, and at least one a minute."""

    def __init__(self, total: int) -> None:
        self.total, self.done = total, 0
        self.started = self.printed = monotonic()

    def __call__(self, count: int) -> None:
        before, self.done, now = self.done, self.done + count, monotonic()
        if 5 * self.done // self.total > 5 * before // self.total or now - self.printed > 60:
            elapsed = now - self.started
            left = timedelta(seconds=round(elapsed * (self.total - self.done) / self.done))
            ending = f"{left} left" if self.done < self.total else f"done in {elapsed:.1f} s"
            print(f"{self.done:,} of {self.total:,} replicates, {ending}", file=sys.stderr, flush=True)
            self.printed = now
