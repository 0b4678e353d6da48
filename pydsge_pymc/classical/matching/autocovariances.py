"""Means and autocovariances by name, in a sample and in a solved model."""

import re
from collections.abc import Sequence
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from pydsge_pymc.analysis.dynamics import autocovariances
from pydsge_pymc.errors import DSGEError, SolutionError, one_of
from pydsge_pymc.model.solution.state_space import StateSpace, nonstationary, unconditional

_NAME = re.compile(r"(mean|var)\((\w+)\)|cov\((\w+),(\w+)(?:\(-(\d{1,4})\))?\)")


class Moment(NamedTuple):
    """Cov(y_first at t, y_second at t - lag), or the mean of y_first if there is no second."""

    first: int
    second: int | None = None
    lag: int = 0


def _default_names(observables: Sequence[str], *, means: bool) -> list[str]:
    return [
        *(f"mean({name})" for name in observables if means),
        *(f"var({name})" for name in observables),
        *(f"cov({a}, {b})" for a, b in combinations(observables, 2)),
        *(f"cov({name}, {name}(-1))" for name in observables),
    ]


def parse_moments(
    names: Sequence[str] | None, observables: Sequence[str], *, means: bool
) -> dict[str, Moment]:
    """By default the means if `means`, all covariances, and each first autocovariance."""
    moments = {}
    if callable(names) or isinstance(names, str):
        raise DSGEError("moments must be a list of names. For a function, use simulated_moments.")
    for name in _default_names(observables, means=means) if names is None else names:
        found = _NAME.fullmatch(str(name).replace(" ", ""))
        if found is None:
            raise DSGEError(
                f"'{name}' is not a moment. Write mean(y), var(y), cov(y, r) or cov(y, r(-2))."
            )
        kind, only, first, second, lag = found.groups()
        pair = [only or first, only or second]
        for series in pair:
            one_of(f"Each series in {name}", series, observables)
        i, j = map(list(observables).index, pair)
        moments[name] = Moment(i) if kind == "mean" else Moment(i, j, int(lag or 0))
    if not moments:
        raise DSGEError("There are too few moments: the list is empty. Leave it out for a default.")
    return moments


def contributions(sample: np.ndarray, moments: Sequence[Moment]) -> np.ndarray:
    """Each period's term in each sample moment, with NaN where it is not observed."""
    centred = sample - np.nanmean(sample, axis=0)
    rows = np.full((len(sample), len(moments)), np.nan)
    for k, (first, second, lag) in enumerate(moments):
        if second is None:
            rows[:, k] = sample[:, first]
        elif lag < len(sample):
            rows[lag:, k] = centred[lag:, first] * centred[: len(sample) - lag, second]
    return rows


def check_stationary(space: StateSpace) -> None:
    drifting = nonstationary(space, unconditional(space)) | (space.slope != 0)
    if drifting.any():
        name = space.observables[drifting.argmax()]
        raise SolutionError(
            f"The observable '{name}' has a unit root or a trend, so it has no "
            "moments to match. Observe its growth rate, or use maximum_likelihood."
        )


def exact_moments(space: StateSpace, moments: Sequence[Moment]) -> np.ndarray:
    gamma = autocovariances(space, max(moment.lag for moment in moments))
    return np.array([space.mean[i] if j is None else gamma[lag, i, j] for i, j, lag in moments])


def gaussian_variance(space: StateSpace, moments: Sequence[Moment], periods: int) -> np.ndarray:
    """The covariance of the sample moments when the shocks are normal (Bartlett, 1946).

    With γ_ij(h) = Cov(y_i at t + h, y_j at t), two products y_i y_j(-p) and y_k y_m(-q) that lie h
    periods apart have the covariance γ_ik(h) γ_jm(h - p + q) + γ_im(h + q) γ_jk(h - p). Two means
    have γ_ik(h), and a mean and a product have none.
    """
    ahead = autocovariances(space, periods + max(moment.lag for moment in moments))
    # Negative lags index from the end.
    gamma = np.concatenate([ahead, ahead[:0:-1].transpose(0, 2, 1)])
    h = np.arange(1 - periods, periods)
    variance = np.zeros((len(moments), len(moments)))
    for (a, (i, j, p)), (b, (k, m, q)) in product(enumerate(moments), repeat=2):
        # How many pairs of terms lie h periods apart, as a share of all pairs.
        pairs = np.maximum(np.minimum(periods, periods + h) - np.maximum(p, q + h), 0)
        shares = pairs / ((periods - p) * (periods - q))
        if j is None and m is None:
            variance[a, b] = shares @ gamma[h, i, k]
        elif j is not None and m is not None:
            terms = (
                gamma[h, i, k] * gamma[h - p + q, j, m] + gamma[h + q, i, m] * gamma[h - p, j, k]
            )
            variance[a, b] = shares @ terms
    return variance
