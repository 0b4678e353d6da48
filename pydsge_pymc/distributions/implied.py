"""A solved model as PyTensor expressions, for priors on what it implies."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pytensor.tensor as pt

from pydsge_pymc.aliases import TensorLike
from pydsge_pymc.distributions.context import parameter_tensors
from pydsge_pymc.distributions.ops.implied import ImpliedQuantity, Quantity
from pydsge_pymc.errors import DSGEError, listing, one_of, whole_number
from pydsge_pymc.kernels import implied as kernels
from pydsge_pymc.kernels import layout
from pydsge_pymc.model.model import Likelihood, Model, as_estimated
from pydsge_pymc.model.sources import model_of, require_model, solver_of


class Implied:
    """The result of `implied`. Its matrices and their names are those of a `StateSpace`."""

    def __init__(
        self, _source: Model | Likelihood, _params: Mapping[str, pt.TensorVariable]
    ) -> None:
        model, self._solver = model_of(_source), solver_of(_source)
        program, inputs = self._solver.program, model.compiled.inputs
        self._positions = tuple(inputs.positions(_params).tolist())
        inputs.check_free(_params, _params)
        if self._solver.function is None:
            inputs.check_given(self._solver.defaults, _params)
        self.units = "logs" if program.measurement.loglinear else "levels"
        self.states, self.observables = program.states, tuple(model.observables)
        self.variables, self.shocks = tuple(model.variables), tuple(model.shocks)

        s, k, p = len(self.states), len(self.shocks), len(self.observables)
        rows = program.part(layout.SETTINGS)[layout.VARIABLES]
        named = (layout.SHOCK_COVARIANCE, layout.ERROR_COVARIANCE, layout.INTERCEPTS, layout.SLOPES)
        slots = [*map(program.part, named), program.levels]
        ends = np.cumsum([rows * (s + k), *map(len, slots)]).tolist()
        theta = pt.stack(list(_params.values())) if _params else pt.zeros(0, "float64")
        self._solution = self._apply(
            kernels.solution, np.concatenate(slots), ends[-1] + int(rows), theta
        )
        policy, shocks, errors, intercepts, self.slope, self._levels = (
            self._solution[start:end] for start, end in zip([0, *ends], ends)
        )
        policy = policy.reshape((rows, s + k))
        blocks = (
            program.part(layout.LAGGED),
            program.part(layout.OBSERVED),
            slice(len(self.variables)),
        )
        self.A, self.B, self.C, self.D, self.G, self.R = (
            policy[block][:, columns] for block in blocks for columns in (slice(s), slice(s, None))
        )
        self.mean = intercepts + self.slope * np.float64(program.measurement.first_time)
        self.shock_covariance, self.error_covariance = (
            shocks.reshape((k, k)),
            errors.reshape((p, p)),
        )

    def __repr__(self) -> str:
        return f"<Implied by {self._solver.program.declaration.name}: {listing(self.variables)}>"

    def steady_state(self, variable: str) -> pt.TensorVariable:
        """A scalar. It is defined wherever there is a steady state, solution or not."""
        return self._levels[self._row("variable", variable)]

    def irf(self, variable: str, shock: str, periods: int = 40) -> pt.TensorVariable:
        """The response to one standard deviation, from horizon 0, as in `impulse_responses`."""
        one_of("shock", shock, self.shocks)
        periods = whole_number("periods", periods)
        asked = self._row("variable", variable), self.shocks.index(shock), periods
        return self._apply(kernels.response, asked, periods, self._solution)

    def covariance(
        self, variable: str, other: str | None = None, lag: int = 0
    ) -> pt.TensorVariable:
        """Of `variable` at t with `other`, by default itself, at t - `lag`. NaN for a unit root."""
        rows = (
            self._row("variable", variable),
            self._row("other", variable if other is None else other),
        )
        asked = *rows, whole_number("lag", lag, 0)
        return self._apply(kernels.covariance, asked, 1, self._solution)[0]

    def _row(self, argument: str, name: str) -> int:
        one_of(argument, name, self.variables)
        return self.variables.index(name)

    def _apply(
        self,
        kernel: Callable[..., np.ndarray],
        asked: Sequence[int] | np.ndarray,
        size: int,
        x: pt.TensorVariable,
    ) -> pt.TensorVariable:
        quantity = Quantity(kernel, self._solver, self._positions, tuple(map(int, asked)), size)
        return ImpliedQuantity(quantity)(x)


def implied(model: Model | Likelihood, params: Mapping[str, TensorLike] | None = None) -> Implied:
    """The model solved at `params`, as PyTensor expressions with exact gradients.

    `params` is what `DSGE` takes. The result has `steady_state`, `irf` and `covariance`, and the
    matrices of a `StateSpace`. Each is NaN where it is undefined, as without a unique solution. All
    follow the options of the model's file, or of a Likelihood in its place, and `units` is "levels"
    or "logs".

        solved = implied(model, params)
        ratio = pm.Deterministic("ratio", solved.steady_state("k") / solved.steady_state("y"))
        pm.Potential("great_ratio", pm.logp(pm.Normal.dist(10, 0.5), ratio))
    """
    if not isinstance(model, Likelihood):
        require_model(model)
        # So that it is the model whose likelihood `DSGE` gives.
        model = as_estimated(model)
    entries = parameter_tensors(params)
    if vectors := [name for name, entry in entries.items() if entry.ndim]:
        raise DSGEError(
            f"implied solves one model, so '{vectors[0]}' must be a scalar. For a panel, call it "
            "with each unit's entries."
        )
    return Implied(model, entries)
