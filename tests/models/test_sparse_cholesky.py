import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from simstudy import InputError
from simstudy.models.gaussian import sparse_cholesky
from simstudy.models.gaussian.sparse_cholesky import analyse, factorise, inverse_entries, multiply, solved


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(1, 25), st.floats(0, 0.4), st.integers(0, 1000))
def test_the_factor_solves_and_inverts_as_the_dense_matrix_does(size, density, seed):
    rng = np.random.default_rng(seed)
    links = np.triu(rng.normal(size=(size, size)) * (rng.random((size, size)) < density), 1)
    matrix = links + links.T + np.diag(0.1 + np.abs(links + links.T).sum(axis=1))
    rank, block, pattern = analyse(*np.nonzero(links), size)
    ordered = matrix[np.ix_(np.argsort(rank), np.argsort(rank))]
    assert (np.diff(block) >= 0).all() and not ordered[block[:, None] != block].any()
    values, v = ordered[pattern.rows, pattern.columns], rng.normal(size=(size, 3))
    assert_allclose(multiply(pattern, values, v), ordered @ v, atol=1e-12)
    assert factorise(pattern, values) == pytest.approx(np.linalg.slogdet(matrix)[1])
    assert_allclose(solved(pattern, values, v), np.linalg.solve(ordered, v), atol=1e-10)
    doubled = np.linalg.inv(ordered) * (2 - np.eye(size))
    assert_allclose(inverse_entries(pattern, values), doubled[pattern.rows, pattern.columns], atol=1e-10)


def test_nested_effects_add_no_entries():
    villages = np.arange(10, 210)
    assert len(analyse(villages % 10, villages, 210).pattern.rows) == 210 + 200


def test_a_matrix_that_is_not_definite_has_no_determinant():
    assert np.isnan(factorise(analyse(np.array([0]), np.array([1]), 2).pattern, np.array([1.0, 2.0, 1.0])))


def test_too_many_entries_are_refused(monkeypatch):
    monkeypatch.setattr(sparse_cholesky, "MOST_ENTRIES", 100)
    with pytest.raises(InputError, match="linked in too many ways"):
        analyse(np.repeat(np.arange(20), 20), np.tile(np.arange(20, 40), 20), 40)
