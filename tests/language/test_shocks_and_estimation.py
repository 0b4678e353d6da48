"""The expected values follow the MATLAB code that Dynare 5.3 writes for the same blocks."""

import math
from pathlib import Path

import pytest
from mod_texts import TWO, quietly, value

from pydsge_pymc.errors import DSGEWarning, ModelError
from pydsge_pymc.language.reader import parse_declaration

NAN, INF = math.nan, math.inf


def test_sizes_come_before_correlations_and_lose_their_sign():
    model = parse_declaration(
        TWO + "shocks; corr u, e = 0.5; VAR e; STDERR -2; var u = 9; var y = 4; end;"
    )
    assert model.stderrs == {"e": 2, "u": 3, "y": 2}
    assert model.correlations == {("u", "e"): 0.5}
    assert not model.held_covariances


def test_covariance_is_held_unless_its_correlation_is_estimated():
    text = TWO + "shocks; var e = 4; var u = 9; var e, u = 3; end;"
    model = parse_declaration(text)
    assert (model.correlations, model.held_covariances) == ({("e", "u"): 0.5}, {("e", "u")})
    model = parse_declaration(text + "estimated_params; corr u, e, 0.1; end;")
    assert (model.correlations, model.held_covariances) == ({("u", "e"): 0.5}, set())
    assert model.estimated[0].name == "corr_u_e"


def test_later_block_keeps_the_covariance_unless_it_overwrites():
    text = TWO + "shocks; var e = 4; var u = 9; corr e, u = 0.5; end;"
    model = parse_declaration(text + "shocks; var e = 16; end;")
    assert (model.stderrs, model.correlations) == ({"e": 4, "u": 3}, {("e", "u"): 0.25})
    assert "Set it after both sizes" in model.refused_options["corr_e_u"]
    model = parse_declaration(text + "shocks(overwrite); var e = 16; end;")
    assert (model.stderrs, model.correlations) == ({"e": 4}, {})


@pytest.mark.parametrize(
    "code",
    [
        "Sigma_e = [4 3; 9];",
        "Sigma_e = [4;\n (6*a), 9];",
        "M_.Sigma_e = [4 3; 3 9];",
        "M_.Sigma_e(1, 1) = 4; M_.Sigma_e(2, :) = [3 9];",
    ],
)
def test_covariance_matrix(code):
    model = parse_declaration(TWO + code)
    assert (model.stderrs, model.correlations) == ({"e": 2, "u": 3}, {("e", "u"): 0.5})


def test_given_sizes_replace_or_add_to_those_of_the_file():
    text = TWO + "shocks; var e = f(1); var u = 9; corr e, u = 0.5; end;"
    given = {"stderr_e": 2, "stderr_y": 0.1, "corr_x_y": 0.3}
    model = parse_declaration(text, parameters=given)
    assert model.stderrs == {"e": 2, "u": 3, "y": 0.1}
    assert model.correlations == {("e", "u"): 0.5, ("x", "y"): 0.3}
    model = parse_declaration(text, parameters={"stderr_e": 2, "corr_u_e": 0.1})
    assert (model.correlations, model.refused_options) == ({("e", "u"): 0.1}, {})
    for bad, message in [("corr_e_y", "no parameter"), ("stderr_u", "zero or more")]:
        with pytest.raises(ModelError, match=message):
            parse_declaration(TWO, parameters={bad: -0.5})


