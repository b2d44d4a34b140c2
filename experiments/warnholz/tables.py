"""Table 6.1, and tables of what the thesis draws as box plots."""

from functools import partial

from simstudy import Measured, Results
from simstudy.report import Cell, Table

from .published import TABLE_6_1, boxes
from .statistics import CASES, ESTIMATORS, by_area, over_areas

# The published rows that the estimators of these names do not give. They are scored apart from the others.
_DISPUTED = {1: ("TFH", "STFH"), 3: ("RM", "FH-RM", "RFH-RM")}
_DISPUTED_ROWS = {1: "TFH and STFH", 3: "the RM rows"}
_NOTES = {
    1: "A case is (ρ, outliers). The published TFH and STFH are close to a model without time effects, and ours have "
    "those effects. These two rows are scored apart.",
    3: "A case is (outlying areas, outlying units). The published RM is close to Huber's M-estimator, and ours is the "
    "median that the text describes. The three RM rows are scored apart.",
}
# About three Monte Carlo errors of a difference, in points.
_MARGIN_OF_BIAS, _MARGIN_OF_MSE_BIAS = 0.05, 5
_GROUPS = {("(0)", "All"): None, ("(u)", "Ordinary"): "ordinary", ("(u)", "Outlying"): "outlying"}
_STAND_INS = {1: {"TFH": "Static"}, 3: {"RM": "HM", "FH-RM": "FH-HM", "RFH-RM": "RFH-HM"}}


def _median_cell(measure: str, study: int, case: str, estimator: str, row: tuple[str, ...], label: str) -> Cell:
    """Our figure for `estimator`, beside the published one for the first heading of the row."""
    return Cell(
        row,
        (case,),
        partial(over_areas, measure=measure, study=study, case=case, estimator=estimator),
        f"{boxes(study)[measure, case, row[0]].median:.3f}",
        measure=label,
        case=case,
        margin=_MARGIN_OF_BIAS if measure == "relative_bias" else None,
    )


def _errors(study: int) -> Table:
    def label(estimator: str) -> str:
        rows = _DISPUTED_ROWS[study] if estimator in _DISPUTED[study] else f"study {study}"
        return f"Median RRMSPE, {rows} (%)"

    cells = [
        _median_cell("relative_rmse", study, case, name, (name,), label(name))
        for name in ESTIMATORS[study]
        for case in CASES[study]
    ]
    title = f"Study {study}. Median RRMSPE over the areas (%)"
    return Table(f"study{study}", title, ("Estimator",), cells, note=_NOTES[study])


def _biases(study: int) -> Table:
    cells = [
        _median_cell("relative_bias", study, case, name, (name,), "Median relative bias (%)")
        for name in ESTIMATORS[study]
        for case in CASES[study]
    ]
    return Table(f"study{study}_bias", f"Study {study}. Median relative bias over the areas (%)", ("Estimator",), cells)


def _largest_error(results: Results, case: str, estimator: str) -> Measured:
    return by_area(results, "relative_rmse", 1, case, estimator).max()


def _worst_areas() -> Table:
    cells = [
        Cell(
            (name,),
            (case,),
            partial(_largest_error, case=case, estimator=name),
            f"{max(boxes(1)['relative_rmse', case, name].points):.2f}",
            measure=f"Largest RRMSPE, {_DISPUTED_ROWS[1] if name in _DISPUTED[1] else 'study 1'} (%)",
            case=case,
        )
        for name in ESTIMATORS[1]
        if name != "Direct"
        for case in ("(0,u)", "(0.5,u)")
    ]
    note = "The published figure is the highest point of each box plot. That of Direct has no single points."
    return Table("study1_largest", "Study 1. The largest RRMSPE in any area (%)", ("Estimator",), cells, note=note)


def _table_6_1() -> Table:
    measures = {"Bias": "root_mse_relative_bias", "RRMSE": "root_mse_relative_rmse"}
    columns = [(heading, *areas) for heading in measures for areas in _GROUPS]
    cells = [
        Cell(
            (predictor, method),
            (heading, case, areas),
            partial(
                over_areas,
                measure=measures[heading],
                study=2,
                case=case,
                estimator=predictor if method == "CCT" else f"{predictor}-BOOT",
                group=_GROUPS[case, areas],
            ),
            published,
            measure=f"{heading} of the root MSE (%)",
            case=f"{case} {areas}",
            margin=_MARGIN_OF_MSE_BIAS if heading == "Bias" else None,
        )
        for (predictor, method), figures in TABLE_6_1.items()
        for (heading, case, areas), published in zip(columns, figures.split(), strict=True)
    ]
    note = (
        "Each figure is a median over the areas. CCT is the pseudo-linear estimator, and BOOT is the bootstrap with "
        "100 draws. The thesis also has rows for the spatial and temporal predictors."
    )
    title = "Table 6.1. Relative bias and RMSE of the estimated root MSE (%)"
    return Table("table6_1", title, ("Predictor", "MSE"), cells, note=note)


def _explanation(study: int, stand_in: str) -> Table:
    cells = [
        _median_cell("relative_rmse", study, case, ours, (theirs, ours), "Median RRMSPE (%)")
        for theirs, ours in _STAND_INS[study].items()
        for case in CASES[study]
    ]
    title = f"Study {study}. Median RRMSPE of {stand_in} (%)"
    note = "This explanation was found with the results in view, so it is not scored."
    return Table(f"study{study}_explained", title, ("Published row", "Our estimator"), cells, note=note, compared=False)


def tables(results: Results) -> list[Table]:
    return [
        _errors(1),
        _worst_areas(),
        _biases(1),
        _explanation(1, "a model without time effects"),
        _table_6_1(),
        _errors(3),
        _biases(3),
        _explanation(3, "Huber's M-estimator in the place of the median"),
    ]
