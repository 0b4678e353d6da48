"""What docs/coming-from-dynare.md says. Every expected figure is from a run of Dynare 5.3.

Its likelihoods were taken with `options_.riccati_tol = 0`.
"""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pydsge_pymc as dsge

pytestmark = pytest.mark.filterwarnings("ignore::pydsge_pymc.DSGEWarning")

BASE = """
var x y w; varexo a b c; parameters rho lead mu slope;
rho = 0.7; lead = 0.4; mu = 2; slope = 0.05;
model; x = (1 - rho)*mu + rho*x(-1) + a; w = 0.5 + 0.5*w(-1) + c;
       y = lead*y(+1) + x^2/4 + w - 1 + b; end;
steady_state_model; x = mu; w = 1; y = mu^2/4/(1 - lead); end;
shocks; var a; stderr 0.5; var b; stderr 0.4; var c; stderr 0.2; end;
varobs x y;
"""
# The observables' steady states are zero, and one.
ZERO = BASE.replace("mu = 2", "mu = 0").replace("x^2/4", "x/2")
ONE = BASE.replace("mu = 2", "mu = 1").replace("x^2/4", "0.6*x^2").replace("mu^2/4", "0.6")
TREND = "observation_trends; x (slope); y (2*slope*rho); end;"
ERROR = "shocks; var y; stderr 0.3; end;"
UNIT_ROOT = """
var w x y; varexo a b c; parameters weight rho lead slope;
weight = 1.4; rho = 0.7; lead = 0.3; slope = 0.05;
model(linear); w = w(-1) + 0.3*(x(-1) - weight*w(-1)) + a;
       x = weight*w + rho*(x(-1) - weight*w(-1)) + b; y = lead*y(+1) + x + c; end;
shocks; var a; stderr 0.5; var b; stderr 0.8; var c; stderr 0.3; end;
varobs x y;
"""
DOUBLE_ROOT = """
var x y s; varexo a b c;
model(linear); x = x(-1) + s(-1) + a; s = s(-1) + c; y = 0.7*y(-1) + b; end;
shocks; var a; stderr 0.5; var b; stderr 0.8; var c; stderr 0.1; end;
varobs x y;
"""
LOG_WALK = """
var x y; varexo a b;
model; x = x(-1)*exp(a); y = x^2*exp(b)*(y(-1)/x(-1)^2)^0.7; end;
steady_state_model; x = 2; y = 4; end;
shocks; var a; stderr 0.5; var b; stderr 0.8; end;
varobs x y;
"""
time = np.arange(40)
DATA = pd.DataFrame(
    {"x": 2 + np.sin(time**2) / 2 + time / 30, "y": 2 + np.cos(time**3) + time / 40}
)
GAPS = DATA.mask(np.column_stack([np.isin(time, [0, 7, 12]), np.isin(time, [0, 1, 13, 39])]))
LIKELIHOODS = [
    (BASE, "first_obs=5, nobs=20, presample=3", GAPS, -51.9704458925),
    (BASE, "logdata", DATA, -114.8805867001),
    (BASE, "lik_init=3", DATA, -114.8805867001),
    (BASE.replace("stderr 0.5", "stderr -0.5"), "lik_init=1", DATA, -114.8805867001),
    (BASE + TREND + ERROR, "first_obs=5, nobs=30, presample=3", GAPS, -66.0840398196),
    (BASE + TREND + ERROR, "loglinear, first_obs=3", GAPS, -41.5309993561),
    (BASE + TREND + ERROR, "lik_init=2", GAPS, -92.0168751810),
    (ZERO + TREND, "noconstant, first_obs=4", DATA, -106.3947226268),
    (ZERO + TREND, "prefilter=1, first_obs=5, presample=3", GAPS, -76.6215364435),
    (ZERO, "prefilter=1, lik_init=2, presample=2", GAPS, -77.6239190462),
    (ONE, "prefilter=1, loglinear", GAPS, -33.5582017052),
    (ONE + TREND, "prefilter=1, loglinear, logdata, first_obs=3", DATA, -114.4815318726),
    (UNIT_ROOT, "lik_init=2", DATA, -530.7730641628),
    (UNIT_ROOT, "lik_init=3", DATA, -529.3106870468),
    (UNIT_ROOT, "kalman_algo=3", DATA, -529.3106870468),
    (UNIT_ROOT + TREND, "diffuse_filter, first_obs=4, nobs=30", GAPS, -314.6216119612),
    (UNIT_ROOT + TREND, "diffuse_filter, prefilter=1", GAPS, -216.4441855231),
    (UNIT_ROOT + ERROR, "diffuse_filter, presample=1", GAPS, -289.2560092304),
    (DOUBLE_ROOT, "diffuse_filter", DATA, -105.8337692470),
    (DOUBLE_ROOT, "diffuse_filter, presample=2", DATA, -98.5125469434),
    (LOG_WALK, "diffuse_filter, loglinear", DATA, -52.6418711327),
]


