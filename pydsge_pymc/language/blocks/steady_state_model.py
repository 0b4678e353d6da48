"""The `steady_state_model` block, as one expression for each name that it sets."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pydsge_pymc.aliases import SteadyStateFunction
from pydsge_pymc.expressions.functions import FUNCTIONS
from pydsge_pymc.expressions.graph import Graph, Kind, Node, Symbol
from pydsge_pymc.language.blocks.translation import Translator, UnknownFunction
from pydsge_pymc.language.source import Passage
from pydsge_pymc.language.symbols import LOCAL, PARAMETER, VARIABLE, Symbols
from pydsge_pymc.language.syntax.parser import Syntax, parse
from pydsge_pymc.language.syntax.statements import Statement
from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.files.project import Project
from pydsge_pymc.matlab.frames import Frame
from pydsge_pymc.matlab.machine import Machine
from pydsge_pymc.matlab.symbolic.branches import DeadEnd
from pydsge_pymc.matlab.symbolic.formulas import Formulas, finish
from pydsge_pymc.matlab.symbolic.tracing import Trace
from pydsge_pymc.matlab.values import array, settled, size_of


class SteadyBlock(NamedTuple):
    variables: Mapping[str, Node]
    parameters: Mapping[str, Node]
    # Variables and parameters whose values come from a MATLAB function, with the row that calls it.
    from_matlab: Mapping[str, Passage]
    # The roots that MATLAB code solves for, and the ways in which it fails.
    formulas: Formulas = Formulas()
    # In place of all the above, if a steady-state file cannot be traced.
    function: SteadyStateFunction | None = None
    source: str = "steady_state_model"
    remarks: tuple[str, ...] = ()


def overridden(source: str, names: str) -> str:
    return (
        f"{source} overwrites {names}, so as in Dynare the values that estimation tries do not "
        "reach the model. Remove the assignment, or the row in estimated_params."
    )


class _Calls(Translator):
    """Traces the MATLAB functions that rows call, if `machine` is given and can."""

    def __init__(self, graph: Graph, symbols: Symbols, machine: Machine | None) -> None:
        super().__init__(graph, symbols)
        self.machine, self.formulas = machine, Formulas()

    def node(self, tree: Syntax, row: Passage) -> Node:
        return self.outputs(tree, row, 1)[0]

    def outputs(self, tree: Syntax, row: Passage, count: int) -> Sequence[Node]:
        if not self._is_foreign(tree):
            return [super().node(tree, row)]
        arguments = [self.node(argument, row) for argument in tree.children[1:]]
        try:
            return self._traced(str(tree.children[0]), arguments, count)
        except MatlabError:
            return [super().node(tree, row)]

    def _is_foreign(self, tree: Syntax) -> bool:
        name = str(tree.children[0]) if tree.data == "call" else ""
        is_own = name in self.locals or name in self.symbols.kinds
        is_dynares = name.lower() in (*FUNCTIONS, "steady_state", "diff")
        return bool(self.machine and name) and not is_own and not is_dynares

    def _traced(self, name: str, arguments: Sequence[Node], count: int) -> Sequence[Node]:
        graph, machine = self.graph, self.machine
        inputs = (
            self.symbols.kinds.get(each.name, each.name) for each in graph.symbols_in(arguments)
        )
        # What the block leaves open is found later, together with what depends on it.
        if machine is None or not all(x == PARAMETER or x.startswith("unknown ") for x in inputs):
            raise MatlabError("its arguments are not known")
        trace, results = Trace(graph), []
        machine.trace = trace
        with machine.running():
            try:
                results = machine.call(name, [*map(trace.value, arguments)], count)
            except DeadEnd:
                raise MatlabError("it always fails") from None
        if machine.globals:
            raise MatlabError("its global variables are not set yet")
        if len(results) < count or any(size_of(settled(each)) != 1 for each in results):
            raise MatlabError("it does not give one number for each name")
        found, own = finish(trace, [trace.node(array(x).item()) for x in results]), self.formulas
        self.formulas = Formulas((), [*own.roots, *found.roots], [*own.failures, *found.failures])
        return found.outputs


def read_steady_block(
    blocks: Sequence[Statement], graph: Graph, symbols: Symbols, project: Project | None = None
) -> SteadyBlock:
    """With a `project`, the MATLAB functions that the block calls are looked up in it."""
    translator = _Calls(graph, symbols, Machine(project, Frame()) if project else None)
    values = translator.locals
    calls: dict[str, Passage] = {}
    for row in (row for block in blocks for row in block.rows):
        targets, expression = parse(row, "assignment").children
        for target in targets.children:
            if symbols.kinds.get(target, LOCAL) != LOCAL:
                symbols.require(target, row, VARIABLE, PARAMETER)
        names = [str(target) for target in targets.children]
        try:
            nodes = translator.outputs(expression, row, len(names))
        except UnknownFunction:
            for name in names:
                # A variable is left for the numerical search. Anything else gets a marker.
                key = name if symbols.kinds.get(name) == VARIABLE else f"{name} {len(calls)}"
                values[name] = graph.symbol(Kind.VARIABLE, key)
                calls[key] = row
            continue
        if len(names) > len(nodes):
            raise row.error("only a MATLAB function can set several names at once. Use one a row.")
        values.update(zip(names, nodes))

    def undated(symbol: Symbol) -> Node:
        is_variable = symbol.kind == Kind.VARIABLE or symbols.kinds.get(symbol.name) == VARIABLE
        kind = Kind.PARAMETER if symbol.kind == Kind.PARAMETER else Kind.SHOCK
        return graph.symbol(Kind.VARIABLE if is_variable else kind, symbol.name)

    results = dict(zip(values, graph.substitute(list(values.values()), undated)))
    variables, parameters, from_matlab = {}, {}, {}
    for name, node in results.items():
        kind = symbols.kinds.get(name)
        if kind not in (VARIABLE, PARAMETER):
            continue
        inputs = [symbol.name for symbol in graph.symbols_in([node])] if calls else []
        unknowns = [
            key for key in inputs if key in calls and (key == name or key not in symbols.kinds)
        ]
        if unknowns:
            from_matlab[name] = calls[unknowns[0]]
        elif kind == PARAMETER:
            parameters[name] = node
        elif node != graph.symbol(Kind.VARIABLE, name):
            variables[name] = node
    return SteadyBlock(variables, parameters, from_matlab, translator.formulas)
