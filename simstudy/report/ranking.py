"""Which estimators did best, and whether their margins exceed Monte Carlo error."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simstudy.core.errors import NotInRunError, listing
from simstudy.report.layout import rounded
from simstudy.results.cases import Case
from simstudy.results.cases import cases as cases_of
from simstudy.results.measured import Measured
from simstudy.results.results import Results

MOST_MISSING = 0.05


class Lead(NamedTuple):
    best: str
    rmse: Measured
    second: str | None
    margin: Measured  # the share of the second's RMSE that the best saves

    @property
    def clear(self) -> bool:
        return bool(self.margin.value > 2 * self.margin.mcse)


def ranked(case: Case) -> dict[str, Measured]:
    """Each estimator's RMSE averaged over the areas, from the smallest up. Those with none come last."""
    rmses = {name: case.rmse(name) for name in case.estimators}
    return dict(sorted(rmses.items(), key=lambda item: np.nan_to_num(item[1].value, nan=np.inf)))


def area_rmse(results: Results, estimator: str, scenario: str) -> Measured:
    """What the report ranks by, for a scenario's first target. It is NaN if the scenario lacks the estimator."""
    for case in cases_of(results):
        if case.where["scenario"] == scenario:
            return case.rmse(estimator)
    raise NotInRunError(f"The run has no results for '{scenario}'.")


def estimated_share(case: Case, name: str) -> float:
    """The share of all areas in all replicates that got an estimate."""
    counts = case.results.counts(name, **case.where)
    return float(counts.mean() / case.measure("failure_rate", name, "population").n)


def lead(case: Case) -> Lead | None:
    """An estimator that often gives no estimate is judged on easier samples or areas, so it does not compete.

    Nor is one with the same results as the best, under another name, its runner-up.
    """
    shares = {name: estimated_share(case, name) for name in case.estimators}
    complete = [name for name, share in shares.items() if share >= max(shares.values()) - MOST_MISSING]
    order = [(name, rmse) for name, rmse in ranked(case).items() if name in complete and np.isfinite(rmse.value)]
    if not order:
        return None
    best, least = order[0]
    others = [item for item in order if item[1].value > order[0][1].value * (1 + 1e-9)]
    return (
        Lead(best, least, others[0][0], 1 - least / others[0][1]) if others else Lead(best, least, None, least * np.nan)
    )


def headline(cases: Sequence[Case]) -> list[str]:
    leads = [(case, own_lead) for case in cases if (own_lead := lead(case))]
    if len(leads) == 1:
        lines = [_one_case(*leads[0])]
    else:
        wins = Counter(own_lead.best for _, own_lead in leads)
        clear = sum(own_lead.clear for _, own_lead in leads)
        margins = [100 * own_lead.margin.value for _, own_lead in leads if own_lead.second]
        parts = [f"{name} won {count}" for name, count in wins.most_common()]
        text = f"Judged by RMSE over the areas, in {len(leads)} cases: {listing(parts, 8)}."
        if margins:
            text += f" The lead was {min(margins):.1f} to {max(margins):.1f}%, and beyond Monte Carlo error in {clear}."
        lines = [text] if leads else []
    for reference in filter(None, dict.fromkeys(case.results.manifest.reference for case in cases)):
        lines += _against(reference, [case for case in cases if case.results.manifest.reference == reference])
    return lines


def _shown(measured: Measured) -> str:
    return " ± ".join(filter(None, rounded(float(measured.value), float(measured.mcse))))


def _one_case(case: Case, own_lead: Lead) -> str:
    def size(rmse: Measured) -> str:
        return f"{_shown(100 * rmse)}% of the true value" if case.relative else _shown(rmse)

    text = f"{own_lead.best} had the smallest RMSE over the areas: {size(own_lead.rmse)}."
    first = next(iter(ranked(case)))
    if first != own_lead.best:
        text = (
            f"{first} had the smallest RMSE over the areas, {size(case.rmse(first))}, but often gave no estimate. "
            f"Of those that seldom lacked one, {own_lead.best} had the smallest: {size(own_lead.rmse)}."
        )
    if own_lead.second is None:
        return text
    verdict = "beyond" if own_lead.clear else "within"
    margin = f"That is {_shown(100 * own_lead.margin)}% less than {own_lead.second}'s"
    return f"{text} {margin}, which is {verdict} Monte Carlo error."


def _against(reference: str, cases: Sequence[Case]) -> list[str]:
    groups: dict[str, Counter[str]] = {word: Counter() for word in ("Smaller", "Larger", "Too close to tell")}
    for case in cases:
        for name in case.estimators:
            ratio = case.measure("mse_vs_reference", name)
            if name != reference and np.isfinite(ratio.value):
                beyond = abs(ratio.value - 1) > max(2 * ratio.mcse, 1e-9)
                groups[list(groups)[int(ratio.value > 1) if beyond else 2]][name] += 1
    named = {
        word: listing((f"{name} ({count})" if len(cases) > 1 else name for name, count in members.most_common()), 30)
        for word, members in groups.items()
        if members
    }
    counts = " Brackets count the cases." if len(cases) > 1 else ""
    intro = f"MSE over the areas against {reference}'s, judged by twice the Monte Carlo error of the ratio.{counts}"
    return [" ".join([intro, *(f"{word}: {names}." for word, names in named.items())])] if named else []
