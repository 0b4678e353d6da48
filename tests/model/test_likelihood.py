import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from references import assert_exact_gradient, dense_log_likelihood, random_model, simulated
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

import pydsge_pymc as dsge

pytestmark = pytest.mark.filterwarnings("error::pydsge_pymc.DSGEWarning")
ignore_units = pytest.mark.filterwarnings("ignore:.*Check its units")


def with_gaps(data):
    data = data.copy()
    data.iloc[:8, 0] = data.iloc[40, :] = data.iloc[78:, 1] = np.nan
    return data


# From Dynare 5.3.
@pytest.mark.parametrize(
    ("gaps", "params", "options", "expected"),
    [
        (False, {}, {}, -304.2397405428),
        (
            False,
            {"stderr_GR": 0.116, "stderr_INFL": 0.294, "stderr_INT": 0.448},
            {},
            -315.9337515346,
        ),
        (True, {}, {}, -292.8449914533),
        (True, {"stderr_GR": 0.2, "stderr_INFL": 0.5, "corr_GR_INFL": -0.3}, {}, -291.4735714875),
        (False, {}, {"first_obs": 5, "nobs": 60, "presample": 4}, -209.4000633916),
        (False, {}, {"first_obs": "1984Q1", "nobs": 60, "presample": 4}, -209.4000633916),
        (False, {"corr_e_g_e_z": 0.4}, {}, -318.5200856808),
        (False, {"corr_e_z_e_g": 0.4}, {}, -318.5200856808),
    ],
)
def test_small_model_matches_dynare(small_nk, us_data, gaps, params, options, expected):
    data = with_gaps(us_data) if gaps else us_data
    like = small_nk.likelihood(data, **options)
    assert like(params) == pytest.approx(expected, abs=1e-8)
    assert like.contributions(params).sum() == pytest.approx(expected, abs=1e-8)
    loaded = dsge.load_model("small_nk", parameters=params)
    assert loaded.likelihood(data, **options)() == pytest.approx(expected, abs=1e-8)


def test_small_model_gradient_and_prior_match_dynare(small_nk):
    expected = [1.467187, 5.506241, 3.030041, 0.995217, 2.121413, -4.285283, 13.469383]
    expected += [29.749587, 33.374588, 7.38196, -92.513041, -0.510931, -113.634543]
    np.testing.assert_allclose(small_nk.likelihood().value_and_grad()[1], expected, atol=2e-6)
    assert small_nk.log_prior() == pytest.approx(-6.013471267, abs=1e-8)


def test_smets_wouters_matches_dynare():
    model = dsge.load_model("smets_wouters_2007")
    like = model.likelihood()
    assert len(like.parameters) == 36
    assert like() == pytest.approx(-828.4958184097, abs=1e-8)
    assert model.log_prior() == pytest.approx(-20.9070861665, abs=1e-8)
    assert_exact_gradient(like, step=2e-5)


def statsmodels_filter(space, data):
    """Its state is (x_t, y_t)."""
    s, p = len(space.A), len(space.C)
    kalman = KalmanFilter(p, s + p, len(space.shocks), tolerance=0)
    kalman.bind(np.ascontiguousarray(data - space.mean))
    kalman["transition"] = np.hstack([np.vstack([space.A, space.C]), np.zeros((s + p, p))])
    kalman["selection"], kalman["state_cov"] = np.vstack([space.B, space.D]), space.shock_covariance
    kalman["design"], kalman["obs_cov"] = np.eye(p, s + p, s), space.error_covariance
    kalman.initialize_stationary()
    return kalman


@settings(max_examples=60)
@given(
    seed=st.integers(0, 10**6),
    shocks=st.integers(2, 3),
    errors=st.booleans(),
    gaps=st.sampled_from(["none", "early", "anywhere"]),
    presample=st.sampled_from([0, 3]),
)
def test_random_models_against_a_dense_normal_statsmodels_and_differences(
    seed, shocks, errors, gaps, presample
):
    rng = np.random.default_rng(seed)
    model = random_model(rng, 4, shocks, 2, errors)
    data = simulated(model, 30, seed)
    rows = {"none": 0, "early": 8, "anywhere": 30}[gaps]
    data[1:rows][rng.random(data[1:rows].shape) < 0.3] = np.nan
    with warnings.catch_warnings():
        # A short sample may be far from its mean by chance.
        warnings.filterwarnings("ignore", ".*Check its units")
        like = model.likelihood(data, presample=presample)
    space = like.state_space()
    before = dense_log_likelihood(space, data[:presample]) if presample else 0.0
    assert like() == pytest.approx(dense_log_likelihood(space, data) - before, abs=1e-8)
    theirs = statsmodels_filter(space, data).loglikeobs()
    np.testing.assert_allclose(like.contributions()[presample:], theirs[presample:], atol=1e-8)
    assert_exact_gradient(like)


@ignore_units
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("options", [{"lik_init": 2}, {"prefilter": True}, {"first_obs": 4}])
def test_gradient_with_trends_and_other_starts(seed, options):
    trends = "observation_trends; x0 (p0_0^2/10); x1 (p1_0/10); end;"
    model = random_model(np.random.default_rng(seed), 4, 2, 2, seed % 2, trends)
    assert_exact_gradient(model.likelihood(simulated(model, 30, seed), **options))


@ignore_units
def test_a_model_large_enough_for_lapack():
    model = random_model(np.random.default_rng(0), 70, 3, 3)
    data = simulated(model, 25, 0)
    like = model.likelihood(data, parameters=list(model.parameters)[::60])
    assert like() == pytest.approx(dense_log_likelihood(like.state_space(), data), abs=1e-8)
    assert_exact_gradient(like)


