import numpy as np
import pandas as pd
import pytest
from joint_normal import JointNormal, assert_same, with_gaps
from numpy.testing import assert_allclose
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother
from statsmodels.tsa.statespace.structural import UnobservedComponents

import pydsge_pymc as dsge
from pydsge_pymc import analysis

LOCAL_TREND = """
var level drift cycle y; varexo e u v; parameters rho; rho = 0.6;
model(linear);
  level = level(-1) + drift(-1) + e; drift = drift(-1) + u; cycle = rho*cycle(-1) + v;
  y = level + cycle;
end;
shocks; var e = 0.3; var u = 0.01; var v = 0.5; var y = 0.2; end;
varobs y;
"""
GROWTH = """
var y x; varexo e; parameters rho; rho = 0.5;
model; log(x) = rho*log(x(-1)) + e; y = 3*x^2; end;
steady_state_model; x = 1; y = 3; end;
shocks; var e; stderr 0.1; end;
varobs y;
"""


def test_smoother_is_the_conditional_normal(like):
    expected = JointNormal(like.state_space(), len(like.data)).given(like.data.to_numpy())
    result = analysis.smooth(like)
    assert_same(result, expected)
    assert result.indexes["date"].equals(like.data.index)


@pytest.mark.parametrize("t", [1, 2, 3, 4, 7, 15, 22, 33])
def test_filter_is_the_conditional_normal_of_each_stretch(like, t):
    data, result = like.data.to_numpy(), analysis.kalman_filter(like)
    joint = JointNormal(like.state_space(), t + 1)
    assert_same(result, joint.given(data[: t + 1]), t, t)
    assert_same(result, joint.given(data[:t]), t, t, prefix="predicted_")
    if np.isfinite(result["predicted_observables_sd"][t]).all():
        loadings = joint.loadings["observables"][t]
        expected = loadings @ joint.posterior @ loadings.T
        assert_allclose(result["innovation_covariance"][t], expected, atol=1e-8)


def test_filter_gives_the_terms_of_the_likelihood(like):
    assert_allclose(analysis.kalman_filter(like)["log_likelihood"], like.contributions(), atol=1e-9)


@pytest.mark.parametrize("t", [1, 3, 8, 22])
def test_gain_is_the_response_of_the_filtered_values_to_a_datum(like, t):
    result, space = analysis.kalman_filter(like), like.state_space()
    for column in np.flatnonzero(like.data.iloc[t].notna()):
        moved = like.data.copy()
        moved.iloc[t, column] += 1.0
        change = analysis.kalman_filter(space, moved)["endogenous"].values - result["endogenous"]
        assert_allclose(result["gain"][t, :, column], change[t], atol=1e-9)
    assert not result["gain"][t, :, like.data.iloc[t].isna().to_numpy()].any()


def test_stationary_model_with_gaps_matches_statsmodels(likelihoods):
    like = likelihoods["errors"]
    space, data = like.state_space(), np.vstack([like.data, np.full((5, 3), np.nan)])
    lagged = np.eye(8)[[space.variables.index(name) for name in space.states]]
    other = KalmanSmoother(3, 8, 3)
    other.bind(np.ascontiguousarray(data))
    other["design"], other["obs_intercept"] = np.eye(8)[5:], space.mean
    other["transition"], other["selection"] = space.G @ lagged, space.R
    other["state_cov"], other["obs_cov"] = space.shock_covariance, space.error_covariance
    other.initialize_stationary()
    other.tolerance = 0.0
    theirs = other.smooth()
    smoothed, filtered = analysis.smooth(like), analysis.kalman_filter(like)
    ahead = analysis.forecast(like, horizon=5)
    for ours, rows, mean, covariance in [
        (smoothed, slice(36), theirs.smoothed_state, theirs.smoothed_state_cov),
        (filtered, slice(36), theirs.filtered_state, theirs.filtered_state_cov),
        (ahead, slice(36, 41), theirs.predicted_state, theirs.predicted_state_cov),
    ]:
        assert_allclose(ours["endogenous"] - space.steady_state, mean.T[rows], atol=1e-8)
        assert_allclose(ours["endogenous_sd"] ** 2, np.diagonal(covariance)[rows], atol=1e-8)
    assert_allclose(smoothed["shocks"][1:], theirs.smoothed_state_disturbance.T[:35], atol=1e-8)
    assert_allclose(filtered["innovations"], theirs.forecasts_error.T[:36], atol=1e-8)


