"""Check that all the model needs is known, and put the declaration together."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pydsge_pymc.errors import listing
from pydsge_pymc.expressions.graph import Graph, Node
from pydsge_pymc.language.blocks.model import Equations
from pydsge_pymc.language.blocks.steady_state_model import SteadyBlock
from pydsge_pymc.language.declaration import Deterministic, Estimated
from pydsge_pymc.language.execution.calibration import Calibration
from pydsge_pymc.language.symbols import DETERMINISTIC, VARIABLE
from pydsge_pymc.language.workspace import Unknown


@dataclass
class Assembly:
    graph: Graph
    equations: Equations
    steady: SteadyBlock
    state: Calibration  # where the model is taken
    last: Calibration  # at the estimation, or at the end
    # Whether there is a steady-state file for which the user gives something else.
    has_replaced_file: bool
    steady_state_fault: str = ""

    def __post_init__(self) -> None:
        # A copy, since a file may be assembled at two points, and each adds its own refusals.
        self.last = self.last.snapshot()
        self.last.options = self.last.options.in_force()
        self.last.estimated = self.last.priors.joined(self.last.estimated)

    def fields(self) -> dict[str, Any]:
        """The declaration's fields that hold numbers, or depend on them."""
        state, options = self.state, self.last.options
        used = self._used()
        parameters = self._parameters(used)
        levels = self._levels(used)
        deterministic = self._fix_deterministic_shocks(levels)
        unchecked = options.honoured.get("diffuse_filter") or not state.check_steady_state
        if unchecked and self.steady.variables:
            self._leave_unsolved(levels)
        stderrs, correlations = state.shocks.resolved(state.workspace)
        rows = self.last.estimated
        for a, b in rows.pairs.values():
            # One order for each pair: that of estimated_params, whose names the results carry.
            if f"corr_{a}_{b}" in rows.rows:
                correlations[a, b] = correlations.pop((b, a), correlations.get((a, b), 0.0))
        held = {
            pair
            for pair, link in state.shocks.links.items()
            if math.isnan(link.correlation) and correlations.get(pair)
        }
        held = {(a, b) for a, b in held if f"corr_{a}_{b}" not in rows.rows}
        self._refuse_stale_correlations(correlations)
        if fault := self.last.scaled.fault:
            options.refused["heteroskedastic_shocks"] = fault
        # Dynare never skips the check of a steady state that it searched for.
        checked = not (unchecked and (self.steady.variables or self._has_other_source))
        return {
            "parameters": parameters,
            "equations": self.equations.dynamic,
            "static_equations": self.equations.static,
            "auxiliaries": self.equations.auxiliaries,
            "linear": self.equations.linear,
            "steady_variables": self.steady.variables,
            "steady_parameters": self.steady.parameters,
            "steady_formulas": self.steady.formulas,
            "steady_function": self.steady.function,
            "steady_source": self.steady.source,
            "initial_values": levels,
            "check_steady_state": checked,
            "stderrs": stderrs,
            "correlations": correlations,
            "held_covariances": frozenset(held),
            "observation_trends": self.last.trends,
            "initial_state": self.last.initial_state,
            "scaled_periods": self.last.scaled.entries,
            "deterministic": deterministic,
            "dates": options.dates,
            "samples": options.samples,
            "estimated": tuple(self._started(row, correlations) for row in rows.rows.values()),
            "options": options.honoured,
            "refused_options": {**options.refused, **rows.faults},
            "dependents": self._dependents(used),
            "steady_state_fault": self.steady_state_fault,
        }

    @property
    def _has_other_source(self) -> bool:
        return bool(self.has_replaced_file or self.steady.function or self.steady_state_fault)

    def _used(self) -> set[str]:
        """The names whose values from outside `steady_state_model` the model reads."""
        steady, graph = self.steady, self.graph
        roots = [*self.equations.roots(), *self.last.trends.values()]
        roots += self.last.initial_state.values()
        inputs = [*steady.variables.values(), *steady.parameters.values()]
        inputs += steady.formulas.nodes()
        outside = {symbol.name for symbol in graph.symbols_in(roots)} - steady.parameters.keys()
        return outside | {symbol.name for symbol in graph.symbols_in(inputs)}

    def _parameters(self, used: set[str]) -> dict[str, float]:
        state = self.state
        values = dict(state.workspace.parameters)
        for name, row in self.steady.from_matlab.items():
            if name in values and name not in state.workspace.given:
                values[name] = math.nan
                if name in used:
                    self._needs_steady_state(Unknown.from_code(row))
        for name, value in values.items():
            unset = isinstance(value, float) and math.isnan(value)
            settled_later = self._has_other_source or name in self.last.estimated.rows
            if unset and state.loaded and not settled_later:
                values[name] = state.loaded
        unknowns = {n: v for n, v in values.items() if isinstance(v, Unknown) and n in used}
        if unknowns:
            name, cause = next(iter(unknowns.items()))
            names = listing(f"'{each}'" for each in unknowns if unknowns[each].place == cause.place)
            raise cause.refusal(
                f"the value of {names}",
                "Write the values in the file, or give them with "
                f"load_model(..., parameters={{'{name}': ...}}).",
            )
        return {name: math.nan if isinstance(v, Unknown) else v for name, v in values.items()}

    def _levels(self, used: set[str]) -> dict[str, float]:
        kinds, levels = self.state.workspace.symbols.kinds, {}
        for name, value in self.state.workspace.levels.items():
            if isinstance(value, Unknown) and kinds[name] != VARIABLE and name in used:
                raise value.refusal(f"the steady value of '{name}'", "Write the number in initval.")
            if not isinstance(value, Unknown):
                if math.isfinite(value) or kinds[name] != VARIABLE:
                    levels[name] = value
            elif kinds[name] == VARIABLE and name not in self.steady.variables:
                if value.misspelt:
                    raise value.refusal(f"the initial value of '{name}'", "Define it above.")
                if not self.equations.linear and not self.steady.function:
                    self._needs_steady_state(value)
        return levels

    def _needs_steady_state(self, cause: Unknown) -> None:
        self.steady_state_fault = self.steady_state_fault or f"{cause.place}: {cause.cause}"

    def _fix_deterministic_shocks(self, levels: dict[str, float]) -> Deterministic:
        """A `varexo_det` stays at its steady value in a first-order solution."""
        names = self.state.workspace.symbols.named(DETERMINISTIC)
        if not names:
            return Deterministic()
        steady, before = {name: levels.pop(name, 0.0) for name in names}, self.equations
        values = {name: self.graph.number(level) for name, level in steady.items()}
        self.equations = before.substituted(self.graph, lambda s: values.get(s.name))
        self._fix_in_steady_block(values)
        return Deterministic(steady, before.dynamic, before.auxiliaries)

    def _leave_unsolved(self, levels: Mapping[str, float]) -> None:
        """Equations that need not hold cannot complete the block, so the guesses do."""
        given = self.steady.variables.keys() | self.steady.from_matlab.keys()
        names = [name for name in self.state.workspace.symbols.named(VARIABLE) if name not in given]
        values = {name: self.graph.number(levels.get(name, 0.0)) for name in names}
        self._fix_in_steady_block(values)
        self.steady = self.steady._replace(variables={**self.steady.variables, **values})

    def _fix_in_steady_block(self, values: Mapping[str, Node]) -> None:
        def fixed(nodes: Mapping[str, Node]) -> dict[str, Node]:
            roots = list(nodes.values())
            return dict(zip(nodes, self.graph.substitute(roots, lambda s: values.get(s.name))))

        self.steady = self.steady._replace(
            variables=fixed(self.steady.variables), parameters=fixed(self.steady.parameters)
        )

    def _started(self, row: Estimated, correlations: Mapping[tuple[str, str], float]) -> Estimated:
        """With `use_calibration`, a row that gives no start takes the calibrated value."""
        last = self.last
        if not last.estimated.use_calibration or not math.isnan(row.start):
            return row
        if row.name in last.workspace.parameters:
            start = last.workspace.parameters[row.name]
        elif row.name in last.estimated.pairs:
            start = correlations[last.estimated.pairs[row.name]]
        else:
            size = last.shocks.stderrs.get(row.name.removeprefix("stderr_"), 0.0)
            start = last.workspace.given.get(row.name, size)
            if start == 0 and row.shape.startswith("inv_gamma"):
                return row
        return row if isinstance(start, Unknown) else row._replace(start=start)

    def _refuse_stale_correlations(self, correlations: Mapping[tuple[str, str], float]) -> None:
        """Dynare then solves with the old covariance, but estimates with the old correlation."""
        estimated = self.last.estimated.rows
        for (a, b), link in self.state.shocks.links.items():
            free = f"corr_{a}_{b}" in estimated or f"corr_{b}_{a}" in estimated
            free |= any(f"corr_{x}_{y}" in self.state.workspace.given for x, y in [(a, b), (b, a)])
            if not free and abs(correlations.get((a, b), math.nan) - link.correlation) > 1e-12:
                self.last.options.refused[f"corr_{a}_{b}"] = (
                    f"{link.row.place}: the size of '{a}' or '{b}' is set after their "
                    "correlation, which leaves the correlation in doubt. Set it after both sizes."
                )

    def _dependents(self, used: set[str]) -> dict[str, tuple[str, ...]]:
        workspace, found = self.state.workspace, dict[str, list[str]]()
        for name, inputs in workspace.inputs.items():
            is_size = (
                name.startswith(("stderr_", "corr_")) and name not in workspace.matlab_variables
            )
            computed_once = name in workspace.parameters and name not in self.steady.parameters
            if is_size or (computed_once and name in used):
                for source in sorted(inputs):
                    found.setdefault(source, []).append(name)
        return {source: tuple(names) for source, names in found.items()}
