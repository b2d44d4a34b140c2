"""The report on one real sample's estimates."""

import itertools
import math
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from simstudy.core.errors import listing
from simstudy.engine.storage.output import Output
from simstudy.report.findings.explorer import Chart, Series, View, figures
from simstudy.report.recipes import Drawing, plain_number
from simstudy.report.rendering import formats
from simstudy.report.rendering.page import Report, Show, publish
from simstudy.results.tables.grid import Entry, Grid
from simstudy.results.tables.rounding import fixed, percent, rounded

if TYPE_CHECKING:
    from simstudy.survey.applying import Estimates

_WARNINGS = {
    "boundary_fit": "estimated a variance as 0, or a correlation as ±1, so they may shrink the areas too far",
    "correlation_on_bound": "estimated a correlation over space or time at its bound, and their MSE takes it as known",
    "confounded_variances": "cannot tell two variances apart, because their groups hold the same sampled units",
    "not_converged": "had a fit that did not converge",
    "diverged": "had a fit that diverged",
    "unmet_constraints": "had model columns that the sample cannot support",
    "unusable_variances": "met areas whose direct variance is 0 or unknown, and pooled or dropped those",
    "outside_scale": "met direct estimates that their transformation cannot take, and treated those areas as unsampled",
    "parameter_on_bound": "chose a transformation's parameter at an end of its range",
    "estimated_probabilities": "had to estimate the unsampled units' probabilities, which their MSE ignores",
    "tied_values": "need a continuous outcome, and over a quarter of the sample has one value, so do not trust them",
    "negative_weights": "gave negative weights",
    "lonely_strata": "met strata with one sampled unit or cluster, which make design variances too large",
}
_LEGEND = "The standard error (SE, or ±) is the root of the estimator's own estimated MSE."


def write_survey_report(
    results: "Estimates",
    output: Output,
    record: Mapping[str, Any],
    cv_limit: float | None,
    with_figures: bool,
    show: Show | None,
) -> Report:
    table = results.estimates
    by_target = [rows for _, rows in table[table["level"] == "area"].groupby(["outcome", "estimand"], sort=False)]
    n = pd.concat(by_target).groupby("area")["n"].max()
    lines = [f"The poverty line of {name} is {line:,.6g}." for name, line in results.poverty_lines.items()]
    if record["persons"]:
        lines.append(f"The figures are for people, as counted by {record['persons']}.")
    own = {key: str(value) for key, value in record.items() if value is not None and not isinstance(value, dict)}
    report = Report(
        f"Estimates of {listing(table['outcome'].unique())}",
        "",
        [f"The sample has {n.sum():,} units in {(n > 0).sum():,} of the {len(n):,} areas.", *lines],
        [*(note for note in results.notes if note not in results.disagreements), *_warnings(results)],
        [
            _overview(table, cv_limit, results.groups),
            *(_by_area(rows, f"areas_{k}", "Area") for k, rows in enumerate(by_target, 1)),
            *_by_level(table),
            *_parameters(results.parameters),
        ],
        output.path / "report.html",
        details={"Data": own, "Estimators": record["estimators"], "Versions": record["versions"]},
        names=record["descriptions"],
        alerts=results.disagreements,
        views=[_view(rows) for rows in by_target],
    )
    drawings = [
        Drawing(f"{name}_{k}", f"{words}: {_target(rows)}.", partial(_draw, draw, rows))
        for k, rows in enumerate(by_target, 1)
        for name, words, draw in (
            ("estimates", "Estimates by area", "estimates_by_area"),
            ("cv", "Estimated CVs against the area's sample size", "cv_by_sample_size"),
        )
    ]
    csv = {f"{name}.csv": formats.csv_text(getattr(results, name)) for name in ("estimates", "weights", "diagnostics")}
    if len(results.parameters):
        csv["parameters.csv"] = formats.csv_text(results.parameters)
    publish(report, output, csv, drawings if with_figures else None, None, show)
    return report


def _view(rows: pd.DataFrame) -> View:
    by_name = {str(name): own for name, own in rows.groupby("estimator", sort=False)}
    n = rows.groupby("area", sort=False)["n"].max()
    estimates = {name: Series(figures(own["estimate"], own["mse"].clip(0) ** 0.5)) for name, own in by_name.items()}
    cvs = {name: Series(figures(100 * own["cv"], math.nan)) for name, own in by_name.items()}
    charts = [Chart("Estimate", None, estimates), Chart("Estimated CV (%)", 0, cvs)]
    return View("", _target(rows), {}, list(n.index), n.tolist(), charts, "two roots of the estimated MSE")


def _draw(kind: str, rows: pd.DataFrame, _: object) -> Any:
    from simstudy.survey import plots

    return getattr(plots, kind)(rows)


def _target(rows: pd.DataFrame) -> str:
    return f"{rows['estimand'].iloc[0].replace('_', ' ')} of {rows['outcome'].iloc[0]}"


