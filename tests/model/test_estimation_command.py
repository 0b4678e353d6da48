"""Which model and sample a likelihood takes from a file. Figures written out are Dynare's."""

import pickle
import random

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pydsge_pymc as dsge
from pydsge_pymc.language.declaration import Beside
from pydsge_pymc.model.loading import rebuild_model

pytestmark = pytest.mark.filterwarnings("error::pydsge_pymc.DSGEWarning")

_RANDOM = random.Random(1)
Y = np.array([round(_RANDOM.gauss(1, 1), 4) for _ in range(40)])
DATA = pd.DataFrame({"y": Y})
AR = """var y; varexo e; parameters rho mu c; rho = 0.5; mu = 0.2; c = 0.01;
model; y = mu + rho*y(-1) + e; end;
shocks; var e; stderr 1; end;
varobs y;
"""
RHO = "estimated_params; rho, 0.3; end;\n"
LATER = AR + "stoch_simul; mu = 0.6; shocks; var e; stderr 1.5; end;\n"


def exact(y, rho=0.5, mu=0.2, sd=1.0):
    first = stats.norm.logpdf(y[0], mu / (1 - rho), sd / np.sqrt(1 - rho**2))
    return first + stats.norm.logpdf(y[1:], mu + rho * y[:-1], sd).sum()


@pytest.mark.parametrize("command", [RHO + "estimation;", "calib_smoother;"])
def test_data_meet_the_later_calibration_and_a_solution_has_the_first(command):
    model = pickle.loads(pickle.dumps(dsge.parse_model(LATER + command + "mu = 9;")))
    like = model.likelihood(DATA)
    assert like() == pytest.approx(exact(Y, mu=0.6, sd=1.5))
    assert (model.parameters["mu"], like.model.parameters["mu"]) == (0.2, 0.6)
    assert model.solve().steady_state["y"] == pytest.approx(0.4)
    assert like.model.solve().steady_state["y"] == pytest.approx(1.2)
    impacts = [float(dsge.impulse_responses(each).squeeze()[0]) for each in (model, like)]
    assert impacts == pytest.approx([1.0, 1.5])
    shocks = dsge.smooth(model, DATA)["shocks"].to_numpy().ravel()
    np.testing.assert_allclose(shocks[1:], Y[1:] - 0.6 - 0.5 * Y[:-1], atol=1e-9)


def test_a_later_level_of_a_shock_counts_too():
    model = dsge.parse_model(AR + "stoch_simul; initval; e = 0.3; end; estimation;")
    assert model.likelihood(DATA)() == pytest.approx(exact(Y, mu=0.5))


def test_an_unknown_value_at_the_estimation_stops_only_the_likelihood():
    text = AR + "stoch_simul; mu = mystery(1); estimation;"
    model = dsge.parse_model(text)
    assert model.solve().steady_state["y"] == pytest.approx(0.4)
    with pytest.raises(dsge.DSGEError, match=r"line 5.*the value of 'mu'"):
        model.likelihood(DATA)
    like = dsge.parse_model(text, parameters={"mu": 0.7}).likelihood(DATA)
    assert like() == pytest.approx(exact(Y, mu=0.7))


def test_what_another_command_moved_starts_afresh():
    rows = "estimated_params; rho, 0.3; stderr e, 1.2; end;"
    model = dsge.parse_model(f"{AR}stoch_simul; {rows} method_of_moments; estimation;")
    assert model.likelihood(DATA)() == pytest.approx(exact(Y, rho=0.3, sd=1.2))


def test_a_model_saved_without_the_choice_is_that_of_the_first_simulation():
    model = dsge.parse_model(LATER + RHO + "estimation;")
    arguments = dict(model.compiled.arguments)
    again = rebuild_model(model.text, "m", Beside(), arguments, None)
    assert again.likelihood(DATA)() == pytest.approx(exact(Y, mu=0.6, sd=1.5))
    assert again.parameters["mu"] == 0.6
    del arguments["estimation"]
    older = rebuild_model(model.text, "m", Beside(), arguments, None)
    assert older.likelihood(DATA)() == pytest.approx(exact(Y))
    assert older.compiled.arguments == arguments
    same = rebuild_model(AR, "m", Beside(), arguments, None)
    assert same.compiled.specification == dsge.parse_model(AR).compiled.specification


SEVERAL = (
    AR
    + """estimated_params; rho, 0.3; stderr e, 2; end;
    estimation(first_obs=11, nobs=30, presample=2);
    estimated_params(overwrite); mu, 0.4; end;
    estimation(first_obs=3);"""
)