def test_scores_are_the_gradients_of_the_contributions(small_nk):
    like = small_nk.likelihood(nobs=12, presample=2)
    up, down = (like.contributions({"kappa": 0.78 + h}) for h in (1e-6, -1e-6))
    np.testing.assert_allclose(like.scores()["kappa"], (up - down) / 2e-6, atol=1e-6)


def test_vectors_and_mappings_agree(small_nk):
    like = small_nk.likelihood()
    point = {name: 0.95 * small_nk.parameters[name] for name in like.parameters}
    assert like(point) == like(list(point.values())) != like()


@pytest.mark.parametrize(
    ("params", "cause"),
    [
        ({"psi1": 0.5}, "indeterminate"),
        ({"rho_g": 1.1}, "no stable solution"),
        ({"rho_g": 1.0}, "unit root"),
        ({"tau": 0.0}, "steady state|infinite"),
        ({"tau": np.nan}, "no value"),
        ({"kappa": np.inf}, "steady state|infinite"),
        ({"stderr_e_R": 0.0}, "stochastic singularity"),
        ({"stderr_e_R": -0.1}, "not negative"),
        ({"corr_e_R_e_g": 0.9, "corr_e_g_e_z": 0.9, "corr_e_R_e_z": -0.9}, "correlations"),
    ],
)
def test_a_bad_point_is_minus_infinity_and_can_be_explained(small_nk, params, cause):
    like = small_nk.likelihood()
    value, gradient = like.value_and_grad(params)
    assert like(params) == value == -np.inf
    assert not gradient.any()
    with pytest.raises(dsge.DSGEError, match=cause):
        like.check(params)


@pytest.mark.parametrize("name", ["small_nk", "smets_wouters_2007", "home_production"])
def test_wild_points_never_give_nan_or_an_exception(name):
    like, rng = dsge.load_model(name).likelihood(), np.random.default_rng(0)
    wild = [0.0, 1.0, -1.0, 1e-300, 1e-12, 1e12, 1e155, -1e300, np.inf, np.nan]
    for _ in range(400):
        point = like.function.at(None)[1]
        point[rng.integers(point.size, size=2)] = rng.choice(wild, 2)
        value, gradient = like.value_and_grad(point)
        assert value < np.inf
        assert np.isfinite(gradient).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.drop(columns="INT"), "INT"),
        (lambda d: d.assign(GR=d["GR"].mask(d.index == "1990Q1", np.inf)), "GR.*1990Q1|1990Q1.*GR"),
        (lambda d: d.assign(INFL="high"), "INFL"),
    ],
)
def test_bad_data_are_refused(small_nk, us_data, change, message):
    with pytest.raises(dsge.DataError, match=message):
        small_nk.likelihood(change(us_data))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"presampel": 4}, "Did you mean 'presample'"),
        ({"nobs": 81}, "80 rows"),
        ({"first_obs": 0}, "at least 1"),
        ({"first_obs": "1970Q1"}, "1983Q1 to 2002Q4"),
        ({"presample": 80}, "leaves no observation"),
        ({"lik_init": 4}, "1, 2 or 3"),
        ({"prefilter": "no"}, "True or False"),
        ({"loglinear": True}, "'INFL' is -1.95182 in row 14"),
        ({"region": "indeterminate"}, "sunspots"),
    ],
)
def test_bad_options_are_refused(small_nk, options, message):
    with pytest.raises(dsge.DSGEError, match=message):
        small_nk.likelihood(**options)


def test_bad_params_are_refused(small_nk):
    like = small_nk.likelihood()
    for params, message in [
        ({"kapa": 1}, "'kappa'"),
        ([1, 2], "13 numbers"),
        ({"tau": "x"}, "number"),
    ]:
        with pytest.raises(dsge.DSGEError, match=message):
            like(params)


def test_more_observables_than_shocks_are_refused(small_nk, us_data):
    model = dsge.parse_model(small_nk.text.replace("varobs GR", "varobs y GR"))
    with pytest.raises(dsge.ModelError, match="4 observables but only 3"):
        model.likelihood(us_data.assign(y=1.0))


def test_an_unsupported_option_stops_the_likelihood_but_not_the_solution(small_nk, us_data):
    model = dsge.parse_model(small_nk.text.replace("estimation(", "estimation(order=2, "))
    assert model.solve().steady_state["INFL"] == pytest.approx(3.3)
    with pytest.raises(dsge.ModelError, match="order"):
        model.likelihood(us_data)


@pytest.mark.parametrize(
    ("column", "factor"), [("INT", 0.01), ("INT", 0.25), ("INFL", 0.25), ("GR", 4), ("GR", 100)]
)
def test_data_in_the_wrong_units_are_flagged(small_nk, us_data, column, factor):
    with pytest.warns(dsge.DSGEWarning, match=f"'{column}' has mean") as caught:
        small_nk.likelihood(us_data.assign(**{column: factor * us_data[column]}))
    assert len(caught) == 1


def test_other_periods_and_a_freely_estimated_mean_are_not_flagged(small_nk):
    assert np.isfinite(small_nk.likelihood("us_1966_1979")())
    model = dsge.parse_model("""var y; varexo e; parameters mu; mu = 0; model; y = mu + e; end;
        shocks; var e = 1; end; estimated_params; mu, 0; end; varobs y;""")
    assert np.isfinite(model.likelihood(np.random.default_rng(0).normal(9, 1, 50))())
