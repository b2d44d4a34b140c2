import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import inv, slogdet
from numpy.testing import assert_allclose

from simstudy.models.algebra import diagonalise
from simstudy.models.linear_mixed.model import AreaSums
from simstudy.models.linear_mixed.reml import derivatives, deviance, prepare


def case(seed, q, reml):
    """Seven areas in no order: one is empty, and one has fewer units than random terms."""
    rng = np.random.default_rng(seed)
    area = rng.permutation(np.repeat([0, 1, 3, 4, 5, 6], [1, 4, 6, 7, 9, 3]))
    x, z, y = rng.normal(size=(30, 3)), rng.normal(size=(30, q)), rng.normal(size=30)
    sums, dof = AreaSums.of(x.T.copy(), z.T.copy(), area, 7), 27.0 if reml else 30.0
    problem = prepare(sums.xx, y @ x, y @ y, sums.zz, sums.zx, sums.z_totals(y), dof, float(reml))
    return problem, rng.normal(size=q * (q + 1) // 2), (x, z, y, area, dof)


@given(st.integers(0, 10**6), st.integers(1, 4), st.booleans())
def test_deviance_equals_the_dense_profiled_likelihood(seed, q, reml):
    problem, theta, (x, z, y, area, dof) = case(seed, q, reml)
    factor = np.zeros((q, q))
    factor[np.tril_indices(q)] = theta
    V = np.eye(30) + (area[:, None] == area) * (z @ factor @ factor.T @ z.T)
    information = x.T @ inv(V) @ x
    r = y - x @ inv(information) @ x.T @ inv(V) @ y
    expected = slogdet(V)[1] + reml * slogdet(information)[1] + dof * (1 + np.log(2 * np.pi * (r @ inv(V) @ r) / dof))
    assert deviance(theta, problem) == pytest.approx(expected, abs=1e-8)


@given(st.integers(0, 10**6), st.integers(1, 4), st.booleans())
def test_derivatives_equal_finite_differences(seed, q, reml):
    problem, theta, _ = case(seed, q, reml)

    def at(point):
        return np.array([deviance(point, problem), *derivatives(problem)[0]])

    differences = np.array([(at(theta + step) - at(theta - step)) / 2e-6 for step in 1e-6 * np.eye(len(theta))])
    deviance(theta, problem)
    gradient, hessian = derivatives(problem)
    assert_allclose(gradient, differences[:, 0], atol=1e-6)
    assert_allclose(hessian, differences[:, 1:], atol=1e-5)


@given(st.integers(0, 10**6), st.integers(1, 6))
def test_jacobi_rotations_diagonalise(seed, size):
    a = np.random.default_rng(seed).normal(size=(size, size))
    a += a.T
    work = a.copy()
    vectors = diagonalise(work)
    assert_allclose(np.sort(work.diagonal()), np.linalg.eigvalsh(a), atol=1e-12)
    assert_allclose(vectors * work.diagonal() @ vectors.T, a, atol=1e-12)
