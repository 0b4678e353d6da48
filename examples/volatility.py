"""The small model up to 2026, with constant variances, pandemic scales and stochastic volatility.

It prints the estimates, the marginal likelihoods and the width of a forecast under each, and draws
the volatility of the shocks. Pass --quick for a trial of stochastic volatility alone, with short
chains and no marginal likelihood.
"""

import sys
from pathlib import Path

import pandas as pd
import pymc as pm

import pydsge_pymc as dsge

model, data = dsge.load_model("small_nk"), dsge.load_data("us_1983_2026")
short = {"draws": 30, "tune": 50, "chains": 2} if "--quick" in sys.argv else {}
laws = {"stochastic": dsge.stochastic_volatility}

fits = {}
if not short:
    fits["constant"] = dsge.estimate(model, data, seed=1)
    laws = {"pandemic": dsge.pandemic_scales, **laws}
for name, law in laws.items():
    with pm.Model():
        dsge.DSGE("obs", model, model.priors(), observed=data, shock_scales=law(model, data))
        fits[name] = dsge.estimate(seed=1, **short)

tables = {name: fit.summary().loc[model.estimated, ["mean", "sd"]] for name, fit in fits.items()}
print(pd.concat(tables, axis=1).round(2).to_string())
if not short:
    print(dsge.compare(fits)[["log_marginal_likelihood", "error"]].round(2).to_string())

for name, fit in fits.items():
    paths = dsge.simulate_forecast(fit, horizon=1, draws=200 if short else 2000, seed=1)
    low, high = paths["observables"].sel(observable="GR").quantile([0.05, 0.95]).to_numpy()
    print(f"{name}: next quarter's growth lies between {low:.2f} and {high:.2f}, with 90%.")

Path("output").mkdir(exist_ok=True)
for name in laws:
    volatility = dsge.shock_volatility(fits[name], horizon=12, draws=500)
    dsge.plot_volatility(volatility).savefig(f"output/volatility_{name}.png")
