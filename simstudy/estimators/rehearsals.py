"""Tiny jobs that use the kernels which take longest to compile, so that idle workers can compile those in advance."""

from collections.abc import Callable, Iterable

import numpy as np

from simstudy.core.plugins import Estimator, parts
from simstudy.estimators.area_level.fay_herriot import FayHerriot
from simstudy.estimators.unit_level.eblup import Eblup
from simstudy.estimators.unit_level.ebp import ELL, CensusEB, Ebp
from simstudy.formulas.formula import RandomTerm, parse_formula
from simstudy.models.gaussian.design import Design
from simstudy.models.gaussian.groupings import Grouping
from simstudy.models.gaussian.layout import Layout
from simstudy.models.gaussian.model import fit_gaussian
from simstudy.models.linear_mixed.model import AreaSums, Gls
from simstudy.models.linear_mixed.reml import Problem, derivatives
from simstudy.models.linear_mixed.search import minimise, starting_points
from simstudy.weights import BlupWeights, CalibratedWeights, EgregWeights, MultipurposeWeights
from simstudy.weights.distances import calibrated_weights

_WITH_LINEAR_MODEL = (BlupWeights, EgregWeights, MultipurposeWeights, Eblup, Ebp, CensusEB, ELL)


def rehearsals(estimators: Iterable[Estimator]) -> list[Callable[[], object]]:
    """Those of use to these estimators, with the longest first."""
    used = [part for estimator in estimators for part in parts(estimator)]
    has_variances = any(isinstance(part, _WITH_LINEAR_MODEL) and parse_formula(part.formula).random for part in used)
    is_needed = {
        _general_fit: any(isinstance(part, FayHerriot) for part in used),
        _search: has_variances,
        _derivatives: has_variances,  # the search comes to these last
        _prasad_rao_terms: any(isinstance(part, Eblup) for part in used),
        _calibration: any(isinstance(part, CalibratedWeights) for part in used),
    }
    return [rehearsal for rehearsal, needed in is_needed.items() if needed]


def _two_units() -> AreaSums:
    """Of a model with a random intercept, in one area."""
    area, zz = np.zeros(2, np.intp), np.full((1, 1, 1), 2.0)
    return AreaSums(np.ones((1, 2)), np.ones((1, 2)), area, zz[0], zz, zz, (1,))


def _general_fit() -> object:
    area = np.arange(3)
    layout = Layout([RandomTerm("1", ("area",))], [Grouping(area, 3)], [1], area)
    return fit_gaussian(Design(layout, area, np.ones((1, 3)), variances=np.ones(3)), np.array([0.0, 2, 7]))


def _search() -> object:
    sums, xy, zy = _two_units(), np.zeros(1), np.zeros((1, 1))
    return minimise(sums.xx, xy, 1.0, sums.zz, sums.zx, zy, 1.0, 1.0, starting_points(1), sums.free)


def _derivatives() -> object:
    cube, square = np.ones((3, 1, 1)), np.ones((1, 1))
    return derivatives(Problem(cube, np.eye(2), 1.0, 1.0, square, cube, cube, np.eye(2)))


def _prasad_rao_terms() -> object:
    return Gls.of(_two_units(), np.ones((1, 1))).prasad_rao_terms(np.ones((1, 1)), np.ones((1, 1)))


def _calibration() -> object:
    return calibrated_weights(np.ones((1, 2)), np.ones(2), np.ones(2), np.array([2.0]), "linear", -np.inf, np.inf)
