"""`<model>_steadystate.m`, called as Dynare calls it."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from pydsge_pymc.errors import SolutionError
from pydsge_pymc.expressions.graph import Graph, Node
from pydsge_pymc.language.dynare_functions import (
    DYNARE_FUNCTIONS,
    STRUCTURES,
    partly_known,
)
from pydsge_pymc.matlab.errors import MatlabError, Raised, Untraceable
from pydsge_pymc.matlab.evaluator import field_of
from pydsge_pymc.matlab.frames import Frame, Variables
from pydsge_pymc.matlab.library.call import Builtin, Call, takes_unknowns
from pydsge_pymc.matlab.library.table import BUILTINS
from pydsge_pymc.matlab.machine import Machine
from pydsge_pymc.matlab.operators import from_nodes
from pydsge_pymc.matlab.parsing import syntax
from pydsge_pymc.matlab.random_numbers import RandomNumbers
from pydsge_pymc.matlab.symbolic.branches import DeadEnd
from pydsge_pymc.matlab.symbolic.tracing import Trace, Traced
from pydsge_pymc.matlab.values import (
    EMPTY,
    Opaque,
    Rules,
    Value,
    array,
    from_array,
    grid_of,
    is_number,
    objects,
    scalar,
    settled,
)

_CHANGES_SHOCKS = ("Sigma_e", "H", "Correlation_matrix")


class Outputs(NamedTuple):
    """By name. A value may be `Traced` or `Opaque`."""

    levels: dict[str, Value]
    parameters: dict[str, Value]
    machine: Machine  # as the run has left it


@dataclass(frozen=True, eq=False)
class SteadyStateFile:
    """The file, with all that it may read. Each run starts afresh, so threads can share it."""

    model: str
    # Only its variables and its project are used.
    surroundings: Machine
    guesses: Mapping[str, Value]  # for each variable
    shocks: Mapping[str, Value]  # their steady values, with those of varexo_det last
    parameters: Sequence[str]
    needed: Collection[str]  # the parameters that the model uses
    graph: Graph
    residuals: Sequence[Node]  # of the static equations
    # What the solver on each line first found. It replaces a guess that has no formula.
    found: Variables = field(default_factory=dict)

    @property
    def file(self) -> str:
        return f"{self.model}_steadystate.m"

    def __call__(self, parameters: Mapping[str, float]) -> dict[str, float]:
        """As a user's steady-state function."""
        try:
            return self.numbers(self.run(parameters, Rules()))
        except MatlabError as fault:
            raise SolutionError(
                f"No steady state of {self.model} was found: {fault.located()}. Check the "
                "parameters."
            ) from None

    def numbers(self, outputs: Outputs) -> dict[str, float]:
        """The variables and all parameters. NaN stands for an unknown one that is not needed."""
        found = {}
        for name, value in (outputs.levels | outputs.parameters).items():
            try:
                if isinstance(value := settled(value), complex):
                    raise Raised(f"{self.file} gives '{name}' a complex value")
                found[name] = scalar(value)
            except MatlabError:
                if name in outputs.levels or name in self.needed:
                    raise
                found[name] = math.nan
        return found

    def run(
        self, parameters: Mapping[str, Value], rules: Rules, trace: Trace | None = None
    ) -> Outputs:
        machine = self._machine(rules, trace)
        values = _column([parameters[name] for name in self.parameters])
        structure = {**machine.globals["M_"], "params": values}
        start, shocks = _column([*self.guesses.values()]), _column([*self.shocks.values()])
        results = partly_known("oo_", steady_state=start, exo_steady_state=shocks)
        machine.globals |= {"M_": structure, "oo_": results}
        source = machine.project.source(self.file)
        if source is None or source.main is None:
            raise _no_function(self.file, source)
        count, inputs = min(len(source.main.outputs), 3), source.main.inputs
        arguments = [start, shocks, structure, machine.globals["options_"]]
        outputs: list[Value] = []
        with machine.running():
            try:
                given = arguments if "varargin" in inputs else arguments[: len(inputs)]
                outputs = machine.call_file(self.file, source, given, count)
            except DeadEnd:
                raise Raised(f"{self.file} fails at all parameters") from None
            if not outputs:
                raise MatlabError(f"{self.file} gives no steady state")
            if count > 1:
                self._check(machine, outputs[-1])
        after = settled(machine.globals["M_"])
        if changed := [f for f in _CHANGES_SHOCKS if _field(after, f) is not structure.get(f)]:
            raise MatlabError(f"{self.file} sets M_.{changed[0]}, and we do not follow that")
        # Before Dynare 4.6, parameters were set through the global M_.
        updated = outputs[1] if count == 3 else field_of(after, "params")
        return Outputs(
            self._by_name(outputs[0], self.guesses, "variables"),
            self._by_name(updated, self.parameters, "parameters"),
            machine,
        )

    def _machine(self, rules: Rules, trace: Trace | None) -> Machine:
        outer, static = self.surroundings, partial(_static_residuals, self)
        package = {"static": outer.handle(syntax.FunctionName(f"{self.model}.static"))}
        extras = {f"{self.model}{mark}static": static for mark in "._"} | DYNARE_FUNCTIONS
        extras[self.model] = lambda _: package
        extras |= {
            name: self._remembering(BUILTINS[name]) for name in ("fsolve", "fzero", "csolve")
        }
        base = Frame(variables=outer.stack[0].variables.copy())
        # Random numbers can only be guesses, since the result must solve the model.
        rng = RandomNumbers()
        machine = Machine(outer.project, base, rules, trace=trace, extras=extras, rng=rng)
        machine.continue_from(outer)
        machine.persistents.update(outer.persistents)
        for name in {*outer.stack[0].links, *STRUCTURES}:
            machine.share(name)
        return machine

    def _remembering(self, solver: Builtin) -> Builtin:
        @takes_unknowns
        def apply(call: Call, function: Value, guess: Value, *rest: Value) -> Value:
            place = cast(Machine, call.machine).place
            if isinstance(guess, Opaque) and isinstance(guess.fault, Untraceable):
                guess = self.found.get(place, guess)
            results = solver(call, function, guess, *rest)
            if not call.machine.trace and is_number(results[0]):
                self.found.setdefault(place, results[0])
            return results

        return apply

    def _check(self, machine: Machine, check: Value) -> None:
        flag = array(check).ravel(order="F").tolist()[:1]
        fails = bool(flag) and machine.truth(flag[0])
        fault = Raised(f"{self.file} sets its flag for failure")
        if isinstance(fails, Traced):
            fails.trace.failures.append((fails.node, fault))
        elif fails:
            raise fault

    def _by_name(self, vector: Value, names: Collection[str], kind: str) -> dict[str, Value]:
        vector = settled(vector) if len(names) != 1 or not isinstance(vector, Opaque) else vector
        is_vector = is_number(vector) or isinstance(vector, Opaque)
        values = grid_of(vector).ravel(order="F").tolist() if is_vector else []
        # What follows the declared names can only be meant for Dynare's auxiliary variables.
        if len(values) < len(names):
            raise MatlabError(f"{self.file} gives {len(values)} values for {len(names)} {kind}")
        return dict(zip(names, values))