def test_the_first_of_several_estimations_is_taken_with_a_warning():
    with pytest.warns(dsge.DSGEWarning, match=r"line 8: first_obs=3, .* set estimation 2 apart"):
        dsge.parse_model(SEVERAL).likelihood(DATA)
    like = dsge.parse_model(SEVERAL, estimation=1).likelihood(DATA)
    assert like([0.3, 2]) == pytest.approx(-48.8832, abs=1e-4)


def test_a_later_estimation_inherits_options_and_needs_the_earlier_estimates():
    with pytest.raises(dsge.DSGEError, match=r"line 6: this estimation leaves.*'rho'"):
        dsge.parse_model(SEVERAL, estimation=2)
    model = dsge.parse_model(SEVERAL, estimation=2, parameters={"rho": 0.3, "stderr_e": 2})
    assert model.estimated == ["mu"]
    assert model.likelihood(DATA)([0.4]) == pytest.approx(-48.138, abs=1e-4)
    again = rebuild_model(model.text, "m", Beside(), model.compiled.arguments, None)
    assert again.likelihood(DATA)([0.4]) == pytest.approx(-48.138, abs=1e-4)


def test_estimations_that_differ_only_in_their_sampler_are_one():
    rows = "estimated_params; rho, 0.3; stderr e, 2; end;"
    text = f"{AR}{rows} estimation(mh_replic=0); {rows} estimation(mode_file=a, mh_replic=9);"
    for number in (None, 2):
        like = dsge.parse_model(text, estimation=number).likelihood(DATA)
        assert like() == pytest.approx(exact(Y))


def test_estimations_in_a_loop_are_counted_as_they_run():
    text = f"{AR}{RHO}for i = 1:3\nset_param_value('mu', i/5)\nestimation;\nend\n"
    with pytest.warns(dsge.DSGEWarning, match="mu sets estimation 2 apart"):
        dsge.parse_model(text).likelihood(DATA)
    like = dsge.parse_model(text, estimation=3).likelihood(DATA)
    assert like() == pytest.approx(exact(Y, mu=0.6))
    for number, message in ((4, "more than the 3 estimation"), (0, "at least 1")):
        with pytest.raises(dsge.DSGEError, match=message):
            dsge.parse_model(text, estimation=number)


def test_a_smoother_leaves_its_options_to_the_estimation():
    text = f"{AR}calib_smoother(first_obs=11); {RHO} estimation"
    assert dsge.parse_model(text + ";").likelihood(DATA)() == pytest.approx(exact(Y[10:]))
    model = dsge.parse_model(text + "(first_obs=3);")
    with pytest.warns(dsge.DSGEWarning, match="Dynare would keep the number of periods"):
        model.likelihood(DATA)
    assert model.likelihood(DATA, nobs=30)([0.3]) == pytest.approx(-42.5947, abs=1e-4)


TREND = AR + RHO + "observation_trends; y (c); end;"
QUARTERLY = DATA.set_index(pd.period_range("1990Q1", periods=40, freq="Q"))


@pytest.mark.parametrize(
    ("commands", "data"),
    [
        ("set_time(1990Q1); data(file=a, first_obs=1991Q1, nobs=18);", DATA),
        ("set_time(1990M9); data(file=a, first_obs=1991M1, last_obs=1992M6);", DATA),
        ("set_time(1S1); data(file=a, first_obs=3S1); data(last_obs=11S2);", DATA),
        ("data(file=a, first_obs=5Y, nobs=18);", Y[:, None]),
        ("data(file=a, first_obs=1990Q1+4, last_obs=1995Q2, nobs=18);", QUARTERLY),
    ],
)
def test_the_data_command_chooses_by_date_and_trends_count_from_there(commands, data):
    model = dsge.parse_model(f"{TREND}{commands} estimation;")
    like = model.likelihood(data)
    assert like([0.3]) == pytest.approx(-25.845, abs=1e-4)
    assert like([0.3]) == pytest.approx(exact(Y[4:22] - 0.01 * np.arange(1, 19), rho=0.3))
    assert model.likelihood(like.function.sample.source, **like.options)() == like()


def test_with_the_data_command_first_obs_only_sets_the_clock_of_trends():
    commands = "set_time(1990Q1); data(file=a, first_obs=1991Q1, last_obs=1995Q2);"
    model = dsge.parse_model(f"{TREND}{commands} estimation(first_obs=3, nobs=10);")
    with pytest.warns(dsge.DSGEWarning, match="the data command chooses the sample"):
        like = model.likelihood(DATA)
    assert like([0.3]) == pytest.approx(-25.7399, abs=1e-4)
    assert like.data.index.equals(pd.period_range("1991Q1", "1995Q2", freq="Q"))


