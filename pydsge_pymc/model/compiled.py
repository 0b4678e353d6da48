"""The parts of a model that the rest of the package works with, each made when first needed."""

import hashlib
import json
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pydsge_pymc.aliases import Point, SteadyStateFunction
from pydsge_pymc.errors import ModelError, warn
from pydsge_pymc.expressions.graph import Kind, Symbol
from pydsge_pymc.language.declaration import Declaration, Estimated
from pydsge_pymc.matlab.symbolic.formulas import solve_roots
from pydsge_pymc.model.inputs import Inputs, as_numbers, as_vector, is_by_name
from pydsge_pymc.model.linearise import Linearisation
from pydsge_pymc.model.options import measurement_of, resolve_options
from pydsge_pymc.model.priors import Prior, prior_of, prior_table
from pydsge_pymc.model.program import Measurement, build_program
from pydsge_pymc.model.solution.solver import Solver


@dataclass(frozen=True, eq=False, repr=False)
class CompiledModel:
    """What stands behind a `Model`. Any part of this package may use it; it is not public.

    It has the calibration of the file's estimation. Results without data are of `simulated`.
    """

    declaration: Declaration
    # The plain arguments that, with the declaration's text, make this model again.
    arguments: Mapping[str, Any]
    steady_function: SteadyStateFunction | None

    def __reduce__(self) -> tuple[Any, ...]:
        return CompiledModel, (self.declaration, self.arguments, self.steady_function)

    @property
    def name(self) -> str:
        return self.declaration.name

    @property
    def estimated(self) -> list[str]:
        return [row.name for row in self.declaration.estimated]

    @property
    def sunspots(self) -> Mapping[str, str]:
        """The shock that drives each variable's forecast error."""
        return self.arguments["sunspots"]

    @cached_property
    def specification(self) -> tuple[object, ...]:
        """Equal for two copies of one model."""
        d = self.declaration
        if not d.beside.files:
            return d.text, self.arguments
        files = json.dumps([d.beside.files, d.beside.runs_steady_code], sort_keys=True)
        return d.text, self.arguments, hashlib.sha256(files.encode()).hexdigest()

    @property
    def simulated(self) -> "CompiledModel":
        """The model at the file's first stoch_simul. Its parameters have the same slots."""
        return self._earlier or self

    @cached_property
    def _earlier(self) -> "CompiledModel | None":
        d = self.declaration.simulated
        return None if d is None else CompiledModel(d, self.arguments, self.steady_function)

    @cached_property
    def at_estimation(self) -> "CompiledModel":
        """A copy that has the estimation's calibration in every result."""
        d = replace(self.declaration, simulated=None, taken_at_simulation=False)
        return CompiledModel(d, self.arguments, self.steady_function)

    @cached_property
    def inputs(self) -> Inputs:
        return Inputs(self.declaration)

    @cached_property
    def linearisation(self) -> Linearisation:
        return Linearisation(self.declaration)

    @cached_property
    def solver(self) -> Solver:
        """The solver in levels, whatever the data."""
        uncalibrated = {k: v for k, v in self.stand_ins.items() if k in self.declaration.parameters}
        return self.solver_for(Measurement(), uncalibrated)

    @cached_property
    def file_solver(self) -> Solver:
        """The solver under the file's own options: that of its likelihood, but without data."""
        d = self.declaration
        options = resolve_options(d, {})
        measurement = measurement_of(options, options["first_obs"], options["nobs"] or 1)
        defaults = {k: v for k, v in self.stand_ins.items() if k not in self.unsized_shocks}
        if measurement == Measurement() and defaults.keys() <= d.parameters.keys():
            return self.solver
        return self.solver_for(measurement, defaults)

    @cached_property
    def unsized_shocks(self) -> list[str]:
        """The estimated shock sizes that are zero at a stoch_simul before the estimation."""
        d = self.declaration
        names = [f"stderr_{shock}" for shock in d.shocks] if d.taken_at_simulation else []
        return [name for name in names if name in self.simulated.stand_ins]

    def solver_for(
        self, measurement: Measurement, defaults: Mapping[str, float] | None = None
    ) -> Solver:
        program = build_program(
            self.declaration, self.inputs, self.linearisation, self.sunspots, measurement
        )
        function = self.steady_function or self.declaration.steady_function
        if defaults is not None:
            return Solver(program, self.inputs, function, defaults, {})
        return Solver(program, self.inputs, function, self.stand_ins, self.starts)

    @cached_property
    def starts(self) -> dict[str, float]:
        """Where estimation starts."""
        starts = {row.name: row.first_value for row in self.declaration.estimated}
        return {name: value for name, value in starts.items() if not math.isnan(value)}

    @cached_property
    def stand_ins(self) -> dict[str, float]:
        """Stand-ins for estimated parameters and shock sizes that the file does not calibrate."""
        d, inputs = self.declaration, self.inputs
        unset = {f"stderr_{name}" for name in inputs.stderr_slots if name not in d.stderrs}
        unset |= {name for name in self.starts if math.isnan(inputs.values[inputs.slots[name]])}
        return {name: value for name, value in self.starts.items() if name in unset}

    @cached_property
    def calibration(self) -> dict[str, float]:
        """What `Model.parameters` shows."""
        d, inputs = self.declaration, self.inputs
        values = {name: float(inputs.values[inputs.slots[name]]) for name in inputs.listed}
        values.update(
            {
                name: x
                for name, x in self.stand_ins.items()
                if name in d.parameters or math.isnan(values[name])
            }
        )
        if inputs.derived:
            names = sorted(inputs.derived)
            levels = {**d.initial_values, **solve_roots(d.graph, d.steady_formulas.roots, values)}

            def number(symbol: Symbol) -> float:
                known = values if symbol.kind == Kind.PARAMETER else levels
                is_open = symbol.name in d.variables
                return math.nan if is_open else known.get(symbol.name, 0.0)

            nodes = [d.steady_parameters[name] for name in names]
            values.update(zip(names, d.graph.evaluate(nodes, number)))
        return values

    def positions(self, given: Mapping[str, float], checked: Collection[str] = ()) -> np.ndarray:
        """The slots of the overrides, once those that change something have passed their checks."""
        positions = self.inputs.positions(given)
        calibrations = self.calibration, self.simulated.calibration
        self.inputs.check_free(
            [
                name
                for name, value in given.items()
                if name not in checked
                and all(value != calibration.get(name) for calibration in calibrations)
                and not math.isnan(value)
            ],
            given,
        )
        return positions

    def _require_prior_statements(self) -> None:
        if fault := self.declaration.refused_options.get("prior"):
            raise ModelError(fault)

    def require_estimated(self) -> None:
        self._require_prior_statements()
        if not self.estimated:
            raise ModelError(
                f"{self.name} has no estimated_params block, so it has no priors. Add one, or give "
                "your own PyMC variables to DSGE()."
            )

    @cached_property
    def priors(self) -> dict[str, Prior]:
        self.require_estimated()
        return {name: self.prior_of(name) for name in self.estimated}

    def prior_of(self, name: str) -> Prior:
        d, slot = self.declaration, self.inputs.slots[name]
        row = d.estimated[self.estimated.index(name)]
        if not row.shape:
            self._require_prior_statements()
            raise ModelError(
                f"{row.place}: there is no prior for '{name}'. Add a shape, mean and standard "
                "deviation, or use maximum_likelihood."
            )
        if row.shape in ("inv_gamma", "inv_gamma2", "weibull") and abs(row.p3) > 0:
            warn(
                f"{row.place}: the prior of '{name}' begins at {row.p3:g} and has the stated "
                "mean. With a third parameter Dynare 5.3 gives this shape another mean, so its "
                "posterior will differ. 'Coming from Dynare' in the manual says how to match it."
            )
        if slot in self.inputs.stderr_slots.values():
            row = row._replace(lower=max(row.lower, 0.0))
        elif slot in self.inputs.correlation_slots.values():
            row = row._replace(lower=max(row.lower, -1.0), upper=min(row.upper, 1.0))
        return prior_of(row, d.options.get("prior_trunc", 0.0))

    @cached_property
    def prior_table(self) -> np.ndarray:
        return prior_table(list(self.priors.values()))

    def draw_prior(self, draws: int, rng: np.random.Generator) -> np.ndarray:
        """Shape (draws, estimated), within the bounds but with no regard to determinacy."""
        return np.column_stack([p.quantile(rng.random(draws)) for p in self.priors.values()])

    def estimated_values(self, params: Point | None) -> np.ndarray:
        """A vector ordered as `estimated`, with the calibration for what `params` leaves out."""
        if not (params is None or is_by_name(params)):
            return as_vector(params, self.estimated)
        given, inputs = as_numbers({} if params is None else params), self.inputs
        values = inputs.values.copy()
        values[inputs.positions(self.stand_ins)] = list(self.stand_ins.values())
        values[inputs.positions(given)] = list(given.values())
        return values[inputs.positions(self.estimated)]

    def parameter_table(self) -> pd.DataFrame:
        """The calibration, beside what the file says of each parameter."""
        d = self.declaration
        rows = {name: {"value": value} for name, value in self.calibration.items()}
        table = pd.DataFrame.from_dict(rows, "index").assign(
            description=pd.Series(dict(d.long_names), dtype=object)
        )
        priors = {row.name: (row.shape, *_moments(row)) for row in d.estimated if row.shape}
        columns = ["prior", "prior_mean", "prior_sd"]
        return table.join(pd.DataFrame.from_dict(priors, "index", columns=columns)).dropna(
            axis=1, how="all"
        )


def _moments(row: Estimated) -> tuple[float, float]:
    """Without the checks of `prior_of`, so that a model with a faulty prior can still be shown."""
    if row.shape == "uniform" and not math.isnan(row.p4 - row.p3):
        return (row.p3 + row.p4) / 2, (row.p4 - row.p3) / math.sqrt(12)
    return row.mean, row.sd
