"""What a reader must know about MSE estimators, groups of areas and true values of parameters."""

import math
from collections.abc import Collection, Iterator, Sequence

import pandas as pd

from simstudy.core.errors import listing, unknown
from simstudy.core.model import ASSUMED_MODEL
from simstudy.report.findings.sections import reporting
from simstudy.results.cases import Case

LARGEST_MSE_RATIO = 1.5  # an estimated MSE is much too high above this, and much too low below its inverse
_FEWEST_TO_JUDGE = 20  # replicates


def mse_warnings(cases: Sequence[Case], among: Collection[str] | None = None) -> list[str]:
    """They go by the median area, since an area that is nearly exact can have any ratio."""
    too_high: dict[str, float] = {}
    too_low: dict[str, float] = {}
    for case in cases:
        for name in [name for name in case.estimators if among is None or name in among]:
            ratio = case.measure("mse_ratio", name, "median")
            if ratio.n >= _FEWEST_TO_JUDGE and ratio.value - 2 * ratio.mcse > LARGEST_MSE_RATIO:
                too_high[name] = max(ratio.value, too_high.get(name, 1))
            if ratio.n >= _FEWEST_TO_JUDGE and ratio.value + 2 * ratio.mcse < 1 / LARGEST_MSE_RATIO:
                too_low[name] = min(ratio.value, too_low.get(name, 1))
    worst = " in the worst case" if len(cases) > 1 else ""
    return [
        f"Some estimated MSEs are much too {word}. In the median area{worst}, they are this multiple of the true MSE: "
        f"{listing((f'{name} ({ratio:.2f})' for name, ratio in found.items()), 60)}."
        for word, found in (("high", too_high), ("low", too_low))
        if found
    ]


def assumed_models(diagnostics: pd.DataFrame) -> list[str]:
    rows = diagnostics[diagnostics["diagnostic"].str.startswith(ASSUMED_MODEL)]
    return [
        f"{name} declares no model, so its bootstrap assumed {text.removeprefix(ASSUMED_MODEL)}."
        for name, text in rows[["estimator", "diagnostic"]].drop_duplicates().itertuples(index=False)
    ]


def request_notes(cases: Sequence[Case]) -> list[str]:
    """Notes on groups and parameters that the study names, and for which its figures are missing or rough."""
    return list(dict.fromkeys([*_thin_groups(cases), *_unreported_parameters(cases)]))


def _thin_groups(cases: Sequence[Case]) -> Iterator[str]:
    counts: dict[str, list[float]] = {}
    for case in [case for case in cases if case.record.groups]:
        replicates = case.measure("failure_rate", case.estimators[0], "population").n
        for name, shares in case.results.groups(case.where["scenario"]).items():
            # This is the number of replicates behind a typical area's figure, if the group varies.
            typical = replicates * (shares**2).sum() / shares.sum() if shares.any() else 0
            is_fixed = typical and shares.isin([0, 1]).all()
            counts.setdefault(str(name), []).append(math.inf if is_fixed else typical)
    for name, by_case in counts.items():
        if not any(by_case):
            yield f"No area was ever in the group {name}."
        elif (fewest := min(filter(None, by_case))) < _FEWEST_TO_JUDGE:
            count = max(math.floor(fewest + 1e-9), 1)
            yield (
                f"A typical area was in the group {name} in only {count} replicate{'s' * (count > 1)}. "
                "The group's RMSEs are "
                "then too low, and its ratios unreliable. Its biases, MSEs and coverages are not affected."
            )


def _unreported_parameters(cases: Sequence[Case]) -> Iterator[str]:
    wanted = [(case, name) for case in cases for name in case.record.parameters.get(case.where["outcome"], {})]
    found = {name for case, name in wanted if reporting(case, name)}
    for case, name in wanted:
        if name not in found:
            text = unknown("parameter", name, case.results.parameters["parameter"].unique())
            yield f"A true value is given for a parameter that no estimator reports. {' '.join(text.split())}"
