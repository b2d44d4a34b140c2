"""Weighted generalized linear models, with any random effects or none."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simstudy.core.arrays import Array
from simstudy.core.errors import InputError
from simstudy.core.families import check_values
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.fits.offsets import Offset, offset_of
from simstudy.formulas.formula import parse_formula
from simstudy.formulas.frames import frame_matrix
from simstudy.models.covariates import Columns, fixed_columns, ones
from simstudy.models.glmm import fitting as glmm
from simstudy.models.glmm.fitting import GlmmFit, Term
from simstudy.models.linear_mixed.model import canonical, mixed_fit


@dataclass(frozen=True, eq=False)
class Fitted:
    """A fit, with the columns that it was made on."""

    formula: str
    family: str
    design: Columns
    terms: list[Term]
    fit: GlmmFit
    offset: Offset

    @property
    def beta(self) -> Array:
        return self.fit.beta

    @property
    def diagnostics(self) -> dict[str, float]:
        found = self.design.diagnostics.copy()
        if self.terms:
            found["boundary_fit"] = any(not np.diagonal(factor).all() for factor in self.fit.factors)
        if self.terms or self.family != "gaussian":
            found["not_converged"] = not self.fit.converged
        if self.family != "gaussian":
            found["diverged"] = self.fit.diverged
        return found

    def predictor(self) -> Array:
        """The sampled units' linear predictor."""
        return self.beta @ self.design.x + self.offset.sampled + random_part(self.terms, self.fit.effects)

    def every_x(self, sample: Sample) -> Array:
        """The fixed columns for all rows of the frame."""
        sample.frame.units(f"The model '{self.formula}' of the {self.family} family")
        matrix = frame_matrix(sample.frame, parse_formula(self.formula).fixed).matrix
        return matrix if self.design.change is None else matrix @ self.design.change

    def every_fixed(self, sample: Sample) -> Array:
        """xβ̂ and the offset, for all rows of the frame."""
        return self.every_x(sample) @ self.beta + self.offset.every

    def fixed_totals(self) -> Array:
        """Each area's total of the same."""
        return self.design.area_totals @ self.beta + self.offset.area_totals

    def every_predictor(self, sample: Sample) -> Array:
        return self.every_fixed(sample) + random_part(frame_terms(sample, self.formula), self.fit.effects)


def random_part(terms: Sequence[Term], effects: Sequence[Array]) -> Array | float:
    parts = zip(terms, effects, strict=True)
    return sum(np.einsum("ij,ij->i", term.z, own.take(term.group, axis=0)) for term, own in parts)


def frame_terms(sample: Sample, formula: str) -> list[Term]:
    def build() -> list[Term]:
        groups = [
            (frame_matrix(frame, term.terms).matrix, frame.grouping(term.group))
            for term in parse_formula(formula).random
        ]
        return [Term(z, codes, int(codes.max()) + 1) for z, codes in groups]

    frame = sample.frame
    return frame.shared(("terms", formula), build)


def check_fixed(formula: str) -> None:
    if parse_formula(formula).random:
        raise InputError(f"It takes no random terms, and '{formula}' has one. See EGREG and wUL.")


def glm_fit(sample: Sample, target: Target, formula: str, family: str) -> Fitted:
    """The fit with the design weights, and no random effects."""

    def fit() -> Fitted:
        design, y = fixed_columns(sample, formula), sample.y(target)
        check_values(family, target, y, sample.row_number)
        offset = offset_of(sample, formula)
        return Fitted(formula, family, design, [], glmm.fit_glm(family, design.x, y, sample.d, offset.sampled), offset)

    return sample.shared(("glm", canonical(formula), family, target.variable), fit)


@dataclass(frozen=True)
class Algorithm:
    """`GlmmPredictor` describes the fields."""

    monte_carlo: bool = False
    nodes: int = 9
    tolerance: float = 0.01
    max_steps: int = 500


def glmm_fit(sample: Sample, target: Target, formula: str, family: str, w: Array, how: Algorithm) -> Fitted:
    def fit() -> Fitted:
        design, y = fixed_columns(sample, formula), sample.y(target)
        check_values(family, target, y, sample.row_number)
        x, terms = design.x, _sampled_terms(sample, formula)
        offset = offset_of(sample, formula)
        if len(parse_formula(formula).groups) == 1 and not how.monte_carlo and family == "gaussian":
            found = glmm.fit_closed_form(x, terms, y - offset.sampled, w)
        elif len(terms) == 1 and not how.monte_carlo and terms[0].z.shape[1] == 1:
            found = glmm.fit_quadrature(family, x, terms[0], y, w, how.nodes, offset.sampled)
        else:
            from simstudy.models.glmm.monte_carlo_em import fit_monte_carlo_em

            rng = sample.stream(f"{canonical(formula)} {family}")
            found = fit_monte_carlo_em(family, x, terms, y, w, rng, how.tolerance, how.max_steps, offset.sampled)
        return Fitted(formula, family, design, terms, found, offset)

    return sample.shared(("glmm", canonical(formula), family, target.variable, how, w.tobytes()), fit)


def unweighted_fit(sample: Sample, target: Target, formula: str, family: str) -> Fitted:
    """By REML for a Gaussian model by area, and otherwise by ML."""
    if family != "gaussian" or parse_formula(formula).groups != {(sample.frame.area,)}:
        return glmm_fit(sample, target, formula, family, ones(sample), Algorithm())
    fit, terms = glmm.as_glmm_fit(mixed_fit(sample, target, formula)), _sampled_terms(sample, formula)
    return Fitted(formula, family, fixed_columns(sample, formula), terms, fit, offset_of(sample, formula))


def _sampled_terms(sample: Sample, formula: str) -> list[Term]:
    rows = sample.rows
    return [Term(z.take(rows, axis=0), group.take(rows), size) for z, group, size in frame_terms(sample, formula)]
