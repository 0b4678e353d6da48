"""Results with dates, under breaks and shock scales, against the sample as one normal vector."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from changing_normal import GROWTH, ChangingNormal
from joint_normal import BLOCKS, TRENDING, assert_same, with_gaps
from numpy.testing import assert_allclose
from scipy import stats

import pydsge_pymc as dsge

PERIODS, AHEAD = 30, 6


class Case(NamedTuple):
    plain: dsge.Likelihood
    like: dsge.Likelihood
    breaks: dict
    scales: dict

    def joint(self, periods=PERIODS):
        return ChangingNormal(self.plain, periods, self.breaks, self.scales)

    @property
    def data(self):
        return self.plain.data.to_numpy()


def dated(by_period):
    return {str(pd.Period("2000Q1") + t): value for t, value in by_period.items()}


def make_case(name):
    text, options = GROWTH, {}
    breaks = {1: {"rho": 0.7}, 9: {"level": 5, "corr_e_u": -0.5}, 24: {"alpha": 0.35}}
    breaks |= {25: {"stderr_u": 0.2}, 32: {"level": 3, "rho": 0.3, "corr_e_u": 0.6}}
    scales = {
        "e": {1: 2, 8: 9, 9: 0.3, 29: 4, 31: 3},
        "u": {10: 0, 30: 2},
        "y": {0: 3, 26: 5, 33: 2},
    }
    if name == "diffuse":
        text, options = TRENDING + "observation_trends; b (0.3); end;", {"diffuse_filter": True}
        breaks = {3: {"rho": 0.2}, 23: {"rho": -0.5, "corr_a_b": 0.3}, 32: {"stderr_v": 2}}
        scales = {"e": {1: 3, 4: 6, 31: 3}, "v": {24: 0.1, 29: 5}, "b": {1: 4, 30: 2}}
    elif name == "initial state":
        text += "filter_initial_state; k(0) = 2; end;"
    elif name == "scales only":
        breaks = {}
    elif name == "breaks only":
        scales = {}
    elif name == "disparate":
        scales = {"e": {8: 1e-6, 31: 1e-6}}
    options |= {"wide": {"lik_init": 2}, "loglinear": {"loglinear": True}}.get(name, {})
    model = dsge.parse_model(text)
    sample = dsge.simulate(model, periods=PERIODS, seed=0)["observables"].to_pandas()
    sample.index = pd.period_range("2000Q1", periods=PERIODS, freq="Q")
    data = sample if name in ("wide", "initial state") else with_gaps(sample)
    changes = {"breaks": dated(breaks), "shock_scales": {n: dated(x) for n, x in scales.items()}}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dsge.DSGEWarning)
        plain, like = (model.likelihood(data, **options, **more) for more in ({}, changes))
    return Case(plain, like, breaks, scales)


NAMES = ["stationary", "wide", "diffuse", "loglinear", "initial state"]
NAMES += ["scales only", "breaks only", "disparate"]


@pytest.fixture(scope="module", params=NAMES)
def case(request):
    return make_case(request.param)


@pytest.fixture(scope="module")
def growth():
    return make_case("stationary")


def test_smoother(case):
    assert_same(dsge.smooth(case.like), case.joint().given(case.data))


def test_filter_and_predictions(case):
    result, earlier = dsge.kalman_filter(case.like), dsge.kalman_filter(case.like, steps=3)
    pit = dsge.predictive_pit(case.like)
    for t in [1, 2, 3, 8, 9, 10, 11, 24, 25, 26, 29]:
        joint = case.joint(t + 1)
        assert_same(result, joint.given(case.data[: t + 1]), t, t)
        assert_same(result, predicted := joint.given(case.data[:t]), t, t, "predicted_")
        assert_same(earlier, joint.given(case.data[: max(t - 2, 0)]), t, t, "predicted_")
        if t > 8:
            normal = stats.norm(predicted["observables"][t], predicted["observables_sd"][t])
            assert_allclose(pit[t], normal.cdf(case.data[t]), atol=1e-7)
    if case.plain.state_space().start != "diffuse":
        assert_allclose(result["log_likelihood"].sum(), case.joint().log_density(case.data))


def test_filter_gives_the_terms_of_the_likelihood(case):
    terms = dsge.kalman_filter(case.like)["log_likelihood"]
    assert_allclose(terms, case.like.contributions(), atol=1e-8)


@pytest.mark.parametrize("conditional", [False, True])
def test_forecast(case, conditional):
    name, level = case.plain.data.columns[1], np.nanmean(case.data[:, 1])
    conditions = {name: [np.nan, level, np.nan, level], "e": [np.nan] * 4 + [0.01]}
    extra = [("observables", 31, 1, level), ("observables", 33, 1, level), ("shocks", 34, 0, 0.01)]
    arguments = {"conditions": conditions, "measured": True} if conditional else {}
    result = dsge.forecast(case.like, horizon=AHEAD, **arguments)
    expected = case.joint(PERIODS + AHEAD).given(case.data, extra if conditional else ())
    assert_same(result, expected, expected_rows=slice(PERIODS, None))


def test_only_the_chosen_shock_meets_a_condition_and_by_its_size_in_each_period(growth):
    free = dsge.forecast(growth.like, horizon=AHEAD)
    held = dsge.forecast(growth.like, horizon=AHEAD, conditions={"k": {"2008Q3": 1.5}}, shocks="e")
    joint = growth.joint(PERIODS + AHEAD)
    own = joint.columns_of(0)[PERIODS:]
    effects, variances = joint.loadings["endogenous"][34, 1, own], np.diag(joint.covariance)[own]
    gap = 1.5 - free["endogenous"].sel(variable="k", date="2008Q3").item()
    expected = variances * effects * gap / (variances @ effects**2)
    assert_allclose(held["shocks"], np.c_[expected, np.zeros(AHEAD)], atol=1e-10)


def decomposed(joint, data):
    """Each shock's part of each variable."""
    shocks, loadings = joint.given(data)["shocks"], joint.loadings["endogenous"]
    return np.stack([loadings[..., joint.columns_of(i)] @ x for i, x in enumerate(shocks.T)], -1)


