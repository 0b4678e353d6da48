"""Run independent chains here or on an executor, with a progress bar, and survive Ctrl-C."""

import sys
import threading
from collections.abc import Callable, Sequence
from concurrent import futures
from typing import Any, NamedTuple

import numpy as np
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn
from threadpoolctl import threadpool_limits

from pydsge_pymc.errors import DSGEError


class Chain(NamedTuple):
    unconstrained: np.ndarray  # (draws, parameters)
    stats: dict[str, np.ndarray]


class Monitor:
    """What a chain tells of its progress, from 0 to 1, and how it learns that it should stop."""

    def __init__(self) -> None:
        self.progress = 0.0
        self.stop = threading.Event()


ChainTask = Callable[[np.random.Generator, Monitor], Chain]


def as_executor(executor: Any) -> Any:
    """A `concurrent.futures` executor, from one or from a Dask client."""
    if hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)
    if not hasattr(executor, "submit"):
        raise DSGEError("executor must be a concurrent.futures executor or a Dask client.")
    return executor


def progress_bar(shown: bool) -> Progress:
    columns = ("{task.description}", BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    return Progress(*columns, console=Console(stderr=True), disable=not shown)


def run_chains(
    task: ChainTask,
    rngs: Sequence[np.random.Generator],
    cores: int | None,
    executor: Any,
    progressbar: bool,
) -> list[Chain]:
    """A chain depends on its generator alone, so the draws are the same wherever it runs."""
    # ArviZ leaves JAX half loaded, and SciPy looks into it: two threads must not both finish that.
    getattr(sys.modules.get("jax"), "Array", None)
    monitors = [Monitor() for _ in rngs]
    # Threads will do here: the kernels and nutpie release the interpreter lock. By default all
    # chains run at once, so that an interruption finds them equally long.
    with futures.ThreadPoolExecutor(cores or len(rngs)) as threads:
        if executor is None:
            jobs = [threads.submit(task, rng, monitor) for rng, monitor in zip(rngs, monitors)]
        else:
            jobs = [as_executor(executor).submit(_run_remotely, task, rng) for rng in rngs]
        try:
            _watch(jobs, monitors, progressbar)
            return [job.result() for job in jobs]
        except KeyboardInterrupt:
            if executor is not None:
                for job in jobs:
                    job.cancel()
                jobs = [job for job in jobs if job.done() and not job.cancelled()]
        finally:
            for monitor in monitors:
                monitor.stop.set()
    return _salvage([job.result() for job in jobs if not job.exception()])


def _run_remotely(task: ChainTask, rng: np.random.Generator) -> Chain:
    with threadpool_limits(1):
        return task(rng, Monitor())


def _watch(jobs: list[futures.Future[Chain]], monitors: list[Monitor], shown: bool) -> None:
    with progress_bar(shown) as bar:
        line, pending = bar.add_task(f"Sampling {len(jobs)} chains", total=len(jobs)), set(jobs)
        while pending:
            done, pending = futures.wait(pending, timeout=0.2)
            for job in done:
                job.result()
            shares = (1.0 if job.done() else m.progress for job, m in zip(jobs, monitors))
            bar.update(line, completed=sum(shares))


def _salvage(chains: list[Chain]) -> list[Chain]:
    """ArviZ needs chains of one length: keep the set of them that holds the most draws."""
    lengths = sorted((len(chain.unconstrained) for chain in chains), reverse=True)
    total, length = max(((n * (k + 1), n) for k, n in enumerate(lengths)), default=(0, 0))
    if not total:
        raise KeyboardInterrupt
    kept = [chain for chain in chains if len(chain.unconstrained) >= length]
    return [
        Chain(c.unconstrained[:length], {k: v[:length] for k, v in c.stats.items()}) for c in kept
    ]