def _field(structure: Value, name: str) -> Value:
    return structure.get(name) if isinstance(structure, dict) else EMPTY


def _column(values: Sequence[Value]) -> Value:
    return from_array(objects(values).reshape(-1, 1))


def _no_function(file: str, source: syntax.Source | None) -> MatlabError:
    first = source.body[0][0] if source and source.body else None
    if not isinstance(first, syntax.Unreadable):
        return MatlabError(f"{file} does not begin with a function")
    fault = MatlabError(first.reason, first.line)
    fault.file = file
    return fault


def _static_residuals(file: SteadyStateFile, call: Call, *vectors: Value) -> Value:
    """The function that Dynare writes for the static model, of variables, shocks and parameters."""
    levels, shocks, parameters = (array(each).ravel(order="F").tolist() for each in vectors[:3])
    known = dict(zip([*file.guesses], levels)) | dict(zip(file.shocks, shocks))
    known |= dict(zip(file.parameters, parameters))
    graph, trace = file.graph, call.machine.trace
    nodes = graph.reachable(file.residuals)
    call.rules.spend(len(nodes))
    if trace is None:
        return np.array(graph.evaluate(file.residuals, lambda s: scalar(known[s.name])))[:, None]
    symbols = {x: trace.node(known[graph.symbols[x].name]) for x in nodes if x in graph.symbols}
    return from_nodes(trace, trace.graph.adopt(graph, file.residuals, symbols), (-1, 1))
