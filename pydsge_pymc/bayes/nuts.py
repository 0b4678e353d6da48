"""One NUTS chain by nutpie, in units that make the posterior roughly a standard normal.

Whitening by the Hessian at the peak gives a dense mass matrix from the first step, and nutpie's
diagonal adaptation corrects what is left.
"""

import contextlib
from typing import Any

import numpy as np
import nutpie
from nutpie.compiled_pyfunc import from_pyfunc

from pydsge_pymc.bayes.chains import Chain, Monitor
from pydsge_pymc.bayes.compat import groups_of
from pydsge_pymc.bayes.peak import Peak
from pydsge_pymc.bayes.posterior import Posterior

# From nutpie's names to ArviZ's.
_STATS = {
    "logp": "lp",
    "diverging": "diverging",
    "energy": "energy",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}


def nuts_chain(
    posterior: Posterior,
    peak: Peak,
    draws: int,
    tune: int,
    target_accept: float,
    rng: np.random.Generator,
    monitor: Monitor,
) -> Chain:
    center, root = peak.maximum.point, peak.root
    start = np.linalg.solve(root, peak.dispersed_start(posterior, rng) - center)

    def log_density(white: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = posterior.log_density_and_grad(center + root.dot(white))
        return value, gradient.dot(root)

    def record(white: np.ndarray) -> dict[str, Any]:
        monitor.progress += 1 / (tune + draws)
        return {"free": center + root.dot(white)}

    target = from_pyfunc(
        center.size,
        lambda: log_density,
        lambda *seeds: record,
        [np.dtype("float64")],
        [center.shape],
        ["free"],
        make_initial_point_fn=lambda seed: start.copy(),
    )
    running = nutpie.sample(
        target,
        draws=draws,
        tune=tune,
        chains=1,
        cores=1,
        seed=int(rng.integers(2**63)),
        target_accept=target_accept,
        save_warmup=False,
        progress_bar=False,
        blocking=False,
    )
    groups = groups_of(_finish(running, monitor))
    if "posterior" not in groups or "free" not in groups["posterior"]:
        return Chain(np.empty((0, center.size)), {})
    stats = {ours: groups["sample_stats"][name].to_numpy()[0] for name, ours in _STATS.items()}
    return Chain(groups["posterior"]["free"].to_numpy()[0], stats)


def _finish(running: Any, monitor: Monitor) -> Any:
    while not monitor.stop.is_set():
        with contextlib.suppress(TimeoutError):
            return running.wait(timeout=0.1)
    return running.abort()
