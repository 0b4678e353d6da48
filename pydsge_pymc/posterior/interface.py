"""One interface over the posterior of a Model and that of a pm.Model."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pydsge_pymc.model.model import Likelihood
from pydsge_pymc.samplers.density import Density


class ObservedSeries(NamedTuple):
    """What a marginal likelihood is the density of. Only like compares with like."""

    series: list[np.ndarray]
    diffuse: bool
    endogenous_prior: bool = False


class Marginals(ABC):
    """What tables and figures need: each parameter's label, bounds and prior."""

    labels: list[str]
    lower: np.ndarray
    upper: np.ndarray

    @property
    def is_latent(self) -> np.ndarray:
        """For each parameter, whether its variable is so long that it is taken for a path."""
        return np.zeros(len(self.labels), bool)

    @property
    def plotted(self) -> Sequence[int]:
        """The parameters that get a panel in a figure."""
        return range(len(self.labels))

    @abstractmethod
    def prior_ranges(self) -> np.ndarray:
        """A row for each parameter: the ends of the middle 99% of its prior, or NaN."""

    @abstractmethod
    def prior_density(self, k: int, grid: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def describe_priors(self) -> pd.DataFrame:
        """Columns prior, prior_mean and prior_sd."""

    @abstractmethod
    def from_dataset(self, dataset: xr.Dataset) -> np.ndarray:
        """Natural points of shape (chain, draw, parameter), from an ArviZ group."""


class Posterior(Density, Marginals):
    """A density with what tables, figures and marginal likelihoods need beside it."""

    # Whether terms of the user's own reweigh the prior, by a mass that nobody knows.
    has_potentials = False

    def parameters_given(self, points: np.ndarray) -> xr.Dataset | None:
        """What each DSGE variable gets at these points; None if that is just the points."""
        return None

    def only_likelihood(self) -> Likelihood | None:
        """The model with its data and options, if there is just one."""
        return None

    def prior_ranges(self) -> np.ndarray:
        if not len(draws := self.draw_prior(1000, np.random.default_rng(0))):
            return np.full((len(self.labels), 2), np.nan)
        return np.nanquantile(draws, [0.005, 0.995], axis=0).T

    @abstractmethod
    def to_dataset(self, points: np.ndarray) -> xr.Dataset:
        """The inverse of `from_dataset`."""

    @abstractmethod
    def definition(self) -> Iterator[str | bytes]:
        """What tells it from other posteriors, as far as that is text and numbers."""

    @property
    @abstractmethod
    def bounds_mass(self) -> float:
        """The mass that bounds leave of priors that are not renormalised for them."""

    @property
    @abstractmethod
    def observed(self) -> ObservedSeries: ...
