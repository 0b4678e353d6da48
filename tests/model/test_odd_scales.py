"""Models whose scales are far apart in any units, against exact arithmetic and closed forms."""

import warnings
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from references import assert_exact_gradient
from scipy import signal, special

import pydsge_pymc as dsge
from pydsge_pymc.errors import DSGEWarning, SolutionError

pytestmark = pytest.mark.filterwarnings("ignore:.*(Check its units|a steady state for any level)")


def exact_solve(matrix, right):
    """matrix⁻¹ right and log |matrix|, in rational numbers."""
    rows, n = np.hstack([matrix, right]), len(matrix)
    log_determinant = 0.0
    for k in range(n):
        log_determinant += np.log(float(rows[k, k]))
        rows[k] = rows[k] / rows[k, k]
        for i in set(range(n)) - {k}:
            rows[i] = rows[i] - rows[i, k] * rows[k]
    return rows[:, n:], log_determinant


def exact_smoother(space, data):
    """The log-likelihood, means and variances, from a variance of 10⁶⁰ on the unit roots."""
    exact = np.vectorize(Fraction, otypes=[object])
    a, b, c, d, g, r = (exact(getattr(space, name)) for name in "ABCDGR")
    s, k = b.shape
    # Each state is a random walk, or else white noise that has a shock of its own.
    walks = np.diag(space.A) == 1
    first = np.where(walks, 10**60, exact(np.diag(space.B @ space.shock_covariance @ space.B.T)))
    prior = np.concatenate([first, *[exact(np.diag(space.shock_covariance))] * len(data)])
    unit, seen, wanted = np.eye(len(prior), dtype=int).astype(object), [], []
    state = unit[:s]
    for t, row in enumerate(data):
        shocks = unit[s + t * k :][:k]
        seen += list((c @ state + d @ shocks)[~np.isnan(row)])
        wanted += list(g @ state + r @ shocks)
        state = a @ state + b @ shocks
    seen, wanted, values = np.array(seen), np.array(wanted), exact(data[~np.isnan(data)])
    cross = seen * prior @ wanted.T
    solved, log_determinant = exact_solve(seen * prior @ seen.T, np.column_stack([values, cross]))
    deviance = log_determinant - walks.sum() * np.log(1e60) + float(values @ solved[:, 0])
    variance = (wanted**2 @ prior - (cross * solved[:, 1:]).sum(axis=0)).astype(float)
    mean = (values @ solved[:, 1:]).astype(float)
    shape = len(data), -1
    log_likelihood = -(deviance + len(values) * np.log(2 * np.pi)) / 2
    return log_likelihood, mean.reshape(shape), variance.reshape(shape)


@pytest.mark.parametrize("order", ["x y", "y x"])
@pytest.mark.parametrize("late", [0, 2])
@pytest.mark.parametrize("sizes", [(1e-3, 1e4, 1e-3), (1e-3, 1e4, 1e4), (1e4, 1e-3, 1e4)])
def test_shocks_of_very_different_sizes(sizes, late, order):
    model = dsge.parse_model(f"""
        var a w u x y; varexo ea ew eu;
        model(linear); a = a(-1) + ea; w = w(-1) + ew; u = eu; x = a + u(-1)/2; y = a + w + u; end;
        shocks; var ea; stderr {sizes[0]}; var ew; stderr {sizes[1]};
          var eu; stderr {sizes[2]}; end;
        varobs {order};""")
    data = dsge.simulate(model, periods=5, seed=1)["observables"].to_pandas()
    data.loc[data.index[:late], "x"] = np.nan
    like = model.likelihood(data.to_numpy(), diffuse_filter=True)
    value, mean, variance = exact_smoother(like.state_space(), data.to_numpy())
    smoothed = dsge.smooth(like)
    assert like() == pytest.approx(value, abs=1e-6)
    np.testing.assert_allclose(smoothed["endogenous_sd"], np.sqrt(variance), 1e-5, 1e-9)
    assert (abs(smoothed["endogenous"] - mean) <= 1e-5 * np.sqrt(variance) + 1e-9).all()


