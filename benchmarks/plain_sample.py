"""Count the chains of plain pm.sample() that stick or crawl, under the installed PyMC.

    python benchmarks/plain_sample.py MODEL [--chains 100] [--draws 1000] [--cores N] [--seed 0]

Tuning is always PyMC's default. A chain is stuck if its mean log density is 15 below that of the
median chain. It crawls if it takes 4 times the median chain's gradients, or covers under a fifth
of some parameter's posterior standard deviation.
"""

import argparse
import os
import time

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")

import numpy as np
import pymc as pm
from timing import show

import pydsge_pymc as dsge

CHAINS_A_CALL = 20


def measure(name: str, chains: int, draws: int, cores: int, seed: int) -> int:
    model, parts = dsge.load_model(name), []
    with pm.Model():
        dsge.DSGE("obs", model, model.priors())
        for own_seed, done in enumerate(range(0, chains, CHAINS_A_CALL), seed):
            start = time.perf_counter()
            idata = pm.sample(
                draws,
                chains=min(CHAINS_A_CALL, chains - done),
                cores=cores,
                random_seed=own_seed,
                progressbar=False,
                compute_convergence_checks=False,
            )
            stats = idata.sample_stats
            points = np.stack([idata.posterior[k] for k in model.estimated], axis=-1)
            parts.append((stats["lp" if "lp" in stats else "logp"], stats["n_steps"], points))
            print(f"Seed {own_seed}, {time.perf_counter() - start:.0f} s. So far:", flush=True)
            faults = report(*map(np.concatenate, zip(*parts)))
    return faults


def report(densities: np.ndarray, steps: np.ndarray, points: np.ndarray) -> int:
    level, cost, spread = densities.mean(axis=1), steps.mean(axis=1), points.std(axis=1)
    reach = (spread / np.median(spread, axis=0)).min(axis=1)
    show("mean log density", level, "")
    show("gradients a draw", cost, "")
    show("least sd, over the median chain's", reach, "")
    stuck = level < np.median(level) - 15
    crawling = ~stuck & ((cost > 4 * np.median(cost)) | (reach < 0.2))
    print(f"  Of {len(level)} chains, {stuck.sum()} stick and {crawling.sum()} crawl.", flush=True)
    return int((stuck | crawling).sum())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", metavar="MODEL")
    defaults = {"--chains": 100, "--draws": 1000, "--cores": os.cpu_count(), "--seed": 0}
    for flag, default in defaults.items():
        parser.add_argument(flag, type=int, default=default)
    print(f"PyMC {pm.__version__}")
    raise SystemExit(measure(**vars(parser.parse_args())) > 0)
