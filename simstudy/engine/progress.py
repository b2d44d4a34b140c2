"""Progress on standard error: a bar on a terminal, and plain lines elsewhere."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from time import monotonic
from typing import TypeAlias

# Takes the number of replicates just computed, and the number that turned out to be stored or not needed.
Advance: TypeAlias = Callable[[int, int], None]


def announce(seconds: float, workers: int, may_stop_early: bool) -> None:
    """For a long run, the time that the trial's replicates suggest."""
    if seconds >= 30:
        amount, unit = (seconds / 3600, "hours") if seconds > 7200 else (seconds / 60, "minutes")
        length = f"{amount:.0f} {unit}" if seconds >= 90 else f"{seconds:.0f} seconds"
        place = "one worker" if workers == 1 else f"{workers} workers"
        text = f"The replicates will take {'at most ' * may_stop_early}about {length} on {place}."
        print(text, file=sys.stderr, flush=True)


@contextmanager
def show_progress(total: int, enabled: bool) -> Iterator[Advance]:
    if not enabled:
        yield lambda computed, spared: None
    elif not sys.stderr.isatty():
        yield _Lines(total)
    else:
        from rich import progress as bar
        from rich.console import Console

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
