"""What measures, levels and targets are called in a table's headings."""

_MEASURES = {
    "relative_bias": "Relative bias",
    "empirical_se": "Empirical SE",
    "mse": "MSE",
    "relative_mse": "Relative MSE",
    "rmse": "RMSE",
    "relative_rmse": "Relative RMSE",
    "mse_ratio": "Estimated / true MSE",
    "cv": "Estimated CV",
    "cv_met": "CV met",
    "mse_vs_reference": "MSE / reference's",
    "mse_relative_rmse": "Relative RMSE of the MSE",
    "root_mse_relative_bias": "Relative bias of the RMSE",
    "root_mse_relative_rmse": "Relative RMSE of the RMSE",
    **{name: name.replace("_", " ").capitalize() for name in ("bias", "coverage", "interval_width", "failure_rate")},
    **{name: name.replace("_", " ").capitalize() for name in ("mean_absolute_error", "interval_score", "mean")},
}
_SHARES = {
    *("relative_bias", "relative_rmse", "coverage", "cv", "cv_met", "failure_rate"),
    *("mse_relative_rmse", "root_mse_relative_bias", "root_mse_relative_rmse"),
}
_ESTIMANDS = ("mean", "total", "median", "gini", "poverty_rate", "poverty_gap", "poverty_severity", "quintile_share")
LEVEL_LABELS = {"mean": "Mean of areas", "median": "Median of areas", "population": "Population", "area": "Area"}


def measure_label(name: str) -> str:
    """A user's own measure keeps its name."""
    return _MEASURES.get(name, name)


def is_share(measure: str) -> bool:
    """Whether it is usually printed in %."""
    return measure in _SHARES


def estimand_label(name: str) -> str:
    return name.replace("_", " ").capitalize() if name in _ESTIMANDS else name
