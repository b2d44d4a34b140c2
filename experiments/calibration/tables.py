"""The tables of the calibration study."""

from functools import partial

from simstudy import Measured, Results
from simstudy.report import Cell, Statistic, Table, measure

DISTANCES = ("GREGW", "Raking", "Hellinger", "Entropy", "ModifiedChi2")
ESTIMANDS = ("mean", "total", "poverty_rate", "poverty_gap")
_LABELS = {name: name.replace("_", " ").capitalize() for name in ("linear", "curved", *ESTIMANDS)}


def sizes(results: Results, study: str) -> dict[str, str]:
    """Each sample size of a study, with its scenario."""
    records = results.manifest.scenarios
    return {record.factors["sampler.n"]: record.name for record in records if record.factors.get("scenario") == study}


def estimators(results: Results, study: str) -> list[str]:
    return next((list(record.estimators) for record in results.manifest.scenarios if record.name.startswith(study)), [])


def share_with(results: Results, diagnostic: str, name: str, scenario: str) -> Measured:
    """The % of samples in which a diagnostic was not 0."""
    reported = results.by_replicate(name, scenario=scenario, outcome="linear").reindex(columns=[diagnostic])
    return 100 * results.average(reported[diagnostic].clip(upper=1))


def tables(results: Results) -> list[Table]:
    return [_distances(results), _coverage(results), _bounds(results), _binary(results), _domains(results)]


def _distances(results: Results) -> Table:
    cells = [
        Cell(
            (outcome, name),
            (f"n = {n}",),
            measure("mse_vs_reference", name, scenario=where, outcome=outcome),
            against=1,
            measure="MSE ratio",
        )
        for outcome in ("linear", "curved")
        for name in estimators(results, "distances")
        for n, where in sizes(results, "distances").items()
        if name not in ("HT", "GREG", "GREG-lecture")
    ]
    note = (
        "Simple random samples, calibrated on the population's size and its total of x. GREGW has the chi-squared "
        "distance. ModelCalibration's model is quadratic in log x, which is right for the curved outcome alone."
    )
    return Table(
        "distances",
        "MSE relative to HT's, by distance and sample size",
        ("Outcome", "Estimator"),
        cells,
        note=note,
        labels=_LABELS,
    )


def _coverage(results: Results) -> Table:
    cells = [
        Cell(
            (outcome, name),
            (label, f"n = {n}"),
            measure(key, name, times=times, scenario=where, outcome=outcome),
            measure=label,
        )
        for label, key, times in (("Coverage (%)", "coverage", 100), ("Estimated / true MSE", "mse_ratio", 1))
        for outcome in ("linear", "curved")
        for name in ("HT", "GREG", "GREG-lecture")
        for n, where in sizes(results, "distances").items()
    ]
    note = "GREG multiplies its residuals by the calibrated weights, and GREG-lecture by the design weights."
    return Table(
        "coverage",
        "95% t intervals under both variance formulas",
        ("Outcome", "Estimator"),
        cells,
        note=note,
        labels=_LABELS,
    )


def _bounds(results: Results) -> Table:
    cells = []
    for n, where in sizes(results, "bounds").items():
        for name in [name for name in estimators(results, "bounds") if name != "HT"]:
            columns: dict[tuple[str, str], Statistic] = {
                ("Samples (%)", "Negative"): partial(
                    share_with, diagnostic="negative_weights", name=name, scenario=where
                ),
                ("Samples (%)", "Extreme"): partial(
                    share_with, diagnostic="extreme_weights", name=name, scenario=where
                ),
                ("Samples (%)", "No solution"): measure("failure_rate", name, times=100, scenario=where),
                ("MSE relative to", "HT"): measure("mse_vs_reference", name, scenario=where),
                ("MSE relative to", "GREGW"): partial(cost_of_bounds, name=name, scenario=where),
            }
            cells += [
                Cell((n, name), column, statistic, digits=1, measure=column[0].replace("relative to", "ratios"))
                for column, statistic in columns.items()
            ]
    note = (
        "The linear outcome, calibrated on four totals. An extreme weight is below a third of its design weight, or "
        "above three times it, which are the bounds of Truncated and Logit. Logit-tight keeps within 0.7 and 1.4. "
        "Each MSE ratio is over the samples that had a solution."
    )
    return Table("bounds", "Negative and extreme weights, and what bounds cost", ("n", "Estimator"), cells, note=note)


def cost_of_bounds(results: Results, name: str, scenario: str) -> Measured:
    ours, free = (results.by_replicate(estimator, scenario=scenario) for estimator in (name, "GREGW"))
    solved = ours["estimate"].notna()
    squares = [((rows["estimate"] - rows["truth"]) ** 2)[solved] for rows in (ours, free)]
    return results.average(squares[0]) / results.average(squares[1])


def _binary(results: Results) -> Table:
    columns = {
        "Bias (%)": ("relative_bias", 100),
        "MSE relative to HT's": ("mse_vs_reference", 1),
        "Coverage (%)": ("coverage", 100),
    }
    cells = [
        Cell((name,), (label,), measure(key, name, times=times, scenario="binary"))
        for name in estimators(results, "binary")
        for label, (key, times) in columns.items()
    ]
    note = "LGREG and ModelCalibration are logistic in x, and GREG is linear. The truth is logistic in log x."
    return Table("binary", "A binary outcome, with n = 100", ("Estimator",), cells, note=note)


def _domains(results: Results) -> Table:
    columns = {"RMSE": "relative_rmse", "Coverage": "coverage", "CV": "cv", "CV met": "cv_met"}
    cells = [
        Cell(
            (estimand, name),
            (kind.title(), label),
            measure(key, name, "mean", times=100, scenario=f"domains,domains={kind}", estimand=estimand),
            measure=label,
        )
        for kind in ("planned", "unplanned")
        for estimand in ESTIMANDS
        for name in estimators(results, "domains")
        for label, key in columns.items()
    ]
    note = (
        "All in %, averaged over the domains. Planned domains are strata with 30 units each; unplanned ones share a "
        f"simple random sample of 600. CV met is the share of domains with an estimated CV of at most "
        f"{100 * (results.manifest.cv_limit or 0):g}%. GREGW-area is calibrated in each domain."
    )
    return Table(
        "domains",
        "Four targets of a skewed income, in planned and unplanned domains",
        ("Target", "Estimator"),
        cells,
        note=note,
        labels=_LABELS,
    )
