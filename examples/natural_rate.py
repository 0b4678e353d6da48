"""Recover the output gap and the natural real rate from US data, 1983 to 2002.

Neither is observed. In the small New Keynesian model the gap is output less its level under
flexible prices, and the natural rate is the real rate that would keep the gap closed.
Pass --quick to use the Laplace approximation instead of NUTS.
"""

import sys
from pathlib import Path

import pydsge_pymc as dsge

DEFINITIONS = """
var gap     (long_name='Output gap, percent')
    natural (long_name='Natural real rate, percent a year')
    stance  (long_name='Real rate less natural rate, percent a year');
model(linear);
  gap = y - g;
  natural = rA + 4*gammaQ + 4*z(+1);
  stance = INT - INFL(+1) - natural;
end;
varobs"""

model = dsge.parse_model(dsge.load_model("small_nk").text.replace("varobs", DEFINITIONS))
data = dsge.load_data("us_1983_2002")
if "--quick" in sys.argv:
    draws = dsge.find_mode(model, data, starts=1).sample(100, seed=1)
else:
    draws = dsge.estimate(model, data, seed=1).idata

names, labels = ["gap", "natural", "stance"], model.long_names
smoothed = dsge.smooth(model, data, draws, variables=names, draws=1000)
bands = dsge.credible_bands(smoothed)["endogenous"]
print("The natural rate in each fourth quarter, with its 90% band")
print(bands.sel(variable="natural").to_pandas().T.iloc[3::4].round(2))

Path("output").mkdir(exist_ok=True)
dsge.plot_paths(smoothed, labels=labels).savefig("output/natural_rate.png")
parts = dsge.shock_decomposition(model, data, draws, variables="gap", draws=1000)
dsge.plot_shock_decomposition(parts, labels=labels).savefig("output/gap_decomposition.png")