def test_decomposition(case):
    model, joint = case.plain.model, case.joint()
    parts = dsge.shock_decomposition(case.like)
    seen = np.isin(model.variables, model.observables)
    expected = decomposed(joint, case.data)
    assert_allclose(parts.sel(component=model.shocks), expected, atol=1e-7)
    smoothed, total = dsge.smooth(case.like), parts.sum("component")
    assert_allclose(total[:, ~seen], smoothed["endogenous"][:, ~seen], atol=1e-9)
    assert_allclose(total[:, seen], smoothed["observables"], atol=1e-9)
    assert ("breaks" in parts["component"]) == bool(case.breaks)
    real_time = dsge.shock_decomposition(case.like, realtime=True, groups={"all": model.shocks})
    for t in [8, 9, 11, 24, 29]:
        expected = decomposed(case.joint(t + 1), case.data[: t + 1])[t].sum(axis=-1)
        assert_allclose(real_time[t].sel(component="all"), expected, atol=1e-7)
    assert_allclose(real_time[-1].sum("component"), total[-1], atol=1e-9)


def test_breaks_have_a_component_that_moves_from_one_steady_state_to_the_next(growth):
    parts = dsge.shock_decomposition(growth.like)
    steady = growth.plain.state_space().steady_state
    assert_allclose(parts.sel(component="steady state"), np.tile(steady, (PERIODS, 1)), atol=1e-12)
    path = parts.sel(component="breaks") + steady
    assert_allclose(path, growth.joint().means["endogenous"], atol=1e-10)
    assert_allclose(path[23], growth.plain.state_space({"level": 5}).steady_state, atol=1e-6)


def assert_moments(paths, expected, rows=slice(None)):
    """Within five standard errors."""
    for block in BLOCKS:
        mean, sd = expected[block][rows], expected[f"{block}_sd"][rows]
        draws, known = paths[block].to_numpy(), np.isfinite(sd)
        error = 5 * sd[known] / np.sqrt(len(draws))
        assert (np.abs(draws.mean(axis=0) - mean)[known] < error + 1e-7).all(), block
        gap = np.abs(draws.var(axis=0) - sd**2)[known]
        assert (gap < np.sqrt(2) * sd[known] * error + 1e-7).all(), block