@pytest.mark.parametrize("order", ["y z", "z y"])
@pytest.mark.parametrize("late", [0, 3])
@pytest.mark.parametrize("loading", [1e-4, 1e-7, 1e-9, 1e-12, 0.0])
def test_a_trend_that_one_series_shows_faintly(loading, late, order):
    model = dsge.parse_model(f"""
        var w c y z; varexo a b d; parameters k; k = 1; varobs {order};
        model(linear); w = w(-1) + a; c = b; y = c + c(-1)/2 + k*w; z = c + w + d; end;
        shocks; var a; stderr 1; var b; stderr 1; var d; stderr 0.3; end;""")
    data = pd.DataFrame(
        np.random.default_rng(0).normal([0, 50], 1, size=(12, 2)), columns=["y", "z"]
    )
    data.loc[: late - 1, "z"] = np.nan
    like = model.likelihood(data, diffuse_filter=True, parameters=["k", "stderr_a"])
    expected = exact_smoother(like.state_space([loading, 1]), like.data.to_numpy()[:5])[0]
    short = model.likelihood(data[:5], diffuse_filter=True)
    assert short({"k": loading}) == pytest.approx(expected, abs=1e-8)
    assert_exact_gradient(like, np.array([loading, 1.0]))


@pytest.mark.parametrize(
    ("name", "parameter"), [("smets_wouters_2007", "calfa"), ("small_nk", "psi2")]
)
def test_a_parameter_near_zero_gives_the_limit(name, parameter):
    like = dsge.load_model(name).likelihood()
    for value in (1e-13, 1e-15, 1e-20, 1e-30, 1e-60, 1e-100):
        assert like({parameter: value}) == pytest.approx(like({parameter: 1e-10}), abs=1e-5)


def test_a_shock_that_drowns_in_another_is_told_of():
    text = """var a w y; varexo e u; model(linear); a = a(-1)/2 + e; w = w(-1)/2 + u; y = {}; end;
        shocks; var e; stderr 1e-9; var u; stderr 1e9; end; varobs a y;"""
    with pytest.warns(DSGEWarning, match="In 'y' the effect of 'e' is lost"):
        dsge.parse_model(text.format("a + w")).likelihood(np.ones((3, 2)))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        dsge.parse_model(text.format("w")).likelihood(np.ones((3, 2)))


@pytest.mark.parametrize("level", [1e6, 1e9])
def test_the_level_of_a_trend_leaves_the_gradient_alone(level):
    model = dsge.parse_model("""
        var y t c; varexo e u; parameters rho load; rho = 0.6; load = 0.7; varobs y;
        model(linear); t = t(-1) + e; c = rho*c(-1) + u; y = load*t + c; end;
        shocks; var e; stderr 0.5; var u; stderr 1; end;""")
    y = np.random.default_rng(0).normal(size=60)
    low, high = (model.likelihood(y + x, diffuse_filter=True) for x in (0, level))
    np.testing.assert_allclose(high.value_and_grad()[1], low.value_and_grad()[1], atol=1e-4)
    np.testing.assert_allclose(high.scores(), low.scores(), atol=1e-4)


def test_a_small_error_keeps_its_variance_in_a_conditional_forecast():
    model = dsge.parse_model("""
        var y; varexo e; model(linear); y = 0.5*y(-1) + e; end; varobs y;
        shocks; var e; stderr 1e4; var y; stderr 1e-3; end;""")
    like = model.likelihood(np.array([1e4, -2e4]))
    assert dsge.kalman_filter(like)["endogenous_sd"].values == pytest.approx(1e-3)
    outlook = dsge.forecast(like, horizon=2, conditions={"y": [1.0, 2.0]}, measured=True)
    assert outlook["endogenous_sd"].values == pytest.approx(1e-3)


