"""The solution block by block, against QZ on the whole system and against differences."""

import numpy as np
import pytest

import pydsge_pymc as dsge
from pydsge_pymc.kernels import status
from pydsge_pymc.kernels.solve.balance import Balanced, Pattern, balance, pattern_of
from pydsge_pymc.kernels.solve.blocks import solve_by_blocks
from pydsge_pymc.kernels.solve.doubling import UNDECIDED
from pydsge_pymc.kernels.solve.first_order import first_order_adjoint, solve_first_order
from pydsge_pymc.kernels.solve.qz import solve_by_qz
from pydsge_pymc.model.solution.blocks import packed, split

CRITERION = 1 + 1e-6


def recursive_system(rng, wildness):
    """Shuffled blocks of one to three variables. Some coefficients happen to be zero."""
    sizes = rng.integers(1, 4, rng.integers(2, 6))
    n, block = sizes.sum(), rng.permutation(np.repeat(np.arange(sizes.size), sizes))
    lagged, led = (np.flatnonzero(rng.random(n) < 0.6) for _ in range(2))
    allowed = block[:, None] >= block
    held = np.hstack([allowed, allowed[:, lagged], np.ones((n, 2), bool), allowed[:, led]])
    held &= rng.random(held.shape) < 0.5
    system = wildness * rng.normal(size=held.shape) * held * (rng.random(held.shape) < 0.9)
    system[range(n), range(n)], held[range(n), range(n)] = 1.0, True
    shuffle = rng.permutation(n)
    return pattern_for(held[shuffle], lagged, led), system[shuffle]


def pattern_for(held, lagged, led):
    n, (rows, columns) = len(held), map(np.ascontiguousarray, np.nonzero(held))
    shocks = held.shape[1] - n - lagged.size - led.size
    blocks = split(n, lagged.tolist(), shocks, led.tolist(), list(zip(rows, columns)))
    return Pattern(n, shocks, lagged, led, rows, columns, packed(blocks))


def solved(pattern, system):
    unscaled = Balanced(system, np.ones(len(system)), np.ones(system.shape[1]), 1.0)
    return solve_first_order(pattern, unscaled, CRITERION)


def test_blocks_give_the_verdict_and_the_solution_of_qz():
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(600):
        pattern, system = recursive_system(rng, rng.choice([0.3, 1.0]))
        n, lagged, led = pattern.variables, pattern.lagged, pattern.led
        fast, responses, _, _ = solve_by_blocks(pattern, system, CRITERION)
        plain, x, _ = solve_by_qz(system, lagged, led, CRITERION)
        assert fast in (plain, UNDECIDED)
        verdicts.append((fast, plain))
        if fast == status.OK:
            current = system[:, :n].copy()
            current[:, lagged] += system[:, system.shape[1] - led.size :] @ x
            expected = -np.linalg.solve(current, system[:, n:])
            np.testing.assert_allclose(responses, expected, atol=1e-9 * abs(expected).max())
    for verdict in (status.OK, status.INDETERMINATE, status.EXPLOSIVE):
        assert verdicts.count((verdict, verdict)) > 20
    assert verdicts.count((UNDECIDED, status.OK)) < 0.05 * verdicts.count((status.OK, status.OK))


def test_the_adjoint_agrees_with_differences_of_the_whole_solution():
    rng, checked = np.random.default_rng(1), 0
    for _ in range(100):
        pattern, system = recursive_system(rng, 0.25)
        if solve_by_blocks(pattern, system, CRITERION)[0] != status.OK:
            continue
        solution, whole = solved(pattern, system), pattern._replace(blocks=np.empty(0, np.int64))
        weights = rng.normal(size=solution.policy.shape) * (rng.random((len(system), 1)) < 0.4)
        direction, step = rng.normal(size=pattern.rows.size), np.zeros(system.shape)
        step[pattern.rows, pattern.columns] = 1e-6 * direction
        change = solved(whole, system + step).policy - solved(whole, system - step).policy
        slope = first_order_adjoint(pattern, solution, weights) @ direction
        assert slope == pytest.approx((weights * change).sum() / 2e-6, rel=1e-6, abs=1e-7)
        checked += 1
    assert checked > 80


def test_a_spare_stable_root_may_offset_a_later_explosive_one():
    """Passive money, E p₊₁ = p / 2, and active debt, b = 2 b₋₁ - p + ε: prices hold debt down."""
    system = np.array([[-0.5, 0, 0, 0, 1], [1, 1, -2, -1, 0]])
    pattern = pattern_for(system != 0, np.array([1]), np.array([0]))
    assert solve_by_blocks(pattern, system, CRITERION)[0] == UNDECIDED
    solution = solved(pattern, system)
    assert solution.status == status.OK
    np.testing.assert_allclose(solution.policy, [[1.5, 0.75], [0.5, 0.25]])


def test_a_system_that_is_singular_by_its_pattern_has_no_blocks():
    assert split(2, [], 0, [], [(0, 0), (1, 0)]) == []


@pytest.fixture(scope="module")
def economies():
    """Growth models that all follow the first one's technology, with known solutions."""
    count, lines = 20, []
    for j in range(count):
        lines.append(f"""
            1/c{j} = beta*alpha*y{j}(+1)/(k{j}*c{j}(+1)); y{j} = exp(z{j})*k{j}(-1)^alpha;
            y{j} = c{j} + k{j}; z{j} = rho*z{j}(-1) + 0.1*z0(-1) + e{j};""")
    names = " ".join(f"y{j} c{j} k{j} z{j}" for j in range(count))
    return dsge.parse_model(f"""var {names}; varexo {" ".join(f"e{j}" for j in range(count))};
        parameters alpha beta rho; alpha = 0.3; beta = 0.95; rho = 0.7;
        model; {"".join(lines)} end;
        initval; {"".join(f"y{j} = 0.6; c{j} = 0.4; k{j} = 0.2;" for j in range(count))} end;
        shocks; {"".join(f"var e{j}; stderr 0.1;" for j in range(count))} end; varobs y3 c9;""")


def test_a_large_model_is_solved_by_blocks(economies):
    solver = economies.compiled.solver
    pattern, system = (
        pattern_of(solver.program.layout),
        balance(solver.program.layout, solver.anchor),
    )
    assert solve_by_blocks(pattern, system.system, CRITERION)[0] == status.OK
    paths = dsge.simulate(economies, periods=30, seed=0)["endogenous"]
    np.testing.assert_allclose(paths.sel(variable="k9"), 0.3 * 0.95 * paths.sel(variable="y9"))


def test_a_large_model_has_the_gradient_of_its_likelihood_and_its_verdicts(economies):
    data = dsge.simulate(economies, periods=30, seed=0)["observables"].to_numpy()
    like, point = (
        economies.likelihood(data, parameters=["alpha", "beta", "rho"]),
        np.array([0.31, 0.9, 0.6]),
    )
    slopes = [(like(point + step) - like(point - step)) / 2e-6 for step in 1e-6 * np.eye(3)]
    np.testing.assert_allclose(like.value_and_grad(point)[1], slopes, rtol=1e-6)
    with pytest.raises(dsge.SolutionError, match=r"(?i)no stable|explosive"):
        economies.solve({"rho": 0.95})
