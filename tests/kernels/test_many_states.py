"""The routes for large models, against a dense normal and differences, and proof that they ran."""

import numpy as np
import pytest
from references import assert_exact_gradient, dense_log_likelihood, simulated
from scipy import linalg

import pydsge_pymc as dsge
from pydsge_pymc.kernels import layout
from pydsge_pymc.kernels.filter.plan import CONSTANT_GAIN, GENERAL, LOW_RANK
from pydsge_pymc.kernels.filter.routes import from_start
from pydsge_pymc.kernels.filter.start import first_period, initial_state
from pydsge_pymc.kernels.filter.system import constant_system, new_bar, noise_at

pytestmark = pytest.mark.filterwarnings("ignore:.*Check its units")
FREE = ["rho", "link", "leak", "stderr_e0", "stderr_a"]


def ring(count, unit=1.0):
    """Each x follows its neighbour. The lags of the w matter only through their sum, unless they
    leak, so that the transition then has a lower rank."""
    equations = [
        f"x{i} = rho*x{i}(-1) + link*x{(i + 1) % count}(-1) + 0.1*x{i}(+1) + e{i};"
        for i in range(count)
    ]
    equations += [f"w{i} = {unit}*(x{i} + link*x{i + 7});" for i in range(6)]
    total = " + ".join(f"{1 + i / 10}*w{i}(-1)" for i in range(6))
    names = [f"x{i}" for i in range(count)] + [f"w{i}" for i in range(6)]
    return dsge.parse_model(f"""
        var {" ".join(names)} a b; varexo {" ".join(f"e{i}" for i in range(count))};
        parameters rho link leak; rho = 0.5; link = 0.3; leak = 0;
        model(linear); {" ".join(equations)}
          a = x9 + link*({total})/{unit}; b = x3 - x20 + leak*w2(-1)/{unit};
        end;
        shocks; {" ".join(f"var e{i}; stderr {1 + i / 20};" for i in range(count))}
          var a; stderr 0.3;
        end; varobs a b;""")


def routes_of(space, data):
    (s, p), data = space.C.T.shape, np.ascontiguousarray(data)
    impact = np.hstack([np.vstack([space.B, space.D]), np.eye(s + p)[:, s:]])
    covariance = linalg.block_diag(space.shock_covariance, space.error_covariance)
    transition, nothing = np.vstack([space.A, space.C]), np.empty(0)
    system = constant_system(transition, impact, covariance, len(data))
    system = system._replace(idle=np.zeros(1, np.int64))
    noise = noise_at(system, 0)
    start = first_period(transition, noise, initial_state(transition, noise, nothing))
    outputs = nothing, new_bar(system), np.empty((0, 0))
    return from_start(system, start, True, data, np.ones(len(data)), *outputs)[2]


def rank_of(like):
    return layout.setting(like.function.kernel_call.layout, layout.STATE_RANK)


@pytest.mark.parametrize("gap", [None, 39, 25])
def test_a_low_rank_head_is_exact_whatever_follows(gap):
    model = ring(40)
    data = simulated(model, 40, 0)
    if gap:
        data[gap, 0] = np.nan
    like = model.likelihood(data, parameters=FREE, presample=2)
    space = like.state_space()
    expected = [LOW_RANK] * (gap or 40) + [GENERAL] + [CONSTANT_GAIN] * 14
    assert routes_of(space, data).tolist() == expected[:40]
    whole, presample = (dense_log_likelihood(space, rows) for rows in (data, data[:2]))
    assert like() == pytest.approx(whole - presample, abs=1e-9)
    assert_exact_gradient(like)


@pytest.mark.parametrize("unit", [1.0, 1e-9, 1e9])
def test_states_are_saved_only_as_far_as_the_free_parameters_allow(unit):
    model, data = ring(28, unit), simulated(ring(28), 30, 1)
    expected = dense_log_likelihood(ring(28).solve().state_space, data)
    for free, rank in ((["rho", "link", "stderr_e0"], 29), (FREE, 30)):
        like = model.likelihood(data, parameters=free)
        assert rank_of(like) == rank
        assert like() == pytest.approx(expected, abs=1e-9)
        assert_exact_gradient(like)
    assert_exact_gradient(like, np.array([0.5, 0.3, 0.2, 1.0, 0.3]))