COINTEGRATED = """
var w x p y z; varexo a b c d; parameters load rho; load = 1.7; rho = 0.5;
model; w/{w} = w(-1)/{w} + a; x/{x} = load*w/{w} + rho*(x(-1)/{x} - load*w(-1)/{w}) + b;
       p/{p} = p(-1)/{p} + c; y = x/{x} + rho*p/{p}; z = w/{w} - p/{p} + d; end;
shocks; var a; stderr 0.5; var b; stderr 0.8; var c; stderr 0.3; var d; stderr 0.4; end;
varobs y z;"""


@pytest.mark.parametrize("powers", [(9, -9, 0), (-9, 9, -9), (9, 9, -9), (-9, -9, 9), (0, 1, 5)])
def test_a_unit_root_that_turns_with_the_parameters(powers):
    w, x, p = 10.0 ** np.array(powers)
    plain, odd = (
        dsge.parse_model(COINTEGRATED.format(**dict(zip("wxp", units))))
        for units in [(1, 1, 1), (w, x, p)]
    )
    data = dsge.simulate(plain, periods=20, seed=1)["observables"].to_numpy()
    likes = [model.likelihood(data, diffuse_filter=True) for model in (plain, odd)]
    # The diffuse prior has unit variance along (1, load) and along p, in each model's own units.
    prior = np.log(np.hypot(w, 1.7 * x) / np.hypot(1, 1.7) * p)
    assert likes[1]() == pytest.approx(likes[0]() + prior, abs=1e-9)
    assert_exact_gradient(likes[1])
    data[0, 0] = np.nan
    assert_exact_gradient(odd.likelihood(data, diffuse_filter=True, presample=1))


@pytest.mark.parametrize("order", [3, 4, 5])
@pytest.mark.parametrize("lead", ["", "+ f"])
def test_repeated_unit_roots_give_the_penalised_least_squares_trend(order, lead):
    weights = [(-1) ** (k + 1) * special.comb(order, k, exact=True) for k in range(1, order + 1)]
    lags = " + ".join(f"{weight}*t(-{k})" for k, weight in enumerate(weights, 1))
    model = dsge.parse_model(f"""
        var y t f g; varexo e u; varobs y;
        model(linear); t = {lags} + e; y = t + u; f = 0.5*f(+1) + t; g = t {lead}; end;
        shocks; var e; stderr 0.1; var u; stderr 1; end;""")
    y = np.random.default_rng(order).normal(size=30).cumsum()
    change = np.diff(np.eye(30), order, axis=0)
    trend = np.linalg.solve(np.eye(30) + 100 * change.T @ change, y)
    like = model.likelihood(y, diffuse_filter=True)
    np.testing.assert_allclose(dsge.smooth(like)["endogenous"].sel(variable="t"), trend, atol=1e-5)

    def of_differences(sd):
        covariance = sd**2 * np.eye(30 - order) + change @ change.T
        square = change @ y @ np.linalg.solve(covariance, change @ y)
        return -(np.linalg.slogdet(covariance)[1] + square) / 2

    ratio = like({"stderr_e": 0.3}) - like()
    assert ratio == pytest.approx(of_differences(0.3) - of_differences(0.1), abs=1e-5)
    assert dsge.identification(like, periods=0).identified


def test_roots_just_either_side_of_one_are_not_taken_for_a_double_root():
    model = dsge.parse_model("var y; model; y = 2*y(-1) - (1 - 1e-8)*y(-2); end;")
    with pytest.raises(SolutionError, match="no stable solution"):
        model.solve()


RBC = """var c k y z r; varexo e; parameters al be de N; al = 0.33; be = 0.99; de = 0.025; N = {N};
model; 1/c = be/c(+1)*(1 + r(+1)); r = al*y/k(-1) - de; y = z*k(-1)^al*N^(1 - al);
  c + k = y + (1 - de)*k(-1); log(z) = 0.9*log(z(-1)) + e; end;
shocks; var e; stderr 0.01; end;"""
STEADY_STATES = [
    "initval; z = 1; r = 0.01; k = 20*N; y = 2*N; c = 1.5*N; end;",
    """steady_state_model; z = 1; r = 1/be - 1; k = N*(al/(r + de))^(1/(1 - al));
       y = k^al*N^(1 - al); c = y - de*k; end;""",
]


