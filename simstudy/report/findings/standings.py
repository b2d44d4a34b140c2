"""The numbers behind the page's first picture: the estimators in the order in which the answer ranks them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simstudy.report.findings.ranking import MOST_MISSING, estimated_share, lead
from simstudy.results.cases import Case
from simstudy.results.measured import Measured
from simstudy.results.tables.rounding import fixed, has_error, supported_decimals, three_digits

MOST_SHOWN = 10
_FARTHEST = 3  # times the best figure. The axis ends there, so that a poor estimator does not flatten the good ones


class Standing(NamedTuple):
    """One estimator's bar. Places along the axis are shares of its length."""

    name: str
    text: str
    remark: str  # why it does not compete, if it does not
    end: float  # above 1 if it runs off the axis
    low: float
    high: float
    cases: list[float]  # its place in each case, if there are several


class Standings(NamedTuple):
    title: str
    rows: list[Standing]
    note: str


def standings(cases: Sequence[Case]) -> Standings | None:
    """None if no estimator has an RMSE."""
    leads = [(case, own) for case in cases if (own := lead(case))]
    if not leads:
        return None
    is_single = len(leads) == 1
    figures: dict[str, list[Measured]] = {}
    patchy = set()
    for case, own in leads:
        shares = {name: estimated_share(case, name) for name in case.estimators}
        patchy |= {name for name, share in shares.items() if share < max(shares.values()) - MOST_MISSING}
        for name in [name for name in case.estimators if np.isfinite(case.rmse(name).value)]:
            if is_single:
                figure = (100 if case.relative else 1) * case.rmse(name)
            else:
                figure = Measured.exact(1) if name in own.tied else case.rmse(name) / own.rmse
            figures.setdefault(name, []).append(figure)
    worst = {name: max(own, key=lambda figure: figure.value) for name, own in figures.items()}
    remarks = {name: _remark(name in patchy, len(own), len(leads)) for name, own in figures.items()}
    order = sorted(worst, key=lambda name: (name in patchy, -len(figures[name]), worst[name].value))
    shown = order[:MOST_SHOWN]
    values = [float(worst[name].value) for name in shown if math.isfinite(worst[name].value)] or [1.0]
    length = 1.08 * min(max(values), _FARTHEST * values[0] or math.inf) or 1.0
    decimals = supported_decimals([worst[name].value for name in shown], [worst[name].mcse for name in shown])
    decimals = three_digits(values) if decimals is None else decimals
    rows = [
        _row(name, worst[name], remarks[name], [] if is_single else figures[name], length, decimals) for name in shown
    ]
    note = "Shorter is better. ± is the Monte Carlo standard error, and the black line spans two each way."
    if is_single:
        unit = ", in % of the true value" if leads[0][0].relative else ""
        title = f"RMSE, averaged over the areas{unit}"
    else:
        title = f"RMSE over that of the best estimator, in the worst of the {len(leads)} cases"
        note += " The small marks are the other cases."
    if len(order) > len(shown):
        note += f" These are the first {len(shown)} of {len(order)} estimators."
    return Standings(title, rows, note)


def _remark(is_patchy: bool, count: int, cases: int) -> str:
    if is_patchy:
        return "lacks estimates"
    return f"in {count} of {cases} cases" if count < cases else ""


def _row(name: str, worst: Measured, remark: str, each: Sequence[Measured], length: float, decimals: int) -> Standing:
    value, mcse = float(worst.value), float(worst.mcse)
    reach = 2 * mcse if math.isfinite(mcse) else 0
    low, high = (float(np.clip(end / length, 0, 1)) for end in (value - reach, value + reach))
    others = [float(figure.value) / length for figure in each if figure is not worst and figure.value <= length]
    text = fixed(value, decimals) + (f" ± {fixed(mcse, decimals)}" if has_error(value, mcse) else "")
    return Standing(name, text, remark, min(value / length, 2), low, high, others)
