"""Bring a model's predictions near their estimates from the data."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from pydsge_pymc.classical.long_run import efficient_root
from pydsge_pymc.classical.minimum_distance import (
    Function,
    check_count,
    descend,
    guarded,
    infer,
    minimise,
)
from pydsge_pymc.classical.results import Estimates, estimates
from pydsge_pymc.classical.unknowns import Unknowns
from pydsge_pymc.errors import DSGEError, one_of

# The first update leaves a variance that still depends on the rough first weights.
_UPDATES = 2


def match(
    method: str,
    predict: Function,
    target: pd.Series,
    variance: np.ndarray,
    unknowns: Unknowns,
    *,
    weights: str,
    starts: int,
    seed: int | None,
    remedy: str,
    notes_at: Callable[[np.ndarray], Sequence[str]],
    implied_variance: Function | None = None,
) -> Estimates:
    """Bring predict(θ) near `target`, whose distance from it has `variance` at the true θ.

    Entries without variance hold by construction, and take no part. `remedy` says what to do
    about singular weights, and `notes_at(θ)` adds notes about the estimate. With
    `implied_variance(θ)`, `variance` only weights a first step.
    """
    one_of("weights", weights, ("full", "diagonal"))
    used = np.diag(variance) > 0
    check_count(int(used.sum()), unknowns)
    values, block = target.to_numpy(), np.ix_(used, used)
    safe = guarded(predict, values.shape)

    def gaps(point: np.ndarray) -> np.ndarray:
        return (values - safe(point))[used]

    def residual(point: np.ndarray) -> np.ndarray:
        return root @ gaps(point)

    def weighting(*, full: bool) -> np.ndarray:
        matrix = variance if full else np.diag(np.diag(variance))
        return efficient_root(matrix[block], list(target.index[used]), remedy)

    full = weights == "full"
    root = weighting(full=full and implied_variance is None)
    try:
        minimum = minimise(residual, unknowns, starts, seed)
    except DSGEError:
        with np.errstate(all="ignore"):
            predict(unknowns.start)  # its own error says more
        raise
    if implied_variance is not None:
        for _ in range(_UPDATES):
            variance = implied_variance(minimum.point)
            root = weighting(full=full)
            minimum = minimum._replace(point=descend(residual, minimum.point, unknowns))
    search, covariance, j_test = infer(
        gaps, root, variance[block], minimum, unknowns, efficient=full
    )
    columns = {"data": values, "stderr": np.sqrt(np.diag(variance)), "model": safe(search.point)}
    return estimates(
        f"{method}, {weights} weights",
        unknowns,
        search,
        covariance,
        notes_at(search.point),
        j_test=j_test,
        matched=pd.DataFrame(columns, target.index),
    )
