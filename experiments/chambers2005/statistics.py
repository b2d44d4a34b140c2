"""Quantities that the paper's tables, figures and claims share."""

from functools import lru_cache

import pandas as pd

from simstudy import Measured, Results

from .published import OUTLIER_ABOVE


def holds_outlier(results: Results) -> pd.Series:
    """For each replicate, whether its sample has the farm with costs above A$30 million."""
    return results.by_replicate(next(iter(results.manifest.scenarios[0].estimators)))["largest"] > OUTLIER_ABOVE


@lru_cache(maxsize=1)
def without_outlier(results: Results) -> Results:
    holds = holds_outlier(results)
    return results.only(holds.index[~holds])


def negative_estimates(
    results: Results, estimator: str, region: str | None = None, outcome: str | None = None
) -> Measured:
    """Negative regional estimates in 1,000 samples: in one region, or in all."""
    estimates = results.estimates(estimator, outcome=outcome).dropna(how="all")
    negative = estimates.filter(items=[region]) < 0 if region else estimates < 0
    return 1000 * results.average(negative.sum(axis=1, min_count=1))


def negative_weights(results: Results, estimator: str, outcome: str | None = None) -> pd.Series:
    """For each replicate, the number of negative weights. It is missing for an estimator with no weights."""
    return results.by_replicate(estimator, outcome=outcome).reindex(columns=["negative_weights"])["negative_weights"]


def poorly_covered(results: Results, estimator: str) -> Measured:
    """The number of regions where coverage is below 90%."""
    return (results.measure("coverage", estimator, "area") < 0.9).sum()
