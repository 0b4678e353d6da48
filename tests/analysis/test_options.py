"""A result depends on the options, and not on which object brought them."""

import warnings

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import pydsge_pymc as dsge
from pydsge_pymc.errors import DataError, DSGEWarning

pytestmark = pytest.mark.filterwarnings("error::pydsge_pymc.DSGEWarning")

TEXT = """var y z; varexo e; parameters rho mu; rho = 0.6; mu = 50;
model; y = mu + z; z = rho*z(-1) + e; end;
shocks; var e; stderr 1; end;
estimated_params; mu, 50, , , normal_pdf, 50, 3; rho, 0.6, , , beta_pdf, 0.5, 0.2; end;
varobs y;
"""
DATA = pd.DataFrame(
    {"y": 50 + np.random.default_rng(0).normal(size=100)},
    pd.period_range("1980Q1", periods=100, freq="Q"),
)
WITHOUT_DATA = [
    dsge.impulse_responses,
    dsge.variance_decomposition,
    dsge.var_form,
    dsge.implied_var,
    dsge.invertibility,
    lambda *given: dsge.moments(*given, measured=True),
    lambda *given: dsge.simulate(*given, seed=1),
    lambda *given: dsge.identification(*given, periods=100).details,
]
WITH_DATA = [dsge.smooth, dsge.kalman_filter, dsge.shock_decomposition, dsge.forecast]


def model(commands=""):
    return dsge.parse_model(TEXT + commands)


@pytest.mark.parametrize("options", ["loglinear", "prefilter=1", "loglinear, prefilter=1"])
def test_a_model_follows_its_file_as_its_likelihood_does(options):
    bare = model(f"estimation(datafile=d, {options});")
    like = bare.likelihood(DATA)
    for function in WITHOUT_DATA:
        xr.testing.assert_identical(function(bare), function(like))
    for function in WITH_DATA:
        xr.testing.assert_identical(function(bare, DATA), function(like))
    assert dsge.identification(bare).unidentified == ["mu"] * (options == "prefilter=1")


@pytest.mark.parametrize("command", ["stoch_simul(order=1, loglinear);", "estimation(loglinear);"])
def test_loglinear_gives_logs_but_solve_stays_in_levels(command):
    bare = model(command)
    responses, in_levels = dsge.impulse_responses(bare), bare.solve().irf()
    np.testing.assert_allclose(responses[:, :, 0], np.outer(0.6 ** np.arange(40), [1 / 50, 1]))
    np.testing.assert_allclose(in_levels[:, 0, 0], 0.6 ** np.arange(40))
    assert dsge.moments(bare)["steady_state"].values == pytest.approx([np.log(50), 0])
    assert (responses.attrs["units"], responses.attrs["in_levels"]) == ("logs", "z")
    assert in_levels.attrs["units"] == "levels"
    solved = dsge.implied(bare)
    assert solved.units == "logs"
    assert solved.irf("y", "e", 1).eval(mode="FAST_COMPILE") == pytest.approx(1 / 50)


@pytest.mark.parametrize("loglinear", [False, True])
def test_every_result_records_its_units(loglinear):
    like = model().likelihood(DATA, loglinear=loglinear, prefilter=True)
    draws = pd.DataFrame({"mu": [49.0, 51.0], "rho": [0.5, 0.6]})
    functions = [*WITH_DATA, dsge.simulation_smoother, dsge.simulate_forecast, dsge.predictive_pit]
    results = [f(like, draws) for f in WITHOUT_DATA] + [f(like, None, draws) for f in functions]
    results += [dsge.credible_bands(results[0]), dsge.credible_bands(dsge.smooth(like))]
    results += [dsge.simulate(like, draws=2), dsge.smooth(like)["endogenous"]]
    assert {result.attrs["units"] for result in results} == {"logs" if loglinear else "levels"}
    assert (results[0].attrs["means"], results[-1].attrs["means"]) == ("none", "sample")


def test_a_steady_state_that_is_a_rounded_zero_is_not_logged():
    steady = (
        "steady_state_model; y = mu; z = 0.1 + 0.2 - 0.3; end; stoch_simul(order=1, loglinear);"
    )
    assert dsge.impulse_responses(model(steady)).sel(variable="z")[0, 0] == pytest.approx(1)


def test_draws_in_logs_and_in_levels_are_not_mixed():
    like = model().likelihood(DATA, loglinear=True)
    with pytest.warns(DSGEWarning, match="1 of 3 draws .* steady state of y is positive at some"):
        result = dsge.impulse_responses(like, pd.DataFrame({"mu": [50, -1, 40], "rho": 0.5}))
    assert result["draw"].values.tolist() == [0, 2]


def mode_in_pymc(bare, data, **options):
    with pm.Model():
        dsge.DSGE("obs", bare, bare.priors(), observed=data, **options)
        return dsge.find_mode(starts=1)


