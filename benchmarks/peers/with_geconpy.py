"""Time gEconpy on the small model, and print the figures as JSON.

This runs as a script, in an environment that has gEconpy, nutpie and this package.
"""

import json
import sys
import warnings
from pathlib import Path

import gEconpy
import pymc as pm

import pydsge_pymc as dsge

sys.path.insert(0, str(Path(__file__).parents[1]))
from pymc_timing import compiled_times, ess_per_second

EQUATIONS = {
    "GR": "gammaQ + growth[]",
    "INFL": "piA + 4 * infl[]",
    "INT": "piA + rA + 4 * gammaQ + 4 * R[]",
}

warnings.simplefilter("ignore")
model = dsge.load_model("small_nk")
theirs = gEconpy.statespace_from_gcn(
    Path(__file__).with_name("small_nk.gcn"), verbose=False, cov_jitter=0.0
)
theirs.configure(
    list(EQUATIONS),
    observation_equations=EQUATIONS,
    solver="cycle_reduction",
    tol=1e-12,
    verbose=False,
)
with pm.Model(coords=theirs.coords) as pymc_model:
    priors = model.priors()
    for shock in model.shocks:
        pm.Deterministic(f"sigma_{shock}", priors[f"stderr_{shock}"])
    data = dsge.load_data("us_1983_2002").to_timestamp()
    theirs.build_statespace_graph(data, add_norm_check=False)
value, times = compiled_times(pymc_model, model)
print(json.dumps({"value": value, "times": list(times), "ess": ess_per_second(pymc_model, model)}))
