"""The few sentences that open a report: which estimator to use, how sure that is, and what to beware of."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import yaml

from simstudy.report.findings.caveats import is_undercovered
from simstudy.report.findings.ranking import MOST_MISSING, Lead, estimated_share, lead, ranked
from simstudy.resources import CONF
from simstudy.results.cases import Case
from simstudy.results.measured import Measured
from simstudy.results.tables.rounding import rounded

_LARGE_BIAS = 0.5  # of the RMSE. An interval that ignores such a bias covers only 91% of the time.
_LARGEST_LOSS = 1.0  # an estimator that somewhere has over twice the least RMSE is not recommended
_FEWEST_AREAS = 10  # among fewer, it is no surprise if one decides the ranking


def names_in_words(cases: Sequence[Case]) -> dict[str, str]:
    """What each estimator is. A run of format 1 does not say, so a preset's name gets the preset's words."""
    records = [case.results.folder.record(case.where["scenario"]) for case in cases]
    if all(record.descriptions.keys() >= record.estimators.keys() for record in records):
        return {name: record.descriptions.get(name, "") for record in records for name in record.estimators}
    presets = yaml.safe_load((CONF / "methods.yaml").read_bytes())["methods"]
    names = {}
    for record in records:
        for name, plugin in record.estimators.items():
            is_preset = name in presets and plugin.startswith(presets[name]["_target_"].rpartition(".")[2] + "(")
            names[name] = record.descriptions.get(name, presets[name]["description"] if is_preset else "")
    return names


def answer(cases: Sequence[Case]) -> list[str]:
    """At most three short sentences."""
    leads = [(case, own_lead) for case in cases if (own_lead := lead(case))]
    if not leads:
        return ["No estimator gave estimates for the areas, so none can be ranked."]
    if len(leads) == 1:
        case, own_lead = leads[0]
        return [_advice(own_lead), _evidence(case, own_lead), _beware(own_lead.best, cases)]
    tally = _tally([own_lead for _, own_lead in leads])
    if (safest := _safest(cases)) is None:
        return ["No one estimator served all cases, so choose for each case from the tables.", tally]
    best, loss = safest
    if loss > _LARGEST_LOSS:
        return ["No one estimator did well in all cases, so choose for each case from the tables.", tally]
    reason = f"its RMSE is at worst {loss:.1%} above the best" if loss > 0.0005 else "no other ever has a smaller RMSE"
    return [f"If one estimator must serve all cases, use {best}: {reason}.", tally, _beware(best, cases)]


def _advice(own_lead: Lead) -> str:
    if own_lead.second is None and len(own_lead.tied) > 1:
        return f"{' and '.join(own_lead.tied)} have the same RMSE, so choose by their MSEs and intervals."
    if own_lead.second is None:
        return f"There is nothing to choose between: {own_lead.best} has no rival here."
    if own_lead.wins:
        return f"On this population and design, use {own_lead.best}."
    return f"On this population and design, {own_lead.best} and {own_lead.second} do about equally well."


def _evidence(case: Case, own_lead: Lead) -> str:
    def shown(measured: Measured) -> str:
        return " ± ".join(filter(None, rounded(float(measured.value), float(measured.mcse))))

    best, second = own_lead.best, own_lead.second
    if second is None:
        size = f"{shown(100 * own_lead.rmse)}% of the true value" if case.relative else shown(own_lead.rmse)
        text = f"{best}'s RMSE over the areas is {size}"
    else:
        whose = "Its" if own_lead.wins else f"{best}'s"
        text = f"{whose} RMSE over the areas is {shown(100 * own_lead.margin)}% less than {second}'s"
        if not own_lead.wins:
            text += ", which is " + ("too little to matter" if own_lead.clear else "within Monte Carlo error")
    if (first := next(iter(ranked(case)))) != best:
        text += f" ({first} is left out, since it lacks over {MOST_MISSING:.0%} of its estimates)"
    return text + "."


def _tally(leads: Sequence[Lead]) -> str:
    wins = Counter(own_lead.best for own_lead in leads if own_lead.wins).most_common()
    if not wins:
        return f"No estimator is clearly the best in any of the {len(leads)} cases."
    (name, count), *others = wins
    if count == len(leads):
        return f"{name} is clearly the best in all {count} cases."
    parts = [f"{name} is clearly the best in {count}", *(f"{other} in {own}" for other, own in others[:2])]
    if rest := sum(own for _, own in others[2:]):
        parts.append(f"others in {rest}")
    named = f"{', '.join(parts[:-1])}, and {parts[-1]}" if len(parts) > 1 else parts[0]
    return f"Of the {len(leads)} cases, {named}."


def _safest(cases: Sequence[Case]) -> tuple[str, float] | None:
    """The estimator whose worst loss against each case's best is least, among those that compete in all."""
    losses = []
    for case, own_lead in [(case, own_lead) for case in cases if (own_lead := lead(case))]:
        shares = {name: estimated_share(case, name) for name in case.estimators}
        rmses = {name: case.rmse(name).value for name in shares if shares[name] >= max(shares.values()) - MOST_MISSING}
        least = max(own_lead.rmse.value, 1e-300)
        losses.append({name: rmse / least - 1 for name, rmse in rmses.items() if np.isfinite(rmse)})
    worst = {name: max(loss[name] for loss in losses) for name in losses[0] if all(name in loss for loss in losses)}
    return min(worst.items(), key=lambda item: item[1]) if worst else None


def _rival_but_for_one_area(name: str, case: Case) -> tuple[str, str] | None:
    """The estimator that would gain the largest clear lead if one area were left out, and that area."""
    areas, key = case.results.areas(case.where["scenario"]).index, "relative_rmse" if case.relative else "rmse"
    own = case.measure(key, name, "area")
    leads = {}
    for other in case.estimators if len(areas) >= _FEWEST_AREAS else ():
        gains = own - case.measure(key, other, "area")
        if np.isfinite(gains.value).all() and gains.value.sum() < 0:
            worst = int(gains.value.argmin())
            elsewhere = gains[np.arange(len(areas)) != worst].mean()
            if elsewhere.value > 2 * elsewhere.mcse:
                leads[other, str(areas[worst])] = elsewhere.value
    return max(leads, key=leads.__getitem__, default=None)


def _beware(name: str, cases: Sequence[Case]) -> str:
    own = [case for case in cases if name in case.estimators]
    where = " in the worst case" if len(own) > 1 else ""
    coverages = [case.measure("coverage", name) for case in own]
    faults = []
    if failed := max(case.measure("failure_rate", name, "population").value for case in own):
        faults.append(f"it failed on {failed:.1%} of the samples{where}")
    if low := [coverage.value for coverage in coverages if is_undercovered(coverage)]:
        faults.append(f"its 95% intervals cover only {min(low):.0%} of the time{where}")
    elif all(np.isnan(coverage.value) for coverage in coverages):
        faults.append("it gives no MSE or interval unless you add a bootstrap")
    if len(cases) == 1 and (rival := _rival_but_for_one_area(name, cases[0])):
        faults.append("its lead rests on the area {1}, without which {0} would be ahead".format(*rival))
    shares = [case.measure("bias", name, "area") / case.measure("rmse", name, "area") for case in own]
    if any(share.n >= 100 and abs(share).median().value > _LARGE_BIAS for share in shares):
        faults.append(f"its bias is over half of its RMSE in most areas{where}")
    if not faults:
        return "Beware that another population or design can rank the estimators differently."
    return f"{name}'s weak {'points are' if len(faults) > 1 else 'point is'} that {', and '.join(faults)}."
