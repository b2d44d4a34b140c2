"""Calls an estimator that is not ours, so that it cannot disturb the process for the estimators after it."""

import os
import warnings
from typing import Any

import numpy as np

from simstudy.core.estimate import Estimate
from simstudy.core.plugins import Estimator
from simstudy.core.sample import Sample
from simstudy.core.target import Target

_MOST_WARNINGS = 5  # distinct ones that are kept from one call
_LONGEST_WARNING = 300
# Python hides these by default. They come from imports and the like, and so depend on the process, not on the sample.
_HIDDEN = (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)


def call_guarded(estimator: Estimator, sample: Sample, target: Target, heard: list[str]) -> Estimate:
    """Its warnings go to `heard`. Its changes to the working folder, and to how warnings are handled, are undone."""

    def note(message: Any, category: type[Warning], *_: Any) -> None:
        if len(heard) < _MOST_WARNINGS and not issubclass(category, _HIDDEN):
            text = f"{category.__name__}: {' '.join(str(message).split())}"[:_LONGEST_WARNING]
            if text not in heard:
                heard.append(text.encode(errors="replace").decode())

    def exit_as_error(status: int) -> Any:
        if os.getpid() != process:  # a child that it has forked
            real_exit(status)
        raise SystemExit(status)

    folder, process, real_exit = os.getcwd(), os.getpid(), os._exit  # noqa: PTH109
    with warnings.catch_warnings(), np.errstate():
        warnings.simplefilter("always")
        warnings.showwarning = note  # type: ignore[assignment]
        os._exit = exit_as_error
        try:
            return estimator(sample, target)
        except SystemExit as stop:
            raise RuntimeError(f"It tried to end the process, with exit({stop.code!r}).") from stop
        finally:
            os._exit = real_exit
            if os.getcwd() != folder:  # noqa: PTH109
                os.chdir(folder)