def model_with(text, options):
    return dsge.parse_model(f"{text}\nestimation({options});")


@pytest.mark.parametrize(
    ("text", "options", "data", "expected"), LIKELIHOODS, ids=[case[1] for case in LIKELIHOODS]
)
def test_options_combine_as_in_dynare(text, options, data, expected):
    assert model_with(text, options).likelihood(data)() == pytest.approx(expected, abs=1e-8)


def test_the_example_is_what_dynare_prints():
    model = dsge.load_model("small_nk")
    value = model.likelihood(first_obs="1984Q1", nobs=60, presample=4)()
    assert value == pytest.approx(-209.4000633916, abs=1e-7)
    assert value + model.log_prior() == pytest.approx(-215.4135346586, abs=1e-7)


def test_dynare_ignores_noconstant():
    like = model_with(BASE, "noconstant").likelihood(DATA, noconstant=False)
    assert like() == pytest.approx(-114.8805867001, abs=1e-8)


def test_a_presample_within_the_diffuse_periods_differs_by_a_scale():
    like = model_with(DOUBLE_ROOT, "diffuse_filter, presample=1").likelihood(DATA)
    assert like() - np.log(2) / 2 == pytest.approx(-100.2964259553, abs=1e-8)


@pytest.mark.parametrize(
    ("row", "value", "expected"),
    [
        (", , beta_pdf, 0.5, 0.2, -0.5, 1.2", 0.6, 0.581882),
        (", , gamma_pdf, 2, 0.5, 0.5", 2.1, -0.318739),
        # Dynare's rows for these three end in "0.3, 0.2, 0.05", "0.5, 0.3, 0.1", "0.3, 0.1, 0.05".
        (", , inv_gamma1_pdf, 0.35, 0.2, 0.05", 0.2, 1.159281),
        (", , inv_gamma2_pdf, 0.6, 0.3, 0.1", 0.5, 0.761598),
        ("0.05, , weibull_pdf, 0.25, 0.1", 0.3, 1.179352),
    ],
)
def test_shifted_priors_can_be_made_dynares(row, value, expected):
    model = dsge.parse_model(f"{BASE} estimated_params; stderr a, {value}, {row}; end;")
    assert model.log_prior({"stderr_a": value}) == pytest.approx(expected, abs=1e-6)


def test_correlated_shocks_are_made_orthogonal_as_in_dynare():
    model = dsge.parse_model(BASE + ERROR + "shocks; corr a, b = 0.4; corr b, c = -0.3; end;")
    responses = model.solve().irf(2).sel(variable="y", shock="b")
    assert_allclose(responses, [0.2847743468, -0.0409158544], atol=1e-9)
    shares = dsge.variance_decomposition(model, horizons=[1, np.inf]).sel(variable="y", shock="a")
    assert_allclose(shares, [0.8420946956, 0.8832599255], atol=1e-9)


def test_dynares_smoothed_observables_have_the_trend_but_not_the_error():
    like = model_with(BASE + ERROR + TREND, "first_obs=3").likelihood(DATA)
    smoothed = dsge.smooth(like).sel(observable="y")
    signal = smoothed["observables"] - smoothed["measurement_errors"]
    assert_allclose(signal[-2:], [3.2939895736, 3.8271682078], atol=1e-9)
    ahead = dsge.forecast(like, horizon=2)["observables"].sel(observable="y")
    assert_allclose(ahead, [4.0861095012, 4.2892343808], atol=1e-9)
    parts = dsge.shock_decomposition(like).sel(variable="y", component=["a", "b", "c"])
    assert_allclose(parts.isel(date=-1), [-0.6582401531, -0.0016804225, 0.0204227], atol=1e-9)


def test_bounds_bind_the_sampler_as_in_dynare():
    model = dsge.parse_model("""
        var x; varexo a; parameters rho; rho = 0.3;
        model(linear); x = rho*x(-1) + a; end; shocks; var a; stderr 0.7; end; varobs x;
        estimated_params; rho, 0.3, 0, 0.6, beta_pdf, 0.5, 0.2;
        stderr a, 0.7, , , inv_gamma_pdf, 0.7, 0.3; end;
    """)
    x = np.zeros(40)
    for t in time[1:]:
        x[t] = 0.6 * x[t - 1] + np.sin(t**2)
    mode = dsge.find_mode(model, {"x": x}, starts=1)
    assert_allclose(mode.params, [0.361201, 0.651418], atol=1e-5)
    assert_allclose(mode.stderr, [0.124289, 0.068033], atol=1e-5)
    assert mode.laplace == pytest.approx(-42.591315, abs=1e-4)

    fit = dsge.estimate(model, {"x": x}, "rwmh", draws=2000, chains=2, seed=1, progressbar=False)
    rho = fit.idata.posterior["rho"]
    # The largest of Dynare's 4,000 draws is 0.599. Without the bound, that of 2,000 is 0.768.
    assert 0.57 < rho.max() < 0.6
    assert float(rho.mean()) == pytest.approx(0.363, abs=0.02)
