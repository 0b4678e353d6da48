import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from references import AUTOREGRESSION, differences, random_model
from scipy import stats

import pydsge_pymc as dsge

PYTHON = pytensor.compile.Mode(linker="py", optimizer="fast_compile")
MATRICES = ("A", "B", "C", "D", "G", "R", "mean", "slope", "shock_covariance", "error_covariance")
GROWTH = """
var k c z; varexo e; parameters alpha beta rho; alpha = 0.33; beta = 0.96; rho = 0.9;
model; 1/c = beta/c(+1)*alpha*exp(z(+1))*k^(alpha - 1); c + k = exp(z)*k(-1)^alpha;
z = rho*z(-1) + e; end;
initval; k = 0.2; c = 0.4; end; shocks; var e; stderr 0.1; end; varobs c;"""
# y is a random walk in a, and its growth g is stationary.
TREND = """
var y g a; varexo e u; parameters rho phi; rho = 0.6; phi = 0.3;
model; y = y(-1) + g; g = phi*g(-1) + a + u; a = rho*a(-1) + e; end;
shocks; var e = 1; var u = 0.5; end;"""


def compiled(model, names, quantities, mode=PYTHON):
    """The quantities end to end, and the gradient of a fixed random sum of them."""
    theta = pt.dvector("theta")
    solved = dsge.implied(model, {name: theta[k] for k, name in enumerate(names)})
    flat, weights = pt.concatenate([x.ravel() for x in quantities(solved)]), pt.dvector("weights")
    values = pytensor.function([theta], flat, mode=mode)
    return values, pytensor.function([theta, weights], pt.grad(flat @ weights, theta), mode=mode)


def assert_exact_gradients(values, gradient, point):
    expected = differences(values, point, 1e-5).T
    found = [gradient(np.asarray(point), unit) for unit in np.eye(len(expected))]
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-7 * np.abs(expected).max())


@pytest.mark.parametrize("seed", range(4))
def test_values_are_those_of_the_analysis_and_gradients_are_exact(seed):
    model = random_model(np.random.default_rng(seed), 4, 3, 2, errors=True)
    names = [*model.parameters, "corr_e1_e2", "corr_e0_e2"]
    point = [*model.parameters.values(), -0.4, 0.2]
    params = dict(zip(names, point))
    pairs = [("x0", None, 0), ("x1", "x3", 0), ("x2", "x0", 1), ("x3", "x1", 4)]

    def quantities(solved):
        yield from (solved.steady_state(name) for name in model.variables)
        yield from (solved.irf("x2", shock, 6) for shock in model.shocks)
        yield from (solved.covariance(*pair) for pair in pairs)
        yield from (getattr(solved, name) for name in MATRICES)

    solution, covariance = model.solve(params), dsge.moments(model, params)["covariance"]
    expected = [
        solution.steady_state,
        dsge.impulse_responses(model, params, periods=6).sel(variable="x2").T,
        [covariance.sel(variable=a, other=b or a, lag=lag) for a, b, lag in pairs],
        *(getattr(solution.state_space, name) for name in MATRICES),
    ]
    values, gradient = compiled(model, names, lambda solved: list(quantities(solved)))
    np.testing.assert_allclose(
        values(point), np.concatenate([*map(np.ravel, expected)]), atol=1e-10
    )
    assert_exact_gradients(values, gradient, point)


def by_formula(p):
    k = (p["alpha"] * p["beta"]) ** (1 / (1 - p["alpha"]))
    return {"k": k, "c": k ** p["alpha"] - k, "z": 0.0}


@pytest.mark.filterwarnings("error:Numba will use object mode")
@pytest.mark.parametrize("steady_state", [None, by_formula], ids=["newton", "python"])
def test_a_nonlinear_model_against_its_closed_form_under_numba(steady_state):
    model = dsge.parse_model(GROWTH, steady_state=steady_state)
    point = alpha, beta, rho = 0.4, 0.9, 0.7
    values, gradient = compiled(
        model,
        ["alpha", "beta", "rho"],
        lambda solved: [solved.steady_state("k"), solved.irf("k", "e", 2), solved.covariance("z")],
        "NUMBA",
    )
    k = (alpha * beta) ** (1 / (1 - alpha))
    np.testing.assert_allclose(values(point), [k, 0.1 * k, 0.1 * k * (alpha + rho), 0.01 / 0.51])
    assert_exact_gradients(values, gradient, point)


