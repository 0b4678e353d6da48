"""Options against `dsge_likelihood` of Dynare 5.3 at the starting values."""

import numpy as np
import pandas as pd
import pytest
from references import assert_exact_gradient

import pydsge_pymc as dsge

STATIONARY = """
var x y w; varexo a b c; parameters rho lead mu slope;
rho = 0.7; lead = 0.4; mu = 2; slope = 0.05;
model; x = (1 - rho)*mu + rho*x(-1) + a + 0.3*c(-1); w = 0.5*w(-2) + c;
       y = lead*y(+1) + x^2/4 + w + b; end;
steady_state_model; x = mu; w = 0; y = mu^2/4/(1 - lead); end;
varobs x y;
shocks; var a; stderr 0.5; var b; stderr 0.4; var c; stderr 0.2; end;
estimated_params; rho, 0.6; mu, 2.1; slope, 0.03; end;
"""
TREND = STATIONARY + "observation_trends; x (slope); y (2*slope*rho); end;"
CORRELATED = STATIONARY.replace(
    "estimated_params;",
    "estimated_params; corr a, b, 0.3; corr c, a, -0.2;"
    "stderr a, 0.7; stderr y, 0.2; stderr x, 0.1;",
)
POSITIVE = (
    STATIONARY.replace("w = 0.5*w(-2)", "w = 0.5 + 0.5*w(-2)")
    .replace("+ w + b", "+ w - 1 + b")
    .replace("w = 0;", "w = 1;")
    .replace(" + 0.3*c(-1)", "")
)
UNIT_ROOT = """
var w x y; varexo a b c; parameters weight rho lead; weight = 1.7; rho = 0.5; lead = 0.3;
model(linear); w = w(-1) + 0.3*(x(-1) - weight*w(-1)) + a;
       x = weight*w + rho*(x(-1) - weight*w(-1)) + b; y = lead*y(+1) + x + c; end;
varobs x y;
shocks; var a; stderr 0.5; var b; stderr 0.8; var c; stderr 0.3; end;
estimated_params; weight, 1.4; rho, 0.6; end;
"""
CENTRED = TREND.replace("mu, 2.1;", "").replace("mu = 2;", "mu = 0;")
time = np.arange(40)
DATA = pd.DataFrame(
    {"x": 2 + np.sin(time**2) / 2 + time / 30, "y": 2 + np.cos(time**3) + time / 40}
)
GAPS = DATA.mask((time[:, None] == [0, 0]) | (time[:, None] == [7, 1]))
CASES = {
    "trend": (TREND, "first_obs=10", DATA, -83.0590562948),
    "trend, prefilter": (CENTRED, "first_obs=10, nobs=25, prefilter=1", DATA, -44.7624508554),
    "correlations": (CORRELATED, "presample=2", GAPS, -104.1296132635),
    "wide start": (CORRELATED, "lik_init=2", DATA, -111.0748546884),
    "wide start, presample": (STATIONARY, "lik_init=2, presample=4", DATA, -105.775281152),
    "prefilter, gaps": (CENTRED, "prefilter=1", GAPS, -71.0851885956),
    "logs": (POSITIVE, "loglinear", DATA, -27.0540344227),
    "logs, wide start": (POSITIVE, "loglinear, logdata, lik_init=2", DATA, -720.7934755594),
    "diffuse": (UNIT_ROOT, "diffuse_filter", DATA, -555.9315689956),
    "diffuse, gaps": (UNIT_ROOT, "diffuse_filter", GAPS, -544.5807174683),
    "diffuse, presample": (UNIT_ROOT, "diffuse_filter, presample=3", DATA, -547.2952804606),
}


@pytest.mark.filterwarnings("ignore::pydsge_pymc.DSGEWarning")
@pytest.mark.parametrize(("text", "options", "data", "expected"), CASES.values(), ids=CASES)
def test_the_likelihood_is_dynares(tmp_path, text, options, data, expected):
    data.to_csv(tmp_path / "d.csv", index=False)
    (tmp_path / "m.mod").write_text(f"{text}\nestimation(datafile=d, {options});")
    model = dsge.load_model(tmp_path / "m.mod")
    like, start = model.likelihood(), np.array(list(model.compiled.starts.values()))
    assert like(start) == pytest.approx(expected, abs=1e-8)
    assert_exact_gradient(like, start)
