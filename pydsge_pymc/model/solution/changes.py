"""How a solved model changes over time: regimes of parameters, and the sizes of its shocks."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Generic, Protocol, TypeVar

import numpy as np


class _HasCovariances(Protocol):
    """A `StateSpace`, which in turn holds its changes."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    @property
    def shock_covariance(self) -> np.ndarray: ...

    @property
    def error_covariance(self) -> np.ndarray: ...


Space = TypeVar("Space", bound=_HasCovariances)


@dataclass(frozen=True, eq=False)
class Regime(Generic[Space]):
    """From period `start` on, `space` holds, with t still counted from the sample's first row.

    States are deviations from the steady state in force, so x_{start-1} first gains `jump`.
    """

    start: int
    space: Space
    jump: np.ndarray

    @property
    def stderrs(self) -> np.ndarray:
        """Of the sources: the shocks, and then the measurement errors."""
        space = self.space
        return np.sqrt(np.append(np.diag(space.shock_covariance), np.diag(space.error_covariance)))

    @property
    def correlations(self) -> np.ndarray:
        """Of the sources. One of size zero is correlated with none."""
        shocks, sizes = len(self.space.shock_covariance), self.stderrs
        matrix, sizes = np.zeros((sizes.size, sizes.size)), np.where(sizes > 0, sizes, 1.0)
        matrix[:shocks, :shocks] = self.space.shock_covariance
        matrix[shocks:, shocks:] = self.space.error_covariance
        matrix /= np.outer(sizes, sizes)
        np.fill_diagonal(matrix, 1.0)
        return matrix


@dataclass(frozen=True, eq=False)
class Changes(Generic[Space]):
    """The first of `regimes` starts in period 0. Their spaces have no changes of their own.

    `sizes` has a row for each period up to the last that has any, and a column for each source.
    An entry multiplies the regime's standard deviation or, where `is_stderr`, replaces it.
    It is NaN where none is given, and so for shocks in period 0, which are never scaled.
    """

    regimes: tuple[Regime[Space], ...]
    sizes: np.ndarray
    is_stderr: np.ndarray

    def regime_of(self, periods: np.ndarray) -> np.ndarray:
        starts = [regime.start for regime in self.regimes[1:]]
        return np.searchsorted(starts, periods, side="right")

    def stderrs(self, periods: np.ndarray) -> np.ndarray:
        """Of each source in each of these periods, which may lie beyond the sample."""
        periods = np.asarray(periods)
        stderrs = np.array([regime.stderrs for regime in self.regimes])[self.regime_of(periods)]
        inside = (periods >= 0) & (periods < len(self.sizes))
        sizes, is_stderr = self.sizes[periods[inside]], self.is_stderr[periods[inside]]
        stderrs[inside] = np.where(is_stderr, sizes, stderrs[inside] * np.nan_to_num(sizes, nan=1))
        return stderrs

    def at(self, period: int) -> Space:
        """The system with the parameters and sizes of that period, as if they held for ever."""
        periods = np.array([period])
        regime, (stderrs,) = self.regimes[self.regime_of(periods)[0]], self.stderrs(periods)
        if np.array_equal(stderrs, regime.stderrs):
            return regime.space
        covariance = regime.correlations * np.outer(stderrs, stderrs)
        k = len(regime.space.shock_covariance)
        return replace(
            regime.space,
            shock_covariance=covariance[:k, :k].copy(),
            error_covariance=covariance[k:, k:].copy(),
        )