@pytest.mark.parametrize("block", STEADY_STATES, ids=["numerical", "analytic"])
@pytest.mark.parametrize("size", [1e-12, 1e-9, 1e9, 1e12, 1e15])
def test_levels_in_currency_units(size, block):
    # Dynare 5.3 at N = 1; the model is homogeneous in N.
    expected = [0.00523082120753, 0.00590500214478]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model = dsge.parse_model(RBC.format(N=size) + block)
        np.testing.assert_allclose(model.solve().irf(2)[:, 0, 0] / size, expected, 1e-8)
        in_logs = dsge.parse_model(model.text + "stoch_simul(order=1, loglinear);")
        assert dsge.moments(in_logs).attrs["in_levels"] == ""


def test_a_wrong_steady_state_is_noticed_in_small_units():
    wrong = STEADY_STATES[1].replace("c = y - de*k", "c = y")
    with pytest.warns(DSGEWarning, match="residual of .* in equation 4"):
        dsge.parse_model(RBC.format(N=1e-9) + wrong).solve()


@pytest.mark.parametrize("rate", [1.010101, 1.0101010101])
@pytest.mark.parametrize("shocks", ["", "shocks; var e; stderr 0.001; end;"])
def test_a_level_that_is_the_rounding_of_a_calibration_sets_no_unit(rate, shocks):
    model = dsge.parse_model(f"""
        var y pi r; varexo e; parameters b R; b = 0.99; R = {rate}; {shocks}
        model; y = y(+1) - (r - pi(+1)) + e; pi = b*pi(+1) + 0.1*y; r = 1.5*pi; end;
        steady_state_model; y = 0; pi = 0; r = log(b*R); end;""")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert model.solve().irf(1, 1.0)[0, 0, 0] == pytest.approx(1 / 1.15)


@pytest.mark.parametrize("drift", [1e-6, 1e-9])
def test_a_drift_in_small_units_is_not_dropped_in_silence(drift):
    model = dsge.parse_model(f"""
        var y; varexo e; model(linear); y = y(-1) + {drift} + e; end;
        shocks; var e; stderr {drift / 10}; end;""")
    with pytest.warns(DSGEWarning, match="look for a drift"):
        model.solve()


@pytest.mark.parametrize(("written", "given"), [(1e12, 1), (1e9, 1e-3), (1, 1e-9), (1, 1e9)])
def test_a_parameter_may_change_the_scale(written, given):
    text = (
        RBC.format(N=written)
        .replace("var c", "var c nx")
        .replace("c + k =", "nx = nx(-1)/2; c + k + nx =")
    )
    model = dsge.parse_model(text.replace("var c nx k", "var c k nx") + STEADY_STATES[0])
    found = model.solve({"N": given}).irf(2)[:, 0, 0] / given
    np.testing.assert_allclose(found, [0.00523082120753, 0.00590500214478], 1e-7)


def test_a_coefficient_that_is_a_rounded_zero_moves_nothing():
    model = dsge.parse_model("""
        var x d y; varexo e; parameters a b; a = 0.1; b = 0.3;
        model(linear); x = 0.5*x(-1) - d + e; d = 0.7*d(-1) + (3*a - b)*x; y = x - d; end;
        shocks; var e; stderr 1; end;""")
    assert dsge.moments(model)["correlation"].sel(variable="d").isnull().all()
    assert dsge.variance_decomposition(model).sel(variable="d").isnull().all()


