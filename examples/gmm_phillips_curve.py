"""The New Keynesian Phillips curve by GMM, with instruments as in Galí and Gertler (1999).

    π_t = c + forward E_t π_{t+1} + (1 - forward) π_{t-1} + slope gap_t

Actual inflation stands in for its expectation, and the forecast error is uncorrelated with the
past. The data are US consumer prices, GDP and the Treasury bill rate, 1959 to 2009: FRED series,
as statsmodels' macrodata has them. The gap is the cycle of GDP, not their labour share.
"""

import numpy as np
import pandas as pd
from statsmodels.datasets import macrodata

import pydsge_pymc as dsge

us = macrodata.load_pandas().data
series = pd.DataFrame(
    {
        "inflation": 400 * np.log(us["cpi"]).diff(),
        # Unlike the HP filter, this one does not put later GDP into the instruments.
        "gap": dsge.detrend(100 * np.log(us["realgdp"]), "hamilton"),
        "rate": us["tbilrate"],
    }
)
past = series.shift([1, 2]).assign(constant=1.0)
data = pd.concat([series, past], axis=1).assign(next=series["inflation"].shift(-1)).dropna()
instruments = data[past.columns]


def moments(params, data):
    expected = params["forward"] * data["next"] + (1 - params["forward"]) * data["inflation_1"]
    error = data["inflation"] - params["c"] - expected - params["slope"] * data["gap"]
    return instruments.mul(error, axis=0)


start = {"c": 0, "forward": 0.5, "slope": 0.05}
# With these weights the first step is two-stage least squares.
weights = np.linalg.inv(instruments.T @ instruments)
for method in ("one-step", "two-step", "continuous"):
    fit = dsge.gmm(moments, data, start=start, method=method, weights=weights, lags=4)
    print(fit, end="\n\n")
