"""A small model with two lags, for what a file says of the filter's start and of its sample."""

import numpy as np
import pandas as pd

import pydsge_pymc as dsge

TEXT = """
var y c z; varexo e u; parameters rho mu b g;
rho = 0.55; mu = 2; b = 0.2; g = 0.01;
model;
  y = mu*(y(-1)/mu)^rho*(y(-2)/mu)^b*exp(e + z - 1);
  c = 3 + 0.3*(y(-1) - mu) + 0.4*(c(-1) - 3) + u;
  z = 0.5 + 0.5*z(-1) + 0.1*u;
end;
steady_state_model; y = mu; c = 3; z = 1; end;
shocks; var e; stderr 0.15; var u; stderr 0.3; end;
varobs y c;
"""
PARAMETERS = ["rho", "mu", "b", "g", "stderr_e", "stderr_u"]
TREND = "observation_trends; y(g); end;"
INITIAL = "filter_initial_state; y(0) = mu + rho; c(0) = 2.5; end;"
PRIORS = "estimated_params; rho, beta_pdf, 0.5, 0.1; stderr e, 0.12, inv_gamma_pdf, 0.2, 1; end;"

_t = np.arange(40)
DATA = pd.DataFrame(
    {
        "y": 2 + 0.5 * np.sin(0.9 * _t) + 0.3 * np.cos(0.37 * _t**1.5),
        "c": 3 + 0.4 * np.cos(0.5 * _t) + 0.3 * np.sin(1.3 * _t**1.2),
    }
).round(6)
GAPS = DATA.copy()
GAPS.iloc[[0, 7], 0] = GAPS.iloc[20, 1] = np.nan


def model_with(*blocks):
    return dsge.parse_model(TEXT + "".join(blocks))


def assert_exact_gradients(like):
    """In the parameters and in the data, with unequal weights, against central differences."""
    function, rng = like.function, np.random.default_rng(0)
    theta, data = function.default_theta, function.sample.values
    for weights in (function.sample.weights, rng.random(len(data))):
        _, theta_bar, data_bar = function.gradient(theta, data, weights)

        def slope(step, shift, weights=weights):
            ends = [
                function.value(theta + h * step, data + h * shift, weights) for h in (1e-6, -1e-6)
            ]
            return (ends[0] - ends[1]) / 2e-6

        slopes = [slope(step, 0) for step in np.eye(theta.size)]
        np.testing.assert_allclose(theta_bar, slopes, 1e-6, 1e-5)
        shift = rng.standard_normal(data.shape)
        np.testing.assert_allclose((data_bar * shift).sum(), slope(0, shift), 1e-6, 1e-5)
