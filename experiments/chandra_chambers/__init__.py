"""Chandra and Chambers. docs/studies/chandra_chambers.md gives our readings of the slides."""

from functools import partial

from simstudy.report import Drawing, Paper
from simstudy.report.panels import area_profiles

from .claims import CLAIMS
from .tables import tables

DRAWINGS = [
    Drawing(
        "tcc",
        "Relative bias and RMSE by region for TCC, with bands of two Monte Carlo errors.",
        partial(
            area_profiles,
            measures=("relative_bias", "relative_rmse"),
            lines={"EBLUP": "dashed", "MBD0": "thin", "MBD1-A": "thick", "MBD2": "dotted"},
            label="Region",
            scenarios={"model_I": "Model I", "model_II": "Model II"},
            outcome="TCC",
        ),
    ),
    Drawing(
        "crops",
        "Crops by region under Model I, with bands of two Monte Carlo errors. MBD1-A has K = 5, and MBD1-A-K8 has "
        "K = 8. A region with no crops has no relative bias or RMSE.",
        partial(
            area_profiles,
            measures=("relative_bias", "relative_rmse", "coverage"),
            lines={"EBLUP": "dashed", "MBD0": "thin", "MBD1-A": "thick", "MBD1-A-K8": "dotted"},
            label="Region",
            scenarios={"model_I": ""},
            outcome="Crops",
        ),
    ),
]

PAPER = Paper(
    "Multipurpose small area estimation",
    "A reproduction of the slides of that title by Hukum Chandra and Ray Chambers.",
    tables,
    DRAWINGS,
    CLAIMS,
    authors="Chandra and Chambers",
)
