"""The Gaussian likelihood of a model's first-order solution, by the Kalman filter."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from pydsge_pymc.errors import DataError, ModelError, SolutionError
from pydsge_pymc.kernels.dated import BREAK, parameters_in_force
from pydsge_pymc.kernels.filter.start import STATIONARY
from pydsge_pymc.kernels.likelihood import log_likelihood
from pydsge_pymc.kernels.status import NO_STEADY_STATE, NOT_STATIONARY, OK, SINGULAR_MOMENTS
from pydsge_pymc.model.compiled import CompiledModel
from pydsge_pymc.model.failures import failure
from pydsge_pymc.model.likelihood.dated.entries import decode
from pydsge_pymc.model.likelihood.dated.expansion import expand, expansion_adjoint
from pydsge_pymc.model.likelihood.endogenous_prior import SINGULAR
from pydsge_pymc.model.likelihood.interface import NO_MATRIX, NO_VECTOR, KernelCall
from pydsge_pymc.model.likelihood.of_model import ModelLikelihood
from pydsge_pymc.model.likelihood.sample import Sample
from pydsge_pymc.model.likelihood.state_rank import layout_with_rank
from pydsge_pymc.model.solution.state_space import require_finite_start


class KalmanLikelihood(ModelLikelihood):
    def __init__(
        self, compiled: CompiledModel, sample: Sample, parameters: Sequence[str] | None
    ) -> None:
        super().__init__(compiled, sample, parameters)
        self._check_enough_shocks()
        self._layout: np.ndarray | None = None

    def over(self, positions: np.ndarray) -> Self:
        # The rank of the transition was found for other parameters.
        function = super().over(positions)
        function._layout = self.solver.program.layout  # noqa: SLF001 - a copy of this object
        return function

    @property
    def is_diffuse(self) -> bool:
        return self.solver.program.measurement.start != STATIONARY

    @property
    def kernel_call(self) -> KernelCall | None:
        # The kernel knows nothing of what a subclass adds.
        if self.solver.function is not None or type(self).value is not KalmanLikelihood.value:
            return None
        return KernelCall(log_likelihood, *self._constants())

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
        try:
            inputs = self._inputs(theta, len(data))
            gradient, data_bar = np.empty(inputs[3].size), np.empty(data.shape)
            outputs = (NO_VECTOR, gradient, data_bar)
            value = log_likelihood(*inputs, data, weights, *outputs)[1]
            if self.solver.function is not None:
                entries = self.all_entries(theta)
                gradient = expansion_adjoint(self.solver, *entries, len(data), gradient)
                gradient = gradient[len(self.fixed) :]
        except SolutionError:
            return -np.inf, np.zeros(theta.size), np.zeros(data.shape)
        return value, gradient, data_bar

    def check(self, theta: np.ndarray) -> None:
        if self.has_changes:
            self.state_space(theta)
        positions, numbers = self.all_entries(theta)
        entries, slots = parameters_in_force(positions, 0)
        values = self.solver.steady_values(slots, numbers[entries])
        code = self._run(theta, self.sample.values, self.sample.weights, NO_VECTOR)[0]
        if code == SINGULAR_MOMENTS:
            raise DataError(SINGULAR)
        if code != OK:
            # Where the solution itself fails, this has the better explanation.
            require_finite_start(self.state_space(theta))
            error = failure(self.solver.program, values, code)
            if self.has_changes and code != NOT_STATIONARY:
                raise type(error)(f"{error} The cause may be a break, or a scale of zero.")
            raise error

    def _constants(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The kernel's layout, anchor and positions."""
        if self._layout is None:
            self._layout = layout_with_rank(self)
        layout, anchor = self._layout, self.solver.anchor
        if not self.fixed:
            return layout, anchor, self.positions
        positions, fixed = self.all_entries(NO_VECTOR)
        return layout, np.append(anchor, fixed), positions

    def _inputs(
        self, theta: np.ndarray, periods: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Those, and the values to set."""
        solver = self.solver
        if solver.function is None:
            return *self._constants(), theta
        entries = expand(solver, *self.all_entries(theta), periods)
        return solver.program.layout, solver.anchor, *entries

    def _run(
        self, theta: np.ndarray, data: np.ndarray, weights: np.ndarray, contributions: np.ndarray
    ) -> tuple[int, float]:
        try:
            inputs = self._inputs(theta, len(data))
        except SolutionError:
            contributions[:] = -np.inf
            return NO_STEADY_STATE, -np.inf
        return log_likelihood(*inputs, data, weights, contributions, NO_VECTOR, NO_MATRIX)

    def _check_enough_shocks(self) -> None:
        d, values = self.compiled.declaration, self.solver.defaults
        kinds, _, subjects = decode(self.all_entries(NO_VECTOR)[0])
        given = subjects[kinds <= BREAK]
        sources = [
            name
            for name, slot in self.compiled.inputs.stderr_slots.items()
            if name in d.shocks or values[slot] != 0 or slot in given
        ]
        if len(sources) < self.sample.frame.notna().sum(axis=1).max():
            raise ModelError(
                f"{d.name} has {len(d.observables)} observables but only {len(sources)} shocks and "
                "measurement errors, so its likelihood is singular. Drop an observable from "
                "varobs, or give one a measurement error in the shocks block: "
                f"'var {d.observables[-1]}; stderr 0.1;'."
            )
