"""Seconds for each result over 1,000 draws of Smets and Wouters' model, on one core.

Run as `python benchmarks/analysis.py [DRAWS]`. The draws are from the prior, which takes as long
as a posterior, and every result covers all 40 variables.
"""

import sys
import time
from functools import partial

from threadpoolctl import threadpool_limits

import pydsge_pymc as dsge

RESULTS = {
    "impulse_responses": dsge.impulse_responses,
    "moments": dsge.moments,
    "moments, HP filter": partial(dsge.moments, hp_filter=1600),
    "moments, band-pass": partial(dsge.moments, bandpass=(6, 32)),
    "variance_decomposition": dsge.variance_decomposition,
    "simulate": dsge.simulate,
    "kalman_filter": dsge.kalman_filter,
    "kalman_filter, 4 steps": partial(dsge.kalman_filter, steps=4),
    "smooth": dsge.smooth,
    "simulation_smoother": dsge.simulation_smoother,
    "shock_decomposition": dsge.shock_decomposition,
    "decomposition, real time": partial(dsge.shock_decomposition, realtime=True),
    "forecast": dsge.forecast,
    "forecast, conditional": partial(dsge.forecast, conditions={"robs": [0.5] * 4}),
    "simulate_forecast": dsge.simulate_forecast,
    "var_form": dsge.var_form,
    "implied_var": dsge.implied_var,
    "invertibility": dsge.invertibility,
    "identification, periods=0": partial(dsge.identification, periods=0),
    "identification": dsge.identification,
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
    draws = timed("prior_draws", partial(dsge.prior_draws, like, draws=count, seed=0))
    for name, function in RESULTS.items():
        result = timed(name, partial(function, like, params=draws))
        if name == "smooth":
            timed("credible_bands of smooth", partial(dsge.credible_bands, result))


if __name__ == "__main__":
    with threadpool_limits(1):
        main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
