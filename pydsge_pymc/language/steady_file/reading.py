"""A steady-state file as formulas, like those of `steady_state_model`, or else as a function."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from pydsge_pymc.errors import ModelError, listing
from pydsge_pymc.expressions.graph import Graph, Kind, Node
from pydsge_pymc.language.blocks.model import Equations
from pydsge_pymc.language.blocks.steady_state_model import SteadyBlock, overridden
from pydsge_pymc.language.dynare_functions import STRUCTURES
from pydsge_pymc.language.execution.calibration import Calibration
from pydsge_pymc.language.steady_file.function import Outputs, SteadyStateFile
from pydsge_pymc.language.symbols import DETERMINISTIC, SHOCK, VARIABLE
from pydsge_pymc.language.workspace import Unknown, Value, Workspace, for_machine
from pydsge_pymc.matlab.errors import MatlabError, NoSolution, OverLimit, Raised, Untraceable
from pydsge_pymc.matlab.frames import Frame
from pydsge_pymc.matlab.machine import Machine
from pydsge_pymc.matlab.symbolic.formulas import finish, solve_roots, values_of
from pydsge_pymc.matlab.symbolic.tracing import Trace
from pydsge_pymc.matlab.values import Rules, array, settled

Point = Mapping[str, Value]

_REMEDY = (
    "Simplify that code, or replace the file: pass load_model(..., steady_state=...) a Python "
    "function of the parameters, or the values by name ({} to search from initval)."
)


@dataclass
class SteadyFileReader:
    name: str
    graph: Graph
    equations: Equations

    def file_at(self, state: Calibration, last: Calibration | None = None) -> SteadyStateFile:
        """The file as it would be called now. `last` has the estimation's blocks."""
        workspace, symbols, graph = state.workspace, state.workspace.symbols, self.graph
        variables = workspace.matlab_variables | dict(workspace.given)
        base = Frame(variables={name: for_machine(value) for name, value in variables.items()})
        surroundings = Machine(workspace.machine.project, base)
        surroundings.continue_from(workspace.machine)
        surroundings.persistents.update(workspace.machine.persistents)
        for name in workspace.machine.stack[0].links:
            surroundings.share(name)
        found = {name: x for name, x in workspace.solved.items() if not isinstance(x, Unknown)}
        levels = workspace.levels | found
        guesses, shocks = (
            {name: for_machine(levels.get(name, 0.0)) for name in names}
            for names in (
                symbols.named(VARIABLE),
                symbols.named(SHOCK) + symbols.named(DETERMINISTIC),
            )
        )
        measured = [*(last or state).trends.values(), *(last or state).initial_state.values()]
        needed = {symbol.name for symbol in graph.symbols_in([*self.equations.roots(), *measured])}
        residuals = [graph.sub(left, right) for left, right, *_ in self.equations.static]
        parameters = [*workspace.parameters]
        return SteadyStateFile(
            self.name, surroundings, guesses, shocks, parameters, needed, graph, residuals
        )

    def block(self, state: Calibration, last: Calibration) -> SteadyBlock:
        file, calibration = self.file_at(state, last), _calibration(state)
        rows = last.priors.joined(last.estimated).rows
        starts = {name: row.first_value for name, row in rows.items() if name in calibration}
        unset = {name: x for name, x in starts.items() if repr(calibration[name]) == "nan"}
        point, numbers = _first_result(file, [calibration | unset, calibration | starts])
        try:
            block = self.traced(file, calibration, rows)
            if not isinstance(numbers, MatlabError):
                _compare(self.graph, block, point, numbers, file.needed)
        except MatlabError as fault:
            block = _untraced(file, state, fault, numbers)
        if not isinstance(numbers, MatlabError):
            block = block._replace(remarks=(*block.remarks, *_unsettled(file, point, numbers)))
            if block.function and (names := _overwritten(file, point, starts)):
                remark = overridden(file.file, listing(names))
                block = block._replace(remarks=(*block.remarks, remark))
        return block

    def traced(
        self, file: SteadyStateFile, point: Point, estimated: Collection[str]
    ) -> SteadyBlock:
        """If a side of a switch cannot be traced, the switch stays as it is set."""
        constants = {n: x for n, x in point.items() if isinstance(x, float) and n not in estimated}
        switches: set[str] = set()
        while True:
            trace = Trace(constants=constants, fixed=switches.copy())
            try:
                return self._traced(file, trace)
            except MatlabError as fault:
                if trace.switches <= switches or isinstance(fault, OverLimit):
                    raise
                switches |= trace.switches

    def _traced(self, file: SteadyStateFile, trace: Trace) -> SteadyBlock:
        symbols = {name: trace.graph.symbol(Kind.PARAMETER, name) for name in file.parameters}
        symbols |= {name: trace.node(trace.constants[name]) for name in trace.fixed}
        outputs = file.run({name: trace.value(x) for name, x in symbols.items()}, Rules(), trace)
        nodes: dict[str, Node] = {}
        for name, value in (outputs.levels | outputs.parameters).items():
            try:
                node = trace.node(array(settled(value)).item())
                if name in symbols and name not in file.needed:
                    finish(trace, [node])
            except MatlabError:
                if name not in symbols or name in file.needed:
                    raise
                node = trace.node(math.nan)
            nodes[name] = node
        formulas = finish(trace, [*nodes.values()])
        kept = {name for name, node in zip(nodes, formulas.outputs) if node == symbols.get(name)}
        formulas = formulas.rebuilt(lambda old: self.graph.adopt(trace.graph, old, {}))
        nodes = dict(zip(nodes, formulas.outputs))
        return SteadyBlock(
            {name: nodes[name] for name in outputs.levels},
            {name: nodes[name] for name in symbols if name not in kept},
            {},
            formulas._replace(outputs=()),
            source=file.file,
            remarks=tuple(
                f"{place}: '{name}' is not carried out."
                for name, place in outputs.machine.not_carried_out.items()
            ),
        )

    def results(self, state: Calibration) -> dict[str, Value]:
        """What `steady` would now find: the variables, and the parameters that the file changes."""
        file, calibration = self.file_at(state), _calibration(state)
        try:
            outputs = file.run(calibration, state.workspace.machine.rules)
            numbers = file.numbers(outputs)
        except MatlabError as fault:
            cause = Unknown(
                state.workspace.code.place, f"there is no steady state ({fault.located()})"
            )
            try:
                changed = self.traced(file, calibration, ()).parameters
            except MatlabError:
                changed = {}
            return dict.fromkeys([*file.guesses, *changed], cause)
        _take_side_effects(file, outputs, state.workspace)
        return {
            name: x
            for name, x in numbers.items()
            if name in file.guesses or not (math.isnan(x) or x == calibration[name])
        }


