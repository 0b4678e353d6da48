"""Forecasts from a known state, and with announced paths. Dynare's figures are from version 5.3."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import pydsge_pymc as dsge
from pydsge_pymc import DSGEError, DSGEWarning

pytestmark = pytest.mark.filterwarnings("error::pydsge_pymc.DSGEWarning")

FORWARD = """var y; varexo e; varexo_det g; parameters b; b = 1;
model(linear); y = 0.5*y(-1) + 0.3*y(+1) + b*g + e; end;
shocks; var e; stderr 1; var g; periods 3:4; values 1; end; varobs y;
"""
FROM_ZERO = [0.22633403899, 0.75444679663, 2.1375992571, 2.534586196, 1.5526218916, 0.95109597848]
FROM_TWO = [1.4514822655, 1.5049408851, 2.5973325079, 2.8162068845, 1.7251354351, 1.0567733094]
NONLINEAR = """var k c; varexo e; varexo_det g;
model;
  log(k) = 0.5*log(k(-1)) + 0.2*log(c(-1)/3) + 0.5*log(2) + e + 0.1*(g - 1);
  c = 3*(k/2)^0.5*(c(+1)/3)^0.4*g^0.3;
end;
initval; k = 2; c = 3; g = 1; end; shocks; var e; stderr 0.1; end;
"""
HISTORY, PATH = (
    "histval; k(0) = 2.2; c(0) = 2.9; end;",
    "shocks; var g; periods 2 3; values 1.1 1.2; end;",
)
DATA = pd.DataFrame({"y": [0.3, -0.5, 1.1, 0.2, 2]}, pd.period_range("2000Q1", periods=5, freq="Q"))


def means(model, *given, horizon=6, **options):
    model = dsge.parse_model(model) if isinstance(model, str) else model
    return dsge.forecast(model, *given, horizon=horizon, **options)["endogenous"][..., 0].to_numpy()


def test_an_announced_path_matches_dynare_from_each_start():
    model = dsge.parse_model(FORWARD + "stoch_simul; forecast;")
    result = dsge.forecast(model, horizon=6)
    assert_allclose(result["endogenous"][:, 0], FROM_ZERO)
    root = (1 - 0.4**0.5) / 0.6
    assert_allclose(result["endogenous_sd"][:2, 0] ** 2, np.cumsum([1, root**2]) * 4 * root**2)
    assert (result.attrs["start"], result.attrs["announced"]) == ("steady state", "g")
    assert result["date"].values.tolist() == [1, 2, 3, 4, 5, 6]
    assert_allclose(means(model, horizon=2), FROM_ZERO[:2])
    assert_allclose(means(model, DATA), FROM_TWO)
    assert_allclose(means(FORWARD + "histval; y(0) = 2; end; forecast;"), FROM_TWO)
    assert not means(model, announced=False).any()


def test_a_nonlinear_model_matches_dynare():
    expected = [2.0866666667, 2.0869231718, 2.1207695155, 2.1019237886, 2.0646170928, 2.0409655953]
    assert_allclose(means(NONLINEAR + HISTORY + PATH + "forecast;"), expected)
    logs = "stoch_simul(loglinear); forecast;"
    expected = [0.73402196013, 0.71906075243, 0.70957572682]
    assert_allclose(means(NONLINEAR + HISTORY + logs, horizon=3), expected)
    # Dynare adds direct effects in levels to the logs, so here it is no reference.
    assert_allclose(
        means(NONLINEAR + PATH + logs) - np.log(2), means(NONLINEAR + PATH) / 2 - 1, atol=1e-12
    )


def test_long_lags_and_past_shocks_match_dynare():
    text = """var y; varexo e;
    model(linear); y = 1 + 0.5*y(-1) + 0.2*y(-3) + e + 0.4*e(-1) + 0.3*e(-2); end;
    histval; y(0) = 2; y(-1) = 1; y(-2) = 4; e(0) = 1; e(-1) = -2; end;"""
    assert_allclose(means(text), [2.6, 2.8, 2.8, 2.92, 3.02, 3.07])
    stock = "var k; varexo e; predetermined_variables k; model(linear); k(+1) = 0.5*k + e; end;"
    assert_allclose(means(stock + "histval; k(0) = 2; end;", horizon=2), [1, 0.5])


def test_what_histval_leaves_out_is_zero_as_in_dynare_with_a_warning():
    text = NONLINEAR + "histval; k(0) = 2.2; end;"
    with pytest.warns(DSGEWarning, match=r"leaves out c\(0\)") as caught:
        paths = means(text, None, pd.DataFrame({"stderr_e": [0.1, 0.2]}), horizon=2)
    assert len(caught) == 1
    assert_allclose(paths, [[1.7, 1.8098076211]] * 2)
    with pytest.raises(DSGEError, match=r"c\(0\) must be there, and be positive"):
        means(text + "stoch_simul(loglinear); forecast;")
    with pytest.warns(DSGEWarning, match=r"leaves out y\(0\)"):
        means(FORWARD + "histval; y(-1) = 2; end;")
    with pytest.warns(DSGEWarning, match="expectations that were formed before"):
        means(FORWARD.replace("b*g", "0.1*EXPECTATION(-1)(y)") + "histval; y(0) = 2; end;")


@pytest.mark.parametrize("scale", [1.0, 1e-8, 1e7])
def test_leads_and_lags_of_paths_are_those_of_perfect_foresight(scale):
    """Against all periods' equations, stacked and solved at once. z is x in other units."""
    model = dsge.parse_model(f"""var y z; varexo e; varexo_det g;
    model(linear);
      # x = z/{scale};
      y = 0.4*y(-2) + 0.3*y(+2) + 0.2*z(+1)/{scale} + (g(-2) - 2) - 0.5*(g(+3) - 2) + e(+1);
      x = 0.6*z(-1)/{scale} - 0.1*y + g - steady_state(g) + 0.7*e(-1);
    end;
    initval; g = 2; end;
    shocks; var e = 1; var g; periods 1 4:30; values 3 2.5; var e; periods 2 5; values 1 -2; end;
    histval; y(0) = 1; y(-1) = -1; z(0) = {0.5 * scale}; g(0) = 4; g(-1) = 1; e(0) = 0.3; end;""")
    n = 300
    g, e = np.zeros((2, n + 5))  # from period -1
    g[[0, 1, 2]], g[5:32], e[[1, 3, 6]] = [-1, 2, 1], 0.5, [0.3, 1, -2]
    eye = np.eye(n)
    system = np.block(
        [
            [eye - 0.4 * np.eye(n, k=-2) - 0.3 * np.eye(n, k=2), -0.2 * np.eye(n, k=1)],
            [0.1 * eye, eye - 0.6 * np.eye(n, k=-1)],
        ]
    )
    known = np.array([g[:n] - 0.5 * g[5:] + e[3 : n + 3], g[2 : n + 2] + 0.7 * e[1 : n + 1]])
    known[0, :2] += [-0.4, 0.4]
    known[1, 0] += 0.3
    expected = np.linalg.solve(system, known.ravel()).reshape(2, n).T[:8]
    result = dsge.forecast(model, horizon=8, announced=True)
    assert_allclose(result["endogenous"] / [1, scale], expected, 1e-9)
    assert_allclose(result["shocks"][:, 0], e[2:10])


