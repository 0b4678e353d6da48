"""A DSGE model: what its file declares, and the ways to solve and estimate it."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from types import MappingProxyType
from typing import Any

import numpy as np

from pydsge_pymc.errors import DSGEError, ModelError
from pydsge_pymc.expressions.graph import Kind, Node, Symbol
from pydsge_pymc.kernels.priors import log_prior
from pydsge_pymc.language.declaration import Declaration
from pydsge_pymc.model.inputs import Inputs, Params, as_numbers, as_vector
from pydsge_pymc.model.likelihood.kalman import Likelihood
from pydsge_pymc.model.linearise import Linearisation
from pydsge_pymc.model.priors import Prior, prior_of, prior_table
from pydsge_pymc.model.program import Measurement, build_program
from pydsge_pymc.model.solution.first_order import Solution
from pydsge_pymc.model.solution.solver import Solver, SteadyStateFunction


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """An immutable, picklable model. Make one with `load_model` or `parse_model`."""

    _declaration: Declaration
    # The plain arguments that, with `text`, make this model again.
    _arguments: Mapping[str, Any]
    _steady_function: SteadyStateFunction | None

    @property
    def name(self) -> str:
        return self._declaration.name

    @property
    def text(self) -> str:
        """The .mod text, with macros and includes expanded."""
        return self._declaration.text

    @property
    def variables(self) -> list[str]:
        return list(self._declaration.variables)

    @property
    def shocks(self) -> list[str]:
        return list(self._declaration.shocks)

    @property
    def observables(self) -> list[str]:
        return list(self._declaration.observables)

    @property
    def estimated(self) -> list[str]:
        return [row.name for row in self._declaration.estimated]

    @property
    def parameters(self) -> Mapping[str, float]:
        """The calibration, with `stderr_<name>` and `corr_<a>_<b>`. NaN marks a missing value."""
        return MappingProxyType(self._calibration)

    @property
    def long_names(self) -> Mapping[str, str]:
        return MappingProxyType(dict(self._declaration.long_names))

    def __repr__(self) -> str:
        counts = f"{len(self.variables)} variables, {len(self.shocks)} shocks"
        return f"<Model {self.name}: {counts}, {len(self.estimated)} estimated parameters>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self._declaration, self._arguments, self._steady_function)

    def solve(self, params: Params | None = None) -> Solution:
        """The first-order solution. Raises, and says why, where there is no unique stable one."""
        given = as_numbers({} if params is None else params)
        for name, value in given.items():
            if not math.isfinite(value) and not math.isnan(self._calibration.get(name, 0.0)):
                raise DSGEError(f"The value of '{name}' must be finite, not {value}.")
        return Solution(self._solver.solve(self._positions(given), np.array([*given.values()])))

    def likelihood(
        self, data: Any = None, *, parameters: Sequence[str] | None = None, **options: Any
    ) -> Likelihood:
        """The likelihood of `data`: a DataFrame, an array, a path or a bundled name.

        `parameters` names the entries of vectors and gradients. The data and the options default to
        the file's `estimation` command: first_obs, nobs, presample, prefilter, noconstant,
        loglinear, logdata, lik_init, diffuse_filter, xls_sheet and xls_range. `aggregation` maps a
        series of lower frequency to "sum", "average", "last" or weights. With sunspots, `region`
        confines the likelihood to "determinate" or "indeterminate" parameters.
        """
        return Likelihood(self, data, parameters, options)

    def priors(self, **overrides: Any) -> dict[str, Any]:
        """PyMC variables for `estimated_params`, made in the enclosing `pm.Model`.

        An override is a variable or expression to use instead, an unnamed `pm.X.dist(...)`, or a
        number that fixes the parameter.
        """
        # The one call upward, so that loading and solving a model need no PyMC.
        return import_module("pydsge_pymc.distributions.priors").model_priors(self, overrides)

    def log_prior(self, params: Params | Sequence[float] | None = None) -> float:
        """The log prior density as Dynare reports it: not renormalised for bounds."""
        if params is None or hasattr(params, "items"):
            given = as_numbers({} if params is None else params)  # type: ignore[arg-type]
            values = self._inputs.values.copy()
            values[self._inputs.positions(self._defaults)] = list(self._defaults.values())
            values[self._inputs.positions(given)] = list(given.values())
            theta = values[self._inputs.positions(self.estimated)]
        else:
            theta = as_vector(params, self.estimated)
        return log_prior(self._prior_table, theta)

    @cached_property
    def _inputs(self) -> Inputs:
        return Inputs(self._declaration)

    @cached_property
    def _linearisation(self) -> Linearisation:
        return Linearisation(self._declaration)

    @cached_property
    def _solver(self) -> Solver:
        uncalibrated = {
            k: v for k, v in self._defaults.items() if k in self._declaration.parameters
        }
        return self._solver_for(Measurement(), uncalibrated)

    def _solver_for(self, measurement: Measurement, defaults: Params | None = None) -> Solver:
        sunspots = self._arguments["sunspots"]
        program = build_program(
            self._declaration, self._inputs, self._linearisation, sunspots, measurement
        )
        if defaults is not None:
            return Solver(program, self._inputs, self._steady_function, defaults, {})
        return Solver(program, self._inputs, self._steady_function, self._defaults, self._starts)

    @cached_property
    def _starts(self) -> dict[str, float]:
        """Where estimation starts, by Dynare's rule: the row's own value, or the prior mean."""
        starts = {}
        for row in self._declaration.estimated:
            candidates = (row.start, row.mean, (row.p3 + row.p4) / 2)
            starts[row.name] = next((x for x in candidates if not math.isnan(x)), math.nan)
        return {name: value for name, value in starts.items() if not math.isnan(value)}

    @cached_property
    def _defaults(self) -> dict[str, float]:
        """Stand-ins for estimated parameters and shock sizes that the file does not calibrate."""
        d, inputs = self._declaration, self._inputs
        unset = {f"stderr_{name}" for name in inputs.stderr_slots if name not in d.stderrs}
        unset |= {name for name, value in d.parameters.items() if math.isnan(value)}
        return {name: value for name, value in self._starts.items() if name in unset}

    @cached_property
    def _calibration(self) -> dict[str, float]:
        d, inputs = self._declaration, self._inputs
        values = {name: float(inputs.values[inputs.slots[name]]) for name in inputs.listed}
        values.update({name: x for name, x in self._defaults.items() if name in d.parameters})
        if inputs.derived:
            graph, names = d.graph.copy(), sorted(inputs.derived)

            def number(symbol: Symbol) -> Node:
                known = values if symbol.kind == Kind.PARAMETER else d.initial_values
                is_open = symbol.name in d.variables
                return graph.number(math.nan if is_open else known.get(symbol.name, 0.0))

            nodes = graph.substitute([d.steady_parameters[name] for name in names], number)
            values.update(zip(names, (graph.numbers[node] for node in nodes)))
        return values

    def _positions(self, given: Mapping[str, float], checked: Collection[str] = ()) -> np.ndarray:
        """The slots of the overrides, once those that change something have passed their checks."""
        positions = self._inputs.positions(given)
        calibration = self._calibration
        self._inputs.check_free(
            [
                name
                for name, value in given.items()
                if name not in checked and value != calibration.get(name) and not math.isnan(value)
            ],
            given,
        )
        return positions

    def _require_estimated(self) -> None:
        if not self.estimated:
            raise ModelError(
                f"{self.name} has no estimated_params block, so it has no priors. Add one, or give "
                "your own PyMC variables to DSGE()."
            )

    @cached_property
    def _priors(self) -> dict[str, Prior]:
        self._require_estimated()
        return {name: self._prior_of(name) for name in self.estimated}

    def _prior_of(self, name: str) -> Prior:
        d, slot = self._declaration, self._inputs.slots[name]
        row = d.estimated[self.estimated.index(name)]
        if not row.shape:
            raise ModelError(
                f"{row.place}: there is no prior for '{name}'. Add a shape, mean and standard "
                "deviation, or use maximum_likelihood."
            )
        if slot in self._inputs.stderr_slots.values():
            row = row._replace(lower=max(row.lower, 0.0))
        elif slot in self._inputs.correlation_slots.values():
            row = row._replace(lower=max(row.lower, -1.0), upper=min(row.upper, 1.0))
        return prior_of(row, d.options.get("prior_trunc", 0.0))

    @cached_property
    def _prior_table(self) -> np.ndarray:
        return prior_table(list(self._priors.values()))

    def _prior_draws(self, draws: int, rng: np.random.Generator) -> np.ndarray:
        """Shape (draws, estimated), within the bounds but with no regard to determinacy."""
        return np.column_stack([p.quantile(rng.random(draws)) for p in self._priors.values()])


def require_model(candidate: object) -> None:
    if not isinstance(candidate, Model):
        raise DSGEError(
            f"model must come from load_model or parse_model, not be a {type(candidate).__name__}."
        )
