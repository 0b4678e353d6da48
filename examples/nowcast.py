"""Nowcast US GDP growth with a monthly model that sees GDP only once a quarter.

The parameters are estimated on 1967 to 1979. Each quarter of the 1980s is then nowcast four times,
from none to all three of its months. The data are revised ones, not those known at the time.
Pass --quick to use a few draws from the Laplace approximation instead of NUTS.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from statsmodels.datasets import macrodata

import pydsge_pymc as dsge

MODEL = """
// A period is a month. The gap is in percent, pi and R in percent a year.
var gap pi R demand GDP CONS UNEMP INFL INT;
varexo e_demand e_cost e_policy e_trend;
parameters habit rate_slope indexing kappa smoothing psi1 psi2 rho growth okun piA rA;

model(linear);
  gap = (habit*gap(-1) + gap(+1))/(1 + habit) - rate_slope*(R - pi(+1))/12 + demand;
  pi = (indexing*pi(-1) + 0.997*pi(+1))/(1 + 0.997*indexing) + kappa*gap + e_cost;
  R = smoothing*R(-1) + (1 - smoothing)*(psi1*pi + psi2*gap) + e_policy;
  demand = rho*demand(-1) + e_demand;

  GDP = growth + gap - gap(-1) + e_trend;  // monthly growth, which nobody observes
  CONS = GDP;
  UNEMP = -okun*(gap - gap(-1));
  INFL = piA + pi;
  INT = piA + rA + R;
end;

estimated_params;
  habit, beta_pdf, 0.7, 0.1;         rate_slope, gamma_pdf, 0.1, 0.05;
  indexing, beta_pdf, 0.7, 0.15;     kappa, gamma_pdf, 0.005, 0.003;
  smoothing, beta_pdf, 0.9, 0.04;    psi1, gamma_pdf, 1.5, 0.25, 1;
  psi2, gamma_pdf, 0.5, 0.25;        rho, beta_pdf, 0.7, 0.1;
  growth, normal_pdf, 0.25, 0.1;     okun, gamma_pdf, 0.2, 0.1;
  piA, normal_pdf, 5, 2;             rA, normal_pdf, 1.5, 1;
  stderr e_demand, inv_gamma_pdf, 0.05, 0.1;  stderr e_cost, inv_gamma_pdf, 0.3, 0.5;
  stderr e_policy, inv_gamma_pdf, 0.5, 0.5;   stderr e_trend, inv_gamma_pdf, 0.3, 0.5;
  stderr CONS, inv_gamma_pdf, 0.5, 0.5;       stderr UNEMP, inv_gamma_pdf, 0.1, 0.1;
  stderr INFL, inv_gamma_pdf, 2, 2;           stderr GDP, inv_gamma_pdf, 0.3, 0.3;
end;
varobs GDP CONS UNEMP INFL INT;
"""
# The growth of a quarter's average level, in the growth rates of five months (Mariano and
# Murasawa, 2003).
AGGREGATION = {"GDP": np.array([1, 2, 3, 2, 1]) / 3}

quick = "--quick" in sys.argv
model = dsge.parse_model(MODEL, name="monthly")
monthly = dsge.load_data("us_monthly_1967_1990")
level = macrodata.load_pandas().data["realgdp"]
gdp = 100 * np.log(level.set_axis(pd.period_range("1959Q1", periods=len(level), freq="Q"))).diff()


def known(quarter: pd.Period, months: int) -> dict[str, pd.Series]:
    """The data once `months` months of a quarter are in, but not yet its GDP."""
    last_month = quarter.asfreq("M", "start") + months - 1
    empty_quarter = gdp["1967Q4":quarter].mask(lambda series: series.index == quarter)
    return {**monthly[:last_month], "GDP": empty_quarter}


early = {**monthly[:"1979-12"], "GDP": gdp["1967Q4":"1979Q4"]}
if quick:
    mode = dsge.find_mode(model, early, aggregation=AGGREGATION, starts=1)
    draws = mode.sample(5, seed=1)
else:
    fit = dsge.estimate(model, early, aggregation=AGGREGATION, seed=1)
    print(fit.summary()[["prior_mean", "mean", "sd", "r_hat"]].round(3))
    draws = fit.idata


def nowcast(quarter: pd.Period, months: int, count: int):
    like = model.likelihood(known(quarter, months), aggregation=AGGREGATION)
    return dsge.smooth(like, params=draws, variables="GDP", draws=count)


quarters = pd.period_range("1980Q1", "1982Q4" if quick else "1989Q4", freq="Q")
errors = {"mean so far": [gdp["1967Q4" : q - 1].mean() - gdp[q] for q in quarters]}
for months in range(4):
    values = [nowcast(q, months, 50)["observables"].sel(observable="GDP")[:, -1] for q in quarters]
    errors[f"{months} months in"] = np.mean(values, axis=1) - gdp[quarters].to_numpy()
print(f"\nRoot mean squared error of quarterly growth in percent, {quarters[0]} to {quarters[-1]}")
print(np.sqrt((pd.DataFrame(errors) ** 2).mean()).round(2).to_string())

now = pd.Period("1990Q4")
result = nowcast(now, 2, 1000)
band = dsge.credible_bands(result.isel(date=-1))["observables"].sel(observable="GDP")
lower, median, upper = band.to_numpy()
print(f"\n{now} after two months: {median:.2f} (90% band {lower:.2f} to {upper:.2f})")
print(f"It turned out as {gdp[now]:.2f}")

Path("output").mkdir(exist_ok=True)
label = {"GDP": f"GDP growth, percent a quarter, with the nowcast for {now}"}
recent = result.sel(date=pd.period_range("1987Q1", now).asfreq("M", "end"))
dsge.plot_paths(recent, "observables", names="GDP", labels=label).savefig("output/nowcast.png")
