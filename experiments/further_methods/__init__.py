"""Methods that the sources describe or ask for, and do not test. See docs/studies/further_methods.md."""

from functools import partial

from simstudy.report import Drawing, Paper
from simstudy.report.panels import area_profiles

from .claims import CLAIMS
from .tables import tables

PAPER = Paper(
    "Six methods that the sources propose",
    "Our own study of methods that Chambers (2005), Chandra and Chambers, and Elliott describe or ask for. Nothing "
    "here was published, and the claims are our hypotheses.",
    tables,
    [
        Drawing(
            "crops",
            "RMSE and coverage by region for Crops, with bands of two Monte Carlo errors.",
            partial(
                area_profiles,
                measures=("rmse", "coverage"),
                label="Region",
                lines={"EBLUP": "dashed", "MBD1-A": "thin", "TwoPart": "thick"},
                scenarios={"zeros": ""},
                outcome="Crops",
            ),
        )
    ],
    CLAIMS,
)
