"""Calibrated weights meet their totals, or are not returned. This refuses the totals that no weights can reach."""

from typing import NoReturn

from simstudy.core.arrays import Codes
from simstudy.core.errors import EstimationError, listing
from simstudy.core.sample import Sample
from simstudy.formulas.categories import unsampled_categories
from simstudy.formulas.formula import parse_formula
from simstudy.models.covariates import fixed_columns


def check_reachable(sample: Sample, formula: str) -> None:
    """Refuse a sample in which some column of the formula says nothing, though the population's total needs it."""
    unmet = fixed_columns(sample, formula).unmet
    if unmet is not None and unmet.areas.any():
        refuse_totals(sample, formula, unmet.columns, sample.rows)


def refuse_totals(
    sample: Sample, formula: str, columns: tuple[str, ...], rows: Codes, area: int | None = None
) -> NoReturn:
    """`rows` are the frame's sampled rows, in the `area` if one is given. They cannot support `columns`."""
    place = "the population" if area is None else f"the area '{sample.frame.labels[area]}'"
    if lacking := unsampled_categories(sample.frame, parse_formula(formula).fixed, rows, area):
        cause = f"{lacking}. Merge that category with another, or leave its term out."
    else:
        cause = (
            f"in its {len(rows):,} sampled unit{'s' * (len(rows) > 1)}, {listing(columns, 4)} is constant or follows "
            "from the other columns. Leave that term out."
        )
    raise EstimationError(f"No weights can meet the totals of {place}, because {cause}")
