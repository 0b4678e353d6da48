"""The `steady_state_model` block, as one expression for each name that it sets."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pydsge_pymc.expressions.graph import Graph, Kind, Node, Symbol
from pydsge_pymc.language.blocks.translation import Translator, UnknownFunction
from pydsge_pymc.language.source import Passage
from pydsge_pymc.language.symbols import LOCAL, PARAMETER, VARIABLE, Symbols
from pydsge_pymc.language.syntax.parser import parse
from pydsge_pymc.language.syntax.statements import Statement


class SteadyBlock(NamedTuple):
    variables: Mapping[str, Node]
    parameters: Mapping[str, Node]
    # Variables and parameters whose values come from a MATLAB function, with the row that calls it.
    from_matlab: Mapping[str, Passage]


def read_steady_block(blocks: Sequence[Statement], graph: Graph, symbols: Symbols) -> SteadyBlock:
    translator = Translator(graph, symbols)
    values = translator.locals
    calls: dict[str, Passage] = {}
    for row in (row for block in blocks for row in block.rows):
        targets, expression = parse(row, "assignment").children
        for target in targets.children:
            if symbols.kinds.get(target, LOCAL) != LOCAL:
                symbols.require(target, row, VARIABLE, PARAMETER)
        names = [str(target) for target in targets.children]
        try:
            node = translator.node(expression, row)
        except UnknownFunction:
            for name in names:
                # A variable is left for the numerical search. Anything else gets a marker.
                key = name if symbols.kinds.get(name) == VARIABLE else f"{name} {len(calls)}"
                values[name] = graph.symbol(Kind.VARIABLE, key)
                calls[key] = row
            continue
        if len(names) > 1:
            raise row.error("only a MATLAB function can set several names at once. Use one a row.")
        values[names[0]] = node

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
    return SteadyBlock(variables, parameters, from_matlab)
