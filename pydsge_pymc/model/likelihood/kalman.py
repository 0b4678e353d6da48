"""The Gaussian likelihood of a model's first-order solution, by the Kalman filter."""

from collections.abc import Sequence

import numpy as np

from pydsge_pymc.errors import DataError, ModelError, SolutionError
from pydsge_pymc.kernels.filter.start import STATIONARY
from pydsge_pymc.kernels.likelihood import log_likelihood
from pydsge_pymc.kernels.status import NO_STEADY_STATE, OK, SINGULAR_MOMENTS
from pydsge_pymc.model.compiled import CompiledModel
from pydsge_pymc.model.failures import failure
from pydsge_pymc.model.likelihood.endogenous_prior import SINGULAR
from pydsge_pymc.model.likelihood.interface import NO_MATRIX, NO_VECTOR, KernelCall
from pydsge_pymc.model.likelihood.of_model import ModelLikelihood
from pydsge_pymc.model.likelihood.sample import Sample
from pydsge_pymc.model.solution.state_space import require_finite_start


class KalmanLikelihood(ModelLikelihood):
    def __init__(
        self, compiled: CompiledModel, sample: Sample, parameters: Sequence[str] | None
    ) -> None:
        super().__init__(compiled, sample, parameters)
        self._check_enough_shocks()

    @property
    def is_diffuse(self) -> bool:
        return self.solver.program.measurement.start != STATIONARY

    @property
    def kernel_call(self) -> KernelCall | None:
        solver = self.solver
        # The kernel knows nothing of what a subclass adds.
        if (
            self.has_changes
            or solver.function is not None
            or type(self).value is not KalmanLikelihood.value
        ):
            return None
        return KernelCall(log_likelihood, solver.program.layout, solver.anchor, self.positions)

    def value(
        self,
        theta: np.ndarray,
        data: np.ndarray,
        weights: np.ndarray,
        contributions: np.ndarray = NO_VECTOR,
    ) -> float:
        return self._run(theta, data, weights, contributions)[1]

    def gradient(
        self, theta: np.ndarray, data: np.ndarray, weights: np.ndarray
    ) -> tuple[float, np.ndarray, np.ndarray]:
        if self.has_changes:
            raise ModelError("The likelihood takes no scales or breaks yet.")
        solver, data_bar = self.solver, np.empty(data.shape)
        try:
            slots, numbers = solver.expand(self.positions, theta)
            program, gradient = (solver.program.layout, solver.anchor), np.empty(slots.size)
            outputs = (NO_VECTOR, gradient, data_bar)
            value = log_likelihood(*program, slots, numbers, data, weights, *outputs)[1]
            if solver.function is not None:
                gradient = solver.expansion_jacobian(self.positions, theta) @ gradient
        except SolutionError:
            return -np.inf, np.zeros(theta.size), np.zeros(data.shape)
        return value, gradient, data_bar

    def check(self, theta: np.ndarray) -> None:
        values = self.solver.steady_values(self.positions, theta)
        code = self._run(theta, self.sample.values, self.sample.weights, NO_VECTOR)[0]
        if code == SINGULAR_MOMENTS:
            raise DataError(SINGULAR)
        if code != OK:
            # Where the solution itself fails, this has the better explanation.
            require_finite_start(self.state_space(theta))
            raise failure(self.solver.program, values, code)

    def _run(
        self, theta: np.ndarray, data: np.ndarray, weights: np.ndarray, contributions: np.ndarray
    ) -> tuple[int, float]:
        solver = self.solver
        if self.has_changes:
            raise ModelError("The likelihood takes no scales or breaks yet.")
        try:
            slots, numbers = solver.expand(self.positions, theta)
        except SolutionError:
            contributions[:] = -np.inf
            return NO_STEADY_STATE, -np.inf
        program = (solver.program.layout, solver.anchor)
        outputs = (contributions, NO_VECTOR, NO_MATRIX)
        return log_likelihood(*program, slots, numbers, data, weights, *outputs)

    def _check_enough_shocks(self) -> None:
        d, values = self.compiled.declaration, self.solver.defaults
        sources = [
            name
            for name, slot in self.compiled.inputs.stderr_slots.items()
            if name in d.shocks or values[slot] != 0 or slot in self.positions
        ]
        if len(sources) < self.sample.frame.notna().sum(axis=1).max():
            raise ModelError(
                f"{d.name} has {len(d.observables)} observables but only {len(sources)} shocks and "
                "measurement errors, so its likelihood is singular. Drop an observable from "
                "varobs, or give one a measurement error in the shocks block: "
                f"'var {d.observables[-1]}; stderr 0.1;'."
            )
