import itertools

import numpy as np
import pytest
from scipy import linalg

from pydsge_pymc.kernels import dense
from pydsge_pymc.kernels.linalg import doubling, factor, patterns, roots, sparse


@pytest.mark.parametrize("turn_a", [False, True])
@pytest.mark.parametrize("turn_b", [False, True])
@pytest.mark.parametrize("beta", [0.0, -1.5])
def test_multiply_takes_every_shape_slices_and_transposes(turn_a, turn_b, beta):
    rng = np.random.default_rng(0)
    large = [(101, 102, 103), (1, 1001, 1002), (1001, 1, 1002)]
    for m, k, n in [*itertools.product(range(10), (0, 1, 5), range(27)), *large]:
        a = (
            rng.normal(size=(k + 1, m + 2))[1:, 2:].T
            if turn_a
            else rng.normal(size=(m, k + 3))[:, 3:]
        )
        b = rng.normal(size=(n, k)).T if turn_b else rng.normal(size=(k, n))
        canvas = rng.normal(size=(m + 2, n + 2))
        expected = canvas.copy()
        expected[1:-1, 1:-1] = 2 * a @ b + beta * canvas[1:-1, 1:-1]
        if beta == 0:
            canvas[1:-1, 1:-1] = np.nan
        dense.multiply(2.0, a, b, beta, canvas[1:-1, 1:-1])
        np.testing.assert_allclose(canvas, expected, atol=1e-11)


@pytest.mark.parametrize("size", [1, 7, 64, 65, 120])
def test_lu_solves_both_ways(size):
    rng = np.random.default_rng(size)
    a, b = rng.normal(size=(size, size)), rng.normal(size=(size, 3))
    lu, x, y = a.copy(), b.copy(), b.copy()
    swaps = factor.lu_factor(lu)
    factor.lu_solve(lu, swaps, x)
    factor.lu_solve_transposed(lu, swaps, y)
    np.testing.assert_allclose([a @ x, a.T @ y], [b, b], atol=1e-10)


@pytest.mark.parametrize("shape", [(5, 5), (7, 4), (4, 7)])
def test_least_squares_of_a_singular_matrix_is_the_pseudoinverse(shape):
    rng = np.random.default_rng(1)
    a, b = (
        rng.normal(size=(shape[0], 3)) @ rng.normal(size=(3, shape[1])),
        rng.normal(size=(shape[0], 1)),
    )
    np.testing.assert_allclose(
        factor.least_squares(a, b, 1e-11), np.linalg.pinv(a, 1e-11) @ b, atol=1e-10
    )


@pytest.mark.parametrize("shape", [(60, 60), (63, 60), (60, 63)])
@pytest.mark.parametrize("dependent", [0, 1, 3])
def test_least_squares_by_elimination_is_the_pseudoinverse(shape, dependent):
    rng, rank, trusted = np.random.default_rng(3), min(shape) - dependent, 0
    for _ in range(20):
        links = [rng.normal(size=(n, rank)) * (rng.random((n, rank)) < 0.03) for n in shape]
        left, right = (rng.permutation(np.eye(*each.shape) + each) for each in links)
        a, b = left @ right.T, rng.normal(size=(shape[0], 1))
        is_trusted, x = sparse.by_elimination(a, b, 1e-11)
        trusted += is_trusted
        if is_trusted:
            expected = np.linalg.pinv(a, 1e-11) @ b
            np.testing.assert_allclose(x, expected, atol=1e-7 * abs(expected).max())
    assert trusted > 15


def test_elimination_leaves_a_doubtful_rank_to_qr():
    # Its pivots are all one, and yet its least singular value is about 2⁻⁶⁰.
    a, b = np.eye(61, 60) - np.triu(np.ones((61, 60)), 1), np.ones((61, 1))
    assert not sparse.by_elimination(a, b, 1e-11)[0]
    x = sparse.sparse_least_squares(a, b, 1e-11)
    np.testing.assert_allclose(x, np.linalg.pinv(a, 1e-11) @ b, atol=1e-9)


@pytest.mark.parametrize("radius", [0.0, 0.5, 0.999, 1 - 2e-6])
def test_lyapunov_agrees_with_scipy(radius):
    rng = np.random.default_rng(2)
    a, root = rng.normal(size=(2, 6, 6))
    a *= radius / np.abs(np.linalg.eigvals(a)).max()
    expected = linalg.solve_discrete_lyapunov(a, root @ root.T)
    np.testing.assert_allclose(doubling.lyapunov(a, root @ root.T), expected, rtol=1e-8)


def with_common_factors(rng, size, factors):
    """Each variable follows itself and a few common ones, in shuffled order."""
    a = np.diag(rng.uniform(-0.9, 0.9, size))
    a[factors:, :factors] = rng.normal(size=(size - factors, factors))
    a[-1, -2] = 0.5
    order = rng.permutation(size)
    return a[np.ix_(order, order)]


@pytest.mark.parametrize("factors", [0, 2, 10, 55])
def test_a_product_that_passes_over_zeros(factors):
    rng = np.random.default_rng(4)
    a, b = with_common_factors(rng, 70, factors)[:65], rng.normal(size=(9, 70)).T
    np.testing.assert_allclose(patterns.sparse_product(a, b), a @ b, atol=1e-12)


@pytest.mark.parametrize("noisy", [0, 3, 70])
@pytest.mark.parametrize("transposed", [False, True])
def test_lyapunov_of_a_large_sparse_transition_agrees_with_scipy(noisy, transposed):
    rng = np.random.default_rng(5)
    a, root = with_common_factors(rng, 70, 6), np.zeros((70, 4))
    a, root[:noisy] = a.T if transposed else a, rng.normal(size=(noisy, 4))
    expected = linalg.solve_discrete_lyapunov(a, root @ root.T)
    np.testing.assert_allclose(doubling.lyapunov(a, root @ root.T), expected, rtol=1e-8, atol=1e-9)
    radius = abs(a.diagonal()).max()
    assert roots.is_stable(a, 1.001 * radius)
    assert not roots.is_stable(a, 0.999 * radius)


@pytest.mark.parametrize("radius", [0.3, 1 - 1e-7, 1 + 1e-7, 30.0])
def test_stability_verdict_on_a_far_from_normal_matrix(radius):
    a = np.diag([radius, 0.2, -0.25]) + 1e4 * np.eye(3, k=1)
    assert roots.is_stable(a, 1.0) == (radius < 1)
