"""Exact and simulated moments against closed forms."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import pydsge_pymc as dsge
from pydsge_pymc.classical import match_moments, simulated_moments
from pydsge_pymc.classical.matching.autocovariances import gaussian_variance, parse_moments

pytestmark = pytest.mark.filterwarnings("error::pydsge_pymc.DSGEWarning", "error::RuntimeWarning")

TEXT = """
    var y z; varexo e; parameters mu rho;
    mu = 1; rho = 0.5;
    model(linear); y - mu = rho*(y(-1) - mu) + e; z = y(-1); end;
    shocks; var e; stderr 1; end;
    estimated_params; mu, 1; rho, 0.3, -0.999, 0.999; stderr e, 1; end;
    varobs y z;
"""
MODEL = dsge.parse_model(TEXT)
Y = 1 + lfilter([1], [1, -0.6], np.random.default_rng(0).standard_normal(601))
DATA = pd.DataFrame({"y": Y[1:], "z": Y[:-1]})
OWN = ["mean(y)", "var(y)", "cov(y, y(-1))"]


@pytest.fixture(scope="module")
def exact():
    return match_moments(MODEL, DATA, moments=OWN)


def test_three_moments_of_an_autoregression_give_yule_walker(exact):
    gap = Y[1:] - Y[1:].mean()
    rho = (gap[1:] * gap[:-1]).mean() / gap.var()
    assert_allclose(exact.params, [Y[1:].mean(), rho, np.sqrt(gap.var() * (1 - rho**2))], rtol=1e-7)
    asymptotic = np.array([1 / 0.4, np.sqrt(1 - 0.6**2), np.sqrt(0.5)]) / np.sqrt(600)
    assert_allclose(exact.stderr, asymptotic, rtol=0.2)


def test_cross_moments_have_the_right_timing_and_measurement_error():
    names = [*OWN, "cov(z, y(-1))", "cov(y, z(-2))", "var(z)"]
    noisy = DATA.assign(z=DATA["z"] + 0.5 * np.random.default_rng(1).standard_normal(600))
    fit = match_moments(MODEL, noisy, moments=names, params={"stderr_z": 0.5})
    mu, rho, sigma = fit.params
    variance = sigma**2 / (1 - rho**2)
    expected = [mu, variance, rho * variance, variance, rho**3 * variance, variance + 0.25]
    assert_allclose(fit.matched["model"], expected, rtol=1e-9)
    assert fit.j_test.df == 3 and fit.j_test.p_value > 0.01


def test_the_models_covariance_is_that_of_repeated_samples():
    space = MODEL.solve({"rho": 0.7}).state_space
    names = [*OWN, "mean(z)", "cov(z, y(-2))", "cov(y, z(-1))", "cov(y, z)"]
    moments = list(parse_moments(names, ["y", "z"], means=True).values())
    y = lfilter([1], [1, -0.7], np.random.default_rng(2).standard_normal((100_000, 40)))
    pair = y[:, -12:], y[:, -13:-1]
    samples = [
        (pair[i] if j is None else pair[i][:, lag:] * pair[j][:, : 12 - lag]).mean(axis=1)
        for i, j, lag in moments
    ]
    assert_allclose(gaussian_variance(space, moments, 12), np.cov(samples), atol=0.04)


def test_the_models_covariance_gives_the_textbook_errors_of_a_persistent_series():
    y = 1 + lfilter([1], [1, -0.9], np.random.default_rng(3).standard_normal(5000))
    fit = match_moments(MODEL, {"y": y, "z": y}, moments=OWN, covariance="model")
    _, rho, sigma = fit.params
    textbook = np.array([sigma / (1 - rho), np.sqrt(1 - rho**2), sigma / np.sqrt(2)]) / np.sqrt(
        5000
    )
    assert_allclose(fit.stderr, textbook, rtol=0.02)


def test_gaps_are_passed_over_and_widen_the_errors(exact):
    half = DATA.copy()
    half[300:] = np.nan
    gappy, short = (match_moments(MODEL, data, moments=OWN, lags=8) for data in (half, DATA[:300]))
    assert_allclose(gappy.params, short.params, rtol=1e-7)
    assert_allclose(gappy.stderr, short.stderr, rtol=1e-5)


def test_prefiltered_data_have_no_means_to_match():
    model = dsge.parse_model(TEXT.replace("varobs y z", "varobs y"))
    fit = match_moments(model, DATA, params={"mu": 7}, prefilter=True)
    assert list(fit.matched.index) == OWN[1:]


def test_a_long_simulation_gives_the_exact_estimates(exact):
    fit = simulated_moments(MODEL, DATA, moments=OWN, periods=60_000, starts=1)
    assert (abs(fit.params - exact.params) < 0.3 * exact.stderr).all()
    assert_allclose(fit.stderr, exact.stderr, rtol=0.03)


def test_the_seed_fixes_the_simulation():
    def terms(data):
        return pd.concat([data["y"], data["y"] ** 2, data["y"] * data["y"].shift()], axis=1)

    first, again, other = (
        simulated_moments(MODEL, DATA, moments=terms, periods=600, seed=seed, starts=1).params
        for seed in (1, 1, 2)
    )
    assert first.equals(again) and not np.allclose(first, other)


def test_a_model_starts_from_its_stationary_distribution():
    starts = []

    def terms(data):
        starts.append(data["z"].iloc[0])
        return data["y"]

    options = {"parameters": ["mu"], "params": {"rho": 0.99}, "lags": 0, "starts": 1}
    first_values = []
    for seed in range(40):
        starts.clear()
        simulated_moments(MODEL, DATA[:20], moments=terms, periods=20, seed=seed, **options)
        first_values.append(starts[1])
    assert np.std(first_values) == pytest.approx(1 / np.sqrt(1 - 0.99**2), rel=0.3)


def shifted(params, periods, rng):
    path = params["mean"] + rng.standard_normal(periods)
    path[:50] += 1000  # a start far from the stationary distribution
    return path


@pytest.mark.parametrize("periods", [600, 2400])
def test_simulation_noise_inflates_the_variance_by_its_factor(periods):
    fit = simulated_moments(
        shifted, Y[1:], moments=lambda y: y, start={"mean": 0}, periods=periods, lags=0
    )
    assert fit.stderr["mean"] ** 2 == pytest.approx((1 + 600 / periods) * Y[1:].var() / 600)
    assert fit.params["mean"] == pytest.approx(Y[1:].mean(), abs=3 / np.sqrt(periods))


@pytest.mark.parametrize("estimator", [match_moments, simulated_moments])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"moments": OWN[:2]}, "too few moments: 2 for 3"),
        ({"moments": [*OWN, "cov(y, y)"]}, r"singular: the moments var\(y\), cov\(y, y\)"),
        ({"moments": ["skew(y)"]}, "is not a moment"),
        ({"moments": ["var(x)"]}, "must be one of 'y', 'z'"),
        ({"moments": [*OWN, "cov(y, y(-700))"]}, "never observed"),
        ({"moments": OWN, "params": {"rho": 1, "mu": 0}}, "'y' has a unit root"),
        ({"weights": "identity"}, "must be one of"),
    ],
)
def test_refusals(estimator, options, message):
    with pytest.raises(dsge.DSGEError, match=message):
        estimator(MODEL, DATA, starts=1, **options)


@pytest.mark.parametrize(
    ("simulator", "options", "message"),
    [
        (shifted, {"start": None}, "start must give"),
        (shifted, {"moments": None}, "function moments"),
        (shifted, {"periods": 10}, "at least 601"),
        (shifted, {"presample": 1}, "not an option"),
        (lambda params, periods, rng: np.zeros(5), {}, "asked for 6210 periods"),
        (lambda params, periods, rng: np.zeros((periods, 2)), {}, "the same series"),
        (lambda params, periods, rng: np.full(periods, np.nan), {}, "not finite"),
    ],
)
def test_refusals_of_a_simulator(simulator, options, message):
    with pytest.raises(dsge.DSGEError, match=message):
        simulated_moments(simulator, Y, **{"moments": lambda y: y, "start": {"mean": 0}, **options})
