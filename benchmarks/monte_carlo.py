"""How well each classical estimator recovers known parameters, in seeded samples.

    python benchmarks/monte_carlo.py [--draws 400] [--periods 500]

Samples come from closed forms, not from the package. Under the null the estimated model is true;
under the alternative one moment condition, or the restriction that is tested, is false.
"""

import argparse
import dataclasses
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import pydsge_pymc as dsge

MODEL = dsge.parse_model("""
    var x pi u; varexo e v; parameters rho kappa rho_u;
    rho = 0.5; kappa = 0.3; rho_u = 0;
    model(linear);
      x = rho*x(-1) + e;
      u = rho_u*u(-1) + v;
      pi = 0.99*pi(+1) + kappa*x + u;
    end;
    shocks; var e; stderr 1; var v; stderr 0.5; end;
    estimated_params; rho, 0.3, -0.99, 0.99; kappa, 0.5; stderr e, 0.7; stderr v, 0.7; end;
    varobs x pi;
""")
TRUTH = pd.Series({**MODEL.parameters, "slope": 0.5, "location": 0.2, "scale": 0.4})


def autoregression(rho, shocks):
    return lfilter([1], [1, -rho], shocks, axis=0)


def phillips_sample(rng, periods, *, rho_u=0.0, delayed=0.0):
    """Solved forward, π = κ x / (1 - 0.99 ρ) + u / (1 - 0.99 ρ_u)."""
    e, v = rng.standard_normal((2, periods + 100))
    x, u = autoregression(0.5, e), autoregression(rho_u, 0.5 * v)
    pi = 0.3 * x / (1 - 0.99 * 0.5) + u / (1 - 0.99 * rho_u) + delayed * np.roll(x, 1)
    return pd.DataFrame({"x": x[100:], "pi": pi[100:]})


def likelihood(rng, periods, false, *, covariance):
    """The likelihood-ratio test of rho_u = 0 stands in for J."""
    data = phillips_sample(rng, periods, rho_u=0.3 * false)
    fit = dsge.maximum_likelihood(MODEL, data, covariance=covariance, starts=1)
    wider = dsge.maximum_likelihood(MODEL, data, parameters=[*MODEL.estimated, "rho_u"], starts=1)
    return dataclasses.replace(fit, j_test=dsge.likelihood_ratio(fit, wider))


def instrumental_variables(rng, periods, false, *, method):
    """An endogenous regressor, three persistent instruments, and heteroskedastic AR(1) errors."""
    z = autoregression(0.5, rng.standard_normal((periods, 3)))
    error = autoregression(0.3, rng.standard_normal(periods)) * np.sqrt(0.5 + 0.4 * z[:, 0] ** 2)
    x = z.sum(axis=1) / 2 + error / 2 + rng.standard_normal(periods)
    y = 0.5 * x + error + 0.3 * false * z[:, 2]

    def moments(params, data):
        return z * (y - params["slope"] * x)[:, None]

    return dsge.gmm(moments, None, start={"slope": 0}, method=method, starts=1)


def moments_of_the_model(rng, periods, false, *, estimator, **options):
    return estimator(MODEL, phillips_sample(rng, periods, rho_u=0.4 * false), starts=1, **options)


def short_simulation(rng, periods, false):
    """With N = T, intervals without the factor 1 + T/N would cover 76%."""
    options = {"periods": periods, "seed": rng.integers(2**32), "starts": 1}
    data = phillips_sample(rng, periods, rho_u=0.4 * false)
    return dsge.simulated_moments(MODEL, data, **options)


def own_simulator(rng, periods, false):
    """Lognormal draws, which are serially correlated under the alternative."""

    def simulator(params, periods, rng):
        return np.exp(params["location"] + params["scale"] * rng.standard_normal(periods))

    def moments(y):
        gap = y - y.mean()
        return np.column_stack([y[1:], gap[1:] ** 2, gap[1:] * gap[:-1]])

    data = np.exp(0.2 + 0.4 * autoregression(0.4 * false, rng.standard_normal(periods)))
    options = {"start": {"location": 0, "scale": 1}, "bounds": {"scale": (0, None)}, "starts": 1}
    return dsge.simulated_moments(
        simulator, data, moments=moments, periods=2 * periods, seed=rng.integers(2**32), **options
    )


def responses(rng, periods, false, *, weights, horizons):
    data = phillips_sample(rng, periods, delayed=0.2 * false)
    target = dsge.var_responses(data, {"e": "x"}, lags=3, periods=horizons)
    parameters = ["rho", "kappa", "stderr_e"]
    return dsge.match_responses(MODEL, target, parameters=parameters, weights=weights, starts=1)


exact = partial(moments_of_the_model, estimator=dsge.match_moments)
EXPERIMENTS = {
    "Maximum likelihood, Hessian": partial(likelihood, covariance="hessian"),
    "Maximum likelihood, sandwich": partial(likelihood, covariance="sandwich"),
    "GMM, one-step": partial(instrumental_variables, method="one-step"),
    "GMM, two-step": partial(instrumental_variables, method="two-step"),
    "GMM, iterated": partial(instrumental_variables, method="iterated"),
    "GMM, continuous": partial(instrumental_variables, method="continuous"),
    "Exact moments, full": partial(exact, weights="full"),
    "Exact moments, diagonal": partial(exact, weights="diagonal"),
    "Exact moments, model covariance": partial(exact, covariance="model"),
    "Simulated moments, N = T": short_simulation,
    "Own simulator, N = 2T": own_simulator,
    "Responses, full": partial(responses, weights="full", horizons=4),
    "Responses, diagonal": partial(responses, weights="diagonal", horizons=4),
    "Responses, diagonal, 12 periods": partial(responses, weights="diagonal", horizons=12),
}


def run(experiment, draws, periods, seed=0):
    """Bias in standard deviations (the worst parameter's), coverage, and rejections at 10%.

    A fifth as many samples are drawn under the alternative. A missing interval does not cover.
    """
    rng = np.random.default_rng(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dsge.DSGEWarning)
        true, false = (
            [experiment(rng, periods, is_false) for _ in range(count)]
            for is_false, count in ((False, draws), (True, draws // 5))
        )
    errors = pd.DataFrame([fit.params - TRUTH[fit.params.index] for fit in true])
    covered = errors.abs() <= 1.6449 * np.array([fit.stderr for fit in true])

    def rejections(fits):
        return np.mean([fit.j_test.p_value < 0.1 if fit.j_test else np.nan for fit in fits])

    return pd.Series(
        {
            "bias": (errors.mean() / errors.std()).abs().max(),
            "coverage": covered.mean(axis=None),
            "least": covered.mean().min(),
            "size": rejections(true),
            "power": rejections(false),
            "noted": np.mean([bool(fit.notes) for fit in true]),
        }
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--draws", type=int, default=400)
    parser.add_argument("--periods", type=int, default=500)
    arguments = parser.parse_args()
    table = {name: run(e, arguments.draws, arguments.periods) for name, e in EXPERIMENTS.items()}
    print(pd.DataFrame(table).T.to_string(float_format="{:.3f}".format, na_rep="-"))
