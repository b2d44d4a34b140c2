"""Checks on an estimator's conduct, which a simulation's pilot and a real survey both make."""

import traceback
from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array
from simstudy.core.columns import row_number
from simstudy.core.errors import InputError
from simstudy.core.families import FAMILIES, check_values
from simstudy.core.plugins import Estimator, is_ours, parts
from simstudy.core.population import Population
from simstudy.core.sample import Sample
from simstudy.core.sealed import SealedSample
from simstudy.core.target import Target
from simstudy.core.traits import traits_of
from simstudy.engine.identity.sources import is_users_file
from simstudy.engine.replicate.applying import Attempt, Call
from simstudy.engine.replicate.guards import call_guarded


def refuse_bad_input(attempt: Attempt) -> None:
    """A user's mistake ends the work, where any other error is only counted."""
    if isinstance(attempt.error, InputError):
        raise InputError(f"{attempt.call.name}: {attempt.error}") from attempt.error


def check_counts_persons(call: Call, sample: Sample) -> None:
    """An estimator or a weighting that never looks at the persons gives a mean over rows, which is not the target."""
    if sample.frame.persons is None or traits_of(call.estimator).counts_persons:
        return
    for part in parts(call.estimator):
        if is_ours(part) or traits_of(part).counts_persons:
            continue
        unread = SealedSample(sample)
        try:
            call_guarded(part, unread, call.target, [])  # type: ignore[arg-type]
        except Exception:  # it is some other kind of function, or its failure is recorded elsewhere
            continue
        if "persons" not in unread.uses:
            raise InputError(
                f"{call.name} takes no account of persons, so it would estimate a mean over rows. "
                "Have it use sample.persons, or sample.design_weights, which include them. If it allows for them in "
                "another way, declare that with @simstudy.Traits(counts_persons=True)."
            )


def check_sampling_errors(estimators: Mapping[str, Estimator], population: Population, sample: Sample) -> None:
    """An area-level estimator must not be given the very values against which it is scored."""
    users = [name for name, own in estimators.items() if any(traits_of(part).is_area_level for part in parts(own))]
    for outcome in population.outcomes if users and len(sample) and sample.counts.max() == 1 else ():
        truth = population.true_means(Target(outcome))[sample.codes]
        if np.ptp(truth) and np.abs(sample.y(Target(outcome)) - truth).max() <= 1e-9 * np.ptp(truth):
            raise InputError(
                f"{users[0]} would take '{outcome}' as a direct estimate, but in this study it is also the true value "
                "that the estimates are compared with.\nMake the outcome the area's true value, with no sampling error "
                "in it, and set sampler=direct sampler.variance=COLUMN, which adds that error. For real direct "
                "estimates, use simstudy estimate."
            )


def check_families(
    family: str, estimators: Mapping[str, Estimator], table: pd.DataFrame, values: Mapping[Target, Array]
) -> None:
    """Every unit must suit the study's family, and that of any estimator or part of one that has a `family`."""
    own_families = [
        (f"{name}: ", traits_of(part).family) for name, estimator in estimators.items() for part in parts(estimator)
    ]
    for name, own in [("", family), *own_families]:
        for target in values if own in FAMILIES else ():
            try:
                check_values(str(own), target, values[target], partial(row_number, table))
            except InputError as error:
                raise InputError(f"{name}{error}") from None


def place_of(error: BaseException) -> str:
    """The last line of the user's own code that the error passed through, or the traceback that R added to it."""
    if notes := getattr(error, "__notes__", ()):
        return "".join(f"\n{note}" for note in notes)
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if is_users_file(frame.filename):
            return f"\nAt {frame.filename}, line {frame.lineno}: {frame.line}"
    return ""
