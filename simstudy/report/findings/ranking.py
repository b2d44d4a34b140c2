"""Which estimators did best, and whether their margins exceed Monte Carlo error."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simstudy.core.errors import NotInRunError, listing
from simstudy.report.rendering.layout import rounded
from simstudy.results.cases import Case
from simstudy.results.cases import cases as cases_of
from simstudy.results.measured import Measured
from simstudy.results.results import Results

MOST_MISSING = 0.05
TIE = 1e-9  # RMSEs whose relative difference is less differ by rounding alone
LEAST_LEAD = 0.025  # of the RMSE. A sample that is 5% larger would gain as much.


class Lead(NamedTuple):
    best: str
    rmse: Measured
    second: str | None
    margin: Measured  # the share of the second's RMSE that the best saves
    tied: Sequence[str]  # the best, and any with the same RMSE

    @property
    def clear(self) -> bool:
        """Whether the margin is beyond Monte Carlo error."""
        return bool(self.margin.value > 2 * self.margin.mcse)

    @property
    def wins(self) -> bool:
        """Whether it is also large enough to matter."""
        return self.clear and bool(self.margin.value >= LEAST_LEAD)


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


def _incomplete(case: Case) -> list[str]:
    """The estimators that lack too many of the estimates that another gives."""
    shares = {name: estimated_share(case, name) for name in case.estimators}
    return [name for name, share in shares.items() if not share >= max(shares.values()) - MOST_MISSING]


def lead(case: Case) -> Lead | None:
    """An estimator that often gives no estimate is judged on easier samples or areas, so it does not compete.

    Nor is one with the same results as the best, under another name, its runner-up.
    """
    lacking = _incomplete(case)
    order = [(name, rmse) for name, rmse in ranked(case).items() if name not in lacking and np.isfinite(rmse.value)]
    if not order:
        return None
    best, least = order[0]
    tied = [name for name, rmse in order if rmse.value <= least.value * (1 + TIE)]
    if len(tied) == len(order):
        return Lead(best, least, None, least * np.nan, tied)
    second, next_least = order[len(tied)]
    return Lead(best, least, second, 1 - least / next_least, tied)


def headline(cases: Sequence[Case]) -> list[str]:
    """Who led, and whether by more than chance. It is empty if no estimator has an RMSE."""
    leads = [(case, own_lead) for case in cases if (own_lead := lead(case))]
    if len(leads) > 1:
        return [_several_cases([own_lead for _, own_lead in leads]) + _unopposed(leads)]
    return [_one_case(*only) for only in leads]


def against_reference(cases: Sequence[Case]) -> list[str]:
    lines = []
    for reference in filter(None, dict.fromkeys(case.results.manifest.reference for case in cases)):
        lines += _against(reference, [case for case in cases if case.results.manifest.reference == reference])
    return lines


def _shown(measured: Measured) -> str:
    return " ± ".join(filter(None, rounded(float(measured.value), float(measured.mcse))))


def _unopposed(leads: Sequence[tuple[Case, Lead]]) -> str:
    """Why nobody led where all rivals were left out, however large their RMSEs."""
    left_out = [names for case, own_lead in leads if own_lead.second is None and (names := _incomplete(case))]
    if not left_out:
        return ""
    names = list(dict.fromkeys(name for names in left_out for name in names))
    where = "Here" if len(leads) == 1 else f"In {len(left_out)} of the {len(leads)} cases"
    verb, whose = ("is", "its") if len(names) == 1 else ("are", "their")
    return (
        f" {where}, no rival is left to compare with: {listing(names, 8)} {verb} not ranked, because over "
        f"{MOST_MISSING:.0%} of {whose} estimates are missing."
    )


def _several_cases(leads: Sequence[Lead]) -> str:
    winners = [own_lead for own_lead in leads if own_lead.wins]
    rule = f"led by at least {LEAST_LEAD:.1%} and by more than Monte Carlo error"
    if not winners:
        return f"Judged by RMSE over the areas, in none of the {len(leads)} cases has an estimator {rule}."
    wins = [f"{name} won {count}" for name, count in Counter(winner.best for winner in winners).most_common()]
    least, most = (100 * extreme(winner.margin.value for winner in winners) for extreme in (min, max))
    margins = f"{least:.1f}%" if f"{least:.1f}" == f"{most:.1f}" else f"{least:.1f} to {most:.1f}%"
    text = f"Judged by RMSE over the areas, in {len(leads)} cases: {listing(wins, 8)}, by {margins}."
    if len(winners) < len(leads):
        text += f" In the other {len(leads) - len(winners)}, no estimator {rule}."
    return text


def _one_case(case: Case, own_lead: Lead) -> str:
    def size(rmse: Measured) -> str:
        return f"{_shown(100 * rmse)}% of the true value" if case.relative else _shown(rmse)

    best, second = own_lead.best, own_lead.second
    margin = _shown(100 * own_lead.margin)
    if second is None:
        text = f"{best} had an RMSE over the areas of {size(own_lead.rmse)}."
    elif own_lead.wins:
        text = (
            f"{best} had the smallest RMSE over the areas: {size(own_lead.rmse)}. "
            f"That is {margin}% less than {second}'s, which is beyond Monte Carlo error."
        )
    else:
        reason = "too little to matter" if own_lead.clear else "within Monte Carlo error"
        text = (
            f"No estimator was clearly best. {best} had an RMSE over the areas of {size(own_lead.rmse)}. "
            f"That is {margin}% less than {second}'s, which is {reason}."
        )
    if (first := next(iter(ranked(case)))) != best:
        text += f" {first} is left out: its RMSE was {size(case.rmse(first))}, but over {MOST_MISSING:.0%} of its "
        return text + "estimates are missing."
    return text + _unopposed([(case, own_lead)])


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