def test_a_single_period_has_its_contribution():
    data = np.array([[0.5, -1.0]])
    like = ring(40).likelihood(data)
    expected = dense_log_likelihood(like.state_space(), data)
    assert like.contributions().tolist() == pytest.approx([expected], abs=1e-10)


@pytest.mark.parametrize(("stderr", "scale"), [(1.0, 1.0), (1e8, 1.0), (1.0, 1e7)])
def test_a_loud_state_is_not_folded_into_quiet_ones(stderr, scale):
    """With x + z and y + z as states, a = x(-1) - y(-1) would be the difference of huge numbers."""
    idle = range(30)
    model = dsge.parse_model(f"""var x y z a b {" ".join(f"w{i}" for i in idle)}; varexo e f g;
        model(linear); x = e; y = f; z = g + {" + ".join(f"w{i}(-1)" for i in idle)};
          {" ".join(f"w{i} = 0;" for i in idle)}
          a = x(-1) - y(-1); b = x(-1) + 0.5*z(-1) + f; end;
        shocks; var e; stderr 1; var f; stderr 1; var g; stderr {stderr}; end; varobs a b;""")
    scales = np.where(np.arange(12) > 3, scale, 1.0)
    loud = 0.5 * stderr * np.append(1.0, scales[:-1])
    data = np.random.default_rng(0).normal(size=(12, 2)) * np.c_[np.ones(12), loud]
    like = model.likelihood(data, parameters=["stderr_e"], shock_scales={"g": scales})
    assert rank_of(like) == 3
    cross = np.eye(12) - np.eye(12, k=-1)
    covariance = np.block([[2 * np.eye(12), cross], [cross.T, np.diag(2 + loud**2)]])
    root = np.linalg.cholesky(covariance)
    white = linalg.solve_triangular(root, data.T.ravel(), lower=True)
    expected = -np.log(np.diag(root)).sum() - 0.5 * (white @ white + 24 * np.log(2 * np.pi))
    assert like() == pytest.approx(expected, abs=1e-9)
    assert_exact_gradient(like)


def test_scales_reach_a_reduced_system():
    model, data = ring(28), simulated(ring(28), 30, 1)
    like = model.likelihood(data, parameters=["link", "scale[e3, 20]", "scale[a, 4]"])
    assert rank_of(like) == 29
    point = np.array([0.3, 4.0, 2.0])
    terms = dsge.kalman_filter(like, params=dict(zip(like.parameters, point)))["log_likelihood"]
    assert like(point) == pytest.approx(terms.sum().item(), abs=1e-9)
    assert_exact_gradient(like, point)


@pytest.mark.parametrize("difference", ["y - y(-1)", "y - y(-4)", "y - 0.99999*y(-1)"])
def test_a_differenced_series_keeps_the_constant_gain(difference):
    """Its closed loop has unit roots, and there are more shocks than series."""
    model = dsge.parse_model(f"""var y u v a b; varexo e f g; parameters rho link;
        rho = 0.8; link = 0.4;
        model(linear); y = rho*y(-1) + link*u + e; u = 0.9*u(-1) + f; v = link*v(-1) + g;
          a = {difference}; b = u + v + link*y(-1); end;
        shocks; var e; stderr 1; var f; stderr 0.5; var g; stderr 2; end; varobs a b;""")
    data = simulated(model, 150, 2)
    like = model.likelihood(data)
    assert (routes_of(like.state_space(), data)[1:] == CONSTANT_GAIN).all()
    assert like() == pytest.approx(dense_log_likelihood(like.state_space(), data), abs=1e-8)
    assert_exact_gradient(like)
