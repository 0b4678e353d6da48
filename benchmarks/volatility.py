"""How soon the small model passes the checks on data up to 2026, under each law for its shocks.

    python benchmarks/volatility.py [LAW ...] [--seeds 5]

The first run of a law includes any compiling by PyTensor. Run nothing else meanwhile.
"""

import argparse
import re
import time
import warnings
from functools import partial

import pandas as pd
import pymc as pm

import pydsge_pymc as dsge

LAWS = {
    "constant": lambda model, data: None,
    "pandemic": dsge.pandemic_scales,
    "common": partial(dsge.pandemic_scales, common=True),
    "student_t": dsge.student_t_scales,
    "stochastic": dsge.stochastic_volatility,
    "random_walk": partial(dsge.stochastic_volatility, persistence=1),
}


def run(law: str, seed: int) -> dict[str, float]:
    model, data = dsge.load_model("small_nk"), dsge.load_data("us_1983_2026")
    start = time.perf_counter()
    with pm.Model():
        dsge.DSGE("obs", model, model.priors(), observed=data, shock_scales=LAWS[law](model, data))
        fit = dsge.estimate(seed=seed, progressbar=False, checkpoint=False)
    seconds, table, evidence = time.perf_counter() - start, fit.summary(), fit.marginal_likelihood()
    verdict, evaluations = re.findall(r"(.*) after ([\d,]+) evaluations", "\n".join(fit.log))[-1]
    return {
        "seconds": seconds,
        "passes": verdict == "The checks pass",
        "parameters": len(table),
        "evaluations": int(evaluations.replace(",", "")),
        "draws": fit.settings["draws"],
        "least ESS": table[["ess_bulk", "ess_tail"]].min(axis=None),
        "R-hat": table["r_hat"].max(),
        "evidence": evidence.value,
        "error": evidence.error,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("laws", nargs="*", help=f"of {', '.join(LAWS)}; by default all")
    parser.add_argument("--seeds", type=int, default=1)
    arguments = parser.parse_args()
    if set(arguments.laws) - set(LAWS):
        parser.error(f"The laws are {', '.join(LAWS)}.")
    warnings.simplefilter("ignore")
    for law in arguments.laws or LAWS:
        table = pd.DataFrame([run(law, seed) for seed in range(arguments.seeds)])
        print(f"{law}\n{table.rename_axis('seed').round(3).to_string()}\n", flush=True)