@pytest.mark.parametrize("loading", [1e-6, 1e-9])
def test_a_small_loading_counts_even_where_no_units_explain_it(loading):
    model = dsge.parse_model(f"""
        var w u y z; varexo a b; varobs y;
        model(linear); w = w(-1) + a; u = b; y = {loading}*w + u + u(-1)/2; z = w + y + u; end;
        shocks; var a; stderr {1 / loading}; var b; stderr 1; end;""")
    like = model.likelihood(np.array([[3.0], [4.5], [2.0], [6.0]]), diffuse_filter=True)
    value, mean, variance = exact_smoother(like.state_space(), like.data.to_numpy())
    assert like() == pytest.approx(value, abs=1e-7)
    np.testing.assert_allclose(dsge.smooth(like)["endogenous"], mean, 1e-6)
    np.testing.assert_allclose(dsge.smooth(like)["endogenous_sd"] ** 2, variance, 1e-6, 1e-9)


def test_a_trend_too_faint_to_count_is_told_of():
    model = dsge.parse_model("""
        var w x y; varexo e u; varobs y;
        model(linear); w = w(-1) + e; x = w/3 + u; y = x - 0.3333333*w; end;
        shocks; var e; stderr 1; var u; stderr 1; end;""")
    with pytest.warns(DSGEWarning, match="'y' loads on a unit root so faintly"):
        model.likelihood(np.ones(5), diffuse_filter=True)


def test_matrices_in_odd_units():
    units = np.array([1e9, 1e-9, 1.0])
    gamma0, gamma1 = np.eye(3) - [[0, 0, 0.9], [0] * 3, [-1, 0, 1]], np.diag([0, 0.5, 1.0])
    gamma0[0, 1], psi, pi = -1, np.array([0, 1.0, 0]), np.array([0, 0, 1.0])
    plain, rows = dsge.gensys(gamma0, gamma1, psi, pi), units[::-1]
    scaled = (rows[:, None] * matrix / units for matrix in (gamma0, gamma1))
    odd = dsge.gensys(*scaled, rows * psi, rows * pi)
    assert odd.unique
    np.testing.assert_allclose(odd.impact[:, 0] / units, [1 / 0.55, 1, 0.5 / 0.55])
    np.testing.assert_allclose(odd.transition * units / units[:, None], plain.transition, atol=1e-9)


def autoregression(unit):
    model = dsge.parse_model(f"""
        var y; varexo e; parameters mu rho; mu = 0; rho = 0.5; varobs y;
        model(linear); y = mu + rho*(y(-1) - mu) + e; end;
        shocks; var e; stderr {unit}; end;
        estimated_params; mu, normal_pdf, 0, {3 * unit}; rho, beta_pdf, 0.5, 0.2;
          stderr e, inv_gamma_pdf, {unit}, {unit}; end;""")
    y = 1 + signal.lfilter([1], [1, -0.6], np.random.default_rng(3).normal(size=80))
    return model, pd.DataFrame({"y": unit * y})


ESTIMATORS = {
    "maximum likelihood": dsge.maximum_likelihood,
    "mode": dsge.find_mode,
    "moments": dsge.match_moments,
}


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("estimator", ESTIMATORS.values(), ids=ESTIMATORS)
def test_estimates_follow_the_units(estimator, unit):
    expected, found = (estimator(*autoregression(u), starts=2) for u in (1.0, unit))
    np.testing.assert_allclose(found.params / [unit, 1, unit], expected.params, 1e-4)
    np.testing.assert_allclose(found.stderr / [unit, 1, unit], expected.stderr, 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_identification_and_the_posterior_follow_the_units(unit):
    (plain, data), (odd, odd_data) = autoregression(1.0), autoregression(unit)
    expected, found = (dsge.identification(model).details["stderr"] for model in (plain, odd))
    np.testing.assert_allclose(found / [unit, 1, unit], expected, 1e-5)
    mode, fit = dsge.find_mode(plain, data), dsge.estimate(odd, odd_data, seed=1, progressbar=False)
    assert fit.warnings == []
    means = np.array([fit.idata.posterior[name].mean() for name in odd.estimated])
    assert (abs(means / [unit, 1, unit] - mode.params) < 0.5 * mode.stderr).all()
    evidence = dsge.marginal_likelihood(fit, seed=1)
    assert float(evidence) + 80 * np.log(unit) == pytest.approx(mode.laplace, abs=0.15)