def test_as_in_dynare_the_path_of_an_ordinary_shock_is_left_out():
    text = FORWARD.replace("e; varexo_det g", "e g") + "forecast;"
    with pytest.warns(DSGEWarning, match="g, which is no varexo_det"):
        assert not means(text).any()
    assert_allclose(means(text, announced=True), FROM_ZERO)


def test_paths_of_ones_own_replace_those_of_the_file():
    model = dsge.parse_model(FORWARD)
    assert_allclose(means(model, announced={"g": [0, None, 2, 2]}, horizon=1), 2 * FROM_ZERO[0])
    assert_allclose(means(model, DATA, announced={"e": {"2001Q4": 1, "2002Q1": 1}}), FROM_TWO)
    with pytest.warns(DSGEWarning, match="period 1 the first after the sample"):
        assert_allclose(means(model, DATA), FROM_TWO)


def test_aggregates_logs_and_draws_follow_the_path():
    like = dsge.parse_model(FORWARD + "forecast;").likelihood(DATA, aggregation={"y": [1, 1]})
    result = dsge.forecast(like, params=pd.DataFrame({"b": [0.0, 3.0]}), horizon=6)
    effect = result.diff("draw").squeeze()
    assert_allclose(effect["endogenous"], 3 * np.array(FROM_ZERO))
    assert_allclose(effect["observables"], 3 * np.convolve(FROM_ZERO, [1, 1])[:6])
    logs = dsge.parse_model(NONLINEAR + "varobs k;").likelihood([2.0, 2.0], loglinear=True)
    found = means(logs, start="steady state", announced={"g": [1, 1.1, 1.2]})
    assert_allclose(found - np.log(2), means(NONLINEAR + PATH) / 2 - 1, atol=1e-12)


def test_conditions_paths_and_bands_agree_with_the_means():
    model = dsge.parse_model(FORWARD + "histval; y(0) = 2; end; forecast;")
    asked = {"horizon": 4, "conditions": {"y": {2: 0.0}}}
    result = dsge.forecast(model, **asked)
    responses = dsge.impulse_responses(model, periods=4)[:, 0, 0].to_numpy()
    loadings = np.tril(responses[np.subtract.outer(range(4), range(4))])
    covariance = loadings @ loadings.T
    expected = FROM_TWO[:4] - covariance[1] / covariance[1, 1] * FROM_TWO[1]
    assert_allclose(result["endogenous"][:, 0], expected, atol=1e-9)
    assert_allclose(dsge.credible_bands(result)["endogenous"][1], result["endogenous"])
    paths = dsge.simulate_forecast(model, **asked, draws=4000, seed=0)
    sd = result["endogenous_sd"] + 1e-9
    assert (abs(paths["endogenous"].mean("draw") - result["endogenous"]) < 4 * sd / 4000**0.5).all()
    assert (abs(paths["endogenous"].std("draw") - sd) < 0.05 * sd + 1e-9).all()
    for each in (paths, dsge.forecast(dsge.parse_model(NONLINEAR + HISTORY))):
        assert dsge.plot_forecast(each).axes


