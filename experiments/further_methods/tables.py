"""A table for each method."""

from collections.abc import Mapping, Sequence

from simstudy import Results
from simstudy.report import Cell, Table, measure

# A column's measure, its level, and its multiplier.
_Columns = Mapping[str, tuple[str, str, float]]
_POPULATION: _Columns = {
    "Bias (%)": ("relative_bias", "population", 100),
    "RMSE (%)": ("relative_rmse", "population", 100),
}
_MSE: _Columns = {"Estimated / true MSE": ("mse_ratio", "median", 1), "Coverage (%)": ("coverage", "mean", 100)}
_MEANS: _Columns = {"Bias (%)": ("relative_bias", "mean", 100), "RMSE (%)": ("relative_rmse", "mean", 100), **_MSE}
_MEDIANS: _Columns = {
    "Median RMSE (%)": ("relative_rmse", "median", 100),
    "Mean RMSE (%)": ("relative_rmse", "mean", 100),
    "Mean RMSE": ("rmse", "mean", 1),
    **_MSE,
}
_CREDIBLE: _Columns = {
    "RMSE": ("rmse", "population", 1),
    "Estimated / true MSE": ("mse_ratio", "population", 1),
    "Coverage (%)": ("coverage", "population", 100),
    "Width": ("interval_width", "population", 1),
}
_SCENARIOS = {
    **{"egreg": "Farms", "zeros": "Zeros", "more_zeros": "More zeros", "jackknife": "Varying weights"},
    **{"skewed": "Ignorable", "skewed_informative": "Informative", "posterior": "XRE's model"},
    **{"regression": "Ignorable", "regression_informative": "Informative"},
}
_OVER_AREAS = "The MSE ratio is the median over the areas, and the rest are means."


def tables(results: Results) -> list[Table]:
    def table(name: str, title: str, scenarios: Sequence[str], columns: _Columns, note: str) -> Table:
        cells = [
            Cell(
                (record.name, outcome, estimator),
                (label,),
                measure(key, estimator, level, times=times, scenario=record.name, outcome=outcome),
            )
            for record in results.manifest.scenarios
            if record.name in scenarios
            for outcome in record.outcomes
            for estimator in record.estimators
            for label, (key, level, times) in columns.items()
        ]
        return Table(name, title, ("Scenario", "Outcome", "Estimator"), cells, note=note, labels=_SCENARIOS)

    return [
        table("egreg", "EGREG with REML and with pseudo-likelihood", ["egreg"], _POPULATION, "For the population."),
        table("two_part", "TwoPart on outcomes with zeros", ["zeros", "more_zeros"], _MEDIANS, "Over the regions."),
        table("m_quantile", "MQ-corrected on a skewed income", ["skewed", "skewed_informative"], _MEANS, _OVER_AREAS),
        table("jackknife", "The jackknife MSE, with widely varying weights", ["jackknife"], _MSE, _OVER_AREAS),
        table(
            "regression",
            "YR with weights from a smoothed regression",
            ["regression", "regression_informative"],
            _MEANS,
            f"YR-strata has the weight strata's mean weights, from which the smoothed ones start. {_OVER_AREAS}",
        ),
        table(
            "posterior",
            "Credible intervals for the population's mean, under XRE's model",
            ["posterior"],
            _CREDIBLE,
            "A name that ends in -posterior holds λ at its estimate, -averaged averages over it, and -weights is Hajek "
            "with the implied weights. XRE's model is a case of AR1's and of LIN's, but not of NPAR's.",
        ),
    ]