def _take_side_effects(file: SteadyStateFile, outputs: Outputs, workspace: Workspace) -> None:
    """Later code may read what the file has saved, or left in global and base variables."""
    before, after, own = file.surroundings, outputs.machine, workspace.machine
    for name, value in after.stack[0].variables.items():
        if value is not before.stack[0].variables.get(name):
            workspace.set_matlab_variable(name, value)
    doubt = workspace.condition and for_machine(workspace.condition)
    for old, new, kept in (
        (before.globals, after.globals, own.globals),
        (before.persistents, after.persistents, own.persistents),
        (before.written, after.written, own.written),
    ):
        changed = [name for name in new if new[name] is not old.get(name)]
        kept.update({name: doubt or new[name] for name in changed if name not in STRUCTURES})


def _calibration(state: Calibration) -> dict[str, Value]:
    return {name: for_machine(value) for name, value in state.workspace.parameters.items()}


def _first_result(
    file: SteadyStateFile, points: list[Point]
) -> tuple[Point, dict[str, float] | MatlabError]:
    """The first of the points at which the file gives numbers, or else the first fault."""
    faults = []
    for point in points[: 1 + (repr(points[0]) != repr(points[1]))]:
        try:
            return point, file.numbers(file.run(point, Rules()))
        except MatlabError as fault:
            faults.append(fault)
    return points[0], faults[0]


