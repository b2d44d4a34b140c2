"""The one loop that applies estimators to a sample, in a simulation, a real survey or a check."""

from collections.abc import Callable, Mapping, Sequence
from time import perf_counter
from typing import NamedTuple, TypeAlias

from simstudy.core.estimate import Estimate
from simstudy.core.plugins import Estimator
from simstudy.core.sample import Sample, Streams
from simstudy.core.target import Target
from simstudy.engine.recorder import Recorder, failure_message
from simstudy.engine.replicates import Task


class Call(NamedTuple):
    """An estimator and a target, ready to be put to a sample."""

    target: Target
    name: str
    estimator: Estimator

    @property
    def task(self) -> Task:
        """What its results are filed under."""
        return Task(self.target.outcome, self.target.estimand, self.name)


class Attempt(NamedTuple):
    """What came of a call."""

    call: Call
    returned: bool  # if so, any error is about what it returned
    result: Estimate | None
    error: Exception | None
    seconds: float


Observer: TypeAlias = Callable[[Attempt], None]


def all_calls(targets: Sequence[Target], estimators: Mapping[str, Estimator]) -> list[Call]:
    return [Call(target, name, estimator) for target in targets for name, estimator in estimators.items()]


def apply_calls(
    sample: Sample,
    calls: Sequence[Call],
    streams: Streams,
    recorder: Recorder,
    row: int = 0,
    observer: Observer | None = None,
) -> None:
    """Put each call's estimate, or its failure, into the recorder's `row`. The observer may raise, to end the work."""
    for slot, call in enumerate(calls, row * len(calls)):
        target, name, estimator = call
        sample.use_streams(streams, name)
        returned, result, error = False, None, None
        start = perf_counter()
        try:
            result = estimator(sample, target)
            returned = True
            recorder.record(slot, result)
        except MemoryError:  # the machine's failure, which another run would not repeat
            raise
        except Exception as raised:
            recorder.errors[slot] = failure_message(raised)
            error = raised
        if observer is not None:
            observer(Attempt(call, returned, result, error, perf_counter() - start))
