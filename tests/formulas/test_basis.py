import numpy as np
import pytest
from numpy.testing import assert_allclose

from simstudy.formulas.basis import orthonormalised


@pytest.mark.parametrize(("kinds", "units", "columns"), [(1, 7, 1), (40, 1001, 12), (1652, 20_003, 30)])
def test_units_with_the_same_covariates_share_one_row(kinds, units, columns):
    """The odd sizes leave BLAS a remainder, which it rounds in another way."""
    rng = np.random.default_rng(1)
    raw = rng.lognormal(size=(kinds, columns))[rng.permutation(units) % kinds]
    design = orthonormalised(raw, list(map(str, range(columns))), lambda column: column.sum(keepdims=True))
    assert len(design.values) == kinds
    assert_allclose(design.matrix, raw @ design.basis, atol=1e-11)
    assert_allclose(design.matrix.T @ design.matrix / units, np.eye(columns), atol=1e-11)
    assert_allclose(design.totals, design.matrix.sum(axis=0), atol=1e-8)


def test_rows_that_differ_by_less_than_their_keys_can_show_are_kept_apart():
    raw = np.array([[1e20, 1.0], [1e20, 2.0], [0.0, 1.0]])
    design = orthonormalised(raw, ["a", "b"], lambda column: column.sum(keepdims=True))
    assert_allclose(design.matrix, raw @ design.basis)
    assert len(design.values) == 3
