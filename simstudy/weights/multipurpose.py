"""One set of mixed-model weights for several outcomes (Chandra and Chambers)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from simstudy.core.arrays import Array
from simstudy.core.errors import InputError, check_choice, check_flag, check_names, check_number, listing
from simstudy.core.sample import Sample
from simstudy.core.target import Target
from simstudy.models.fitted.mixed import WorkingModel
from simstudy.models.linear_mixed.model import (
    Gls,
    MixedFit,
    SampleModel,
    check_model,
    check_no_offset,
    fit_mixed,
    mixed_fit,
    sample_model,
)
from simstudy.weights.blup import blup_weights, own_weights
from simstudy.weights.bounded import bounded_weights
from simstudy.weights.reach import check_reachable
from simstudy.weights.result import Regression, Weights


def averaged(fits: Sequence[MixedFit], shares: Array, model: SampleModel) -> Gls:
    """The operators of Σ shares_k V_k."""
    variance = shares @ [fit.variance for fit in fits]
    covariance = sum(share * fit.covariance for share, fit in zip(shares, fits, strict=True))
    values, vectors = np.linalg.eigh(covariance / (variance or 1))
    return Gls.of(model.sums, vectors * np.sqrt(np.maximum(values, 0)))


@dataclass(frozen=True, eq=False)
class MultipurposeWeights:
    """EBLUP weights that are computed once a sample and serve every outcome.

    Formula: `textbook.chandra_chambers`.

    Args:
        formula: The mixed model, which is the same for all outcomes.
        combine: What is combined across the outcomes. "variances" averages their variance components
            (MBD1-A). "outcomes" fits one model to Σ √φ y, whose covariance includes their cross-covariances
            (MBD1-B). "weights" averages their own EBLUP weights (MBD2).
        outcomes: Those that define the weights. By default, the keys of `phi`, or else all of the study's.
        phi: Their importance, by name or in the order of `outcomes`. It is scaled to sum to 1; equal by default.
        standardise: Whether to divide each by its sample standard deviation first. Otherwise outcomes in
            large units dominate. It makes no difference to "weights".
        lower: As for `BlupWeights`. For "weights", the variance to keep small is that of "variances".
        method: "REML" or "ML", for the variances.
    """

    formula: str
    combine: str = "variances"
    outcomes: Sequence[str] | None = None
    phi: Mapping[str, float] | Sequence[float] | None = None
    standardise: bool = False
    lower: float | None = None
    method: str = "REML"

    def __post_init__(self) -> None:
        check_model(self.formula, self.method)
        check_no_offset(self.formula)
        check_choice("combine", self.combine, ("variances", "outcomes", "weights"))
        check_flag("standardise", self.standardise)
        if self.lower is not None:
            check_number("lower", self.lower)
        if self.outcomes is not None:
            object.__setattr__(self, "outcomes", check_names("outcomes", self.outcomes))
        if self.phi is not None:
            values = list(self.phi.values()) if isinstance(self.phi, Mapping) else np.ravel(self.phi).tolist()
            for value in values:
                check_number("Each phi", value)
            if not values or min(values) < 0 or max(values) == 0:
                raise InputError(f"phi must have no negative value and at least one above 0; found {self.phi!r}.")

    def __call__(self, sample: Sample, target: Target) -> Weights:
        model = sample_model(sample, self.formula)
        check_reachable(sample, self.formula)
        common = sample.shared(self, lambda: self._weights(sample, model))
        # The MSE's residuals come from the target's own fit, whether or not it helped to define the weights.
        own = mixed_fit(sample, target, self.formula, self.method)
        diagnostics = common.diagnostics if own.converged else {**common.diagnostics, "not_converged": True}
        regression = Regression(model.fixed.x, model.fixed.area_totals, own.beta)
        working = WorkingModel(sample, target, self.formula, self.method)
        return Weights(common.values, regression, diagnostics, (), working)

    def _importance(self, sample: Sample) -> dict[str, float]:
        names = self.outcomes or (tuple(self.phi) if isinstance(self.phi, Mapping) else sample.outcomes)
        if isinstance(self.phi, Mapping):
            values = [self.phi[name] for name in names] if set(self.phi) == set(names) else []
        else:
            values = [1.0] * len(names) if self.phi is None else np.ravel(self.phi).tolist()
        if len(values) != len(names):
            raise InputError(f"phi must have one value for each of {listing(names)}; found {self.phi!r}.")
        return {name: value / sum(values) for name, value in zip(names, values, strict=True) if value}

    def _weights(self, sample: Sample, model: SampleModel) -> Weights:
        importance = self._importance(sample)
        targets = [Target(name) for name in importance]
        phi = np.array(list(importance.values()))
        y = np.array([sample.y(target) for target in targets])
        # A constant outcome has no variance to contribute, whatever it is divided by.
        shares = phi / np.where(np.ptp(y, axis=1) > 0, y.var(axis=1), 1) if self.standardise else phi
        if self.combine == "outcomes":
            fits = [fit_mixed(model.sums, np.sqrt(shares) @ y, reml=self.method == "REML")]
            gls = fits[0].gls
        else:
            fits = [mixed_fit(sample, target, self.formula, self.method) for target in targets]
            gls = averaged(fits, shares, model)
        if self.combine == "weights":
            values = phi @ [own_weights(sample, fit, model) for fit in fits]
        else:
            values = blup_weights(sample, gls, model)
        diagnostics = model.diagnostics(*fits)
        if self.lower is not None:
            values = bounded_weights(gls, values, self.lower)
            diagnostics["weights_on_bound"] = (values == self.lower).sum()
        return Weights(values, diagnostics=diagnostics)
