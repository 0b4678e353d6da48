"""Make the simulated data of the bundled home_production model again, under ./output."""

from pathlib import Path

import pydsge_pymc as dsge

paths = dsge.simulate(dsge.load_model("home_production"), periods=400, seed=1991)
hours = paths["observables"].to_pandas()

Path("output").mkdir(exist_ok=True)
hours.to_csv("output/home_production_simulated.csv", index=False, float_format="%.7f")
print(hours.describe())