@pytest.mark.parametrize(
    "estimator",
    [
        lambda *given, **options: dsge.estimate(
            *given, "rwmh", draws=20, tune=20, chains=2, seed=1, progressbar=False, **options
        ),
        lambda *given, **options: dsge.find_mode(*given, starts=1, **options),
        lambda *given, **options: dsge.maximum_likelihood(*given, starts=1, **options),
        lambda *given, **options: dsge.match_moments(*given, starts=1, **options),
        mode_in_pymc,
    ],
    ids=["fit", "mode", "maximum likelihood", "moments", "pm.Model"],
)
def test_estimates_bring_the_options_that_they_were_found_with(estimator):
    bare, options = model(), {"loglinear": True, "first_obs": 11}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = estimator(bare, DATA, **options)
    like = bare.likelihood(DATA, **options)
    xr.testing.assert_identical(*(dsge.impulse_responses(x, found) for x in (bare, like)))
    xr.testing.assert_identical(dsge.smooth(bare, DATA, found), dsge.smooth(like, None, found))
    with pytest.warns(DSGEWarning, match="another setting of loglinear"):
        assert dsge.moments(model("// another"), found).attrs["units"] == "levels"


def test_estimates_bring_the_values_that_they_held_fixed():
    found = dsge.maximum_likelihood(model(), DATA, params={"rho": 0.1, "stderr_e": 3}, starts=1)
    assert dsge.impulse_responses(model(), found)[:2, 0, 0].values == pytest.approx([3, 0.3])


def test_responses_are_matched_in_the_units_of_the_file():
    bare = model("estimation(loglinear);")
    truth = dsge.impulse_responses(bare, {"mu": 40}, periods=4, variables="y")
    responses = dsge.ImpulseResponses(truth, 1e-6 * np.eye(4))
    assert dsge.match_responses(bare, responses).params["mu"] == pytest.approx(40)


def test_a_shock_that_only_the_estimation_sizes():
    text = TEXT.replace("shocks; var e; stderr 1; end;", "")
    text = text.replace("mu, 50,", "stderr e, 2, , , inv_gamma_pdf, 2, 1; mu, 50,")
    assert dsge.impulse_responses(dsge.parse_model(text))[0, 0, 0] == 2
    with pytest.warns(DSGEWarning, match="no value for stderr_e"):
        assert dsge.impulse_responses(dsge.parse_model(text + "stoch_simul;"))[0, 0, 0] == 0


def likelihood(bare):
    return bare.likelihood(DATA)


def smooth(bare):
    return dsge.smooth(bare, DATA)


@pytest.mark.parametrize(
    ("commands", "function", "message"),
    [
        ("stoch_simul(hp_filter=1600);", dsge.moments, "line 6: hp_filter=1600 is not followed"),
        ("options_.hp_filter = 1600;\nstoch_simul;", dsge.moments, "hp_filter=1600"),
        ("stoch_simul(bandpass_filter=[6 32]);", dsge.variance_decomposition, "unfiltered"),
        ("estimation(relative_irf);", dsge.impulse_responses, "relative_irf"),
        ("stoch_simul(order=2);", dsge.simulate, "first-order"),
        ("estimation;\nstoch_simul(loglinear);", dsge.moments, "line 7: loglinear"),
        ("stoch_simul;\nstoch_simul(loglinear);", dsge.moments, "line 7: loglinear"),
        ("estimation;\nestimation(presample=4);", likelihood, "line 7: presample=4"),
        ("calib_smoother; calib_smoother(prefilter=1);", smooth, "first calib_smoother"),
        ("shock_decomposition(first_obs=4);", smooth, "first_obs=4"),
        ("histval; y(0) = 1; end; forecast;", lambda bare: dsge.forecast(bare, DATA), "histval"),
        ("identification(prefilter=1);", dsge.identification, "prefilter=1"),
        ("estimation(noconstant);", likelihood, "Dynare 5.3 ignores"),
    ],
)
def test_an_option_that_is_not_followed_is_told_where_it_matters(commands, function, message):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        bare = model(commands)
    bare.solve()
    with pytest.warns(DSGEWarning) as caught:
        function(bare)
    assert any(message in str(each.message) for each in caught)


def test_options_that_are_followed_or_change_nothing_are_quiet():
    bare = model("stoch_simul(order=1, irf=8, hp_filter=0, loglinear); estimation(first_obs=1);")
    assert dsge.moments(bare).attrs["units"] == dsge.smooth(bare, DATA).attrs["units"] == "logs"


@pytest.mark.parametrize("first_obs", ["1990Q1", pd.Period("1990Q1"), 41])
@pytest.mark.parametrize("begin", ["1980Q1", "1985Q1", "1990Q1"])
def test_the_sample_keeps_its_first_date_and_its_trend_in_other_data(first_obs, begin):
    bare = model("observation_trends; y(0.001); end;")
    like = bare.likelihood(DATA, first_obs=first_obs)
    xr.testing.assert_identical(dsge.smooth(like, DATA.loc[begin:]), dsge.smooth(like))


CALIBRATED = TEXT.replace(TEXT.splitlines()[3], "")
SMOOTHER = "calib_smoother(datafile='d.csv', loglinear, first_obs=6);"


def in_folder(folder, text):
    DATA.to_csv(folder / "d.csv", index_label="date")
    (folder / "m.mod").write_text(text)
    return dsge.load_model(folder / "m.mod")


