"""Every estimator's 95% interval on each of our populations. See docs/studies/intervals.md."""

from simstudy.report import Drawing, Paper

from .claims import CLAIMS
from .figures import coverage_and_width
from .tables import tables

PAPER = Paper(
    "How often 95% intervals hold the truth",
    "Our own study, on the generated populations of the other studies. Nothing here was published. The recommended "
    "intervals were developed on these kinds of population, with other seeds.",
    tables,
    [
        Drawing(
            "coverage_and_width",
            "Coverage against width, each averaged over the areas, for the plain intervals and those that the manual "
            "recommends. A width of 1 is that of the estimate ± 1.96 times its true RMSE. Bars are two Monte Carlo "
            "errors each way, and the line marks 95%.",
            coverage_and_width,
        )
    ],
    CLAIMS,
)