def _warnings(results: "Estimates") -> list[str]:
    notes = [
        f"{row['estimator']} has no {row['estimand']} of {row['outcome']}. {row['message']}"
        for row in results.failures.to_dict("records")
    ]
    is_negative = (results.estimates["mse"] < 0) & (
        -results.estimates["mse"] > (1e-10 * results.estimates["estimate"]) ** 2
    )
    if len(negative := results.estimates.loc[is_negative, "estimator"].unique()):
        notes.append(f"These estimators have an MSE below 0 in some areas, and so no interval: {listing(negative)}.")
    seen = results.diagnostics[results.diagnostics["value"] > 0]
    for name, words in _WARNINGS.items():
        if len(hit := seen.loc[seen["diagnostic"] == name, "estimator"].unique()):
            notes.append(f"These estimators {words}: {listing(hit)}.")
    return notes


def _entry(value: float, mse: float) -> Entry:
    if math.isnan(value):
        return Entry("–")
    digits = max(0, 3 - math.floor(math.log10(abs(value) or 1)))
    return Entry(*rounded(value, math.sqrt(mse) if mse >= 0 else math.nan, digits))


def _overview(table: pd.DataFrame, cv_limit: float | None, groups: pd.DataFrame) -> Grid:
    """It has a further row for each group and each level."""
    levels = [level for level in table["level"].unique() if level not in ("area", "population")]
    sets = ["All areas", *groups.columns, *levels]
    stub, rows, numbers = ("Outcome", "Estimand", "Estimator", *["Over"] * (len(sets) > 1)), [], []
    tasks = table.groupby(["outcome", "estimand", "estimator"], sort=False)
    for (task, own), (k, over) in itertools.product(tasks, enumerate(sets)):
        key = (*task, over)[: len(stub)]
        areas = own[own["level"] == (over if k > len(groups.columns) else "area")]
        if 0 < k <= len(groups.columns):
            areas = areas[areas["area"].isin(groups.index[groups[over]])]
        whole = own[own["level"] == "population"].iloc[0]
        shown = {
            "Estimated": (areas["estimate"].count(), 0),
            "With an MSE": (areas["mse"].count(), 0),
            "Median CV (%)": (100 * areas["cv"].dropna().median(), 1),
            **({f"CV within {percent(cv_limit)}": ((areas["cv"] <= cv_limit).sum(), 0)} if cv_limit else {}),
        }
        entries = [Entry(fixed(value, digits)) for value, digits in shown.values()]
        rows.append((tuple(map(str, key)), [Entry() if k else _entry(whole["estimate"], whole["mse"]), *entries]))
        values = {"Population": whole["estimate"], "Population (mse)": whole["mse"]}
        numbers.append({**dict(zip(stub, key, strict=True)), **values, **{name: x for name, (x, _) in shown.items()}})
    columns: list[tuple[str, ...]] = [("Population", "Estimate"), *(("Areas", name) for name in shown)]
    note = (
        f"{_LEGEND} A model's MSE holds only as far as the model does, so a smaller CV need not be a better estimate."
    )
    return Grid("overview", "All estimators", stub, columns, rows, note, pd.DataFrame(numbers))


def _by_area(rows: pd.DataFrame, file_name: str, heading: str) -> Grid:
    by_name = {str(name): own.reset_index() for name, own in rows.groupby("estimator", sort=False)}
    first = rows.groupby("area", sort=False)["n"].max().reset_index()  # an estimator may have had to drop rows
    cells = zip(*(map(_entry, own["estimate"], own["mse"]) for own in by_name.values()), strict=True)
    body: list[tuple[tuple[str, ...], list[Entry]]] = [
        ((area,), [Entry(str(n)), *entries]) for area, n, entries in zip(first["area"], first["n"], cells, strict=True)
    ]
    parts = [own[["estimate", "mse"]].set_axis([name, f"{name} (mse)"], axis=1) for name, own in by_name.items()]
    numbers = pd.concat([first[["area", "n"]], *parts], axis=1)
    level = rows["level"].iloc[0]
    columns: list[tuple[str, ...]] = [("n",), *((name,) for name in by_name)]
    return Grid(file_name, f"The {_target(rows)}, by {level}", (heading,), columns, body, _LEGEND, numbers)


def _by_level(table: pd.DataFrame) -> list[Grid]:
    of_levels = table[~table["level"].isin(["area", "population"])].groupby(
        ["level", "outcome", "estimand"], sort=False
    )
    return [_by_area(rows, f"level_{k}", rows["level"].iloc[0]) for k, (_, rows) in enumerate(of_levels, 1)]


def _parameters(table: pd.DataFrame) -> list[Grid]:
    if table.empty:
        return []
    stub = ("Outcome", "Estimand", "Estimator", "Parameter")
    rows: list[tuple[tuple[str, ...], list[Entry]]] = [
        (tuple(labels), [Entry(plain_number(value, 300)), Entry(plain_number(se, 300))])
        for *labels, value, se in table.itertuples(index=False)
    ]
    note = "A transformed model's parameters are on its own scale. Not every parameter has a standard error."
    numbers = table.set_axis([*stub, "Estimate", "Standard error"], axis=1)
    return [
        Grid("parameters", "The models' parameters", stub, [("Estimate",), ("Standard error",)], rows, note, numbers)
    ]
