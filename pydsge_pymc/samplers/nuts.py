"""One NUTS chain by nutpie. Its diagonal adaptation corrects what standardising leaves."""

import contextlib
import inspect
from typing import Any

import numpy as np
import nutpie
from nutpie.compiled_pyfunc import from_pyfunc

from pydsge_pymc.idata import groups_of
from pydsge_pymc.kernels.warp import warp, warp_adjoint
from pydsge_pymc.samplers.chains import Chain, Monitor
from pydsge_pymc.samplers.density import Density
from pydsge_pymc.samplers.normal_approximation import Approximation
from pydsge_pymc.samplers.standardising import Standardiser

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
    density: Density,
    approximation: Approximation,
    units: Standardiser,
    draws: int,
    tune: int,
    target_accept: float,
    rng: np.random.Generator,
    monitor: Monitor,
) -> Chain:
    start = units.white(approximation.dispersed_start(density, rng))
    unconstrained, work = np.empty(start.size), np.empty((2, start.size))

    met_edge = False

    def log_density(white: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal met_edge
        log_jacobian = warp(units.root, units.shape, white, unconstrained, work)
        value, gradient = density.log_density_and_grad(unconstrained)
        # An unstable trajectory also ends without a solution, but far outside the bulk.
        met_edge |= value == -np.inf and white.dot(white) < 2 * start.size + 60
        return value + log_jacobian, warp_adjoint(units.root, work, gradient)

    def record(white: np.ndarray) -> dict[str, Any]:
        nonlocal met_edge
        monitor.progress += 1 / (tune + draws)
        log_jacobian = warp(units.root, units.shape, white, unconstrained, work)
        row = np.append(unconstrained, [log_jacobian, met_edge])
        met_edge = False
        return {"unconstrained": row}

    target = from_pyfunc(
        start.size,
        lambda: log_density,
        lambda *seeds: record,
        [np.dtype("float64")],
        [(start.size + 2,)],
        ["unconstrained"],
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
        **({} if units.root.size else _low_rank()),
    )
    groups = groups_of(_finish(running, monitor))
    if "posterior" not in groups or "unconstrained" not in groups["posterior"]:
        return Chain(np.empty((0, start.size)), {})
    stats = {ours: groups["sample_stats"][name].to_numpy()[0] for name, ours in _STATS.items()}
    recorded = groups["posterior"]["unconstrained"].to_numpy()[0]
    stats["lp"] = stats["lp"] - recorded[:, -2]
    # Beyond an edge there is no posterior to miss, so stopping there biases nothing.
    stats["met_edge"] = recorded[:, -1] == 1
    stats["diverging"] = stats["diverging"] & ~stats["met_edge"]
    return Chain(recorded[:, :-2], stats)


def _low_rank() -> dict[str, Any]:
    """Have nutpie learn the main correlations. Its name for that changed after 0.16.8."""
    if "adaptation" in inspect.signature(nutpie.sample).parameters:
        return {"adaptation": "low_rank"}
    return {"low_rank_modified_mass_matrix": True}


def _finish(running: Any, monitor: Monitor) -> Any:
    while not monitor.stop.is_set():
        with contextlib.suppress(TimeoutError):
            return running.wait(timeout=0.1)
    return running.abort()
