import numpy as np
import pytest
from references import assert_exact_gradient, simulated
from statsmodels.tsa.statespace.structural import UnobservedComponents

import pydsge_pymc as dsge

pytestmark = pytest.mark.filterwarnings("ignore:.*(Check its units|more than one steady state)")

TREND = """
var level slope cycle y; varexo a b c; parameters rho; rho = 0.6;
model; level = level(-1) + slope(-1) + a; slope = slope(-1) + b;
       cycle = rho*cycle(-1) + c; y = level + cycle; end;
varobs y;
shocks; var a; stderr 0.5; var b; stderr 0.1; var c; stderr 1; var y; stderr 0.3; end;
"""
# The direction of the unit root moves with the parameters.
COINTEGRATED = """
var w x y p; varexo a b c; parameters load rho lead mu; load = 1.7; rho = 0.5; lead = 0.3; mu = 0.4;
model; w = w(-1) + 0.3*(x(-1) - load*w(-1)) + a;
       x = load*w + rho*(x(-1) - load*w(-1)) + b;
       y = lead*y(+1) + x + mu + c; p = p(-1) + b; end;
varobs x y;
shocks; var a; stderr 0.5; var b; stderr 0.8; var c; stderr 0.3;
        corr a, b = 0.2; corr b, c = -0.3; end;
"""


@pytest.mark.parametrize("empty", [[], [0], [1], [0, 1, 2, 20]])
@pytest.mark.parametrize("sizes", [(1, 1, 1), (1e-4, 1e-4, 1e-4), (1e4, 1e-3, 1), (1e5, 1e5, 1e5)])
def test_against_the_exact_diffuse_filter_of_statsmodels(empty, sizes):
    model = dsge.parse_model(TREND)
    stderrs = np.array([0.3, 0.5, 0.1, 1.0]) * [min(sizes), *sizes]
    params = dict(zip(("stderr_y", "stderr_a", "stderr_b", "stderr_c"), stderrs))
    data = simulated(model, 40, 0, params)
    data[empty] = np.nan
    theirs = UnobservedComponents(data, "lltrend", autoregressive=1, use_exact_diffuse=True)
    theirs.ssm.tolerance = 0
    expected = theirs.loglikeobs([*stderrs**2, 0.6])
    like = model.likelihood(data, diffuse_filter=True)
    assert like(params) == pytest.approx(expected.sum(), abs=1e-6)
    assert like.contributions(params).sum() == pytest.approx(expected.sum(), abs=1e-6)


@pytest.mark.parametrize("text", [TREND, COINTEGRATED, COINTEGRATED.replace("p(-1)", "0.5*p(-1)")])
@pytest.mark.parametrize("empty", [[], [0, 2], [1, 29]])
@pytest.mark.parametrize("presample", [0, 1])
def test_the_gradient_is_exact(text, empty, presample):
    model = dsge.parse_model(text)
    data = simulated(model, 30, 1)
    data[empty] = np.nan
    assert_exact_gradient(model.likelihood(data, diffuse_filter=True, presample=presample))


def test_a_stationary_model_is_unaffected(small_nk):
    assert small_nk.likelihood(diffuse_filter=True)() == small_nk.likelihood()()
