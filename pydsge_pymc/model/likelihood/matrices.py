"""The Gaussian likelihood of a user's own state-space matrices."""

from dataclasses import dataclass

import numpy as np

from pydsge_pymc.errors import SolutionError
from pydsge_pymc.kernels.matrices import matrices_log_likelihood, unpack
from pydsge_pymc.kernels.solve.regime import is_covariance
from pydsge_pymc.model.likelihood.interface import (
    NO_MATRIX,
    NO_VECTOR,
    KernelCall,
    LikelihoodFunction,
)
from pydsge_pymc.model.solution.state_space import StateSpace, unconditional


@dataclass(frozen=True)
class MatrixLikelihood(LikelihoodFunction):
    """θ holds the entries of F, Q, a, H and R: see `LinearStateSpace`."""

    states: int
    periods: int
    observables: int
    presample: int
    diffuse_filter: bool

    @property
    def shape(self) -> tuple[int, int]:
        return self.periods, self.observables

    @property
    def size(self) -> int:
        n, p = self.states, self.observables
        return 2 * n * n + p * (1 + n + p)

    @property
    def is_diffuse(self) -> bool:
        return self.diffuse_filter

    @property
    def kernel_call(self) -> KernelCall:
        layout = np.array([self.states, self.diffuse_filter], dtype=np.int64)
        return KernelCall(matrices_log_likelihood, layout, NO_VECTOR, layout)

    def value(
        self,
        theta: np.ndarray,
        data: np.ndarray,
        weights: np.ndarray,
        contributions: np.ndarray = NO_VECTOR,
    ) -> float:
        kernel, *constants = self.kernel_call
        return kernel(*constants, theta, data, weights, contributions, NO_VECTOR, NO_MATRIX)[1]

    def gradient(
        self, theta: np.ndarray, data: np.ndarray, weights: np.ndarray
    ) -> tuple[float, np.ndarray, np.ndarray]:
        kernel, *constants = self.kernel_call
        gradients = np.empty(theta.shape), np.empty(data.shape)
        return kernel(*constants, theta, data, weights, NO_VECTOR, *gradients)[1], *gradients

    def check(self, theta: np.ndarray) -> None:
        space = self.state_space(theta)
        covariances = space.shock_covariance, space.error_covariance
        valid = np.isfinite(theta).all() and all(map(is_covariance, covariances))
        if not valid or (not self.diffuse_filter and unconditional(space).basis.size):
            raise SolutionError("These matrices describe no stationary system.")

    def state_space(self, theta: np.ndarray) -> StateSpace:
        n, p = self.states, self.observables
        f, q, a, h, r = unpack(theta, n, p)
        q, r, eye = (q + q.T) / 2, (r + r.T) / 2, np.eye(n)
        states, observables = tuple(map(str, range(n))), tuple(map(str, range(p)))
        return StateSpace(
            *(states, observables, states, states),
            *(f, eye, h @ f, h, f, eye),
            *(a, np.zeros(p), np.zeros(n), q, r),
        )