def test_diffuse_start_with_an_empty_early_row_matches_statsmodels():
    y = 100 + np.random.default_rng(1).normal(0.3, 1, 60).cumsum()
    y[1] = y[20:40] = np.nan
    like = dsge.parse_model(LOCAL_TREND).likelihood(y, diffuse_filter=True)
    theirs = UnobservedComponents(y, "lltrend", autoregressive=1, use_exact_diffuse=True).smooth(
        [0.2, 0.3, 0.01, 0.5, 0.6]
    )
    ours = analysis.smooth(like, variables=["level", "drift", "cycle"])
    assert_allclose(ours["endogenous"], theirs.smoothed_state.T, atol=1e-8)
    assert_allclose(ours["endogenous_sd"] ** 2, np.diagonal(theirs.smoothed_state_cov), atol=1e-8)
    ahead, expected = analysis.forecast(like, horizon=6), theirs.get_forecast(6)
    assert_allclose(ahead["observables"][:, 0], expected.predicted_mean, atol=1e-8)
    assert_allclose(ahead["observables_sd"][:, 0], expected.se_mean, atol=1e-8)


def test_level_that_the_data_never_show_has_infinite_variance(likelihoods):
    result = analysis.smooth(likelihoods["diffuse"])["endogenous_sd"]
    assert np.isinf(result.sel(variable="q")).all()
    assert np.isfinite(result.drop_sel(variable="q")).all()


def test_simulation_smoother_has_the_joint_distribution_inside_a_gap(like):
    count, joint = 4000, JointNormal(like.state_space(), len(like.data))
    expected = joint.given(like.data.to_numpy())
    paths = analysis.simulation_smoother(like, draws=count, seed=3)
    for block in ("observables", "shocks", "measurement_errors"):
        draws, sd = paths[block].to_numpy(), expected[f"{block}_sd"]
        error = np.abs(draws.mean(axis=0) - expected[block])
        assert (error <= 4.5 * sd / np.sqrt(count) + 1e-6).all()
        assert_allclose(draws.std(axis=0), sd, rtol=4.5 / np.sqrt(2 * count), atol=1e-4)
    change = joint.loadings["endogenous"][16, 0] - joint.loadings["endogenous"][15, 0]
    found = np.var(paths["endogenous"][:, 16, 0] - paths["endogenous"][:, 15, 0])
    assert found == pytest.approx(change @ joint.posterior @ change, rel=4.5 * np.sqrt(2 / count))


# Dynare 5.3 on small_nk.mod, estimation(mode_compute=0, smoother), in rows 1, 2, 41 and 80.
ROWS = [0, 1, 40, 79]


def test_smoothed_and_updated_values_match_dynare(nk):
    result = analysis.smooth(nk).isel(date=ROWS)
    shocks = [
        [0.3960883399, 0.7758986966, -0.4370938518],
        [0.0523289521, 0.1209456498, 0.5865031379],
        [-0.120993592, -0.2038813939, -0.1304367812],
        [-0.1542392722, 0.3844597752, -0.1964125228],
    ]
    assert_allclose(result["shocks"], shocks, atol=1e-8)
    smoothed = [0.9346966413, 1.6956924983, -7.7588635244, 2.2223003568]
    assert_allclose(result["endogenous"].sel(variable="y"), smoothed, atol=1e-8)
    updated = analysis.kalman_filter(nk)["endogenous"].sel(variable="y")[ROWS]
    assert_allclose(updated, [-0.1887072932, 0.523494788, -4.6933280636, 2.2223003568], atol=1e-8)


def test_wide_start_matches_dynare(nk):
    like = nk.likelihood(lik_init=2)
    result = analysis.smooth(like).isel(date=ROWS)
    smoothed = [0.3316554875, 1.0926513445, -8.3619046783, 1.619259203]
    assert_allclose(result["endogenous"].sel(variable="y"), smoothed, atol=1e-8)
    assert_allclose(result["shocks"][1], [0.0048712195, 0.0494116672, 0.0086558598], atol=1e-8)
    assert analysis.kalman_filter(like)["log_likelihood"].sum() == pytest.approx(like(), abs=1e-9)
    total = analysis.shock_decomposition(like, variables=nk.observables).sum("component")
    assert_allclose(total, like.data, atol=1e-9)


def test_shock_decomposition_matches_dynare(nk):
    result = analysis.shock_decomposition(nk).isel(date=ROWS)
    assert list(result["component"]) == [*nk.shocks, "initial state", "steady state"]
    output = [
        [-0.2344394914, 0.7758986966, -0.28344662, 0.6766840562, 0.0],
        [-0.1343450496, 0.8813263725, 0.2455276987, 0.7031834767, 0.0],
        [0.1739203212, -8.1131276903, -0.143878, 0.3242218448, 0.0],
        [0.1588103345, 2.1446037188, -0.2284895224, 0.1473758258, 0.0],
    ]
    assert_allclose(result.sel(variable="y"), output, atol=1e-8)
    inflation = [0.9698003565, 0.0, -1.3747750658, 0.0045548093, 3.3]
    assert_allclose(result.sel(variable="INFL")[2], inflation, atol=1e-8)


