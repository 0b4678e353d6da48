"""The likelihood of a model for one data set, prepared once and evaluated many times."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pydsge_pymc.errors import ModelError, SolutionError, listing
from pydsge_pymc.kernels.filter.start import STATIONARY
from pydsge_pymc.kernels.likelihood import log_likelihood
from pydsge_pymc.kernels.status import NO_STEADY_STATE, OK
from pydsge_pymc.model.failures import failure
from pydsge_pymc.model.inputs import Params, as_numbers, as_vector
from pydsge_pymc.model.likelihood.plausibility import warn_if_implausible
from pydsge_pymc.model.likelihood.sample import measurement_of, read_sample, select_sample
from pydsge_pymc.model.solution.state_space import StateSpace

if TYPE_CHECKING:
    from pydsge_pymc.model.model import Model

Point = Params | Sequence[float] | np.ndarray | None
NO_VECTOR, NO_MATRIX = np.empty(0), np.empty((0, 0))


class Likelihood:
    """Call it for the Gaussian log-likelihood, which is -inf where there is no unique solution.

    `params` is a mapping that overrides the calibration, or a vector ordered as `parameters`.
    `data` is the sample as the filter sees it, after first_obs, nobs, loglinear and prefilter.
    """

    def __init__(
        self,
        model: "Model",
        data: Any,
        parameters: Sequence[str] | None,
        options: Mapping[str, Any],
    ) -> None:
        self.model = model
        self._source, self.options = read_sample(model._declaration, data, options)
        if self.options["region"] == "indeterminate" and not model._arguments["sunspots"]:
            raise ModelError("region='indeterminate' needs load_model(..., sunspots=...).")
        self.data = select_sample(self._source, self.options)
        self._data = np.array(self.data.to_numpy(), dtype=float, order="C")
        self._weights = (np.arange(len(self.data)) >= self.options["presample"]).astype(float)
        inputs = model._inputs
        every = [name for name in inputs.listed if name not in inputs.derived]
        self._parameters = list((model.estimated or every) if parameters is None else parameters)
        self._positions = inputs.positions(self._parameters)
        inputs.check_free(self._parameters, self._parameters)
        self._solver = model._solver_for(measurement_of(self.options, len(self.data)))
        if self._solver.function is None:
            inputs.check_given(self._solver.defaults, self._parameters)
        self._check_enough_shocks()
        warn_if_implausible(self, model.estimated if parameters is None else self._parameters)

    @property
    def parameters(self) -> list[str]:
        """The order of vectors and gradients: by default the estimated parameters, or else all."""
        return list(self._parameters)

    def __repr__(self) -> str:
        size = f"{len(self.data)} periods of {listing(self.data.columns)}"
        return f"<Likelihood of {self.model.name}: {size}>"

    def __call__(self, params: Point = None) -> float:
        return self._run(*self._point(params), self._data, self._weights)[1]

    def value_and_grad(self, params: Point = None) -> tuple[float, np.ndarray]:
        """The log-likelihood and its gradient, which is zero where the value is -inf."""
        value, gradient, _ = self._differentiate(*self._point(params), self._data, self._weights)
        return value, gradient[: len(self._parameters)]

    def contributions(self, params: Point = None) -> pd.Series:
        """log p(y_t | earlier periods) for each period, and zero in the presample."""
        terms = np.empty(len(self.data))
        self._run(*self._point(params), self._data, self._weights, terms)
        return pd.Series(terms, self.data.index, name="log likelihood")

    def scores(self, params: Point = None) -> pd.DataFrame:
        """The exact gradient of each period's contribution."""
        point, rows = self._point(params), np.zeros((len(self.data), len(self._parameters)))
        for t in np.flatnonzero(self._weights):
            last_only = np.zeros(t + 1)
            last_only[t] = 1.0
            rows[t] = self._differentiate(*point, self._data[: t + 1], last_only)[1][
                : rows.shape[1]
            ]
        return pd.DataFrame(rows, self.data.index, self._parameters)

    def state_space(self, params: Point = None) -> StateSpace:
        """The system that `data` is filtered with; t = 0 is its first row."""
        return self._solver.solve(*self._point(params))

    def check(self, params: Point = None) -> None:
        """Raise the `DSGEError` that explains a log-likelihood of -inf."""
        point = self._point(params)
        values = self._solver.steady_values(*point)
        code = self._run(*point, self._data, self._weights)[0]
        if code != OK:
            self.state_space(params)
            raise failure(self._solver.program, values, code)

    @property
    def _is_diffuse(self) -> bool:
        return self._solver.program.measurement.start != STATIONARY

    @property
    def _spans_regions(self) -> bool:
        return bool(self.model._arguments["sunspots"]) and self.options["region"] == "either"

    def _point(self, params: Point) -> tuple[np.ndarray, np.ndarray]:
        """Slots and values, which begin with `parameters`."""
        if params is None or hasattr(params, "items"):
            given = as_numbers({} if params is None else params)  # type: ignore[arg-type]
            defaults = self._solver.defaults[self._positions].tolist()
            point = dict(zip(self._positions.tolist(), defaults))
            point.update(
                zip(self.model._positions(given, self._parameters).tolist(), given.values())
            )
            return np.array(list(point), dtype=np.int64), np.array(list(point.values()))
        return self._positions, as_vector(params, self._parameters)

    def _run(
        self,
        positions: np.ndarray,
        theta: np.ndarray,
        data: np.ndarray,
        weights: np.ndarray,
        contributions: np.ndarray = NO_VECTOR,
    ) -> tuple[int, float]:
        solver = self._solver
        try:
            slots, numbers = solver.expand(positions, theta)
        except SolutionError:
            contributions[:] = -np.inf
            return NO_STEADY_STATE, -np.inf
        program = (solver.program.layout, solver.anchor)
        outputs = (contributions, NO_VECTOR, NO_MATRIX)
        return log_likelihood(*program, slots, numbers, data, weights, *outputs)

    def _differentiate(
        self, positions: np.ndarray, theta: np.ndarray, data: np.ndarray, weights: np.ndarray
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """The value, and its gradients in `theta` and in the data."""
        solver, data_bar = self._solver, np.empty(data.shape)
        try:
            slots, numbers = solver.expand(positions, theta)
            program, gradient = (solver.program.layout, solver.anchor), np.empty(slots.size)
            outputs = (NO_VECTOR, gradient, data_bar)
            value = log_likelihood(*program, slots, numbers, data, weights, *outputs)[1]
            if solver.function is not None:
                gradient = solver.expansion_jacobian(positions, theta) @ gradient
        except SolutionError:
            return -np.inf, np.zeros(theta.size), np.zeros(data.shape)
        return value, gradient, data_bar

    def _check_enough_shocks(self) -> None:
        d, values = self.model._declaration, self._solver.defaults
        sources = [
            name
            for name, slot in self.model._inputs.stderr_slots.items()
            if name in d.shocks or values[slot] != 0 or slot in self._positions
        ]
        if len(sources) < self.data.notna().sum(axis=1).max():
            raise ModelError(
                f"{d.name} has {len(d.observables)} observables but only {len(sources)} shocks and "
                "measurement errors, so its likelihood is singular. Drop an observable from "
                "varobs, or give one a measurement error in the shocks block: "
                f"'var {d.observables[-1]}; stderr 0.1;'."
            )
