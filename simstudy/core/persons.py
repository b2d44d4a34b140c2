"""Means over people, where a row is a household. Without `persons`, every row counts once."""

import numpy as np
import pandas as pd

from simstudy.core import columns
from simstudy.core.arrays import Array, totals_by
from simstudy.core.errors import InputError
from simstudy.core.sample import Sample


def read_persons(data: pd.DataFrame, name: str) -> Array:
    """0 is allowed, as where the children in each household are counted."""
    persons = columns.numbers(data, name, "persons")
    if (persons < 0).any():
        raise InputError(f"The persons column '{name}' is below 0 in {columns.first_rows(data, persons < 0)}.")
    return persons


def sampled_totals(sample: Sample, values: Array) -> Array:
    """Each area's total of a value over its sampled people."""
    by_row = values if sample.frame.persons is None else values * sample.persons
    return totals_by(sample.codes, by_row, len(sample.counts))


def sampled_sizes(sample: Sample) -> Array:
    """The number of sampled people in each area."""
    return (
        sample.counts if sample.frame.persons is None else totals_by(sample.codes, sample.persons, len(sample.counts))
    )


def is_wholly_sampled(sample: Sample) -> Array:
    """True for each area whose units, or people, are all in the sample."""
    return (sample.counts > 0) & (sampled_sizes(sample) >= sample.frame.working_sizes * (1 - 1e-12))


def unsampled_squares(sample: Sample) -> Array:
    """The variance of each area's total of errors outside the sample, over σ². A household's people share one error."""

    def build() -> Array:
        if sample.frame.persons is None:
            return sample.frame.sizes - sample.counts
        return np.maximum(sample.frame.squared_persons - sampled_totals(sample, sample.persons), 0)

    return sample.structure.shared("unsampled squares", build)