def test_decomposition_adds_up_to_the_data_and_the_smoothed_values(like):
    total, smoothed = analysis.shock_decomposition(like).sum("component"), analysis.smooth(like)
    observed = total.sel(variable=like.model.observables).to_numpy()
    assert_allclose(np.where(like.data.isna(), np.nan, observed), like.data, atol=1e-9)
    assert_allclose(observed, smoothed["observables"], atol=1e-9)
    hidden = {"variable": like.model.observables}
    assert_allclose(total.drop_sel(hidden), smoothed["endogenous"].drop_sel(hidden), atol=1e-9)


def test_groups_pool_shocks(nk):
    apart = analysis.shock_decomposition(nk)
    pooled = analysis.shock_decomposition(nk, groups={"demand": ["e_R", "e_g"]})
    assert list(pooled["component"][:2]) == ["demand", "e_z"]
    assert_allclose(pooled[..., 0], apart[..., :2].sum("component"), atol=1e-12)
    for groups, words in [
        ({"a": ["e_R"], "b": ["e_R"]}, "two groups"),
        ({"e_z": ["e_R"]}, "name of another"),
        ({"a": ["e_r"]}, "Did you mean 'e_R'"),
        (["e_R"], "must map"),
    ]:
        with pytest.raises(dsge.DSGEError, match=words):
            analysis.shock_decomposition(nk, groups=groups)


def test_prefilter_reports_observables_in_the_units_of_the_data(nk):
    data = with_gaps(dsge.load_data("us_1983_2002"))
    like = nk.likelihood(data, prefilter=True, presample=4, first_obs=2, nobs=60)
    sample, result = data[1:61], analysis.kalman_filter(like)
    assert_allclose(result["observables"].where(sample.notna().to_numpy()), sample, atol=1e-9)
    assert result["log_likelihood"].sum() == pytest.approx(like(), abs=1e-9)
    distant = analysis.forecast(like, horizon=1500)["observables"][-1]
    assert_allclose(distant, sample.mean(), atol=1e-9)


def test_loglinear_reports_logs():
    y = np.array([3.3, 2.7, 3.0, 3.6])
    result = analysis.smooth(dsge.parse_model(GROWTH).likelihood(y, loglinear=True))
    assert_allclose(result["endogenous"], np.log([y, np.sqrt(y / 3)]).T, atol=1e-12)


def test_other_data_keep_the_options_and_are_read_to_their_end(nk):
    data = dsge.load_data("us_1983_2002")
    result = analysis.smooth(nk.likelihood(data, first_obs=5, nobs=20), data)
    assert result.indexes["date"].equals(data.index[4:])


def test_what_cannot_be_filtered_is_explained(nk):
    with pytest.raises(dsge.SolutionError, match="diffuse_filter=True"):
        analysis.smooth(nk, params={"rho_g": 1.0})
    with pytest.raises(dsge.SolutionError, match="stochastic singularity"):
        analysis.smooth(nk, params={"stderr_e_R": 0.0})
    with pytest.raises(dsge.DSGEError, match="params="):
        analysis.smooth(nk, {"tau": 2.0})
    with pytest.raises(dsge.DataError, match="holds no data"):
        analysis.smooth(nk.solve())


def test_model_without_states():
    text = "var y; varexo e; model; y = 1 + 2*e; end; shocks; var e = 1; end; varobs y;"
    model, data = dsge.parse_model(text), pd.DataFrame({"y": [3.0, np.nan, 0.0]})
    assert_allclose(analysis.smooth(model, data)["shocks"][:, 0], [1, 0, -0.5])
    assert_allclose(analysis.kalman_filter(model, data)["gain"][:, 0, 0], [1, 0, 1])
    assert_allclose(analysis.shock_decomposition(model, data).sum("component")[:, 0], [3, 1, 0])
    ahead = analysis.forecast(model, data, horizon=2, conditions={"y": [5.0]})
    assert_allclose(ahead["observables_sd"][:, 0], [0, 2])
    assert_allclose(analysis.moments(model)["autocorrelation"][:2, 0], [1, 0])
    assert analysis.invertibility(model)["verdict"] == "invertible"
    assert analysis.identification(model).identified
