"""Table 1, and what the paper does not report: its MSE estimators, and the fits that diverged."""

from functools import partial

from simstudy import Measured, Results
from simstudy.report import Cell, Statistic, Table, measure

DESIGNS = {"noninformative": "Non-informative", "informative": "Informative"}
RESPONSES = {"normal": "Normal", "binary": "Binary"}

# relBias and relMSE. The paper's wML is our wUL, and its YR is compared with YR-normalised.
TABLE_1 = {
    ("noninformative", "normal"): {
        "GREG": "0.00457 0.10959",
        "wUL": "0.00974 0.0248",
        "YR-normalised": "0.0212 0.02504",
        "BHF": "0.01264 0.01759",
    },
    ("noninformative", "binary"): {
        "GREG": "0.00466 0.07273",
        "LGREG": "0.00242 0.02196",
        "wUL": "0.00682 0.00456",
        "YR-normalised": "0.01076 0.00752",
    },
    ("informative", "normal"): {
        "GREG": "0.00312 0.04289",
        "wUL": "0.04555 0.02394",
        "YR-normalised": "0.05136 0.02402",
        "BHF": "0.12068 0.03189",
    },
    ("informative", "binary"): {
        "GREG": "0.00594 0.04658",
        "LGREG": "0.00742 0.02256",
        "wUL": "0.02744 0.00564",
        "YR-normalised": "0.05692 0.01108",
        "BHF": "0.06463 0.01033",
    },
}
# Two biases are clearly apart at about three Monte Carlo errors of their difference, and two MSEs at a tenth.
_COLUMNS = {"relBias": ("relative_bias", "Relative bias", 0.004), "relMSE": ("relative_mse", "Relative MSE", None)}
_STUB = ("Design", "Outcome", "Estimator")
_LABELS = {"Design": "Sampling design", "Outcome": "Outcome variable"}


def scenario(design: str, response: str) -> str:
    return f"design={design},response={response}"


def averaged(name: str, estimator: str, design: str, response: str, times: float = 1) -> Statistic:
    return measure(name, estimator, "mean", times=times, scenario=scenario(design, response))


def tables(results: Results) -> list[Table]:
    return [_table_1(results), _mse_estimators(), _fits()]


def _table_1(results: Results) -> Table:
    run = [name for record in results.manifest.scenarios for name in record.estimators if not name.startswith("wUL-")]
    cells = []
    for (design, response), published in TABLE_1.items():
        for name in dict.fromkeys([*published, *run]):
            figures = published[name].split() if name in published else [None, None]
            for (column, (key, words, margin)), figure in zip(_COLUMNS.items(), figures, strict=True):
                row = (DESIGNS[design], RESPONSES[response], name)
                statistic, case = averaged(key, name, design, response), scenario(design, response)
                cells.append(Cell(row, (column,), statistic, figure, measure=words, case=case, margin=margin))
    note = (
        "wUL is the paper's wML. YR is You and Rao's estimator as published; the paper's figures fit YR-normalised, "
        "a reading that was chosen for that reason. Under the informative design, the paper's binary wUL looks like "
        "an EM that was stopped early, and ours has converged."
    )
    return Table(
        "table1", "Table 1. Relative bias and MSE, averaged over the domains", _STUB, cells, note=note, labels=_LABELS
    )


def _with_mse(results: Results, name: str, where: str) -> Measured:
    rows = results.summary.query("scenario == @where and estimator == @name and level == 'area'")
    counts = rows.groupby("measure")["n"].sum()
    return Measured.exact(100 * counts["coverage"] / counts["bias"] if len(rows) else float("nan"))


def _mse_estimators() -> Table:
    cells = []
    for design, response in TABLE_1:
        for name in ("wUL-7", "wUL", "wUL-10", "BHF", "YR", "GREG"):
            row = (DESIGNS[design], RESPONSES[response], name)
            where = scenario(design, response)
            columns: dict[str, Statistic] = {
                "relMSE": averaged("relative_mse", name, design, response),
                "Coverage (%)": averaged("coverage", name, design, response, 100),
                "Estimated / true MSE": measure("mse_ratio", name, "median", scenario=where),
                "With an MSE (%)": partial(_with_mse, name=name, where=where),
            }
            cells += [Cell(row, (column,), statistic, digits=1) for column, statistic in columns.items()]
    note = (
        "wUL-7, wUL and wUL-10 are eqs 7, 8 and 10. Coverage is of 95% intervals, averaged over the domains, and "
        "the MSE ratio is their median. A linearised MSE above 0.25 is impossible for a proportion, and is left out."
    )
    return Table(
        "mse_estimators",
        "The MSE estimators, which the paper does not evaluate",
        _STUB,
        cells,
        note=note,
        labels=_LABELS,
    )


def _count(results: Results, name: str, where: str, diagnostic: str) -> Measured:
    fits = results.by_replicate(name, scenario=where)
    return Measured.exact(fits[diagnostic].sum() if diagnostic in fits else float("nan"))


def _fits() -> Table:
    counts = {"diverged": "Diverged", "not_converged": "Stopped at a limit", "boundary_fit": "Area variance 0"}
    cells = [
        Cell(
            (DESIGNS[design], RESPONSES[response], name),
            (label,),
            partial(_count, name=name, where=scenario(design, response), diagnostic=key),
            digits=0,
        )
        for design, response in TABLE_1
        for name in ("wUL", "BHF", "LGREG")
        for key, label in counts.items()
    ]
    note = (
        "Counts of samples. A fit diverged if its data are perfectly separated, or if its area effects have a "
        "standard deviation above 10 on the logit scale. Its predictions are kept."
    )
    return Table("fits", "Fits that diverged", _STUB, cells, note=note, labels=_LABELS)
