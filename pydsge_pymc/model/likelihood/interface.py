"""What every likelihood gives to the Op, the samplers and the marginal likelihoods."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pydsge_pymc.errors import DSGEError, SolutionError
from pydsge_pymc.model.solution.simulation import simulate_observables
from pydsge_pymc.model.solution.state_space import StateSpace

# In place of an output that is not wanted.
NO_VECTOR, NO_MATRIX = np.empty(0), np.empty((0, 0))


class KernelCall(NamedTuple):
    """A kernel with the signature of `kernels.likelihood.log_likelihood`, and its constants."""

    kernel: Callable[..., tuple[int, float]]
    layout: np.ndarray
    anchor: np.ndarray
    positions: np.ndarray


class LikelihoodFunction(ABC):
    """Σ weights_t log p(y_t | earlier periods; θ), as a function of arrays.

    θ holds every input that a sampler may move, be it a parameter, an entry of a matrix or one
    period's scale. The data are an argument too, as PyMC may replace them. A θ at which there is no
    density gives -inf and never raises. Instances must pickle, and be safe to share among threads.
    """

    #: False where there is no gradient to follow, as when the value is noisy or jumps all over.
    has_gradient = True

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int]:
        """Periods and observables of the data that it was made for. Others may be longer."""

    @property
    @abstractmethod
    def size(self) -> int:
        """The length of θ."""

    # How many periods only set the state.
    presample: int

    def weights_for(self, periods: int) -> np.ndarray:
        """Zero in the presample, one after it."""
        return (np.arange(periods) >= self.presample).astype(float)

    @property
    def is_diffuse(self) -> bool:
        """Whether the start has an arbitrary scale, which marginal likelihoods inherit."""
        return False

    @property
    def has_endogenous_prior(self) -> bool:
        """Whether the terms share one of the whole sample, so that they are no density of it."""
        return False

    @abstractmethod
    def value(
        self,
        theta: np.ndarray,
        data: np.ndarray,
        weights: np.ndarray,
        contributions: np.ndarray = NO_VECTOR,
    ) -> float:
        """The sum. Unless `contributions` is empty, it gets each period's term."""

    def gradient(
        self, theta: np.ndarray, data: np.ndarray, weights: np.ndarray
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """The value, and its gradients in θ and in the data, which are zero where it is -inf."""
        raise DSGEError("This likelihood has no gradient. Use its value alone, as SMC does.")

    @abstractmethod
    def check(self, theta: np.ndarray) -> None:
        """Raise the `DSGEError` that explains a value of -inf."""

    @abstractmethod
    def state_space(self, theta: np.ndarray) -> StateSpace:
        """The linear system at θ. A likelihood that no one system describes raises a DSGEError."""

    def simulate(self, theta: np.ndarray, periods: int, rng: np.random.Generator) -> np.ndarray:
        """One draw of the data; all NaN where the likelihood is undefined."""
        try:
            self.check(theta)
            space = self.state_space(theta)
        except SolutionError:
            return np.full((periods, self.shape[1]), np.nan)
        return simulate_observables(space, periods, rng)

    @property
    def kernel_call(self) -> KernelCall | None:
        """The same function for Numba code to call, or None if Python has to take part."""
        return None

    @property
    def has_regions(self) -> bool:
        """Whether the value jumps between regions of θ, which `region_of` then numbers."""
        return False

    def region_of(self, theta: np.ndarray) -> int:
        return 0

    def doubts_about(self, sampler: str) -> list[str]:
        """Why a sampler that moves in small steps, named for the message, may miss something."""
        return []