def test_a_likelihood_gives_the_units_of_its_data():
    like = dsge.parse_model(GROWTH).likelihood(np.full(5, 0.4), loglinear=True)
    np.testing.assert_allclose(dsge.implied(like).irf("k", "e", 2).eval(mode=PYTHON), [0.1, 0.123])


def test_beside_a_unit_root_stationary_variables_keep_their_moments():
    model = dsge.parse_model(TREND)
    values, gradient = compiled(
        model, ["rho", "phi", "stderr_u"], lambda s: [s.covariance("g"), s.covariance("g", "a", 2)]
    )
    expected = dsge.moments(model)["covariance"].sel(variable="g")
    point = [0.6, 0.3, 0.5**0.5]
    np.testing.assert_allclose(
        values(point), [expected[0].sel(other="g"), expected[2].sel(other="a")]
    )
    assert_exact_gradients(values, gradient, point)
    assert np.isnan(dsge.implied(model).covariance("y", "g").eval(mode=PYTHON))


def test_without_a_solution_only_the_steady_state_is_left(small_nk):
    values, gradient = compiled(
        small_nk,
        ["psi1", "piA"],
        lambda s: [s.steady_state("INFL"), s.irf("y", "e_R", 1), s.covariance("y"), s.G[0, 0]],
    )
    np.testing.assert_allclose(values([0.5, 2.0]), [2.0, np.nan, np.nan, np.nan])
    np.testing.assert_allclose(gradient([0.5, 2.0], [1.0, 1, 1, 0]), [0, 1], atol=1e-14)


def test_a_shock_of_size_zero_moves_nothing(small_nk):
    solved = dsge.implied(small_nk, {"stderr_e_R": 0.0})
    assert not solved.irf("y", "e_R").eval(mode=PYTHON).any()
    expected = dsge.impulse_responses(small_nk).sel(variable="y", shock="e_z")
    np.testing.assert_allclose(solved.irf("y", "e_z").eval(mode=PYTHON), expected)


@pytest.mark.slow
def test_a_prior_on_a_variance_gives_the_posterior_of_quadrature():
    model = dsge.parse_model(AUTOREGRESSION)
    with pm.Model():
        solved = dsge.implied(model, {"rho": pm.Uniform("rho", 0, 1.2)})
        variance = pm.Deterministic("variance", solved.covariance("y"))
        pm.Potential("belief", pm.logp(pm.Normal.dist(2, 0.5), variance))
        draws = dsge.estimate(seed=0, progressbar=False).idata.posterior
    grid = np.linspace(0, 0.999, 2000)
    exact = np.average(grid, weights=stats.norm(2, 0.5).pdf(1 / (1 - grid**2)))
    assert draws["rho"].mean() == pytest.approx(exact, abs=0.02)
    np.testing.assert_allclose(draws["variance"], 1 / (1 - draws["rho"] ** 2))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: dsge.implied(m, {"kapa": 1.0}), "Did you mean 'kappa'"),
        (lambda m: dsge.implied(m, {"kappa": np.ones(2)}), "must be a scalar"),
        (lambda m: dsge.implied("small_nk"), "load_model"),
        (lambda m: dsge.implied(m).steady_state("infl"), "Did you mean 'INFL'"),
        (lambda m: dsge.implied(m).irf("y", "e_r"), "Did you mean 'e_R'"),
        (lambda m: dsge.implied(m).irf("y", "e_R", 0), "at least 1"),
        (lambda m: dsge.implied(m).covariance("y", lag=-1), "at least 0"),
    ],
)
def test_mistakes_are_named(small_nk, call, message):
    with pytest.raises(dsge.DSGEError, match=message):
        call(small_nk)
