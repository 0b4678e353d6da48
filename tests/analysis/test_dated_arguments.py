"""How scales and breaks reach a result: from a file, as keywords, in draws, or by `date`."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import pydsge_pymc as dsge

pytestmark = pytest.mark.filterwarnings("error::pydsge_pymc.DSGEWarning")

TEXT = """
var y; varexo e; parameters rho mu; rho = 0.5; mu = 1;
model; y = mu + rho*(y(-1) - mu) + e; end; steady_state_model; y = mu; end;
shocks; var e; stderr 2; end; varobs y;
"""
DATES = pd.period_range("2000Q1", periods=8, freq="Q")
DATA = pd.DataFrame({"y": [1.0, 3, -1, 2, 0, 4, 1, -2]}, DATES)
DYNARE = json.loads((Path(__file__).parent / "heteroskedastic.json").read_text())


@pytest.fixture(scope="module")
def model():
    return dsge.parse_model(TEXT)


def scales_in(*arguments, **keywords):
    return dsge.shock_volatility(*arguments, **keywords)["shock_scales"].to_numpy()[..., 0]


def test_files_scales_give_dynares_smoothed_shocks_and_variables():
    model, data = dsge.parse_model(DYNARE["model"]), pd.DataFrame(DYNARE["data"], dtype=float)
    result, sizes = dsge.smooth(model, data), dsge.shock_volatility(model, data)
    for name in model.shocks:
        assert_allclose(result["shocks"].sel(shock=name), DYNARE["smoothed_shocks"][name], 0, 1e-8)
        assert_allclose(sizes["shocks"].sel(shock=name), DYNARE["shock_stderr"][name])
    for name, values in DYNARE["smoothed_variables"].items():
        assert_allclose(result["endogenous"].sel(variable=name), values, 0, 1e-8)


def test_files_scales_stay_on_their_dates_and_apply_to_a_simulation():
    block = "heteroskedastic_shocks; var e; periods 4, 10; values 6, 1; end;"
    model = dsge.parse_model(TEXT + block + "estimation(heteroskedastic_filter);")
    like = model.likelihood(DATA[1:])
    assert_allclose(scales_in(like, DATA), [1, 1, 1, 1, 3, 1, 1, 1])
    assert_allclose(scales_in(like, DATA[3:], horizon=3), [1, 3, 1, 1, 1, 1, 1, 0.5])
    assert_allclose(scales_in(like, shock_scales={"e": {"2001Q1": 5}})[3], 5)
    scaled, plain = (
        dsge.simulate(m, periods=5, seed=0)["shocks"] for m in (model, dsge.parse_model(TEXT))
    )
    assert_allclose((scaled / plain)[:, 0], [1, 1, 1, 3, 1])


def test_keywords_replace_date_by_date(model):
    like = model.likelihood(DATA, shock_scales={"e": {"2000Q2": [2, 3]}})
    params = {"scale[e, 2001Q1]": 4, "scale[e, 2001Q2]": 5}
    more = {"e": {"2000Q3": 6, "2001Q2": 7, "2002Q2": 8}}
    found = scales_in(like, params=params, shock_scales=more, horizon=2)
    assert_allclose(found, [1, 2, 6, 1, 4, 7, 1, 1, 1, 8])
    like = model.likelihood(DATA, breaks={"2001Q1": {"rho": 0.9, "mu": 3}})
    result = dsge.forecast(like, horizon=1, breaks={"2001Q1": {"rho": 0.2}})
    assert_allclose(result["observables"], 3 + 0.2 * (-2 - 3))


def test_an_array_is_for_the_horizon_the_sample_or_both(model):
    def ahead(values, horizon=2, data=DATA):
        return dsge.forecast(model, data, horizon=horizon, shock_scales={"e": values})["shocks_sd"]

    assert_allclose(ahead([3, 4])[:, 0], [6, 8])
    assert_allclose(ahead([1] * 8 + [3, 4])[:, 0], [6, 8])
    assert_allclose(ahead([1] + [3] * 7)[:, 0], [2, 2])
    with pytest.raises(dsge.DSGEError, match="does not fit: an array has 2 for the periods ahead"):
        ahead([1, 2, 3])
    with pytest.raises(dsge.DSGEError, match="in doubt"):
        ahead(np.ones(8), horizon=8)
    with pytest.raises(dsge.DSGEError, match="in doubt"):
        ahead(pd.Series([3, 4]), data=DATA.to_numpy())
    with pytest.raises(dsge.DSGEError, match="could mean either"):
        dsge.simulate(model.likelihood(DATA.to_numpy(), first_obs=3), breaks={4: {"mu": 0}})


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"shock_scales": {"e": {"2020Q2": 3}}}, "no effect on this result"),
        ({"shock_scales": {"e": [2] * 8}}, "in 2000Q1 has no effect"),
        ({"shock_scales": {"y": [2] * 8}}, "of y is zero"),
        ({"breaks": {"2002Q1": {"mu": 0}}}, "comes after"),
    ],
)
def test_keywords_without_effect_are_told(model, keywords, words):
    with pytest.warns(dsge.DSGEWarning, match=words):
        dsge.smooth(model, DATA, **keywords)


def test_a_solved_model_takes_scales_but_no_breaks(model):
    assert_allclose(scales_in(model.solve(), DATA, shock_scales={"e": {"2000Q2": 3}})[1], 3)
    with pytest.raises(dsge.DSGEError, match="no parameters left"):
        dsge.simulate(model.solve(), breaks={3: {"mu": 0}})


def test_running_past_a_last_scale_that_is_far_from_one_is_told(model):
    like, last = model.likelihood(DATA), {"scale[e, 2001Q4]": 3}
    with pytest.warns(dsge.DSGEWarning, match="e is 3 in 2001Q4"):
        dsge.forecast(like, params=last)
    with pytest.warns(dsge.DSGEWarning, match="e is 3 in 2001Q4"):
        dsge.smooth(like, DATA.reindex(pd.period_range("2000Q3", "2002Q2", freq="Q")), last)
    dsge.smooth(like, params=last)
    dsge.forecast(like, params=last, shock_scales={"e": {"2002Q1": 2}})
    dsge.forecast(like, params={"scale[e, 2001Q4]": 1.1, "scale[e, 2001Q3]": 3})
    dsge.forecast(like, params={"scale[e, 2001Q2]": 3})


def test_every_kind_of_draws_brings_its_dated_parameters(model):
    values = np.random.default_rng(0).uniform(0.1, 0.9, (2, 3, 3))
    recorded = xr.Dataset(
        {
            "obs.scale[e]": (("chain", "draw", "when"), values[..., :2]),
            "obs.rho[2001Q1]": (("chain", "draw"), values[..., 2]),
        },
        {"when": ["2000Q3", "2001Q2"]},
    )
    names = ["scale[e, 2000Q3]", "scale[e, 2001Q2]", "rho[2001Q1]"]
    table = pd.DataFrame(values.reshape(6, 3), columns=names)
    first, second, rho = values[1, 1]
    options = {"shock_scales": {"e": {"2000Q3": first, "2001Q2": second}}}
    like = model.likelihood(DATA[1:], breaks={"2001Q1": {"rho": rho}}, **options)
    expected = dsge.kalman_filter(like)
    for draws in (table, recorded, recorded.transpose("when", "draw", "chain")):
        result = dsge.kalman_filter(model.likelihood(DATA), DATA[1:], draws)
        xr.testing.assert_allclose(result.sel(draw=4, drop=True), expected)
    for point in (table.iloc[4].to_dict(), recorded.isel(chain=1, draw=1)):
        xr.testing.assert_allclose(dsge.kalman_filter(model, DATA[1:], point), expected)
    responses = dsge.impulse_responses(model, recorded, periods=2, date="2001Q2")
    assert_allclose(responses[4, :, 0, 0], [2 * second, 2 * second * rho])
    with pytest.raises(dsge.DSGEError, match="labelled with the dates"):
        dsge.smooth(model, DATA, recorded.isel(when=0))
    with pytest.raises(dsge.DSGEError, match="has the date '2000Q3'"):
        dsge.smooth(model, DATA.to_numpy(), table)
    with pytest.raises(dsge.DSGEError, match="dates of a sample"):
        dsge.simulate(model, table)
    with pytest.warns(dsge.DSGEWarning, match=r"rho\[2001Q1\] are not in the draws"):
        dsge.smooth(model.likelihood(DATA, parameters=names), params=table[names[:2]])


@pytest.mark.slow
def test_fit_and_mode_of_a_pymc_model_bring_theirs(model, tmp_path):
    with pm.Model():
        size, mu = pm.LogNormal("size", 0, 0.3, shape=2), pm.Normal("later", 0, 1)
        scales = {"e": {"2000Q3": size, "2001Q3": 2}}
        breaks = {"2001Q1": {"mu": mu, "rho": 0.2}}
        dsge.DSGE("obs", model, {}, observed=DATA, shock_scales=scales, breaks=breaks)
        mode = dsge.find_mode(starts=1)
        with pytest.warns(dsge.DSGEWarning):
            fit = dsge.estimate(draws=20, tune=50, chains=2, seed=0, progressbar=False)
    fit.save(tmp_path / "fit.nc")
    draws = fit.idata.posterior
    sizes, levels = draws["size"].to_numpy().reshape(-1, 2), draws["later"].to_numpy().ravel()
    bare = xr.Dataset({name: draws[name] for name in draws.data_vars})
    for source, params in [
        *((each, None) for each in (fit, fit.select(), dsge.load_fit(tmp_path / "fit.nc"))),
        *((model, each) for each in (bare, fit, fit.idata)),
    ]:
        found = scales_in(source, DATA[1:], params)
        assert_allclose(found[:, 1:3], sizes)
        assert_allclose(found[:, 5], 2)
        ahead = dsge.forecast(source, DATA[1:], params, horizon=1)["observables"]
        assert_allclose(ahead[:, 0, 0], levels + 0.2 * (-2 - levels))
    with pytest.warns(dsge.DSGEWarning, match="estimated with shock_scales, breaks"):
        dsge.smooth(model.likelihood(DATA), params=fit)
    assert_allclose(scales_in(model, params=mode)[[2, 3, 6]], [*mode.params[:2], 2])


@pytest.mark.parametrize(
    "name",
    ["impulse_responses", "moments", "variance_decomposition", "var_form", "implied_var"],
)
def test_results_without_dates_describe_one_regime(nk, name):
    function, data = getattr(dsge, name), dsge.load_data("us_1983_2002")
    scales = {"e_R": {"1995Q1": 3}}
    like = nk.likelihood(data, breaks={"1990Q1": {"psi1": 2.5}}, shock_scales=scales)
    then = {"psi1": 2.5, "stderr_e_R": 3 * nk.parameters["stderr_e_R"]}
    result = function(like, date="1995Q1")
    xr.testing.assert_allclose(result, function(nk, then))
    assert result.attrs["date"] == "1995Q1"
    xr.testing.assert_allclose(function(like, date="1989Q4"), first := function(nk))
    xr.testing.assert_allclose(function(nk.likelihood(data, shock_scales=scales)), first)
    with pytest.warns(dsge.DSGEWarning, match="change in 1990Q1.*date="):
        xr.testing.assert_allclose(function(like), first)


def test_identification_moves_the_values_in_force(model):
    like = model.likelihood(DATA, breaks={"2001Q1": {"rho": 0.9}})
    result = dsge.identification(like, parameters=["rho", "mu"], date="2001Q2").summary()
    expected = dsge.identification(model, {"rho": 0.9}, parameters=["rho", "mu"], periods=8)
    assert_allclose(result["stderr"], expected.summary()["stderr"])
    with pytest.raises(dsge.DSGEError, match="cannot judge"):
        dsge.identification(like, parameters="rho[2001Q1]", date="2001Q2")


def test_what_cannot_follow_dates_refuses(model):
    like = model.likelihood(DATA, shock_scales={"e": {"2001Q1": 2}})
    with pytest.raises(dsge.DSGEError, match="cannot have breaks"):
        dsge.stacked_state_space(like)
    with pytest.raises(dsge.DSGEError, match="there are none"):
        dsge.moments(model, date="2001Q1")
    with pytest.raises(dsge.DSGEError, match="before the sample"):
        dsge.moments(like, date="1990Q1")


def test_rolling_forecasts_do_not_look_ahead():
    blocks = """estimated_params; mu, normal_pdf, 1, 1; end;
    heteroskedastic_shocks; var e; periods 7; scales 4; end; estimation(heteroskedastic_filter);"""
    changes = {"shock_scales": {"e": {"2001Q2": [2, 5, 6]}}, "breaks": {"2001Q3": {"rho": 0.0}}}
    with ThreadPoolExecutor(1) as pool, pytest.warns(dsge.DSGEWarning) as caught:
        result = dsge.rolling_forecasts(
            dsge.parse_model(TEXT + blocks),
            DATA,
            first_origin="2001Q2",
            horizon=1,
            executor=pool,
            progressbar=False,
            **{"draws": 20, "tune": 50, "chains": 2, "seed": 0} | changes,
        )
    assert any("look ahead" in str(each.message) for each in caught)
    for k, (fit, rho, last) in enumerate(zip(result.fits.values(), (0.5, 0.0), (4, 1))):
        means = rho * last + (1 - rho) * fit.idata.posterior["mu"].to_numpy()
        assert_allclose(result.forecasts["mean"][k], means.mean())
        assert_allclose(result.forecasts["sd"][k], np.sqrt(4 + means.var()))
        assert_allclose(scales_in(fit, draws=1)[0, 5:], [2, 5][: k + 1])


def test_a_forecast_that_outruns_scales_around_one_warns(model):
    draws = pd.DataFrame({"scale[e, 2001Q4]": [0.5, 1.0, 2.0]})
    with pytest.warns(dsge.DSGEWarning, match="takes it to be exactly one"):
        dsge.forecast(model, DATA, draws, horizon=2)


def test_volatility_tells_the_figure_of_breaks(model):
    assert dsge.shock_volatility(model, DATA, breaks={"2001Q1": {"mu": 2}}).breaks == "2001Q1"
    assert dsge.shock_volatility(model.solve(), DATA).breaks == ""