def test_data_come_first_and_a_start_that_is_passed_over_is_named(tmp_path):
    def load(commands):
        (tmp_path / "m.mod").write_text(FORWARD + commands + "forecast;")
        return dsge.load_model(tmp_path / "m.mod")

    DATA.to_csv(tmp_path / "d.csv", index=False)
    smoother, history = "calib_smoother(datafile='d.csv');", "histval; y(0) = 0; end;"
    estimation = "estimated_params; stderr e, 1; end; estimation(datafile='d.csv');"
    for commands, start in [
        (estimation, "steady state"),
        (smoother, "steady state"),
        (estimation + history, "histval"),
    ]:
        model = load(commands)
        with pytest.warns(DSGEWarning, match=f"pass start='{start}'"):
            assert_allclose(means(model), FROM_TWO)
        assert_allclose(means(model, start="data"), FROM_TWO)
        assert_allclose(means(model, start=start), FROM_ZERO)
    assert_allclose(means(load(smoother + history)), FROM_ZERO)
    assert_allclose(means(model.likelihood(), start="histval"), FROM_ZERO)
    model = load(smoother + "smoother2histval;")
    assert_allclose(means(model, announced={"g": [0, 0, 1, 1]}), FROM_TWO)


def test_the_filters_initial_state_counts_only_with_data():
    model = dsge.parse_model(FORWARD + "filter_initial_state; y(0) = 5; end; forecast;")
    assert_allclose(means(model), FROM_ZERO)
    assert_allclose(means(model, DATA), FROM_TWO)
    for realtime in (False, True):
        parts = dsge.shock_decomposition(model, DATA, realtime=realtime).sel(variable="y")
        assert_allclose(parts.sel(component="steady state"), 0, atol=1e-12)
        assert_allclose(parts.sum("component"), DATA["y"])


def test_without_data_the_calibration_is_that_of_stoch_simul():
    later = "b = 2; estimated_params; stderr e, 1; end; estimation(datafile=d);"
    model = dsge.parse_model(FORWARD + "stoch_simul; forecast;" + later)
    assert_allclose(means(model, start="steady state"), FROM_ZERO)
    assert_allclose(means(model, 0 * DATA) / 2, FROM_ZERO)
    with pytest.warns(DSGEWarning, match="value of b at this forecast"):
        means(FORWARD + "stoch_simul; b = 2; forecast;")


def test_without_a_forecast_in_the_file_data_are_still_needed():
    with pytest.raises(DSGEError, match="names no datafile"):
        means(NONLINEAR + "varobs k;")


def test_a_unit_root_starts_where_it_is_put():
    walk = "var y; varexo e; model(linear); y = y(-1) + e; end; shocks; var e = 1; end;"
    model = dsge.parse_model(walk + "histval; y(0) = 7; end;")
    result = dsge.forecast(model, horizon=3).squeeze()
    assert_allclose([result["endogenous"], result["endogenous_sd"] ** 2], [[7, 7, 7], [1, 2, 3]])
    solved, bare = (dsge.forecast(each, start="steady state") for each in (model.solve(), model))
    xr.testing.assert_equal(solved, bare)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "hist"}, "Did you mean 'histval'"),
        ({"start": "histval"}, "no histval block"),
        ({"start": "steady state", "data": "us_1983_2002"}, "data would be unused"),
        ({"start": "steady state", "announced": True}, "gives no path"),
        ({"start": "steady state", "announced": {"y": [1]}}, "announced names 'y'"),
        ({"start": "steady state", "announced": {"e_R": {0: 1}}}, "where the forecast begins"),
        ({"start": "steady state", "announced": {"e_R": [np.inf]}}, "must hold numbers"),
        ({"start": "steady state", "announced": "e_R"}, "must map names to paths"),
    ],
)
def test_bad_arguments_are_refused(nk, options, message):
    with pytest.raises(DSGEError, match=message):
        dsge.forecast(nk, **options)


def test_a_fault_in_the_start_or_in_a_path_leaves_the_other_alone():
    assert_allclose(means(FORWARD + "smoother2histval; forecast;", DATA), FROM_TWO)
    assert_allclose(means(FORWARD + "smoother2histval; forecast;", start="steady state"), FROM_ZERO)
    text = FORWARD + "histval; y(0) = 2; end; shocks; var g; periods 1 2; values 1; end; forecast;"
    assert_allclose(means(text, announced={"g": [0, 0, 1, 1]}), FROM_TWO)
    with pytest.raises(DSGEError, match="2 periods or ranges"):
        means(text)


def test_a_later_forecast_with_another_start_is_told_of():
    assert_allclose(means(FORWARD + "forecast; forecast(periods=9);"), FROM_ZERO)
    with pytest.warns(DSGEWarning, match="another histval or other paths"):
        assert_allclose(means(FORWARD + "forecast; histval; y(0) = 2; end; forecast;"), FROM_ZERO)
