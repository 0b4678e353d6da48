import numpy as np
import pandas as pd
import pytest
from joint_normal import TRENDING, JointNormal
from numpy.testing import assert_allclose
from scipy import stats

import pydsge_pymc as dsge
from pydsge_pymc import analysis

RULES = {
    "sum": [1, 1, 1],
    "average": [1 / 3] * 3,
    "last": [1],
    "growth": [1 / 3, 2 / 3, 1, 2 / 3, 1 / 3],
}


@pytest.fixture(scope="module")
def series():
    """Months from February, quarters that end early, and a last month with one series only."""
    rng = np.random.default_rng(0)
    months = pd.period_range("2001-02", periods=37, freq="M")
    return {
        "GR": pd.Series(rng.normal(1, 1, 11), pd.period_range("2001Q1", periods=11, freq="Q")),
        "INFL": pd.Series(rng.normal(3, 1, 36), months[:-1]),
        "INT": pd.Series(5 + rng.normal(0, 0.3, 37).cumsum(), months),
    }


@pytest.fixture(params=RULES)
def rule(request):
    return request.param


@pytest.fixture
def mixed(series, rule):
    model = dsge.load_model("small_nk", parameters={"stderr_GR": 0.3})
    return model.likelihood(series, aggregation={"GR": RULES[rule] if rule == "growth" else rule})


def test_likelihood_is_the_normal_density_of_aggregated_months(nk, mixed, rule):
    data, weights = mixed.data.to_numpy(), RULES[rule]
    joint = JointNormal(nk.solve().state_space, len(data) + 4)
    monthly, mean = joint.loadings["observables"], joint.means["observables"][0]
    rows, means, errors = [], [], []
    for t, j in np.argwhere(~np.isnan(data)):
        own = weights if j == 0 else [1]
        rows.append(sum(w * monthly[t + 4 - lag, j] for lag, w in enumerate(own)))
        means.append(sum(own) * mean[j])
        errors.append(0.09 if j == 0 else 0.0)
    covariance = np.array(rows) @ joint.covariance @ np.array(rows).T + np.diag(errors)
    expected = stats.multivariate_normal(means, covariance).logpdf(data[~np.isnan(data)])
    assert mixed() == pytest.approx(expected, abs=1e-8)


def test_gradient_matches_differences(mixed):
    theta = np.array([mixed.model.parameters[name] for name in mixed.parameters])
    expected = [(mixed(theta + h) - mixed(theta - h)) / 2e-6 for h in 1e-6 * np.eye(len(theta))]
    assert_allclose(mixed.value_and_grad(theta)[1], expected, rtol=1e-5, atol=1e-5)


def test_stacked_form_has_the_same_likelihood_and_smoothed_values(mixed):
    params = {"tau": 2.0}
    space, data = analysis.stacked_state_space(mixed, params=params)
    assert list(data.columns[:3]) == ["GR", "INFL[1]", "INFL[2]"]
    assert data.index.equals(pd.period_range("2001Q1", "2004Q1", freq="Q"))
    assert JointNormal(space, len(data)).log_density(data.to_numpy()) == pytest.approx(
        mixed(params)
    )
    terms = analysis.kalman_filter(space, data)["log_likelihood"]
    assert terms.sum() == pytest.approx(mixed(params), abs=1e-9)
    quarterly = analysis.smooth(space, data, variables="y[2]")["endogenous"]
    monthly = analysis.smooth(mixed, params=params, variables="y")["endogenous"]
    assert_allclose(quarterly, monthly[1::3], atol=1e-9)


def test_smoothed_months_add_up_to_the_quarters(nk, series):
    like = nk.likelihood(series, aggregation={"GR": "sum"})
    months = analysis.smooth(like)["endogenous"].sel(variable="GR").to_pandas()
    assert_allclose(months.groupby(months.index.asfreq("Q")).sum()[:11], series["GR"], atol=1e-9)
    parts = analysis.shock_decomposition(like, variables="GR")
    assert_allclose(parts.sum("component")[2:33:3, 0], series["GR"], atol=1e-9)


def test_nowcast_at_the_ragged_edge_is_the_smoothed_value_of_the_empty_quarter(mixed, series):
    nowcast = analysis.forecast(mixed, horizon=1).sel(date="2004-03", observable="GR")
    padded = {**series, "GR": series["GR"].reindex(pd.period_range("2001Q1", "2004Q1", freq="Q"))}
    smoothed = analysis.smooth(mixed, padded).sel(date="2004-03", observable="GR")
    for name in ("observables", "observables_sd"):
        assert nowcast[name] == pytest.approx(smoothed[name].item())
    held = analysis.forecast(mixed, horizon=4, conditions={"GR": {"2004Q2": 2.0}})
    assert held["observables"].sel(date="2004-06", observable="GR") == pytest.approx(2.0)


def test_stacked_form_with_a_diffuse_start_a_trend_and_a_late_first_row():
    model = dsge.parse_model(TRENDING + "observation_trends; b (0.3); end;")
    rng, quarters = np.random.default_rng(1), pd.period_range("1990Q1", periods=24, freq="Q")
    years = pd.period_range("1990", periods=6, freq="Y")
    data = {
        "a": pd.Series(rng.normal(size=6), years),
        "b": pd.Series(rng.normal(size=24), quarters),
    }
    like = model.likelihood(data, aggregation={"a": "average"}, diffuse_filter=True, first_obs=3)
    space, wide = analysis.stacked_state_space(like)
    assert wide.index.equals(years)
    yearly = analysis.smooth(space, wide, variables="cycle[4]")
    quarterly = analysis.smooth(like, variables="cycle")
    for name in ("endogenous", "endogenous_sd"):
        assert_allclose(yearly[name], quarterly[name][1::4], atol=1e-9)


def test_one_frequency_cannot_be_stacked(nk):
    with pytest.raises(dsge.DSGEError, match="nothing to stack"):
        analysis.stacked_state_space(nk)


def test_noisy_indicators_of_one_concept_pool_by_their_precision():
    model = dsge.parse_model("""
        var x a b; varexo e; parameters loading; loading = 2;
        model(linear); x = e; a = x; b = loading*x; end;
        shocks; var e = 1; var a = 0.5; var b = 4; end;
        varobs a b;
    """)
    result = analysis.smooth(model, pd.DataFrame({"a": [1.0, 1.0], "b": [3.0, np.nan]}))
    assert_allclose(result["endogenous"][:, 0], [(2 + 1.5) / 4, 2 / 3])
    assert_allclose(result["endogenous_sd"][:, 0] ** 2, [1 / 4, 1 / 3])
