"""Linear mixed models whose random effects are grouped by area."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from simstudy.core.arrays import Array
from simstudy.core.design import Design, full_rank
from simstudy.core.errors import EstimationError, InputError, check_choice
from simstudy.core.formula import Formula, parse_formula
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.models.gls import AreaSums
from simstudy.models.linear_mixed import MixedFit, fit_mixed

METHODS = ("REML", "ML")


@dataclass(frozen=True, eq=False)
class SampleModel:
    """A formula's columns on one sample, whatever the outcome."""

    fixed: Design
    random: Design
    sums: AreaSums
    totals: Array  # of the fixed columns, over the whole population

    @cached_property
    def unsampled_x(self) -> Array:
        return self.fixed.area_totals - self.sums.sampled_x

    @cached_property
    def unsampled_z(self) -> Array:
        """Each area's totals of the random columns over its unsampled units."""
        return self.random.area_totals - self.sums.sampled_z

    def diagnostics(self, *fits: MixedFit) -> dict[str, float]:
        found = {
            "rank_deficient": float(self.fixed.rank_deficient),
            "unmet_constraints": len(self.fixed.unmet),
        }
        if fits and self.random.names:
            found["boundary_fit"] = any(fit.on_boundary for fit in fits)
            found["not_converged"] = not all(fit.converged for fit in fits)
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


def fixed_design(sample: Sample, terms: str) -> tuple[Design, Array]:
    """The columns that the sample can estimate, and their X'X."""
    if not len(sample):
        raise EstimationError("The sample has no units.")
    return sample.structure.shared(("fixed", terms), lambda: full_rank(sample.frame.design(terms).take(sample.rows)))


def sample_model(sample: Sample, formula: str) -> SampleModel:
    return sample.structure.shared(("model", canonical(formula)), lambda: _build(sample, parse_formula(formula)))


def mixed_fit(sample: Sample, target: Target, formula: str, method: str = "REML") -> MixedFit:
    def fit() -> MixedFit:
        return fit_mixed(sample_model(sample, formula).sums, sample.y(target), reml=method == "REML")

    return sample.shared(("fit", canonical(formula), target.variable, method), fit)


@lru_cache(maxsize=1024)
def canonical(formula: str) -> str:
    return repr(parse_formula(formula)).replace(" + ", "+")


def _build(sample: Sample, formula: Formula) -> SampleModel:
    frame, n_areas = sample.frame, len(sample.counts)
    fixed, xx = fixed_design(sample, formula.fixed)
    random = Design(np.empty((len(sample), 0)), np.empty((n_areas, 0)), (), np.empty((0, 0)))
    for term in formula.random:
        if term.group != (frame.area,):
            raise InputError(
                f"Random effects must be grouped by the area '{frame.area}', not by '{':'.join(term.group)}'. "
                "BHF and wUL take other groups."
            )
        random = frame.design(term.terms).take(sample.rows)
    sums = AreaSums.of(fixed.matrix, random.matrix, sample.codes, n_areas, xx)
    return SampleModel(fixed, random, sums, fixed.area_totals.sum(axis=0))
