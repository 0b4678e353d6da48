import numpy as np
import pytest
from joint_normal import JointNormal, assert_same
from start_models import (
    DATA,
    GAPS,
    INITIAL,
    PARAMETERS,
    TEXT,
    TREND,
    assert_exact_gradients,
    model_with,
)

import pydsge_pymc as dsge

pytestmark = pytest.mark.filterwarnings("ignore:.*Check its units")
LAGGED = INITIAL.replace("end;", "y(-1) = 1.5; end;")
WALK = TEXT.replace("0.4*(c(-1) - 3)", "c(-1) - 3")


@pytest.mark.parametrize(
    ("text", "data", "options", "dynare"),
    [
        (TEXT + INITIAL, DATA, {}, -47.0819),
        (TEXT + LAGGED, DATA, {}, -46.9051),
        (TEXT + LAGGED, DATA, {"loglinear": True}, 20.6217),
        (TEXT + LAGGED, DATA, {"prefilter": True}, -46.911),
        (TEXT + INITIAL, DATA, {"lik_init": 2}, -53.0421),
        (WALK + INITIAL, DATA, {"diffuse_filter": True}, -68.8015),
        (TEXT + INITIAL, GAPS, {}, -45.9113),
        (TEXT + INITIAL + TREND, DATA, {"first_obs": 3, "presample": 2}, -47.9391),
    ],
    ids=lambda x: "" if isinstance(x, str) else None,
)
def test_value_is_dynares_and_gradients_are_exact(text, data, options, dynare):
    like = dsge.parse_model(text).likelihood(data, parameters=PARAMETERS, **options)
    assert like() == pytest.approx(dynare, abs=5e-5)
    assert_exact_gradients(like)
    np.testing.assert_allclose(dsge.kalman_filter(like)["log_likelihood"], like.contributions())


def test_small_nk_is_dynares(small_nk, us_data):
    block = "filter_initial_state; y(0) = -3; R(0) = 0.6; g(0) = -2.5; z(0) = 0.3; end;"
    model = dsge.parse_model(small_nk.text.replace("varobs", block + "varobs"))
    like = model.likelihood(us_data)
    assert like() == pytest.approx(-301.9463947547049, abs=1e-8)
    assert like({"rho_R": 0.6}) == pytest.approx(-332.5419735589025, abs=1e-8)
    dynare = [0.28573321821811265, 0.052328952147924615, 0.2813280954398423]
    np.testing.assert_allclose(dsge.smooth(like)["shocks"].sel(shock="e_R")[:3], dynare, 1e-9)


def shifted_normal(periods):
    """The sample of the model without the block, with the mean of x_{-1} moved by hand."""
    space = model_with().solve().state_space
    start = [{"y": 0.55, "c": -0.5, "z": 0.0, "y(-1)": -0.5}[name] for name in space.states]
    normal = JointNormal(space, periods)
    for block, loadings in normal.loadings.items():
        normal.means[block] = normal.means[block] + loadings[..., : len(start)] @ start
    return normal


def test_results_are_those_of_one_normal_vector():
    model, data, normal = model_with(LAGGED), GAPS[:8], shifted_normal(12)
    assert model.likelihood(data)() == pytest.approx(normal.log_density(data.to_numpy()))
    expected = normal.given(data.to_numpy())
    for source in (model, model.solve()):
        assert_same(dsge.smooth(source, data), expected, expected_rows=slice(8))
    assert_same(dsge.forecast(model, data, horizon=4), expected, expected_rows=slice(8, None))
    assert_same(dsge.kalman_filter(model, data), normal.given(data[:2].to_numpy()), 1, 1)


@pytest.mark.parametrize("realtime", [False, True])
def test_a_decomposition_credits_it_to_the_initial_state(realtime):
    # Data on the expected path call for no shocks.
    path = shifted_normal(6).means["observables"]
    parts = dsge.shock_decomposition(
        model_with(LAGGED), path, variables=["y", "c"], realtime=realtime
    )
    np.testing.assert_allclose(parts.sel(component="initial state"), path - [2, 3], atol=1e-12)
    np.testing.assert_allclose(parts.sum("component"), path)


def test_draws_start_around_it():
    like, expected = model_with(LAGGED).likelihood(DATA), shifted_normal(3).means["observables"]
    plain, shift = model_with().likelihood(DATA), expected - [2, 3]
    drawn = [dsge.simulate(x, periods=3, seed=1)["observables"] for x in (like, plain)]
    np.testing.assert_allclose(drawn[0] - drawn[1], shift)
    functions = like.function, plain.function
    drawn = [f.simulate(f.default_theta, 3, np.random.default_rng(1)) for f in functions]
    np.testing.assert_allclose(drawn[0] - drawn[1], shift)


def test_faults_are_explained():
    model = model_with("filter_initial_state; c(-1) = 1; end;")
    model.solve()
    with pytest.raises(dsge.ModelError, match=r"c\(-2\) is in no equation.*y\(-1\)"):
        model.likelihood(DATA)
    like = model_with("filter_initial_state; c(0) = b; end;").likelihood(DATA, loglinear=True)
    assert like({"b": -0.1}) == -np.inf
    for result in (like.check, lambda params: dsge.smooth(like, params=params)):
        with pytest.raises(dsge.SolutionError, match="gives c no finite value"):
            result({"b": -0.1})
