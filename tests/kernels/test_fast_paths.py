"""Each fast path against the plain one, and proof that the fast one is what ran."""

from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from references import random_model, simulated

import pydsge_pymc as dsge
from pydsge_pymc.kernels import status
from pydsge_pymc.kernels.filter.fast.constant_gain import constant_gain
from pydsge_pymc.kernels.filter.fast.fixed_point import fixed_point
from pydsge_pymc.kernels.filter.kalman import Filtered
from pydsge_pymc.kernels.solve.balance import balance, pattern_of
from pydsge_pymc.kernels.solve.doubling import UNDECIDED, solve_by_doubling
from pydsge_pymc.kernels.solve.qz import solve_by_qz

pytestmark = pytest.mark.filterwarnings("ignore:.*Check its units")
CRITERION = 1 + 1e-6


def both_solvers(system, lagged, led):
    fast, responses, _, _ = solve_by_doubling(system, lagged, led, CRITERION)
    plain, response, _ = solve_by_qz(system, lagged, led, CRITERION)
    if fast == status.OK:
        np.testing.assert_allclose(responses[led, : lagged.size], response, rtol=1e-7, atol=1e-8)
    return fast, plain


def system_of(model, params):
    solver = model.compiled.solver
    values = solver.steady_values(
        model.compiled.inputs.positions(params), np.array([*params.values()])
    )
    pattern = pattern_of(solver.program.layout)
    system = balance(solver.program.layout, values).system
    return system, pattern.lagged, pattern.led


def general_filter_gradient(like, point):
    """Weights other than one keep the whole sample in the general filter."""
    value, gradient, _ = like.function.gradient(
        point, like.function.sample.values, 2 * like.function.sample.weights
    )
    return value / 2, gradient / 2


def assert_paths_agree(like, point):
    value, gradient = like.value_and_grad(point)
    plain_value, plain_gradient = general_filter_gradient(like, point)
    assert value == pytest.approx(plain_value, rel=1e-10, abs=1e-8)
    np.testing.assert_allclose(gradient, plain_gradient, rtol=1e-6, atol=1e-7 * abs(gradient).max())


def test_doubling_gives_the_verdict_of_qz_on_arbitrary_systems():
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(1500):
        n = rng.integers(1, 7)
        lagged, led = (np.flatnonzero(rng.random(n) < 0.6) for _ in range(2))
        system = rng.normal(size=(n, n + lagged.size + 1 + led.size))
        system *= rng.random(system.shape) < 0.7
        fast, plain = both_solvers(system, lagged, led)
        assert fast in (plain, UNDECIDED)
        verdicts.append((fast, plain))
    for verdict in (status.OK, status.INDETERMINATE, status.EXPLOSIVE):
        assert verdicts.count((verdict, verdict)) > 50
    assert verdicts.count((UNDECIDED, status.OK)) < 0.05 * verdicts.count((status.OK, status.OK))


@pytest.mark.parametrize("distance", [1e-1, 1e-2, 1e-3, 1e-4, 2e-5])
@pytest.mark.parametrize("side", [1, -1])
def test_verdict_on_both_sides_of_the_taylor_principle(small_nk, distance, side):
    p = small_nk.parameters
    boundary = 1 - (1 - 1 / (1 + p["rA"] / 400)) * p["psi2"] / p["kappa"]
    params = {"psi1": boundary + side * distance}
    expected = status.OK if side > 0 else status.INDETERMINATE
    fast, plain = both_solvers(*system_of(small_nk, params))
    assert plain == expected
    assert fast == expected or (fast == UNDECIDED and side < 0)
    like = small_nk.likelihood()
    assert np.isfinite(like(params)) == (side > 0)
    if side > 0:
        assert_paths_agree(like, like.function.at(params)[1])


def test_doubling_solves_a_model_whose_current_matrix_is_singular():
    model = dsge.parse_model("""var a b; varexo e; model(linear);
        a(+1) = 0.25*a(-1) + b; b = 0.5*b(-1) + a(+1) + 3*a + e; end;""")
    singular = dsge.parse_model("""var a b; varexo e; model(linear);
        a + b = e + 0.2*b(-1); a + b = 0.1*a(-1) + 2*b(+1); end;""")
    for case in (model, singular):
        fast, plain = both_solvers(*system_of(case, {}))
        assert fast == plain


@pytest.mark.parametrize("name", ["small_nk", "smets_wouters_2007"])
def test_the_bundled_models_take_both_fast_paths(name):
    model = dsge.load_model(name)
    assert both_solvers(*system_of(model, {})) == (status.OK, status.OK)
    like = model.likelihood()
    space, data = like.state_space(), np.ascontiguousarray(like.data)
    transition, impact = np.vstack([space.A, space.C]), np.vstack([space.B, space.D])
    point = fixed_point(transition, impact @ space.shock_covariance @ impact.T, True, False)
    head = Filtered(0.0, np.zeros((1, len(space.A))), space.state_covariance()[0])
    tail, _ = constant_gain(point, head, data - space.mean, True)
    assert tail.value == pytest.approx(like.contributions().sum(), abs=1e-9)


def test_smets_wouters_paths_agree_over_the_prior():
    model = dsge.load_model("smets_wouters_2007")
    like = model.likelihood()
    draws = [
        x for x in model.compiled.draw_prior(40, np.random.default_rng(0)) if like(x) > -np.inf
    ]
    assert len(draws) > 30
    for point in draws:
        assert_paths_agree(like, point)


@settings(max_examples=40)
@given(seed=st.integers(0, 10**6), extra_shocks=st.integers(0, 1), errors=st.booleans())
def test_paths_agree_on_random_models(seed, extra_shocks, errors):
    model = random_model(np.random.default_rng(seed), 5, 2 + extra_shocks, 2, errors)
    like = model.likelihood(simulated(model, 90, seed))
    assert_paths_agree(like, like.function.at(None)[1])


@pytest.mark.parametrize("root", [0.0, 0.9, 0.9999, 0.999998])
@pytest.mark.parametrize("ma", [-1.0, -0.999, 0.5, 1.001, 1.02, 1.1, 3.0])
@pytest.mark.parametrize("error", [0.0, 1e-6, 0.3])
def test_near_unit_roots_and_non_invertible_moving_averages(root, ma, error):
    model = dsge.parse_model(f"""var y; varexo e; parameters root ma; root = {root}; ma = {ma};
        model; y = root*y(-1) + e + ma*e(-1); end; varobs y;
        shocks; var e; stderr 1; var y; stderr {error}; end;""")
    data = simulated(model, 120, 0)
    like = model.likelihood(data)
    assert_paths_agree(like, like.function.at(None)[1])
    assert like() == pytest.approx(arma_in_decimals(root, ma, error, data.ravel()), abs=1e-8)


def arma_in_decimals(root, ma, error, data):
    """The innovations algorithm with 28 digits. In floats a dense normal is only good to 1e-6."""
    root, ma, error = Decimal(root), Decimal(ma), Decimal(error)
    mean, variance = Decimal(0), (1 + 2 * root * ma + ma**2) / (1 - root**2)
    deviance = Decimal(0)
    for y in map(Decimal, data):
        spread = variance + error**2
        deviance += spread.ln() + (y - mean) ** 2 / spread
        covariance = root * variance + ma
        mean = root * mean + covariance * (y - mean) / spread
        variance = root**2 * variance + 2 * root * ma + ma**2 + 1 - covariance**2 / spread
    return -(float(deviance) + len(data) * np.log(2 * np.pi)) / 2