def test_a_calibrated_model_follows_its_calib_smoother(tmp_path):
    bare = in_folder(tmp_path, CALIBRATED + SMOOTHER + "shock_decomposition(first_obs=6);")
    like = bare.likelihood(tmp_path / "d.csv", loglinear=True, first_obs=6)
    for function in [*WITH_DATA, dsge.predictive_pit]:
        xr.testing.assert_identical(function(bare), function(like))
        xr.testing.assert_identical(function(bare, tmp_path / "d.csv"), function(like))
    z = 50 * np.log(DATA["y"].to_numpy()[5:] / 50)
    shocks = dsge.smooth(bare, params=pd.DataFrame({"rho": [0.3]}))["shocks"][0, 1:, 0]
    np.testing.assert_allclose(shocks, z[1:] - 0.3 * z[:-1], atol=1e-9)
    assert dsge.smooth(bare.likelihood(DATA)).sizes["date"] == 100
    assert dsge.moments(bare).attrs["units"] == "levels"


def test_with_an_estimation_too_the_parameters_decide_between_them(tmp_path):
    bare = in_folder(tmp_path, TEXT + "estimation(datafile='d.csv');" + SMOOTHER)
    with pytest.warns(DSGEWarning, match="first_obs, loglinear. This result follows the calib"):
        assert dsge.smooth(bare, params={"rho": 0.5}).sizes["date"] == 95
    with pytest.warns(DSGEWarning, match="follows the likelihood"):
        draws = pd.DataFrame({"rho": [0.5], "mu": [50.0]})
        assert dsge.smooth(bare, params=draws).sizes["date"] == 100
    assert dsge.smooth(bare, params=dsge.find_mode(bare, starts=1)).sizes["date"] == 100
    same = in_folder(tmp_path, TEXT + "estimation(datafile='d.csv', first_obs=3); calib_smoother;")
    assert dsge.smooth(same).sizes["date"] == 98


def test_a_date_stays_a_date():
    like = model().likelihood(DATA, first_obs="1990q1")
    assert like.options["first_obs"] == "1990Q1"
    assert model().likelihood(DATA.loc["1985Q1":], **like.options)() == like()
    with pytest.warns(DSGEWarning, match="began in 1990Q1, but these data begin later"):
        assert dsge.smooth(like, DATA.loc["1991Q1":])["date"][0] == pd.Period("1991Q1")
    with pytest.warns(DSGEWarning, match="read from row 41"):
        assert dsge.smooth(like, DATA.to_numpy()).sizes["date"] == 60
    with pytest.raises(DataError, match="these data end in 1985Q1"):
        dsge.smooth(like, DATA.loc[:"1985Q1"])


def workbook(path, **sheets):
    path.parent.mkdir(exist_ok=True)
    with pd.ExcelWriter(path) as book:
        for name, table in sheets.items():
            table.to_excel(book, sheet_name=name, index=False)
    return path


def test_the_sheet_and_range_go_with_their_workbook(tmp_path):
    own = workbook(tmp_path / "d.xlsx", EA=DATA + 1, US=DATA)
    (tmp_path / "m.mod").write_text(
        TEXT + "estimation(datafile=d, xls_sheet=US, xls_range=A1:A51);"
    )
    bare = dsge.load_model(tmp_path / "m.mod")
    for data in (None, own, str(own)):
        np.testing.assert_allclose(bare.likelihood(data).data, DATA[:50])
    chosen = bare.likelihood(own, xls_sheet="EA", xls_range=None)
    np.testing.assert_allclose(dsge.smooth(chosen, own)["data"], DATA + 1)
    np.testing.assert_allclose(bare.likelihood(DATA).data, DATA)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        settings = {"draws": 20, "tune": 20, "chains": 2, "seed": 1, "progressbar": False}
        fit = dsge.estimate(model(), own, "rwmh", xls_sheet="US", **settings)
        fit.save(tmp_path / "fit.nc")
    for each in (fit, dsge.load_fit(tmp_path / "fit.nc")):
        np.testing.assert_allclose(dsge.smooth(each, own, draws=1)["data"], DATA)
    DATA.to_csv(tmp_path / "d.csv")
    np.testing.assert_allclose(bare.likelihood(tmp_path / "d.csv").data, DATA)

    with pytest.warns(DSGEWarning, match="xls_sheet=US is used and xls_range=A1:A51 is not"):
        newer = bare.likelihood(workbook(tmp_path / "newer" / "d.xlsx", EA=DATA + 1, US=DATA))
    with pytest.warns(DSGEWarning, match="xls_sheet=US is not used"):
        other = bare.likelihood(workbook(tmp_path / "other.xlsx", Sheet1=DATA))
    assert newer() == other() == pytest.approx(bare.likelihood(DATA)())


@pytest.mark.parametrize("commands", ["", "estimation(datafile=d, xls_sheet=US);"])
@pytest.mark.parametrize("path", ["~no such user/d.csv", "d\0.csv"])
def test_an_impossible_path_is_explained(commands, path):
    with pytest.raises(dsge.DSGEError, match=r"no data file|null character"):
        model(commands).likelihood(path)
