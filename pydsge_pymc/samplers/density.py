"""A posterior density over one vector, whether it comes from a Model or from a pm.Model.

Samplers, the mode search and the marginal likelihoods all work in unconstrained ("free") units:
PyMC's log and logit maps of each parameter between its bounds.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from pydsge_pymc.errors import DSGEError


class Evidence(NamedTuple):
    """What a marginal likelihood is the density of. Only like compares with like."""

    series: list[np.ndarray]
    diffuse: bool


class Posterior(ABC):
    labels: list[str]
    lower: np.ndarray
    upper: np.ndarray

    @abstractmethod
    def log_density(self, free: np.ndarray) -> float:
        """Log likelihood plus log prior plus log Jacobian; -inf, never NaN, where undefined."""

    @abstractmethod
    def log_density_and_grad(self, free: np.ndarray) -> tuple[float, np.ndarray]: ...

    @abstractmethod
    def log_prior(self, free: np.ndarray) -> float:
        """The log density without the likelihood."""

    @abstractmethod
    def log_likelihood(self, free: np.ndarray) -> float: ...

    @abstractmethod
    def draw_prior(self, draws: int, rng: np.random.Generator) -> np.ndarray:
        """Rows in natural units, within the bounds; no rows if the prior is improper."""

    @abstractmethod
    def suggested_starts(self) -> Iterable[np.ndarray]:
        """In natural units, best first. They need not be valid."""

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
    def evidence(self) -> Evidence: ...

    def explain(self, point: np.ndarray) -> str:
        """Why the density is zero at a natural point, as a sentence, if that is known."""
        return ""

    def natural(self, free: np.ndarray) -> np.ndarray:
        return to_natural(free, self.lower, self.upper)

    def free(self, natural: np.ndarray) -> np.ndarray:
        """The inverse of `natural`. A point on a bound counts as a rounding error away from it."""
        lower, upper = self.lower, self.upper
        with np.errstate(invalid="ignore"):
            above = np.log(np.maximum(natural - lower, np.abs(np.spacing(lower)) / 2 + 1e-300))
            below = np.log(np.maximum(upper - natural, np.abs(np.spacing(upper)) / 2 + 1e-300))
        has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
        one_sided = np.where(has_lower, above, np.where(has_upper, below, natural))
        return np.where(has_lower & has_upper, above - below, one_sided)

    def stretch(self, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """d natural / d free, and the derivative of its logarithm."""
        has_lower, has_upper = np.isfinite(self.lower), np.isfinite(self.upper)
        both, sign = has_lower & has_upper, np.where(has_lower, 1.0, -1.0)
        with np.errstate(invalid="ignore", over="ignore"):
            logistic = (self.upper - self.lower) * special.expit(free) * special.expit(-free)
            one_sided = np.where(has_lower | has_upper, sign * np.exp(free), 1.0)
        bend = np.where(both, -np.tanh(free / 2), has_lower | has_upper)
        return np.where(both, logistic, one_sided), bend

    def natural_density_and_grad(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """Log likelihood plus log prior, and its gradient, in natural units."""
        free = self.free(point)
        value, gradient = self.log_density_and_grad(free)
        stretch, bend = self.stretch(free)
        return value - np.log(np.abs(stretch)).sum(), (gradient - bend) / stretch

    def valid_starts(self, count: int, rng: np.random.Generator) -> list[np.ndarray]:
        """Up to `count` free points of positive density: the suggested ones, then prior draws."""
        suggested = list(self.suggested_starts())
        width = np.where(np.isfinite(self.upper - self.lower), self.upper - self.lower, 1.0)
        # A start on a bound is infinitely far away in free units.
        inside = [
            self.free(np.where(x <= self.lower, self.lower + 1e-3 * width, x))
            for x in (np.where(x >= self.upper, self.upper - 1e-3 * width, x) for x in suggested)
        ]
        starts = [free for free in inside if self.log_density(free) > -np.inf]
        for size in (10 * count, 5000):
            drawn = self.free(self.draw_prior(size, rng))
            if not len(drawn):
                drawn = inside[0] + rng.standard_normal((size, len(self.labels)))
            values = np.array([self.log_density(free) for free in drawn])
            starts += [drawn[k] for k in np.argsort(-values)[:count] if values[k] > -np.inf]
            if starts:
                return starts[:count]
        raise DSGEError(
            "The posterior density is zero at the starting values and at 5,000 draws from the "
            f"prior. {self.explain(suggested[0]) or 'Check the priors against the model.'}"
        )


def to_natural(free: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
    with np.errstate(invalid="ignore", over="ignore"):
        between = lower * special.expit(-free) + upper * special.expit(free)
        grown = np.exp(free)
        one_sided = np.where(has_lower, lower + grown, np.where(has_upper, upper - grown, free))
    return np.clip(np.where(has_lower & has_upper, between, one_sided), lower, upper)


def draws_dataset(variables: dict[str, np.ndarray]) -> xr.Dataset:
    """An ArviZ group from arrays of shape (chain, draw, ...)."""
    chains, draws = next(iter(variables.values())).shape[:2]
    labelled = {
        name: (["chain", "draw", *(f"{name}_dim_{k}" for k in range(values.ndim - 2))], values)
        for name, values in variables.items()
    }
    return xr.Dataset(labelled, {"chain": np.arange(chains), "draw": np.arange(draws)})


def draws_of(dataset: xr.Dataset, name: str) -> np.ndarray:
    if name not in dataset:
        raise DSGEError(f"The draws have no variable '{name}'. Pass the model that made them.")
    return dataset[name].transpose("chain", "draw", ...).to_numpy()
