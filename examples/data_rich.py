"""Estimate the small model with two noisy measures each of inflation and the interest rate.

After Boivin and Giannoni (2006): every indicator is the model's concept times a loading, plus an
intercept and an error of its own. One loading for each concept is one, which fixes its scale.
Pass --quick to use the Laplace approximation instead of NUTS.
"""

import sys
from pathlib import Path

import pandas as pd
from statsmodels.datasets import macrodata

import pydsge_pymc as dsge

INDICATORS = """
var DEFLATOR CPI FUNDS BILL;
parameters cpi_loading cpi_bias bill_loading bill_spread;
model(linear);
  DEFLATOR = INFL;
  CPI = piA + cpi_bias + cpi_loading*4*pi;
  FUNDS = INT;
  BILL = INT - bill_spread + (bill_loading - 1)*4*R;
end;
estimated_params;
  cpi_loading, normal_pdf, 1, 0.5;    cpi_bias, normal_pdf, 0, 1;
  bill_loading, normal_pdf, 1, 0.5;   bill_spread, normal_pdf, 0, 1;
  stderr DEFLATOR, gamma_pdf, 0.5, 0.3;  stderr CPI, gamma_pdf, 0.5, 0.3;
  stderr FUNDS, gamma_pdf, 0.2, 0.06;     stderr BILL, gamma_pdf, 0.2, 0.06;
"""

text = dsge.load_model("small_nk").text.replace("estimated_params;", INDICATORS)
model = dsge.parse_model(text.replace("varobs GR INFL INT", "varobs GR DEFLATOR CPI FUNDS BILL"))
bill = macrodata.load_pandas().data["tbilrate"]
data = dsge.load_data("us_1983_2002").rename(columns={"INFL": "CPI", "INT": "FUNDS"})
data["DEFLATOR"] = 4 * dsge.load_data("us_1966_2004")["pinfobs"]
data["BILL"] = bill.set_axis(pd.period_range("1959Q1", periods=len(bill), freq="Q"))

if "--quick" in sys.argv:
    result = dsge.find_mode(model, data, starts=1)
    draws = result.sample(100, seed=1)
else:
    result = dsge.estimate(model, data, seed=1)
    draws = result.idata
print(result.summary().iloc[:8, :5].round(2))

smoothed = dsge.smooth(model, data, draws, variables="INFL", draws=1000)
figure = dsge.plot_paths(smoothed, labels={"INFL": "Inflation in the model, percent a year"})
axes, dates = figure.axes[0], data.index.asi8  # dates are drawn at their ordinals
axes.plot(dates, data["DEFLATOR"], ".", color="black", markersize=4, label="GDP deflator")
axes.plot(dates, data["CPI"], "+", color="#d55e00", markersize=4, label="consumer prices")
axes.legend(frameon=False, fontsize=8, ncols=2)
Path("output").mkdir(exist_ok=True)
figure.savefig("output/data_rich.png")