@pytest.mark.parametrize(
    ("commands", "message"),
    [
        ("data(file=a, first_obs=1991Q1);", "1Y to 40Y.*set_time"),
        ("set_time(1990Q1); data(file=a, last_obs=2020Q1);", "1990Q1 to 1999Q4"),
        ("data(file=a, first_obs=5Y, last_obs=9Y, nobs=3);", "does not fit"),
        ("data(file=a, first_obs=5Y, last_obs=2Y);", "does not fit"),
        ("set_time(1990W1); data(file=a, first_obs=5Y);", "not a date that we read"),
        ("data(file=a, frist_obs=5Y);", "no option 'frist_obs'.*first_obs"),
    ],
)
def test_dates_that_do_not_fit_are_refused(commands, message):
    model = dsge.parse_model(f"{AR}{commands} estimation;")
    with pytest.raises(dsge.DSGEError, match=message):
        model.likelihood(DATA)


def test_draws_and_estimators_have_the_estimations_calibration():
    model = dsge.parse_model(LATER + RHO + "estimation;")
    responses = dsge.impulse_responses(model, params=pd.DataFrame({"rho": [0.1, 0.2]}))
    np.testing.assert_allclose(responses.isel(horizon=0), 1.5)
    assert dsge.maximum_likelihood(model, DATA).fixed["mu"] == 0.6


@pytest.mark.parametrize(
    ("commands", "given"),
    [
        ("set_time(1990W1);", {}),
        ("set_time(1990W1); data(file=a);", {}),
        ("data(series=ts);", {}),
        ("data(file=a, first_obs=1990W1, last_obs=1990W40);", {"first_obs": 1, "nobs": 40}),
    ],
)
def test_what_we_cannot_read_of_the_data_does_not_stop_those_who_pass_their_own(commands, given):
    model = dsge.parse_model(f"{AR}{RHO}{commands} estimation;")
    assert model.likelihood(DATA, **given)() == pytest.approx(exact(Y))


def test_a_series_in_matlab_is_refused_without_other_data():
    with pytest.raises(dsge.DSGEError, match=r"'series'.*Pass the data yourself"):
        dsge.parse_model(f"{AR}data(series=ts); estimation;").likelihood()


DATED = "data(file=a, first_obs=1991Q1); estimation;"


def test_later_data_keep_the_clock_of_the_data_commands_trend():
    like = dsge.parse_model(TREND + DATED).likelihood(QUARTERLY)
    with pytest.warns(dsge.DSGEWarning, match="these data begin later"):
        level = dsge.smooth(like, QUARTERLY[10:])["endogenous"][:, 0]
    np.testing.assert_allclose(level, Y[10:] - 0.01 * np.arange(7, 37))


def test_an_initial_state_that_moves_to_another_date_is_told_of():
    like = dsge.parse_model(AR + RHO + "filter_initial_state; y(0) = 3; end;").likelihood(QUARTERLY)
    with pytest.warns(dsge.DSGEWarning, match="before 1990Q1, and here gives that before 1992Q3"):
        dsge.smooth(like, QUARTERLY[10:])


def test_a_faulty_initial_state_is_left_out_of_a_simulation_whole():
    model = dsge.parse_model(AR + "filter_initial_state; y(0) = 50; y(-1) = y; end;")
    with pytest.warns(dsge.DSGEWarning, match="without that block"):
        path = dsge.simulate(model, seed=0)["endogenous"]
    np.testing.assert_allclose(path, dsge.simulate(dsge.parse_model(AR), seed=0)["endogenous"])


def test_the_smoother_has_dates_of_its_own():
    later = "data(first_obs=1990Q3, last_obs=1995Q1); calib_smoother;"
    with pytest.warns(dsge.DSGEWarning, match="differ in first_obs, last_obs"):
        result = dsge.smooth(dsge.parse_model(AR + RHO + DATED + later), QUARTERLY)
    np.testing.assert_allclose(result["endogenous"][:, 0], Y[2:21])
    model = dsge.parse_model(AR + "mu = 0.5; set_time(1990Q1); calib_smoother(first_obs=1991Q1);")
    np.testing.assert_allclose(dsge.smooth(model, DATA)["endogenous"][:, 0], Y[4:])


@pytest.mark.parametrize(
    ("commands", "message"),
    [
        ("filter_initial_state; y(0) = 3; end;", "this filter_initial_state is followed"),
        ("data(file=a, nobs=5);", "this data is followed"),
        ("estimation(first_obs=4);\nelse\nestimation(mh_replic=0);", "under it all count"),
    ],
)
def test_a_command_that_may_not_run_is_told_of(commands, message):
    with pytest.warns(dsge.DSGEWarning) as caught:
        dsge.parse_model(f"{AR}if mystery(1)\n{commands}\nend\n").likelihood(DATA)
    assert any(message in str(each.message) for each in caught)
