"""The colours of estimators and the labels of measures, which the figures and the page share."""

from simstudy.results.tables.words import is_share, measure_label

# Okabe and Ito's seven colours, then four from Paul Tol's palettes. Both are made for colour-blind readers.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"),
    *("#882255", "#999933", "#332288", "#888888"),
)
# A measure's name on an axis, the factor to show it in, and the value that a perfect estimator has.
_AXES = {
    "bias": ("Bias", 1, 0.0),
    "rmse": ("RMSE", 1, 0.0),
    "rmse_vs_best": ("RMSE over the smallest", 1, 1.0),
    "cv": ("Estimated CV (%)", 100, 0.0),
    "cv_met": ("CV within the limit (%)", 100, 100.0),
    "relative_bias": ("Relative bias (%)", 100, 0.0),
    "relative_rmse": ("Relative RMSE (%)", 100, 0.0),
    "coverage": ("Coverage (%)", 100, 95.0),
    "mse_ratio": ("Estimated over true MSE", 1, 1.0),
    "mse_vs_reference": ("MSE over the reference's", 1, 1.0),
}


def axis_of(measure: str) -> tuple[str, float, float]:
    """A measure that is not listed is called as in a table, and is best at 0."""
    if measure in _AXES:
        return _AXES[measure]
    label = measure_label(measure).replace("_", " ")
    return (f"{label} (%)", 100, 0.0) if is_share(measure) else (label, 1, 0.0)
