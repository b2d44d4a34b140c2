"""Applies estimators to one real sample."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from simstudy.core.errors import InputError
from simstudy.core.plugins import Estimator
from simstudy.core.replicates import Block, Series
from simstudy.core.target import Target
from simstudy.engine import seeds
from simstudy.engine.pilot import check_unchanged, place_of, snapshot
from simstudy.engine.recorder import Recorder, failure_message
from simstudy.survey.joining import Survey

_KEYS = list(Series._fields)


@dataclass(frozen=True, eq=False)
class Estimates:
    """What `simstudy.estimate` found.

    Attributes:
        estimates: A row for each target, estimator and area, and one for the population: estimates.csv.
        weights: Each weighted estimator's weight for each row of the sample, counted from 1: weights.csv.
        diagnostics: What each estimator says about its fit.
        failures: The message of each estimator that had no answer.
        notes: What a reader must know about the data.
        poverty_lines: By outcome.
    """

    estimates: pd.DataFrame
    weights: pd.DataFrame = field(repr=False)
    diagnostics: pd.DataFrame = field(repr=False)
    failures: pd.DataFrame
    notes: Sequence[str]
    poverty_lines: Mapping[str, float]


def apply_estimators(
    survey: Survey, estimators: Mapping[str, Estimator], targets: Sequence[Target], seed: int
) -> Estimates:
    sample, frame = survey.sample, survey.sample.frame
    series = [Series(target.outcome, target.estimand, name) for target in targets for name in estimators]
    recorder, weights, before = Recorder(frame, 1, len(series)), {}, snapshot(sample)
    for slot, one in enumerate(series):
        sample.use_streams(partial(seeds.estimator_stream, seed, "", 1, 1), one.estimator)
        try:
            with threadpool_limits(1):
                result = estimators[one.estimator](sample, targets[slot // len(estimators)])
            if (given := getattr(result, "weights", None)) is not None:
                weights[slot] = pd.DataFrame({"row": survey.rows.index, "weight": np.array(given, dtype=np.float64)})
            recorder.record(slot, result)
        except InputError as error:
            raise InputError(f"{one.estimator}: {error}") from error
        except MemoryError:
            raise
        except Exception as error:
            recorder.errors[slot] = failure_message(error) + place_of(error)
        check_unchanged(sample, before, one.estimator)
    n, nothing = np.append(sample.counts, len(sample)), np.zeros((1, len(series), len(frame.sizes) + 1))
    block = recorder.block(range(1, 2), series, n[None], nothing, nothing[..., 0])
    if block.failed.all():
        raise InputError(f"{series[0].estimator} has no answer on this sample.\n{block.failure[0, 0]}")
    named = pd.DataFrame(series)
    diagnostics = pd.DataFrame({name: values[0] for name, values in block.diagnostics.items()}, index=named.index)
    return Estimates(
        _estimates(block, named, [str(label) for label in frame.labels]),
        _weights({series[slot]: table for slot, table in weights.items() if not block.failed[0, slot]}),
        named.join(diagnostics).melt(_KEYS, var_name="diagnostic").dropna().reset_index(drop=True),
        named.assign(message=block.failure[0]).dropna().reset_index(drop=True),
        survey.notes,
        {target.outcome: target.poverty_line for target in targets if target.poverty_line is not None},
    )


def _estimates(block: Block, series: pd.DataFrame, areas: list[str]) -> pd.DataFrame:
    places = pd.DataFrame({"level": ["area"] * len(areas) + ["population"], "area": pd.Series([*areas, None])})
    values = {name: getattr(block, name).ravel() for name in ("estimate", "mse", "lower", "upper")}
    with np.errstate(invalid="ignore"):
        cv = np.sqrt(values["mse"]) / np.where(values["estimate"] == 0, np.nan, np.abs(values["estimate"]))
    return series.merge(places, how="cross").assign(**values, cv=cv, n=np.tile(block.n[0], len(series)))


def _weights(found: Mapping[Series, pd.DataFrame]) -> pd.DataFrame:
    """Weights that differ between an outcome's estimands are listed apart, as in `income: poverty_rate`."""
    first: dict[tuple[str, str], pd.DataFrame] = {}
    tables = []
    for one, table in found.items():
        earlier = first.setdefault((one.outcome, one.estimator), table)
        if earlier is table or not np.allclose(earlier["weight"], table["weight"], 1e-12, 0):
            outcome = one.outcome if earlier is table else f"{one.outcome}: {one.estimand}"
            tables.append(table.assign(outcome=outcome, estimator=one.estimator))
    names = ["outcome", "estimator", "row", "weight"]
    return pd.concat(tables, ignore_index=True)[names] if tables else pd.DataFrame(columns=names)