ROWS = {
    "a": (NAN, -INF, INF, "", NAN, NAN, NAN, NAN),
    "a, 0.1": (0.1, -INF, INF, "", NAN, NAN, NAN, NAN),
    "a, , 0, 2*b": (NAN, 0, 0.5, "", NAN, NAN, NAN, NAN),
    "a, BETA_PDF, 0.5, 0.1": (NAN, -INF, INF, "beta", 0.5, 0.1, NAN, NAN),
    "a, 0.3, gamma_pdf, 2, 1, 1": (0.3, -INF, INF, "gamma", 2, 1, 1, NAN),
    "a, 0.3, , 1, uniform_pdf, , , -1, 2, 0.3": (0.3, -INF, 1, "uniform", NAN, NAN, -1, 2),
    "a, 1, -Inf, inf, weibull_pdf, 1, 2": (1, -INF, INF, "weibull", 1, 2, NAN, NAN),
    "stderr e, inv_gamma1_pdf, 1, INF": (NAN, -INF, INF, "inv_gamma", 1, INF, NAN, NAN),
    "stderr y, inv_gamma2_pdf, 1, 2": (NAN, -INF, INF, "inv_gamma2", 1, 2, NAN, NAN),
    "corr y, x, 0, normal_pdf, 0, 1, , ,": (0, -INF, INF, "normal", 0, 1, NAN, NAN),
}


@pytest.mark.parametrize("row", ROWS)
def test_row_form(row):
    (estimated,) = parse_declaration(f"{TWO}estimated_params;\n{row};\nend;").estimated
    assert estimated.name == "_".join(row.replace("y, x", "y x").split(",")[0].split())
    assert estimated.place == "model, line 6"
    assert estimated[2:] == pytest.approx(ROWS[row], nan_ok=True)


def test_init_bounds_and_use_calibration():
    model = parse_declaration(
        TWO
        + """shocks; var e = 4; end;
        estimated_params; a, 0.1; b; stderr e; stderr u, inv_gamma_pdf, 1, 2; corr e, u; end;
        estimated_params_init(use_calibration); corr u, e, 0.3; end;
        estimated_params_bounds; b, 0, 1; end;"""
    )
    starts = [row.start for row in model.estimated]
    assert starts == pytest.approx([0.1, 0.25, 2, NAN, 0.3], nan_ok=True)
    assert model.estimated[1][3:5] == (0, 1)


def test_estimation_blocks_count_after_stoch_simul_but_not_after_estimation():
    model = parse_declaration(
        TWO
        + """stoch_simul(order=2); a = 0.7; b = 0.8;
        estimated_params; a, 0.1; end; observation_trends; y (2*a); end;
        estimation(nobs=10); estimated_params; b, 0.1; end; estimation(nobs=20, order=2);"""
    )
    assert model.parameters == {"a": 0.7, "b": 0.8}
    assert model.simulated.parameters == {"a": 0.5, "b": 0.25}
    assert [row.name for row in model.estimated] == ["a"]
    assert value(model, model.observation_trends["y"], {"a": 4}) == 8
    assert (model.options, model.refused_options) == ({"nobs": 10}, {})


def test_identification_leaves_the_prior_means():
    priors = "estimated_params; a, beta_pdf, 0.7, 0.1; stderr e, uniform_pdf, , , 0, 4; end;"
    with pytest.warns(DSGEWarning, match="'identification' leaves a, stderr_e at their prior"):
        model = parse_declaration(TWO + priors + "identification;")
    assert (model.parameters["a"], model.stderrs) == (0.7, {"e": 2})
    calibrated = parse_declaration(TWO + priors + "identification(parameter_set=calibration);")
    assert calibrated.parameters["a"] == 0.5
    with pytest.raises(ModelError, match=r"line 5: 'dynare_sensitivity' leaves.*'a'"):
        parse_declaration(TWO + priors + "dynare_sensitivity; stoch_simul; estimation;")
    assert math.isnan(quietly(TWO + priors + "dynare_sensitivity; estimation;").parameters["a"])


