"""One interface over the posterior of a Model and that of a pm.Model."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pydsge_pymc.samplers.density import Density


class ObservedSeries(NamedTuple):
    """What a marginal likelihood is the density of. Only like compares with like."""

    series: list[np.ndarray]
    diffuse: bool


class Posterior(Density):
    """A density with what tables, figures and marginal likelihoods need beside it."""

    @abstractmethod
    def prior_density(self, k: int, grid: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def describe_priors(self) -> pd.DataFrame:
        """Columns prior, prior_mean and prior_sd."""

    @abstractmethod
    def to_dataset(self, points: np.ndarray) -> xr.Dataset:
        """An ArviZ group from natural points of shape (chain, draw, parameter)."""

    @abstractmethod
    def from_dataset(self, dataset: xr.Dataset) -> np.ndarray: ...

    @property
    @abstractmethod
    def bounds_mass(self) -> float:
        """The mass that bounds leave of priors that are not renormalised for them."""

    @property
    @abstractmethod
    def observed(self) -> ObservedSeries: ...
