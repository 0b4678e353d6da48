from types import SimpleNamespace

import numpy as np
import pytest
from joint_normal import TRENDING, JointNormal
from numpy.testing import assert_allclose

import pydsge_pymc as dsge
from pydsge_pymc import analysis
from pydsge_pymc.analysis.dynamics import autocovariances
from pydsge_pymc.model.solution.simulation import simulate_observables

FISHER = """
var p; varexo e; parameters phi; phi = 1.5;
model(linear); phi*p = p(+1) + e; end;
shocks; var e = 1; end;
estimated_params; phi, uniform_pdf, , , 0.5, 2.5; end;
varobs p;
"""

# Dynare's figures are from version 5.3 on small_nk.mod, with
# stoch_simul(order=1, ar=2, conditional_variance_decomposition=[1 4]).


def test_moments_match_dynare(nk):
    result = analysis.moments(nk)
    assert_allclose(result["steady_state"][5:], [0.52, 3.3, 5.8])
    variances = [12.8041245422, 0.2564416663, 0.4167913691, 12.7297979798, 0.4259751773]
    assert_allclose(result["variance"], [*variances, 1.0408208042, 4.1030666607, 6.6686619053])
    assert result["covariance"].sel(lag=0, variable="GR", other="INT") == pytest.approx(
        1.5180705053
    )
    first_lag = [
        [0.2934748108, 0.3296558183, 0.491813543],
        [0.4045446482, 0.5944333006, 0.4437463188],
        [0.5922256132, 0.6865035158, 0.9275242117],
    ]
    assert_allclose(result["correlation"][1, 5:, 5:], first_lag)
    assert_allclose(result["autocorrelation"][1, 5:], np.diag(first_lag))


def test_variance_decomposition_matches_dynare(nk):
    result = analysis.variance_decomposition(nk, horizons=[1, 4, np.inf], variables=["y", "GR"])
    expected = [
        [[0.0301993329, 0.8978241016, 0.0719765655], [0.0216771118, 0.6444590506, 0.3338638377]],
        [[0.0106508741, 0.962695193, 0.0266539329], [0.0263757046, 0.566768277, 0.4068560184]],
        [[0.0016438625, 0.9941951078, 0.0041610296], [0.0226116823, 0.489221504, 0.4881668137]],
    ]
    assert_allclose(result, expected, atol=1e-9)


def test_long_horizon_reaches_the_unconditional_shares_with_correlated_shocks(nk):
    result = analysis.variance_decomposition(nk, {"corr_e_R_e_z": 0.6}, horizons=[2000, np.inf])
    assert_allclose(result[0], result[1], atol=1e-12)


def test_autocovariances_of_the_data_include_measurement_error(likelihoods):
    like = likelihoods["errors"]
    joint = JointNormal(like.state_space(), 4)
    loadings = joint.loadings["observables"]
    expected = [loadings[3] @ joint.covariance @ loadings[3 - j].T for j in range(4)]
    assert_allclose(autocovariances(like.state_space(), 3), expected, atol=1e-10)
    measured = analysis.moments(like, variables="GR", measured=True)["variance"]
    assert (measured - analysis.moments(like, variables="GR")["variance"]) == pytest.approx(0.04)


def test_unit_roots_leave_the_stationary_variables_their_moments():
    model = dsge.parse_model(TRENDING)
    result = analysis.moments(model)
    assert np.isinf(result["sd"].drop_sel(variable="cycle")).all()
    assert result["variance"].sel(variable="cycle") == pytest.approx(0.64 / 0.51)
    assert_allclose(result["autocorrelation"].sel(variable="cycle"), 0.7 ** np.arange(6))
    shares = analysis.variance_decomposition(model).sel(horizon=np.inf)
    assert_allclose(shares.sel(variable="cycle"), [0.16, 0, 0.84, 0], atol=1e-12)
    assert shares.sel(variable="level").isnull().all()


def test_variable_that_never_moves_has_no_shares_or_correlations(nk):
    params = {"stderr_e_R": 0.0, "stderr_e_z": 0.0}
    assert analysis.variance_decomposition(nk, params).sel(variable="pi").isnull().all()
    assert analysis.moments(nk, params)["autocorrelation"].sel(variable="pi").isnull().all()


def test_simulation_starts_from_the_stationary_distribution(likelihoods):
    like, count = likelihoods["errors"], 20000
    paths = analysis.simulate(like, periods=2, draws=count, seed=0)
    expected = analysis.moments(like)
    assert_allclose(paths["endogenous"][:, 0].std("draw"), expected["sd"], rtol=0.025)
    first, second = paths["observables"].to_numpy().swapaxes(0, 1)
    assert_allclose(first.mean(axis=0), like.state_space().mean, atol=0.07)
    gamma = autocovariances(like.state_space(), 1)
    assert_allclose(np.cov(second.T, first.T)[:3], np.hstack(gamma), rtol=0.05, atol=0.03)


def test_simulation_follows_trends_and_given_numbers(likelihoods):
    space = likelihoods["diffuse"].state_space()
    silence = SimpleNamespace(standard_normal=np.zeros)
    assert_allclose(simulate_observables(space, 3, silence), [[0, 2.9], [0, 3.2], [0, 3.5]])
    ours = analysis.simulate(space, periods=5, seed=4, variables="q")["observables"]
    assert_allclose(simulate_observables(space, 5, np.random.default_rng(4)), ours)


def test_prior_draws_report_the_determinate_share():
    model = dsge.parse_model(FISHER)
    draws = analysis.prior_draws(model, draws=2000, seed=0)
    assert len(draws) == 2000 and draws["phi"].min() > 1
    assert draws.attrs["determinate_share"] == pytest.approx(0.75, abs=0.03)
    responses = analysis.impulse_responses(model, draws, periods=1, size=1)
    assert_allclose(responses.squeeze(), 1 / draws["phi"])
    hopeless = dsge.parse_model(model.text.replace("0.5, 2.5", "0.1, 0.9"))
    with pytest.raises(dsge.SolutionError, match=r"Only 0 of 1000 draws.*indeterminate"):
        analysis.prior_draws(hopeless)


@pytest.mark.parametrize(
    ("region", "share"), [("either", 0.75), ("determinate", 1), ("indeterminate", 0)]
)
def test_prior_draws_with_sunspots_stay_in_the_region(region, share):
    model = dsge.parse_model(FISHER, sunspots="p")
    draws = analysis.prior_draws(model.likelihood([0.1, -0.2], region=region), draws=500, seed=0)
    assert (draws["phi"] > 1).mean() == pytest.approx(share, abs=0.06)
    assert draws.attrs["determinate_share"] == pytest.approx(0.75, abs=0.06)
