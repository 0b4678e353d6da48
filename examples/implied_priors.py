"""Priors on what a model implies: here, on its sacrifice ratio and on the volatility of inflation.

The sacrifice ratio is the output lost after a policy shock for each point of inflation that it
removes, both summed over five years. Pass --quick for short chains.
"""

import sys

import pandas as pd
import pymc as pm

import pydsge_pymc as dsge

model = dsge.load_model("small_nk")
short = {"draws": 200, "tune": 150, "chains": 2} if "--quick" in sys.argv else {}

with pm.Model():
    params = model.priors()
    dsge.DSGE("obs", model, params)
    solved = dsge.implied(model, params)
    output, inflation = (solved.irf(name, "e_R", periods=20).sum() for name in ("y", "INFL"))
    ratio = pm.Deterministic("sacrifice_ratio", output / inflation)
    volatility = pm.Deterministic("inflation_sd", solved.covariance("INFL") ** 0.5)
    fits = {"the file's priors": dsge.estimate(seed=1, **short)}

    pm.Potential("ratio_prior", pm.logp(pm.LogNormal.dist(0, 0.2), ratio))
    pm.Potential("volatility_prior", pm.logp(pm.Normal.dist(1.5, 0.2), volatility))
    fits["with the two beliefs"] = dsge.estimate(seed=1, **short)

shown = ["sacrifice_ratio", "inflation_sd", "kappa", "psi1"]
medians = {
    label: {name: float(fit.idata.posterior[name].median()) for name in shown}
    for label, fit in fits.items()
}
print(pd.DataFrame(medians).round(2).to_string())
