"""Seconds for each result over 1,000 draws of Smets and Wouters' model, on one core.

Run as `python benchmarks/analysis.py [DRAWS]`. The draws are from the prior, which takes as long
as a posterior, and every result covers all 40 variables.
"""

import sys
import time
from functools import partial

from threadpoolctl import threadpool_limits

import pydsge_pymc as dsge
from pydsge_pymc import analysis

RESULTS = {
    "impulse_responses": analysis.impulse_responses,
    "moments": analysis.moments,
    "variance_decomposition": analysis.variance_decomposition,
    "simulate": analysis.simulate,
    "kalman_filter": analysis.kalman_filter,
    "smooth": analysis.smooth,
    "simulation_smoother": analysis.simulation_smoother,
    "shock_decomposition": analysis.shock_decomposition,
    "forecast": analysis.forecast,
    "forecast, conditional": partial(analysis.forecast, conditions={"robs": [0.5] * 4}),
    "simulate_forecast": analysis.simulate_forecast,
    "var_form": analysis.var_form,
    "implied_var": analysis.implied_var,
    "invertibility": analysis.invertibility,
    "identification, periods=0": partial(analysis.identification, periods=0),
    "identification": analysis.identification,
}


def timed(name, compute):
    start = time.process_time()
    result = compute()
    print(f"{name:28}{time.process_time() - start:7.1f} s", flush=True)
    return result


def main(count: int) -> None:
    like = dsge.load_model("smets_wouters_2007").likelihood()
    for function in RESULTS.values():
        function(like)  # loads the kernels
    draws = timed("prior_draws", partial(analysis.prior_draws, like, draws=count, seed=0))
    for name, function in RESULTS.items():
        result = timed(name, partial(function, like, params=draws))
        if name == "smooth":
            timed("credible_bands of smooth", partial(analysis.credible_bands, result))


if __name__ == "__main__":
    with threadpool_limits(1):
        main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
