"""A DSGE model inside an ordinary PyMC model: two eras that share all but their shock sizes.

Each era's sizes are drawn around a common level, and the ratio between the eras is recorded.
Pass --quick to stop at the posterior mode.
"""

import sys

import pymc as pm

import pydsge_pymc as dsge

model = dsge.load_model("small_nk")
eras = {"early": dsge.load_data("us_1966_1979"), "late": dsge.load_data("us_1983_2002")}
sizes = [f"stderr_{shock}" for shock in model.shocks]

with pm.Model() as two_eras:
    common = model.priors()
    log_ratio = pm.Normal("log_ratio", 0, 0.5, shape=len(sizes))
    for (era, data), sign in zip(eras.items(), (1, -1)):
        scaled = {
            name: common[name] * pm.math.exp(sign * log_ratio[k] / 2)
            for k, name in enumerate(sizes)
        }
        dsge.DSGE(era, model, common | scaled, observed=data)

    if "--quick" in sys.argv:
        print(dsge.find_mode(starts=1))
    else:
        fit = dsge.estimate(seed=1)
        print(fit.summary().round(2).to_string())
        print(fit.marginal_likelihood())
        for era in eras:
            sd = dsge.moments(fit.select(era), variables="INFL", draws=500)["sd"]
            print(f"The {era} standard deviation of inflation is {sd.median():.2f}.")
print(f"log_ratio is early over late, for {', '.join(model.shocks)}.")