def test_honoured_options():
    model = parse_declaration(
        TWO
        + """options_.presample = 2*2; options_.nobs = 3;
        estimation(DataFile='../us data.xlsx', xls_sheet=Sheet1, xls_range=B2:D200, first_obs=[5],
            nobs=80, prefilter=1, loglinear, logdata, noconstant, lik_init=2, diffuse_filter,
            mode_file=m_mode, qz_criterium=1.01, prior_trunc=0, order=1, mh_replic=2e4,
            optim=('MaxIter', 200, 'a,b', 1), filter_step_ahead=[1, 4], mode_check) y x;""",
        folder=Path("paper"),
    )
    assert model.options == {
        "datafile": str(Path("paper/../us data.xlsx")),
        "mode_file": str(Path("paper/m_mode")),
        **{"xls_sheet": "Sheet1", "xls_range": "B2:D200", "first_obs": 5, "nobs": 80},
        **{"presample": 4, "lik_init": 2, "qz_criterium": 1.01, "prior_trunc": 0},
        **dict.fromkeys(["prefilter", "loglinear", "logdata", "noconstant"], True),
        "diffuse_filter": True,
    }
    assert not model.refused_options


def test_loglinear_outlasts_stoch_simul():
    assert parse_declaration(TWO + "stoch_simul(loglinear);").options == {"loglinear": True}
    assert parse_declaration(TWO + "stoch_simul(loglinear); estimation;").options["loglinear"]


@pytest.mark.parametrize(
    ("code", "name"),
    [
        ("estimation(order=2);", "order"),
        ("estimation(dsge_var=0.5);", "dsge_var"),
        ("M_.heteroskedastic_shocks.Qscale_orig = [];", "M_.heteroskedastic_shocks"),
        ("estimation(nobs=[60:50]);", "nobs"),
        ("estimation(lik_init=4);", "lik_init"),
        ("estimation(first_obs=1990Q5);", "first_obs"),
        ("estimation(presampel=4);", "presampel"),
        ("options_ = my_defaults(options_);", "options_"),
        ("options_.dsge_var = 1;", "dsge_var"),
        ("options_.nobs = length(series);", "nobs"),
        ("estim_params_.param_vals(1, 2) = 3;", "estim_params_"),
        ("filter_initial_state; y(0) = 1; y(0) = 2; end;", "filter_initial_state"),
        ("occbin_constraints; name 'zlb'; bind y < 0; end;", "occbin_constraints"),
        ("a.prior(shape=dirichlet,\n mean=0.5, stdev=0.1);", "prior"),
    ],
)
def test_option_that_would_change_the_answer_is_refused_by_name(code, name):
    refused = quietly(TWO + code).refused_options
    assert list(refused) == [name]
    assert refused[name].startswith("model, line 5: ")
    assert name in refused[name]


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("shocks; var ee = 1; end;", "'ee' is unknown. Did you mean 'e'"),
        ("shocks; var a = 1; end;", "'a' is declared by 'parameters'"),
        ("shocks; var e = -1; end;", "negative"),
        ("shocks; stderr 1; end;", "must follow"),
        ("shocks; var e = 1; var u = 1; corr e, u = 2; end;", r"outside \[-1, 1\]"),
        ("shocks; var e = 1; var e, u = 0.1; end;", "give both of them a variance"),
        ("shocks; corr e, y = 0.1; end;", "two different shocks"),
        ("shocks; var e = 1;\nstoch_simul", "never ends"),
        ("shocks; var e = 1;\ninitval; end;", "shocks block is never closed"),
        ("estimated_params; a, betta_pdf, 1, 2; end;", "Did you mean 'beta_pdf'"),
        ("estimated_params; a, 1, 2, beta_pdf, 1, 2; end;", "wrong number of fields"),
        ("estimated_params; a, 1; a, 2; end;", "twice"),
        ("ramsey_model(planner_discount=0.99);", "optimal policy"),
        ("stoch_simul(partial_information);", "partial_information"),
        ("varobs y;", "twice"),
        ("parameters y;", "declared by both"),
        ("/* never closed", "comment is never closed"),
    ],
)
def test_fault(code, message):
    with pytest.raises(ModelError, match=f"line [56]: .*{message}"):
        parse_declaration(TWO + code)
