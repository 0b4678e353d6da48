"""Our likelihood's gradient against Dynare's likelihood, on large models.

    python benchmarks/large_models.py [FILE.mod ...]

A file must have an estimation command, and its data beside it. Without files, this takes the
350-variable model of likelihoods.py. Both sides are timed at the starting values of the estimation.
"""

import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from likelihoods import ring_of_economies
from peers import with_dynare
from timing import ratio, same_likelihood, sample_times, show

import pydsge_pymc as dsge


def compare(like, dynare: tuple[float, list[float]], point: dict[str, float], target: str) -> None:
    value, times = dynare
    same_likelihood("Dynare", value, like(point))
    print(f"  Both give a log-likelihood of {value:.6f}.")
    theirs = show("Dynare, likelihood", times)
    start = like.function.at(point)[1]
    # At the calibration itself the steady state would not have to be found again.
    nearby = start * (1 - 0.01 * np.random.default_rng(0).random(start.size))
    if not np.isfinite(like(nearby)):
        raise SystemExit("There is no likelihood near the starting values. Timing would mislead.")
    show("ours, likelihood", sample_times(partial(like, start)))
    ours = [
        show(f"ours with gradient, {label}", sample_times(partial(like.value_and_grad, theta)))
        for label, theta in (("at the same point", start), ("up to 1% away", nearby))
    ]
    ratio("Dynare's likelihood over our slower gradient", theirs / max(ours), target)


def of_file(path: Path) -> None:
    with warnings.catch_warnings(action="ignore"):
        like = dsge.load_model(path).likelihood()
    print(f"{path.name}: {len(like.model.variables)} variables, {like.data.shape[1]} series")
    value, times, point = with_dynare.likelihood_of_file(path, like)
    compare(like, (value, times), point, "10")


def of_ring() -> None:
    print("A ring of 50 economies: 350 variables, 7 series")
    model = dsge.parse_model(ring_of_economies(50))
    like = model.likelihood(dsge.simulate(model, periods=160, seed=0)["observables"].to_numpy())
    compare(like, with_dynare.likelihood(like), {}, "5")


if __name__ == "__main__":
    if not with_dynare.installed():
        raise SystemExit("This needs Dynare on Octave.")
    for name in sys.argv[1:]:
        of_file(Path(name))
    if not sys.argv[1:]:
        of_ring()