def test_random_paths_have_the_exact_moments(case):
    joint = case.joint(PERIODS + AHEAD)
    paths = dsge.simulation_smoother(case.like, draws=4000, seed=1)
    assert_moments(paths, given := joint.given(case.data), slice(PERIODS))
    paths = dsge.simulate_forecast(case.like, horizon=AHEAD, draws=4000, seed=2)
    assert_moments(paths, given, slice(PERIODS, None))
    if case.plain.state_space().start == "stationary":
        paths = dsge.simulate(case.like, periods=PERIODS + AHEAD, draws=4000, seed=3)
        assert_moments(paths, joint.given(case.data[:0]))


def test_predictive_draws_are_those_of_simulate(growth):
    function = growth.like.function
    sample = function.simulate(function.default_theta, PERIODS, np.random.default_rng(5))
    assert_allclose(sample, dsge.simulate(growth.like, periods=PERIODS, seed=5)["observables"])


def test_keywords_do_what_the_options_do(case):
    changes = {name: case.like.options[name] for name in ("shock_scales", "breaks")}
    for function in (dsge.forecast, dsge.simulate_forecast, dsge.simulate):
        seed = {} if function is dsge.forecast else {"seed": 1}
        ours, theirs = function(case.plain, **changes, **seed), function(case.like, **seed)
        assert_allclose(ours["observables"], theirs["observables"], atol=1e-10)


def test_forecast_without_data_dates_its_own_changes_from_one():
    model = dsge.parse_model(GROWTH + "observation_trends; c (0.1); end;")
    result = dsge.forecast(
        model,
        start="steady state",
        horizon=4,
        breaks={1: {"level": 5}, 3: {"rho": 0.2}},
        shock_scales={"e": [3, 1, 1, 2], "y": {2: 4}},
    )
    like = model.likelihood(np.ones((4, 2)))
    breaks, scales = {0: {"level": 5}, 2: {"rho": 0.2}}, {"e": {0: 3, 3: 2}, "y": {1: 4}}
    assert_same(result, ChangingNormal(like, 4, breaks, scales, known=True).given(np.ones((0, 2))))


def test_forecast_without_data_leaves_out_the_samples_changes_and_says_so(growth):
    with pytest.warns(dsge.DSGEWarning, match="leaves out the breaks in 2000Q2"):
        result = dsge.forecast(growth.like, start="steady state")
    assert result.equals(dsge.forecast(growth.plain, start="steady state"))


def test_agents_expect_an_announced_path_to_meet_the_regime_in_force():
    model = dsge.parse_model("""
    var x p; varexo e; parameters rho beta; rho = 0.5; beta = 0.9;
    model(linear); p = beta*p(+1) + e; x = rho*x(-1) + p; end;
    shocks; var e; stderr 1; end; varobs x;
    """)
    like = model.likelihood(np.zeros((3, 1)), breaks={1: {"beta": 0.8}})
    breaks, path = {5: {"beta": 0.4, "rho": 0.1}}, {"e": [0, 0, 0, 1]}
    result = dsge.forecast(like, horizon=5, announced=path, breaks=breaks)["endogenous"]
    prices, x = [0.8**3, 0.8**2, 0.4, 1, 0], [0.0]
    for rho, price in zip([0.5, 0.5, 0.1, 0.1, 0.1], prices):
        x.append(rho * x[-1] + price)
    assert_allclose(result, np.c_[x[1:], prices], atol=1e-12)


def test_volatility(growth):
    result = dsge.shock_volatility(growth.like, horizon=AHEAD)
    joint = growth.joint(PERIODS + AHEAD).given(growth.data[:0])
    for block in ("shocks", "measurement_errors"):
        assert_allclose(result[block], joint[f"{block}_sd"], atol=1e-12)
    assert_allclose(result["shock_scales"][[0, 10, 25, 30], 1], [1, 0, 1, 2])
    assert_allclose(result["measurement_error_scales"][[0, 1, 33]], [[3, 1], [1, 1], [2, 1]])
    assert str(result.indexes["date"][-1]) == "2008Q4"
    assert dsge.shock_volatility(growth.plain).indexes["date"].equals(growth.plain.data.index)
