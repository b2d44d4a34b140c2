"""Linear mixed models whose random effects are grouped by area."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from simstudy.core.arrays import Array
from simstudy.core.errors import InputError, check_choice
from simstudy.core.frame import Frame
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.fits.offsets import offset_of
from simstudy.formulas.formula import Formula, RandomTerm, parse_formula
from simstudy.formulas.frames import frame_matrix
from simstudy.models.algebra import area_products, area_totals
from simstudy.models.covariates import Columns, fixed_columns, gathered
from simstudy.models.gls import AreaSums
from simstudy.models.linear_mixed_ import MixedFit, fit_mixed

METHODS = ("REML", "ML")


@dataclass(slots=True, eq=False)
class SampleModel:
    """A formula's columns on one sample, whatever the outcome."""

    fixed: Columns
    z_totals: Array  # each area's totals of the random columns
    sums: AreaSums
    unsampled_z: Array  # each area's totals of the random columns over its unsampled units

    def diagnostics(self, *fits: MixedFit) -> dict[str, float]:
        found = self.fixed.diagnostics.copy()
        if self.sums.parts:
            found["boundary_fit"] = found["not_converged"] = False
            for fit in fits:
                found["boundary_fit"] = found["boundary_fit"] or fit.on_boundary
                found["not_converged"] = found["not_converged"] or not fit.converged
        return found


def check_model(formula: str, method: str = "REML") -> Formula:
    """Refuse at once what can be seen to be wrong without the data."""
    check_choice("method", method, METHODS)
    parsed = parse_formula(formula)
    if len(parsed.groups) > 1:
        raise InputError(
            f"The formula '{formula}' has {len(parsed.groups)} groupings, and this model takes one. "
            "BHF and wUL take crossed and nested effects."
        )
    return parsed


def check_no_offset(formula: str) -> None:
    if parse_formula(formula).offset:
        raise InputError(f"Weights cannot carry the offset in '{formula}'. Make it a covariate, or use GREG or EBLUP.")


def check_intercept_model(formula: str) -> None:
    if [term.terms for term in check_model(formula).random] != ["1"]:
        raise InputError(f"It needs a random intercept alone, as in x + (1 | area); found '{formula}'.")


def sample_model(sample: Sample, formula: str) -> SampleModel:
    return sample.structure.shared(canonical(formula), lambda: _build(sample, parse_formula(formula)))


def mixed_fit(sample: Sample, target: Target, formula: str, method: str = "REML") -> MixedFit:
    def fit() -> MixedFit:
        y = sample.y(target) - offset_of(sample, formula).sampled
        return fit_mixed(sample_model(sample, formula).sums, y, reml=method == "REML")

    return sample.shared((canonical(formula), target.variable, method), fit)


@lru_cache(maxsize=1024)
def canonical(formula: str) -> str:
    return repr(parse_formula(formula)).replace(" + ", "+")


def _build(sample: Sample, formula: Formula) -> SampleModel:
    fixed = fixed_columns(sample, formula.fixed)
    random = sample.structure.shared(formula.random, lambda: _random_columns(sample, formula.random))
    zx = area_products(random.z, fixed.x, sample.codes, len(sample.counts))
    sums = AreaSums(fixed.x, random.z, sample.codes, fixed.xx, random.zz, zx, random.parts)
    return SampleModel(fixed, random.totals, sums, random.unsampled)


class _RandomColumns(NamedTuple):
    z: Array
    zz: Array
    totals: Array
    unsampled: Array
    parts: tuple[int, ...]


def _random_columns(sample: Sample, terms: tuple[RandomTerm, ...]) -> _RandomColumns:
    frame, n_areas = sample.frame, len(sample.counts)
    if not terms:
        no_totals = np.empty((n_areas, 0))
        return _RandomColumns(np.empty((0, len(sample))), np.empty((n_areas, 0, 0)), no_totals, no_totals, ())
    if terms[0].group != (frame.area,):
        raise InputError(
            f"Random effects must be grouped by the area '{frame.area}', not by '{':'.join(terms[0].group)}'. "
            "BHF and wUL take other groups."
        )
    by_term = [gathered(sample, term.terms) for term in terms]
    z = by_term[0] if len(terms) == 1 else np.vstack(by_term)
    totals = random_totals(frame, terms)
    unsampled = totals - area_totals(z, sample.persons, sample.codes, n_areas)
    return _RandomColumns(z, area_products(z, z, sample.codes, n_areas), totals, unsampled, tuple(map(len, by_term)))


def random_totals(frame: Frame, terms: tuple[RandomTerm, ...]) -> Array:
    """Each area's totals of these random parts' columns, side by side."""
    return frame.shared(terms, lambda: np.hstack([frame_matrix(frame, term.terms).area_totals for term in terms]))
