"""Finds our figure for a case of the thesis, such as (0.5,u), among the scenarios."""

from simstudy import Measured, Results

TEMPORAL = ("TFH", "STFH", "RTFH", "RSTFH", "RTFH-BC", "RSTFH-BC")
ESTIMATORS = {
    1: ("Direct", "FH", "SFH", "RFH", "RSFH", "RFH-BC", "RSFH-BC", *TEMPORAL),
    3: ("SM", "FH-SM", "FH-SM-GVF", "RFH-SM", "RFH-SM-GVF", "RFH-SM-BC", "RM", "FH-RM", "RFH-RM"),
}
# Each case's levels of the factors.
CASES = {
    1: {f"({rho},{outliers})": f"rho={rho},outliers={outliers}" for rho in ("0", "0.5") for outliers in ("0", "u")},
    2: {"(0)": "outliers=0", "(u)": "outliers=u"},
    3: {
        "(0,0)": "outliers=0",
        "(0,e)": "outliers=e",
        "(0,e-sym)": "outliers=e-sym",
        "(u,0)": "outliers=u",
        "(u,e)": "outliers=both",
    },
}


def _is_temporal(estimator: str) -> bool:
    return estimator in (*TEMPORAL, "Static")


def scenario_of(study: int, case: str, estimator: str) -> str:
    name = {1: "ten_periods" if _is_temporal(estimator) else "one_period", 2: "mse", 3: "units"}[study]
    return f"{name},{CASES[study][case]}"


def by_area(results: Results, measure: str, study: int, case: str, estimator: str) -> Measured:
    """A measure in each of the 40 areas, in %. For a temporal model it is that of the last period."""
    scenario = scenario_of(study, case, estimator)
    values = 100 * results.measure(measure, estimator, "area", scenario=scenario)
    if not _is_temporal(estimator):
        return values
    periods = results.areas(scenario)["mean period"].to_numpy()
    return values[periods == periods.max()]


def over_areas(
    results: Results,
    measure: str,
    study: int,
    case: str,
    estimator: str,
    group: str | None = None,
    average: str = "median",
) -> Measured:
    """A measure's median or mean in %, over all 40 areas or over one of the config's groups."""
    if group is None and _is_temporal(estimator):
        group = "last"
    return 100 * results.measure(measure, estimator, average, area=group, scenario=scenario_of(study, case, estimator))
