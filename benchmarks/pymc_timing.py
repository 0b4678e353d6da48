"""The same measurements for any pm.Model of the small model, ours or a peer's."""

import time

import arviz
import numpy as np
import nutpie
from timing import sample_times

from pydsge_pymc.posterior.from_file import ModelPosterior


def compiled_times(pymc_model, model) -> tuple[float, np.ndarray]:
    """The log likelihood at the calibration, and seconds for log posterior and gradient."""
    posterior = ModelPosterior(model.likelihood().function)
    point = posterior.unconstrained(np.array([model.parameters[name] for name in model.estimated]))
    function = pymc_model.logp_dlogp_function(ravel_inputs=True, mode="NUMBA")
    function.set_extra_values({})
    return float(function(point)[0]) - posterior.log_prior(point), sample_times(
        lambda: function(point)
    )


def ess_per_second(pymc_model, model) -> list[float]:
    """Least bulk ESS over the seconds of one nutpie chain of 500 + 500, for three seeds."""
    compiled, rates = nutpie.compile_pymc_model(pymc_model, var_names=model.estimated), []
    for seed in range(3):
        start = time.perf_counter()
        idata = nutpie.sample(
            compiled, draws=500, tune=500, chains=1, seed=seed, progress_bar=False
        )
        seconds = time.perf_counter() - start
        ess = arviz.ess(idata, var_names=model.estimated)
        rates.append(min(float(ess[name]) for name in model.estimated) / seconds)
    return rates
