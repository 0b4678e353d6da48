import numpy as np
import pytest

import pydsge_pymc as dsge


def fisher(phi):
    """φ π = E π₊₁ + r, with r = 0.5 r₋₁ + ε and the state (π, E π₊₁, r)."""
    gamma0 = [[phi, -1, -1], [1, 0, 0], [0, 0, 1]]
    return gamma0, [[0, 0, 0], [0, 1, 0], [0, 0, 0.5]], [0, 0, 1], [0, 1, 0]


def test_the_fisher_model_has_its_closed_form():
    solution = dsge.gensys(*fisher(1.5), constant=[1.0, 0, 0])
    assert (solution.exists, solution.unique) == (True, True)
    np.testing.assert_allclose(solution.impact[:, 0], [1, 0.5, 1])
    np.testing.assert_allclose(solution.transition @ solution.impact, solution.impact / 2)
    steady = np.linalg.solve(np.eye(3) - solution.transition, solution.constant)
    np.testing.assert_allclose(steady, [2, 2, 0], atol=1e-12)


def test_passive_policy_is_not_unique():
    solution = dsge.gensys(*fisher(0.8))
    assert (solution.exists, solution.unique) == (True, False)


def test_an_explosive_process_has_no_solution():
    solution = dsge.gensys([[1.0]], [[1.5]], [[1.0]], np.empty((1, 0)))
    assert (solution.exists, solution.unique) == (False, False)
    assert np.isnan(solution.transition).all()


def test_counting_roots_is_not_enough():
    assert not dsge.gensys(np.eye(2), np.diag([2.0, 0.5]), [1, 0], [0, 1]).exists


def test_it_agrees_with_the_small_model(small_nk):
    p = small_nk.parameters
    tau, kappa, smoothing = p["tau"], p["kappa"], p["rho_R"]
    a, b = (1 - smoothing) * p["psi1"], (1 - smoothing) * p["psi2"]
    gamma0 = np.zeros((7, 7))  # y, pi, R, g, z, E y, E pi
    gamma0[0] = 1, 0, 1 / tau, p["rho_g"] - 1, -p["rho_z"] / tau, -1, -1 / tau
    gamma0[1] = -kappa, 1, 0, kappa, 0, 0, -1 / (1 + p["rA"] / 400)
    gamma0[2] = -b, -a, 1, b, 0, 0, 0
    gamma0[[3, 4, 5, 6], [3, 4, 0, 1]] = 1
    gamma1 = np.diag([0, 0, smoothing, p["rho_g"], p["rho_z"], 1, 1])
    solution = dsge.gensys(gamma0, gamma1, np.eye(7)[:, 2:5], np.eye(7)[:, 5:])
    paths = [np.linalg.matrix_power(solution.transition, h) @ solution.impact for h in range(6)]
    np.testing.assert_allclose(
        np.array(paths)[:, :5], small_nk.solve().irf(6, 1)[:, :5], atol=1e-10
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.eye(2), np.eye(3), [1, 0], [0, 1]), r"gamma1 must have shape \(2, 2\)"),
        ((np.eye(2), np.eye(2), [1, np.nan], [0, 1]), r"psi\[1, 0\]"),
        ((np.ones((2, 2)), np.ones((2, 2)), [1, 0], [0, 1]), "singular"),
    ],
)
def test_bad_matrices_are_refused(arguments, message):
    with pytest.raises(dsge.DSGEError, match=message):
        dsge.gensys(*arguments)
