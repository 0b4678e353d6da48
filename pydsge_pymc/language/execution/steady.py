"""What `steady` and `stoch_simul` leave behind: the steady state, and the parameters it implies."""

import math

from pydsge_pymc.expressions.graph import Graph, Kind
from pydsge_pymc.language.blocks.steady_state_model import SteadyBlock
from pydsge_pymc.language.execution.calibration import Calibration
from pydsge_pymc.language.source import Passage
from pydsge_pymc.language.steady_file.reading import SteadyFileReader
from pydsge_pymc.language.symbols import VARIABLE
from pydsge_pymc.language.workspace import Unknown, Value
from pydsge_pymc.matlab.symbolic.formulas import solve_roots, values_of


def record_steady_state(
    code: Passage, state: Calibration, graph: Graph, steady: SteadyBlock | SteadyFileReader
) -> None:
    workspace = state.workspace
    workspace.code = code
    unsolved = Unknown(code.place, "the steady state found here is not known on loading")
    if isinstance(steady, SteadyFileReader):
        results = steady.results(state)
    else:
        results = _of_block(state, graph, steady, unsolved)
    workspace.solved = dict.fromkeys(workspace.symbols.named(VARIABLE), unsolved)
    for name, value in results.items():
        (workspace.parameters if name in workspace.parameters else workspace.solved)[name] = value
    state.implied |= results.keys() & workspace.parameters.keys()


def record_parameters(
    code: Passage, state: Calibration, graph: Graph, steady: SteadyBlock | SteadyFileReader
) -> None:
    """`resid` runs a steady-state file too, but keeps only the parameters."""
    if isinstance(steady, SteadyFileReader):
        levels = state.workspace.solved
        record_steady_state(code, state, graph, steady)
        state.workspace.solved = levels


def _of_block(
    state: Calibration, graph: Graph, steady: SteadyBlock, unsolved: Unknown
) -> dict[str, Value]:
    workspace, nodes = state.workspace, {**steady.variables, **steady.parameters}
    known: dict[str, float] = {}
    for symbol in graph.symbols_in([*nodes.values(), *steady.formulas.nodes()]):
        values = workspace.parameters if symbol.kind == Kind.PARAMETER else workspace.levels
        if symbol.kind != Kind.VARIABLE and not isinstance(
            x := values.get(symbol.name, 0.0), Unknown
        ):
            known[symbol.name] = x
    parameters = {name: x for name, x in workspace.parameters.items() if isinstance(x, float)}
    roots = solve_roots(graph, steady.formulas.roots, parameters, workspace.machine.rules)
    known |= {name: x for name, x in roots.items() if not math.isnan(x)}
    results: dict[str, Value] = dict(zip(nodes, values_of(graph, [*nodes.values()], known)))
    for name in [name for name, x in results.items() if math.isnan(x)]:
        if any(symbol.name not in known for symbol in graph.symbols_in([nodes[name]])):
            results[name] = unsolved
    for name, row in steady.from_matlab.items():
        if name in workspace.parameters:
            results[name] = workspace.given.get(name, Unknown.from_code(row))
    return results
