"""When a spatial effect pays. See docs/studies/spatial.md."""

from functools import partial

from simstudy import Measured, Results
from simstudy.report import Cell, Claim, Paper, Table

RHOS = ("0", "0.5", "0.75", "0.9")
# Each row's data, its estimators with and without the spatial effect, and the areas that it is for.
ROWS = {
    ("FH, 30 areas", "Sampled areas"): ("few_areas", "SFH", "FH", "sampled"),
    ("FH, 30 areas", "Unsampled areas"): ("few_areas", "SFH", "FH", "unsampled"),
    ("FH, 100 areas", "Sampled areas"): ("many_areas", "SFH", "FH", "sampled"),
    ("FH, 100 areas", "Unsampled areas"): ("many_areas", "SFH", "FH", "unsampled"),
    ("EBLUP, 100 areas", "Sampled areas"): ("units", "EBLUP-SAR", "EBLUP", "sampled"),
    ("Chambers' weights, 100 areas", "Sampled areas"): ("units", "RIW-SAR", "RIW", "sampled"),
    ("Chambers' weights, 100 areas", "Population"): ("units", "RIW-SAR", "RIW", None),
}
FEW, FEW_UNSAMPLED, MANY, MANY_UNSAMPLED, EBLUP, WEIGHTS, WEIGHTS_POPULATION = ROWS


def _measure(results: Results, name: str, estimator: str, data: str, rho: str, group: str | None) -> Measured:
    (scenario,) = results.scenarios(data=data, rho=rho)
    return results.measure(name, estimator, "mean" if group else "population", area=group, scenario=scenario)


def mse_ratio(results: Results, row: tuple[str, str], rho: str) -> Measured:
    data, spatial, plain, group = ROWS[row]
    return _measure(results, "mse", spatial, data, rho, group) / _measure(results, "mse", plain, data, rho, group)


def coverage(results: Results, row: tuple[str, str], rho: str) -> Measured:
    data, spatial, _, group = ROWS[row]
    return 100 * _measure(results, "coverage", spatial, data, rho, group)


def tables(results: Results) -> list[Table]:
    ratios, covered = (
        [
            Cell(row, ("Spatial correlation", rho), partial(statistic, row=row, rho=rho), digits=digits, measure=name)
            for row in ROWS
            for rho in RHOS
        ]
        for statistic, digits, name in ((mse_ratio, 2, "MSE ratios"), (coverage, 1, "coverage"))
    )
    headings, note = ("Estimator", "Estimates for"), "A ratio below 1 is a gain. Both estimators have the same samples."
    return [
        Table("gain", "The MSE with a spatial effect, over the MSE without", headings, ratios, note=note),
        Table("coverage", "Coverage of the 95% intervals with a spatial effect, in %", headings, covered),
    ]


def _ratios(results: Results, rows: list[tuple[str, str]], rhos: tuple[str, ...]) -> Measured:
    return Measured.stack([mse_ratio(results, row, rho) for row in rows for rho in rhos])


CLAIMS = [
    Claim(
        "A spatial effect that is not there costs the sampled areas little.",
        "largest ratio of MSEs at a correlation of 0, for FH and the EBLUP",
        lambda r: _ratios(r, [FEW, MANY, EBLUP], ("0",)).max(),
        below=1.1,
    ),
    Claim(
        "At a correlation of 0.5, it gains the sampled areas less than a tenth of their MSE.",
        "smallest ratio of MSEs, for FH and the EBLUP",
        lambda r: _ratios(r, [FEW, MANY, EBLUP], ("0.5",)).min(),
        above=0.9,
    ),
    Claim(
        "At a correlation of 0.9, it gains them more than that.",
        "largest ratio of MSEs, for FH and the EBLUP",
        lambda r: _ratios(r, [FEW, MANY, EBLUP], ("0.9",)).max(),
        below=0.9,
    ),
    Claim(
        "Unsampled areas gain more than sampled ones, at correlations of 0.75 and 0.9.",
        "largest quotient of the two ratios of MSEs",
        lambda r: (_ratios(r, [FEW_UNSAMPLED, MANY_UNSAMPLED], RHOS[2:]) / _ratios(r, [FEW, MANY], RHOS[2:])).max(),
        below=1,
    ),
    Claim(
        "Chambers' weights gain next to nothing, in the areas or for the population.",
        "smallest ratio of MSEs",
        lambda r: _ratios(r, [WEIGHTS, WEIGHTS_POPULATION], RHOS).min(),
        above=0.98,
    ),
]

PAPER = Paper(
    "When a spatial effect pays",
    "Our own study. Nothing here was published, and the claims are our hypotheses.",
    tables,
    [],
    CLAIMS,
)
