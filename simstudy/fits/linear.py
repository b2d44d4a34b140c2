"""Linear mixed models whose random effects are grouped by area."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from simstudy.core.arrays import Array
from simstudy.core.errors import InputError, check_choice
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.fits.columns import Columns, fixed_columns, gathered, ones
from simstudy.formulas.basis import Design
from simstudy.formulas.formula import Formula, RandomTerm, parse_formula
from simstudy.kernels.columns import area_products, area_totals
from simstudy.models.gls import AreaSums
from simstudy.models.linear_mixed import MixedFit, fit_mixed

METHODS = ("REML", "ML")


@dataclass(slots=True, eq=False)
class SampleModel:
    """A formula's columns on one sample, whatever the outcome."""

    fixed: Columns
    random: Design  # the population's
    sums: AreaSums
    unsampled_z: Array  # each area's totals of the random columns over its unsampled units

    def diagnostics(self, *fits: MixedFit) -> dict[str, float]:
        found = self.fixed.diagnostics.copy()
        if self.random.names:
            found["boundary_fit"] = found["not_converged"] = False
            for fit in fits:
                found["boundary_fit"] = found["boundary_fit"] or fit.on_boundary
                found["not_converged"] = found["not_converged"] or not fit.converged
        return found


def check_model(formula: str, method: str = "REML") -> Formula:
    """Refuse at once what can be seen to be wrong without the data."""
    check_choice("method", method, METHODS)
    parsed = parse_formula(formula)
    if len(parsed.random) > 1:
        raise InputError(
            f"The formula '{formula}' has {len(parsed.random)} random parts, and this model takes one. "
            "Put all random terms together, as in (1 + x | area). BHF and wUL take crossed and nested effects."
        )
    return parsed


def check_intercept_model(formula: str) -> None:
    if [term.terms for term in check_model(formula).random] != ["1"]:
        raise InputError(f"It needs a random intercept alone, as in x + (1 | area); found '{formula}'.")


def sample_model(sample: Sample, formula: str) -> SampleModel:
    return sample.structure.shared(canonical(formula), lambda: _build(sample, parse_formula(formula)))


def mixed_fit(sample: Sample, target: Target, formula: str, method: str = "REML") -> MixedFit:
    def fit() -> MixedFit:
        return fit_mixed(sample_model(sample, formula).sums, sample.y(target), reml=method == "REML")

    return sample.shared((canonical(formula), target.variable, method), fit)


@lru_cache(maxsize=1024)
def canonical(formula: str) -> str:
    return repr(parse_formula(formula)).replace(" + ", "+")


def _build(sample: Sample, formula: Formula) -> SampleModel:
    fixed = fixed_columns(sample, formula.fixed)
    random, z, zz, unsampled = sample.structure.shared(formula.random, lambda: _random_part(sample, formula.random))
    zx = area_products(z, fixed.x, sample.codes, len(zz))
    return SampleModel(fixed, random, AreaSums(fixed.x, z, sample.codes, fixed.xx, zz, zx), unsampled)


def _random_part(sample: Sample, terms: tuple[RandomTerm, ...]) -> tuple[Design, Array, Array, Array]:
    frame, n_areas = sample.frame, len(sample.counts)
    if not terms:
        none = Design(np.empty((0, 0)), np.empty((n_areas, 0)), (), np.empty((0, 0)))
        return none, np.empty((0, len(sample))), np.empty((n_areas, 0, 0)), none.area_totals
    if terms[0].group != (frame.area,):
        raise InputError(
            f"Random effects must be grouped by the area '{frame.area}', not by '{':'.join(terms[0].group)}'. "
            "BHF and wUL take other groups."
        )
    design, z = frame.design(terms[0].terms), gathered(sample, terms[0].terms)
    sampled = area_totals(z, ones(sample), sample.codes, n_areas)
    return design, z, area_products(z, z, sample.codes, n_areas), design.area_totals - sampled
