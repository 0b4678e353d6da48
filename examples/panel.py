"""One DSGE variable for a panel: four countries with their own Phillips curves and policy shocks.

They share all other parameters. The data are simulated, so the table can set the posterior beside
the truth. Pass --quick for short chains.
"""

import sys

import numpy as np
import pymc as pm

import pydsge_pymc as dsge

model = dsge.load_model("small_nk")
countries = ["North", "East", "South", "West"]
own = {"kappa": [0.15, 0.3, 0.45, 0.6], "stderr_e_R": [0.4, 0.2, 0.3, 0.15]}
data = {}
for k, country in enumerate(countries):
    truth = {name: values[k] for name, values in own.items()}
    sample = dsge.simulate(model, truth, periods=160, seed=k)
    data[country] = sample["observables"].to_pandas()

with pm.Model(coords={"country": countries}):
    typical = dsge.prior("typical_kappa", "gamma", mean=0.4, sd=0.2)
    spread = dsge.prior("spread", "gamma", mean=0.2, sd=0.1)
    kappa = dsge.prior("kappa", "gamma", mean=typical, sd=spread, dims="country")
    params = model.priors(kappa=kappa, dims={"stderr_e_R": "country"})
    dsge.DSGE("obs", model, params, observed=data)
    short = {"draws": 200, "tune": 150, "chains": 2} if "--quick" in sys.argv else {}
    fit = dsge.estimate(seed=1, **short)

truths = {name: model.parameters[name] for name in model.estimated if name not in own}
truths |= {f"{name}[{c}]": x for name, values in own.items() for c, x in zip(countries, values)}
table = fit.summary().loc[list(truths), ["mean", "sd"]].assign(truth=list(truths.values()))
table["gap in sd"] = (table["mean"] - table["truth"]) / table["sd"]
print(table.round(2).to_string())

for country in countries:
    responses = dsge.impulse_responses(fit.select(unit=country), periods=1, draws=200)
    impact = np.median(responses.sel(variable="INFL", shock="e_R"))
    print(f"In {country}, a policy shock moves inflation by {impact:.2f} on impact.")
