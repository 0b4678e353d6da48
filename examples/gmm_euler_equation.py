"""The consumption Euler equation by GMM, as in Hansen and Singleton (1982).

    E_t [β (c_{t+1}/c_t)^(-γ) R_{t+1} - 1] = 0,

so the error is uncorrelated with anything known at t. The data are US consumption per head and
the real return on Treasury bills, 1959 to 2009: FRED series, as statsmodels' macrodata has them.
"""

import pandas as pd
from statsmodels.datasets import macrodata

import pydsge_pymc as dsge

us = macrodata.load_pandas().data
consumption = us["realcons"] / us["pop"]
data = pd.DataFrame(
    {
        "growth": consumption / consumption.shift(),
        "returns": (1 + us["tbilrate"].shift() / 400) * us["cpi"].shift() / us["cpi"],
    }
)
# Quarterly averaging ties each growth rate to the one before, so instruments are two periods old.
for name in ("growth", "returns"):
    data[f"earlier {name}"] = 100 * (data[name].shift(2) - 1)
data = data.assign(constant=1.0).dropna()
instruments = data[["constant", "earlier growth", "earlier returns"]]


def moments(params, data):
    error = params["beta"] * data["growth"] ** -params["gamma"] * data["returns"] - 1
    return instruments.mul(error, axis=0)


for method in ("two-step", "iterated", "continuous"):
    fit = dsge.gmm(moments, data, start={"beta": 0.99, "gamma": 1}, method=method)
    print(fit, end="\n\n")

print("Consumption growth is hard to predict, so the instruments are weak and γ is imprecise.")
