"""GMM against least squares, linearmodels and statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from linearmodels.iv import IV2SLS, IVGMM, IVGMMCUE, IVLIML
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from pydsge_pymc import DSGEError, DSGEWarning
from pydsge_pymc.classical import gmm
from pydsge_pymc.classical.long_run import chosen_lags, newey_west

pytestmark = pytest.mark.filterwarnings("error::pydsge_pymc.DSGEWarning", "error::RuntimeWarning")

START = {"one": 0.0, "x": 0.0}
INSTRUMENTS = ["one", "z1", "z2", "z3"]


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(1)
    z = rng.standard_normal((400, 3))
    error = lfilter([1], [1, -0.4], rng.standard_normal(400)) * (1 + 0.5 * np.abs(z[:, 0]))
    x = z @ [0.8, 0.5, 0.3] + 0.5 * error + rng.standard_normal(400)
    return pd.DataFrame(z, columns=INSTRUMENTS[1:]).assign(one=1.0, x=x, y=1 + 2 * x + error)


def linear(instruments):
    def moments(params, data):
        error = data["y"] - params["one"] - params["x"] * data["x"]
        return data[instruments].mul(error, axis=0)

    return moments


def peer(estimator, data, **options):
    return estimator(data["y"], data[["one"]], data[["x"]], data[INSTRUMENTS[1:]], **options)


def assert_agrees(fit, reference, rtol=1e-6):
    assert_allclose(fit.params, reference.params, rtol=rtol)
    assert_allclose(fit.covariance, reference.cov, rtol=10 * rtol)


@pytest.mark.parametrize("method", ["one-step", "two-step", "iterated", "continuous"])
def test_regressors_as_instruments_give_least_squares(data, method):
    fit = gmm(linear(["one", "x"]), data, start=START, method=method, lags=3)
    ols = sm.OLS(data["y"], data[["one", "x"]]).fit(cov_type="HAC", cov_kwds={"maxlags": 3})
    assert_allclose(fit.params, ols.params, rtol=1e-8)
    assert_allclose(fit.covariance, ols.cov_params(), rtol=1e-6)
    assert_allclose(fit.summary(0.95)[["lower", "upper"]], ols.conf_int(), rtol=1e-6)
    assert fit.j_test is None and fit.converged and not fit.notes


def two_stage(data):
    z = data[INSTRUMENTS]
    return {"start": START, "weights": np.linalg.inv(z.T @ z), "starts": 1}


def test_one_step_gives_two_stage_least_squares(data):
    fit = gmm(linear(INSTRUMENTS), data, method="one-step", lags=0, **two_stage(data))
    assert_agrees(fit, peer(IV2SLS, data).fit(cov_type="robust"))


@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize(("method", "iterations"), [("two-step", 2), ("iterated", 100)])
def test_efficient_gmm_agrees_with_linearmodels(data, method, iterations, center):
    fit = gmm(linear(INSTRUMENTS), data, method=method, lags=4, center=center, **two_stage(data))
    kernel = {"kernel": "bartlett", "bandwidth": 4, "center": center}
    reference = peer(IVGMM, data, weight_type="kernel", **kernel).fit(
        iter_limit=iterations, tol=1e-16, cov_type="kernel", **kernel
    )
    assert_agrees(fit, reference)
    assert_allclose(fit.j_test, (reference.j_stat.stat, 2, reference.j_stat.pval), rtol=1e-5)


def test_continuous_updating_agrees_with_linearmodels(data):
    fit = gmm(linear(INSTRUMENTS), data, method="continuous", lags=0, **two_stage(data))
    reference = peer(IVGMMCUE, data, center=True).fit(center=True)
    assert_agrees(fit, reference, rtol=1e-5)
    assert fit.j_test.statistic == pytest.approx(reference.j_stat.stat, rel=1e-7)
    assert_allclose(fit.params, peer(IVLIML, data).fit().params, atol=0.05)


def test_j_after_one_step_is_that_of_two_steps_for_linear_moments(data):
    one, two = (
        gmm(linear(INSTRUMENTS), data, start=START, method=method, starts=1)
        for method in ("one-step", "two-step")
    )
    assert_allclose(one.j_test, two.j_test, rtol=1e-7)


@pytest.mark.parametrize("unit", [1e-7, 1.0, 1e7])
def test_mean_and_deviation_in_any_units(unit):
    x = unit * np.random.default_rng(2).gamma(3, size=500)

    def moments(p, x):
        return np.column_stack([x - p["mean"], (x - p["mean"]) ** 2 - p["sd"] ** 2])

    fit = gmm(moments, x, start={"mean": unit, "sd": unit}, bounds={"sd": (0, None)}, lags=0)
    assert_allclose(fit.params, [x.mean(), x.std()], rtol=1e-7)
    expected = [x.std(), ((x - x.mean()) ** 2).std() / (2 * x.std())] / np.sqrt(500)
    assert_allclose(fit.stderr, expected, rtol=1e-5)


def test_the_search_steps_back_from_where_the_moments_fail():
    x = np.random.default_rng(3).normal(-5, 1, 200)
    fit = gmm(lambda p, x: x - np.log(p["a"]), x, start={"a": 3})
    assert fit.params["a"] == pytest.approx(np.exp(x.mean()))


def test_several_starts_find_the_lower_minimum():
    noise = np.random.default_rng(4).standard_normal((200, 2))

    def moments(p, noise):
        return noise + np.array([(p["a"] - 1) * (p["a"] - 4) * 3, p["a"] - 4])

    options = {"start": {"a": 2}, "bounds": {"a": (0, 5)}}
    assert gmm(moments, noise, starts=1, **options).params["a"] < 2
    assert gmm(moments, noise, starts=12, **options).params["a"] == pytest.approx(4, abs=0.1)


def test_long_run_covariance():
    x = lfilter([1], [1, -0.6], np.random.default_rng(5).standard_normal((20_000, 2)), axis=0)
    assert_allclose(newey_west(x, 7), sm.stats.sandwich_covariance.S_hac_simple(x, 7) / len(x))
    # Andrews' bandwidth for ρ = 0.6 is 1.1447 (4ρ²T / (1 - ρ²)²)^⅓ = 47.2.
    assert chosen_lags(x, None) == chosen_lags(x * [1e6, 1], None) == pytest.approx(47, abs=1)


def test_an_estimate_on_its_bound_is_said_and_has_no_error(data):
    with pytest.warns(DSGEWarning, match="x = 1.5 is on its bound"):
        fit = gmm(linear(["one", "z1"]), data, start=START, bounds={"x": (None, 1.5)})
    assert fit.params["x"] == 1.5 and np.isnan(fit.stderr["x"]) and fit.stderr["one"] > 0
    assert "Note: x = 1.5 is on its bound" in str(fit)


def test_unidentified_parameters_leave_the_others_errors_right(data):
    def moments(p, data):
        return linear(INSTRUMENTS)({"one": p["a"] + p["b"], "x": p["x"]}, data)

    with pytest.warns(DSGEWarning, match="do not identify a, b, unused"):
        fit = gmm(moments, data, start={"a": 0, "b": 1, "unused": 1, "x": 0}, starts=1)
    plain = gmm(linear(INSTRUMENTS), data, start=START, starts=1)
    assert_allclose(fit.stderr, [np.nan, np.nan, np.nan, plain.stderr["x"]], rtol=1e-5)
    assert_allclose(fit.j_test, plain.j_test, rtol=1e-5)


@pytest.mark.parametrize("curve", [lambda a: a**2, np.exp, np.round])
def test_a_moment_that_cannot_be_met_is_never_a_clean_result(curve):
    x = np.random.default_rng(6).normal(-1.5, 0.1, 100)
    with pytest.warns(DSGEWarning, match="did not converge|do not identify"):
        assert gmm(lambda p, x: x - curve(p["a"]), x, start={"a": 1}, starts=1).notes


def test_too_little_data_for_the_lags_is_said(data):
    with pytest.warns(DSGEWarning, match="60 periods are few for 4 moments with 12"):
        gmm(linear(INSTRUMENTS), data[:60], start=START, lags=12, starts=1)


@pytest.mark.parametrize(
    ("moments", "options", "message"),
    [
        (linear(["z1"]), {}, "too few moments: 1 for 2"),
        (linear(["one", "z1", "z2", "z2"]), {}, "singular: the moments z2, z2 are linearly"),
        (lambda p, d: linear(INSTRUMENTS)(p, d).assign(no=0.0), {}, "moments no do not vary"),
        (lambda p, d: linear(INSTRUMENTS)(p, d.shift()), {}, "moment one is nan in row 0"),
        (lambda p, d: linear(INSTRUMENTS)(p, d).mean(), {}, "too few moments"),
        (lambda p, d: linear(INSTRUMENTS)(p, d).T, {}, "4 rows for 400 moments"),
        (lambda p, d: None, {}, "must return numbers"),
        (linear(INSTRUMENTS), {"weights": np.ones((4, 4))}, "singular"),
        (linear(INSTRUMENTS), {"weights": np.eye(3)}, "4 by 4"),
        (linear(INSTRUMENTS), {"method": "twostep"}, "Did you mean 'two-step'"),
        (linear(INSTRUMENTS), {"bounds": {"xx": (0, 1)}}, "Did you mean 'x'"),
        (linear(INSTRUMENTS), {"bounds": {"x": (1, 2)}}, "within its bounds"),
        (linear(INSTRUMENTS), {"bounds": {"x": (2, 1)}}, "rising order"),
        (linear(INSTRUMENTS), {"lags": 400}, "less than the 400 periods"),
    ],
)
def test_refusals(data, moments, options, message):
    with pytest.raises(DSGEError, match=message):
        gmm(moments, data, start=START, starts=1, **options)
