"""Benchmarks of estimation."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pymc as pm
from peers import with_dynare
from pymc_timing import compiled_times, ess_per_second
from timing import ratio, run_process, same_likelihood, show, skipped

import pydsge_pymc as dsge
from pydsge_pymc.samplers.checks import effective_size


def _least_ess(draws: np.ndarray) -> float:
    return min(effective_size(column[None], "bulk") for column in draws.T)


def _best_random_walk(like, draws: np.ndarray) -> tuple[float, float]:
    """The best scale for Dynare's sampler given the true covariance, and its ESS for each draw.

    That is a walk in natural units. Our likelihood runs it, as Dynare would need over an hour.
    """
    root, rng, results = np.linalg.cholesky(np.cov(draws.T)), np.random.default_rng(0), {}
    for scale in (0.4, 0.5, 0.6):
        point, value, path = draws.mean(axis=0), -np.inf, []
        for step in scale * rng.standard_normal((150_000, len(root))) @ root.T:
            new = like.model.log_prior(point + step) + like(point + step)
            if np.log(rng.random()) < new - value:
                point, value = point + step, new
            path.append(point)
        results[scale] = _least_ess(np.array(path)) / len(path)
    return max(results.items(), key=lambda item: item[1])


def _geconpy() -> dict | None:
    """GECONPY_PYTHON names an interpreter that has it, if this one does not."""
    python = os.environ.get("GECONPY_PYTHON", sys.executable)
    if subprocess.run([python, "-c", "import gEconpy"], capture_output=True).returncode:
        return None
    script = Path(__file__).parent / "peers" / "with_geconpy.py"
    return json.loads(run_process([python, str(script)])[2].splitlines()[-1])


def small_model() -> None:
    """The small model on one core; ESS is the least bulk ESS, and its seconds include tuning"""
    model, rates = dsge.load_model("small_nk"), []
    like = model.likelihood()
    for seed in range(6):
        start = time.perf_counter()
        fit = dsge.estimate(model, seed=seed, cores=1, progressbar=False)
        seconds = time.perf_counter() - start
        rates.append(fit.summary()["ess_bulk"].min() / seconds)
    ours = show("estimate, with its search for the mode", rates[1:], "ESS/s")
    pymc_model = fit.pymc_model()
    value, times = compiled_times(pymc_model, model)
    same_likelihood("The Op", value, like())
    gradient = show("DSGE in PyMC: log posterior with gradient", times)
    plain = show("DSGE in PyMC: nutpie as it comes", ess_per_second(pymc_model, model), "ESS/s")
    if peer := _geconpy():
        same_likelihood("gEconpy", peer["value"], like())
        slower = show("gEconpy: log posterior with gradient", peer["times"])
        theirs = show("gEconpy: nutpie as it comes", peer["ess"], "ESS/s")
        ratio("gEconpy's gradient over ours", slower / gradient, "10")
        ratio("estimate over gEconpy", ours / theirs, "15")
        ratio("DSGE in PyMC over gEconpy", plain / theirs, "none")
    else:
        skipped("gEconpy")
    if with_dynare.installed():
        value, times = with_dynare.likelihood(like)
        same_likelihood("Dynare", value, like())
        show("Dynare: likelihood", times)
        draws = np.column_stack(
            [fit.idata.posterior[k].to_numpy().ravel() for k in model.estimated]
        )
        scale, yield_of_draw = _best_random_walk(like, draws)
        speed = with_dynare.draws_per_second(like, np.cov(draws.T), scale)
        show(f"Dynare: random walk at scale {scale}", [speed], "draws/s")
        theirs = show("Dynare: random walk", [speed * yield_of_draw], "ESS/s")
        ratio("estimate over Dynare", ours / theirs, "60")
    else:
        skipped("Dynare")


def _command(label: str, name: str, seeds: range, *options: str) -> None:
    rows = []
    for seed in seeds:
        with tempfile.TemporaryDirectory() as folder:
            command = ["-m", "pydsge_pymc", "estimate", name, "-q", "-o", folder, f"--seed={seed}"]
            seconds, memory, _ = run_process([sys.executable, *command, *options])
            table = dsge.load_fit(Path(folder) / f"{name}.nc").summary()
        rows.append((seconds, memory, table["ess_bulk"].min(), table["r_hat"].max()))
    parts = {"time": "s", "peak memory": "GB", "least bulk ESS": "", "worst R-hat": ""}
    for (part, unit), values in zip(parts.items(), zip(*rows)):
        show(f"{label}: {part}", values, unit)


def commands() -> None:
    """The whole estimate command, from start-up to the saved figure"""
    _command("small_nk", "small_nk", range(5))
    _command("smets_wouters_2007", "smets_wouters_2007", range(5))


_SCRIPT = """
import pydsge_pymc as dsge
model = dsge.load_model({name!r})
{setup}
fit = dsge.estimate(model, seed={seed}, progressbar=False)
print(float(fit.idata.sample_stats["n_steps"].sum() / fit.summary()["ess_bulk"].min()))
"""
_IN_PYMC = """import pymc as pm
with pm.Model() as pymc_model:
    dsge.DSGE("obs", model, model.priors())
model = pymc_model"""


def pymc_models() -> None:
    """estimate on a Model and on the same pm.Model: whole scripts, and the least bulk ESS"""
    for name in ("small_nk", "smets_wouters_2007"):
        medians = []
        for label, setup in {"Model": "", "pm.Model": _IN_PYMC}.items():
            scripts = (_SCRIPT.format(name=name, setup=setup, seed=seed) for seed in range(3))
            seconds, _, said = zip(*(run_process([sys.executable, "-c", x]) for x in scripts))
            cost = show(f"{name}, {label}: gradients an effective draw", [*map(float, said)], "")
            medians.append((cost, show(f"{name}, {label}: script", seconds, "s")))
        gradients, seconds = np.divide(*medians[::-1])
        ratio("gradients, pm.Model over Model", gradients, "at most 1.5")
        ratio("time, pm.Model over Model", seconds, "at most 2")


def random_walk() -> None:
    """A million random-walk draws of the small model, on one core"""
    _command("the command", "small_nk", range(1), "--sampler=rwmh", "--chains=1", "--draws=1000000")
    model = dsge.load_model("small_nk")
    with pm.Model():
        dsge.DSGE("obs", model, model.priors())
        start = time.perf_counter()
        options = {"chains": 1, "progressbar": False, "compute_convergence_checks": False}
        pm.sample(1_000_000, step=dsge.RWMH(), random_seed=0, **options)
    show("pm.sample(step=RWMH())", [time.perf_counter() - start], "s")


def agreement() -> None:
    """Smets-Wouters: default NUTS against 1.2 million random-walk steps"""
    model, options = dsge.load_model("smets_wouters_2007"), {"seed": 0, "progressbar": False}
    walk = {"sampler": "rwmh", "covariance": "pilot", "draws": 15_000, "thin": 20, "tune": 10_000}
    fits = dsge.estimate(model, **options), dsge.estimate(model, **walk, **options)
    nuts, rwmh = (fit.summary() for fit in fits)
    gaps = (nuts["mean"] - rwmh["mean"]).abs()
    show("gap of the means, in posterior sd", gaps / nuts["sd"], "")
    show(
        "the same, in Monte Carlo errors", gaps / np.hypot(nuts["mcse_mean"], rwmh["mcse_mean"]), ""
    )
    show("ratio of the standard deviations", nuts["sd"] / rwmh["sd"], "")
    for fit in fits:
        result = fit.marginal_likelihood()
        print(f"  bridge, {fit.settings['sampler']}: {result.value:.2f} ± {result.error:.2f}")
