"""In a process of its own: once JAX is loaded, a process should not fork."""

import subprocess
import sys
from pathlib import Path

import pytest

PROGRAM = """
import sys
import numpy as np, pymc as pm
import pydsge_pymc as dsge
from references import AUTOREGRESSION, autoregression_terms, simulated

model = dsge.parse_model(AUTOREGRESSION)
y = simulated(model, 40, 0)
with pm.Model() as pymc_model:
    params = {"rho": dsge.prior("rho", "beta", mean=0.5, sd=0.2, upper=0.95)}
    dsge.DSGE("obs", model, params, observed=y, presample=1)
    variance = pm.Deterministic("variance", dsge.implied(model, params).covariance("y"))
    pm.Potential("belief", -variance)
    assert "jax" not in sys.modules
    grid = np.linspace(0.001, 0.95, 500)
    logs = [autoregression_terms(y, rho)[1:].sum() - 1 / (1 - rho**2) for rho in grid]
    weights = np.exp(logs) * (grid * (1 - grid)) ** 1.625
    mean = np.average(grid, weights=weights)
    sd = np.average((grid - mean) ** 2, weights=weights) ** 0.5
    for sampler in ("numpyro", "blackjax"):
        idata = pm.sample(
            600, tune=200, chains=2, nuts_sampler=sampler, random_seed=0, progressbar=False
        )
        rho = idata.posterior["rho"]
        np.testing.assert_allclose([rho.mean(), rho.std()], [mean, sd], atol=0.2 * sd)
        np.testing.assert_allclose(idata.posterior["variance"], 1 / (1 - rho**2))
    point = {"rho_interval__": 0.3}
    by_jax, by_python = (pymc_model.compile_dlogp(mode=m)(point) for m in ("JAX", "FAST_COMPILE"))
    np.testing.assert_allclose(by_jax, by_python)

import jax
from pymc.sampling.jax import get_jaxified_logp

np.testing.assert_allclose(jax.grad(get_jaxified_logp(pymc_model))([0.3]), by_python)
print("agreed")
"""


@pytest.mark.slow
def test_numpyro_and_blackjax_give_the_posterior_of_quadrature():
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM],
        cwd=Path(__file__).parents[1],
        capture_output=True,
        text=True,
    )
    assert done.stdout.endswith("agreed\n"), done.stderr
