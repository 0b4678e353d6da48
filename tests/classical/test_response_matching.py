"""VAR responses against statsmodels, and their matching against generalised least squares."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import pydsge_pymc as dsge
from pydsge_pymc.classical import ImpulseResponses, match_responses, var_responses
from pydsge_pymc.plots import plot_matched_responses

pytestmark = pytest.mark.filterwarnings("error::pydsge_pymc.DSGEWarning", "error::RuntimeWarning")

MODEL = dsge.parse_model("""
    var x y; varexo e u; parameters rho slope;
    rho = 0.8; slope = 0.5;
    model(linear); x = rho*x(-1) + e; y = slope*x + u; end;
    shocks; var e; stderr 1; var u; stderr 1; end;
    estimated_params; rho, 0.5, -0.99, 0.99; slope, 1; stderr e, 0.5; end;
""")
E, U = np.random.default_rng(0).standard_normal((2, 400))
X = lfilter([1], [1, -0.8], E)
DATA = pd.DataFrame({"x": X, "y": 0.5 * X + U})


def test_var_responses_agree_with_statsmodels():
    us = dsge.load_data("us_1983_2002")
    ours = var_responses(us, {"a": "GR", "b": "INFL", "c": "INT"}, lags=2, periods=7)
    theirs = sm.tsa.VAR(us.to_numpy()).fit(2).irf(6)
    assert_allclose(ours.values, theirs.orth_irfs, atol=1e-12)
    blocks = np.einsum("hijhkl->hjilk", ours.covariance.reshape(7, 3, 3, 7, 3, 3)).reshape(7, 9, 9)
    assert_allclose(blocks, theirs.cov(orth=True), atol=1e-9)


@pytest.mark.slow
def test_covariance_across_horizons_is_that_of_repeated_samples():
    rng = np.random.default_rng(1)

    def draw():
        e, u = rng.standard_normal((2, 500))
        x = lfilter([1], [1, -0.8], e)
        frame = pd.DataFrame({"x": x, "y": 0.5 * x + u})
        return var_responses(frame, {"e": "x"}, lags=1, periods=3)

    draws = [draw() for _ in range(600)]
    observed = np.cov([found.values.to_numpy().ravel() for found in draws], rowvar=False)
    size = np.sqrt(np.outer(np.diag(observed), np.diag(observed)))
    assert_allclose(
        np.mean([d.covariance for d in draws], axis=0) / size, observed / size, atol=0.2
    )


@pytest.mark.parametrize("weights", ["full", "diagonal"])
def test_a_shock_size_is_a_weighted_regression(weights):
    shape, horizons = 0.8 ** np.array([0, 1, 2, 5]), [0, 1, 2, 5]
    values = np.array([1.3, 0.9, 0.85, 0.3])
    errors = np.array([0.1, 0.2, 0.15, 0.3])
    covariance = np.outer(errors, errors) * 0.6 ** abs(np.subtract.outer(horizons, horizons))
    labels = {"shock": ["e"], "variable": ["x"], "horizon": horizons}
    target = ImpulseResponses(xr.DataArray(values[None, None], labels, list(labels)), covariance)
    fit = match_responses(MODEL, target, parameters=["stderr_e"], weights=weights)

    w = np.linalg.inv(covariance if weights == "full" else np.diag(errors**2))
    estimator = shape @ w / (shape @ w @ shape)
    assert fit.params["stderr_e"] == pytest.approx(estimator @ values)
    assert fit.stderr["stderr_e"] ** 2 == pytest.approx(estimator @ covariance @ estimator)
    assert fit.j_test.statistic == pytest.approx(sm.GLS(values, shape, covariance).fit().ssr)


def test_a_models_own_responses_give_its_parameters_back():
    values = MODEL.solve({"rho": 0.3, "slope": -2}).irf(4, size=2.0).copy()
    values[2, 0, 0] = np.nan
    target = ImpulseResponses(values, 0.01 * np.eye(values.size))
    fit = match_responses(MODEL, target, parameters=["rho", "slope"], size=2.0)
    assert_allclose(fit.params, [0.3, -2], rtol=1e-8)
    assert len(fit.matched) == 15


def test_a_model_with_other_timing_than_the_var_is_flagged():
    target = var_responses(DATA[["y", "x"]], {"e": "x"}, lags=2, periods=3)
    with pytest.warns(dsge.DSGEWarning, match="breaks a restriction.*y to e at horizon 0"):
        match_responses(MODEL, target, params={"slope": 0.5})


def test_horizons_beyond_the_lags_have_no_j_and_no_clean_full_weights():
    target = var_responses(DATA, {"e": "x"}, lags=2, periods=4)
    assert match_responses(MODEL, target).j_test is None
    with pytest.warns(dsge.DSGEWarning, match="Beyond its lags"):
        match_responses(MODEL, target, weights="full")
    with pytest.raises(dsge.DSGEError, match=r"weighting matrix is singular.*weights='diagonal'"):
        match_responses(MODEL, var_responses(DATA, {"e": "x"}, lags=1), weights="full")


def test_matching_responses_that_have_died_out_is_flagged():
    with pytest.warns(dsge.DSGEWarning, match="died out"):
        match_responses(MODEL, var_responses(DATA, {"e": "x"}, lags=1, periods=40))


def test_the_figure_draws_the_var_and_the_model():
    target = var_responses(DATA, {"e": "x", "u": "y"}, lags=2, periods=6)
    fit = match_responses(MODEL, target)
    panels = {axes.get_title("left"): axes for axes in plot_matched_responses(fit).axes}
    assert len(panels) == 4
    lines = {line.get_label(): line.get_ydata() for line in panels["y after e"].lines}
    assert_allclose(lines["VAR"], target.values.sel(variable="y", shock="e"))
    assert_allclose(lines["Model"], MODEL.solve(fit.params).irf(6).sel(variable="y", shock="e"))


@pytest.mark.parametrize(
    ("data", "shocks", "message"),
    [
        (DATA, {"e": "z"}, "column of the shock 'e'"),
        (DATA, {"v": "x"}, "Each shock of the responses"),
        (DATA.rename(columns={"y": "gdp"}), {"e": "x"}, "Each variable of the responses"),
        (DATA[:10], {"e": "x"}, "more than 15 periods"),
        (DATA.assign(y=2 * X), {"e": "x"}, "VAR is singular"),
        (DATA.assign(y=DATA["y"].mask(DATA.index == 9)), {"e": "x"}, "'y' has a gap at 9"),
    ],
)
def test_refusals(data, shocks, message):
    with pytest.raises(dsge.DSGEError, match=message):
        match_responses(MODEL, var_responses(data, shocks))


def test_a_users_responses_are_checked():
    values = MODEL.solve().irf(2)
    with pytest.raises(dsge.DSGEError, match="labelled dimensions"):
        ImpulseResponses(values.to_numpy(), np.eye(8))
    with pytest.raises(dsge.DSGEError, match="8 by 8"):
        ImpulseResponses(values, np.ones(8))
    with pytest.raises(dsge.DSGEError, match="positive semidefinite"):
        ImpulseResponses(values, np.eye(8) - 0.5)