def _differing(one: Mapping[str, float], other: Mapping[str, float]) -> list[str]:
    scale = np.nanmax(
        np.abs([*one.values(), 0.0]), initial=0.0, where=np.isfinite([*one.values(), 0.0])
    )
    return [
        name
        for name, x in one.items()
        if not np.isclose(x, other[name], rtol=1e-6, atol=1e-9 * min(scale, 1), equal_nan=True)
    ]


def _compare(
    graph: Graph,
    block: SteadyBlock,
    point: Point,
    numbers: Mapping[str, float],
    needed: Collection[str],
) -> None:
    """Hold the formulas to a plain run of the code."""
    known = {name: x for name, x in point.items() if isinstance(x, float)}
    known |= solve_roots(graph, block.formulas.roots, known)
    nodes = {**block.variables, **{n: x for n, x in block.parameters.items() if n in needed}}
    traced = dict(zip(nodes, values_of(graph, [*nodes.values()], known)))
    fails = any(values_of(graph, [node for node, _ in block.formulas.failures], known))
    if (names := _differing(traced, numbers)) or fails:
        raise Untraceable(f"its formulas do not give its own {listing(names) or 'result'}")


def _untraced(
    file: SteadyStateFile, state: Calibration, fault: MatlabError, numbers: Value
) -> SteadyBlock:
    # A failure that the file itself reports, or a solver's, may be one of these parameters only.
    is_open = isinstance(fault, Untraceable) or not isinstance(numbers, MatlabError)
    if not is_open or (isinstance(numbers, MatlabError) and not _is_numerical(numbers, state)):
        cause = numbers if is_open or not isinstance(fault, Raised) else fault
        raise ModelError(
            f"The steady state of {file.model} cannot be found: {cause.located()}. {_REMEDY}"
        )
    file.surroundings.reachable([file.file])  # other draws may take other branches
    remark = (
        f"{file.file} is run anew at each draw, and its gradient is taken by differences, which is "
        f"far slower than if it could be traced ({fault.located()}). Use fsolve or fzero in place "
        "of a search of your own, or estimate with sampler='rwmh'."
    )
    return SteadyBlock({}, {}, {}, function=file, source=file.file, remarks=(remark,))


def _is_numerical(fault: MatlabError, state: Calibration) -> bool:
    has_unset = any(repr(value) == "nan" for value in state.workspace.parameters.values())
    return isinstance(fault, Raised | NoSolution) or has_unset


def _overwritten(file: SteadyStateFile, point: Point, estimated: Collection[str]) -> list[str]:
    """A trace shows these. Without one, see whether they come back as they are handed in."""
    moved = {name: 1.0001 * x + 1e-9 for name in estimated if isinstance(x := point[name], float)}
    try:
        numbers = file.numbers(file.run({**point, **moved}, Rules()))
    except MatlabError:
        return []
    return [name for name, x in moved.items() if abs(numbers[name] - x) > 1e-12 * abs(x)]


def _unsettled(file: SteadyStateFile, point: Point, numbers: Mapping[str, float]) -> list[str]:
    """Dynare hands the file the parameters that its last run left."""
    updated = {name: x for name in point if not math.isnan(x := numbers[name]) and x != point[name]}
    try:
        again = file.numbers(file.run({**point, **updated}, Rules())) if updated else numbers
    except MatlabError:
        again = dict.fromkeys(numbers, math.nan)
    names = [name for name in _differing(numbers, again) if name in file.needed]
    remark = (
        f"{file.file} gives other values of {listing(names)} each time that it is run, so Dynare's "
        "results depend on how often it has run. We run it once for each `steady` or `stoch_simul` "
        "that comes before, and once more. Compute no parameter from its own old value."
    )
    return [remark] if names else []
