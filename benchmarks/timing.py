"""Measure, and print a figure as its median and spread."""

import os
import subprocess
import time
from collections.abc import Callable, Sequence

import numpy as np


def sample_times(function: Callable[[], object], batches: int = 15) -> np.ndarray:
    """Seconds a call, for each of several batches of about 50 ms."""
    function()
    start = time.perf_counter()
    function()
    calls, times = max(int(0.05 / (time.perf_counter() - start)), 1), []
    for _ in range(batches):
        start = time.perf_counter()
        for _ in range(calls):
            function()
        times.append((time.perf_counter() - start) / calls)
    return np.array(times)


def show(label: str, values: Sequence[float] | np.ndarray, unit: str = "ms") -> float:
    """Print the median with the least and greatest value, and return the median."""
    low, median, high = np.quantile(values, [0, 0.5, 1]) * (1000 if unit == "ms" else 1)
    print(f"  {label:<58}{median:>9.4g} {unit:<6}({low:.4g} to {high:.4g})", flush=True)
    return float(np.median(values))


def ratio(label: str, value: float, target: str) -> None:
    print(f"  -> {label}: {value:.3g} (target: {target})", flush=True)


def skipped(peer: str) -> None:
    print(f"  {peer} is not installed, and is skipped.")


def same_likelihood(peer: str, theirs: float, ours: float) -> None:
    if not abs(theirs - ours) < 1e-6:
        raise SystemExit(f"{peer} gives {theirs:.8f} and we give {ours:.8f}. Timing would mislead.")


def run_process(command: Sequence[str], **environment: str) -> tuple[float, float, str]:
    """Seconds, peak memory in GB (as Linux counts it) and the output of a fresh process."""
    start = time.perf_counter()
    child = subprocess.Popen(
        command, env=os.environ | environment, stdout=subprocess.PIPE, text=True
    )
    output = child.stdout.read()
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"{command} failed.")
    return time.perf_counter() - start, usage.ru_maxrss / 1e6, output
