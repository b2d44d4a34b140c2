"""The one loop that applies estimators to a sample, in a simulation, a real survey or a check."""

from collections.abc import Callable, Mapping, Sequence
from time import perf_counter
from typing import NamedTuple, TypeAlias

from simstudy.core.errors import EstimationError, RunStopped
from simstudy.core.estimate import Estimate
from simstudy.core.plugins import Estimator, runs_others_code
from simstudy.core.sample import Sample, Streams
from simstudy.core.sealed import SealedSample
from simstudy.core.target import Target
from simstudy.engine.replicate.block import Task
from simstudy.engine.replicate.guards import call_guarded
from simstudy.engine.replicate.recorder import Recorder, failure_message
from simstudy.system import whereabouts
from simstudy.system.whereabouts import Spot


class Call(NamedTuple):
    """An estimator and a target, ready to be put to a sample. `all_calls` makes them."""

    target: Target
    name: str
    estimator: Estimator
    is_guarded: bool  # whether it runs code that is not ours
    label: str  # what a message calls it

    @property
    def task(self) -> Task:
        """What its results are filed under."""
        return Task(self.target.outcome, self.target.estimand, self.name)


class Attempt(NamedTuple):
    """What came of a call."""

    call: Call
    returned: bool  # if so, any error is about what it returned
    result: Estimate | None
    error: BaseException | None
    seconds: float


Observer: TypeAlias = Callable[[Attempt], None]


def all_calls(targets: Sequence[Target], estimators: Mapping[str, Estimator], place: str = "") -> list[Call]:
    """`place` ends their labels."""
    guarded = {name for name, estimator in estimators.items() if runs_others_code(estimator)}
    return [
        Call(target, name, estimator, name in guarded, f"{name}'s {target.estimand} of {target.outcome}{place}")
        for target in targets
        for name, estimator in estimators.items()
    ]


def apply_calls(
    sample: Sample,
    calls: Sequence[Call],
    streams: Streams,
    recorder: Recorder,
    row: int = 0,
    observer: Observer | None = None,
    replicate: int = 0,
) -> None:
    """Put each call's estimate, or its failure, into the recorder's `row`. The observer may raise, to end the work."""
    marker = whereabouts.marker
    sealed: dict[str, Sample] = {}
    try:
        for slot, call in enumerate(calls, row * len(calls)):
            target, name, estimator, is_guarded, label = call
            own = sample
            if is_guarded:
                own = sealed[name] = sealed[name] if name in sealed else SealedSample(sample)
            own.use_streams(streams, name)
            returned, result = False, None
            error: BaseException | None = None
            start = perf_counter()
            try:
                if marker and (is_guarded or marker.marks_ours):
                    marker.enter(replicate, label)
                if is_guarded:
                    result = call_guarded(estimator, own, target, recorder.warnings[slot])
                else:
                    result = estimator(own, target)
                returned = True
                recorder.record(slot, result)
            except (KeyboardInterrupt, RunStopped) as stop:  # another run would not repeat these
                stop.add_note(f"That was during {Spot(replicate, label)}.")
                raise
            except MemoryError as lack:  # the error's traceback holds the estimator's arrays, so it is not kept
                error = EstimationError(f"It needs more memory than this machine has free. {lack}".strip())
                recorder.errors[slot] = failure_message(error)
            except BaseException as raised:
                recorder.errors[slot] = failure_message(raised)
                error = raised
            if observer is not None:
                observer(Attempt(call, returned, result, error, perf_counter() - start))
            if marker and is_guarded:
                marker.leave()
    finally:
        if marker and (marker.marks_ours or sealed):
            marker.leave()
