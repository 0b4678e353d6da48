"""The priors of a pm.Model as plain numbers, which serve tables and figures and can be saved."""

import math
from collections.abc import Sequence
from dataclasses import astuple
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from pydsge_pymc.idata import draws_of
from pydsge_pymc.model.priors import Prior
from pydsge_pymc.posterior.interface import Marginals

# A variable with more entries is taken for a latent path, and gets no panels.
MOST_PLOTTED = 24
_SHARES = (np.arange(300) + 0.5) / 300


class RecordedPrior(NamedTuple):
    """Of one entry of a variable. It is known in closed form, by its quantiles, or not at all."""

    label: str
    name: str
    mean: float
    sd: float
    lower: float
    upper: float
    form: Sequence[Any] | None  # the fields of a Prior
    quantiles: Sequence[float] | None

    @classmethod
    def of_form(cls, label: str, name: str, p: Prior) -> "RecordedPrior":
        return cls(label, name, *p.moments, p.lower, p.upper, astuple(p), None)

    @classmethod
    def of_draws(
        cls, label: str, name: str, draws: np.ndarray, ends: Sequence[float], is_plotted: bool
    ) -> "RecordedPrior":
        draws = draws[(ends[0] <= draws) & (draws <= ends[1])]
        moments = (draws.mean(), draws.std(ddof=1)) if draws.size else (math.nan, math.nan)
        quantiles = np.quantile(draws, _SHARES).tolist() if draws.size and is_plotted else None
        return cls(label, name, moments[0], moments[1], ends[0], ends[1], None, quantiles)

    def with_tail(self, power: float) -> "RecordedPrior":
        """Moments of that order and above do not exist, whatever the draws' own are."""
        endless = math.inf if math.isfinite(self.lower) else math.nan
        return self._replace(
            mean=self.mean if power > 1 else endless, sd=self.sd if power > 2 else math.inf
        )

    def middle(self) -> Sequence[float]:
        if self.form:
            return Prior(*self.form).quantile([0.005, 0.995]).tolist()
        return (self.quantiles[1], self.quantiles[-2]) if self.quantiles else (math.nan, math.nan)

    def density(self, grid: np.ndarray) -> np.ndarray:
        if self.form:
            return Prior(*self.form).density(grid)
        if not (self.quantiles and 0 < np.ptp(self.quantiles) < np.inf):
            return np.full(grid.shape, np.nan)
        # Smoothing in unconstrained units respects the bounds.
        smooth = stats.gaussian_kde(self._unconstrained(np.array(self.quantiles))[0])
        points, slope = self._unconstrained(grid)
        return smooth(points) * slope

    def _unconstrained(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gaps = [np.maximum(gap, 1e-300) for gap in (x - self.lower, self.upper - x)]
        ends = [(sign, gap) for sign, gap in zip((1, -1), gaps) if np.isfinite(gap).all()]
        if not ends:
            return x, np.ones_like(x)
        return np.sum([s * np.log(gap) for s, gap in ends], 0), np.sum(
            [1 / gap for _, gap in ends], 0
        )


class RecordedPriors(Marginals):
    def __init__(self, sizes: dict[str, int], entries: Sequence[Sequence[Any]]) -> None:
        """`sizes` counts the entries of each variable, in their order."""
        self.sizes, self.entries = sizes, [RecordedPrior(*entry) for entry in entries]
        self.labels = [entry.label for entry in self.entries]
        self.lower, self.upper = np.array([(e.lower, e.upper) for e in self.entries]).T

    @property
    def is_latent(self) -> np.ndarray:
        counts = list(self.sizes.values())
        return np.repeat(counts, counts) > MOST_PLOTTED

    @property
    def plotted(self) -> Sequence[int]:
        return np.flatnonzero(~self.is_latent).tolist() or range(MOST_PLOTTED)

    def prior_ranges(self) -> np.ndarray:
        return np.array([entry.middle() for entry in self.entries])

    def prior_density(self, k: int, grid: np.ndarray) -> np.ndarray:
        return self.entries[k].density(grid)

    def describe_priors(self) -> pd.DataFrame:
        rows = [(entry.name, entry.mean, entry.sd) for entry in self.entries]
        return pd.DataFrame(rows, self.labels, ["prior", "prior_mean", "prior_sd"])

    def from_dataset(self, dataset: xr.Dataset) -> np.ndarray:
        columns = [draws_of(dataset, name) for name in self.sizes]
        return np.concatenate([x.reshape(*x.shape[:2], -1) for x in columns], axis=-1, dtype=float)
