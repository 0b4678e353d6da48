"""`observation_trends` and `filter_initial_state`, whose rows follow the parameters."""

import math

from pydsge_pymc.errors import ModelError, warn
from pydsge_pymc.expressions.graph import Graph, Kind, Node
from pydsge_pymc.language.blocks.paths import dated_row
from pydsge_pymc.language.blocks.translation import Translator
from pydsge_pymc.language.execution.calibration import Calibration
from pydsge_pymc.language.symbols import VARIABLE
from pydsge_pymc.language.syntax.parser import parse
from pydsge_pymc.language.syntax.statements import Statement
from pydsge_pymc.language.workspace import Workspace


def read_trends(block: Statement, graph: Graph, state: Calibration) -> None:
    translator, symbols = _translator(graph, state.workspace), state.workspace.symbols
    state.trends.clear()
    for row in block.rows:
        token, expression = parse(row, "trend_row").children
        name = symbols.require(token, row, VARIABLE)
        slope = translator.node(expression, row)
        if _has_variables(graph, slope):
            what = f"the trend of '{name}' depends on a variable"
            state.options.refuse("observation_trends", row.place, what)
        elif name in symbols.observables:
            state.trends[name] = slope
        else:
            warn(f"{row.place}: '{name}' is not in varobs, so its trend is unused.")


def read_initial_state(block: Statement, graph: Graph, state: Calibration) -> None:
    translator, symbols = _translator(graph, state.workspace), state.workspace.symbols
    state.initial_state.clear()
    state.options.refused.pop(block.keyword, None)
    try:
        for row in block.rows:
            key, expression = dated_row(row, symbols, VARIABLE)
            level = translator.node(expression, row)
            if _has_variables(graph, level):
                raise row.error(
                    f"the initial state of '{key[0]}' depends on a variable. Write it in terms "
                    "of parameters."
                )
            if key in state.initial_state:
                raise row.error(f"{key[0]}({key[1]}) is in {block.keyword} twice. Remove one row.")
            state.initial_state[key] = level
    except ModelError as fault:
        state.initial_state.clear()
        state.options.refused[block.keyword] = str(fault)


def _translator(graph: Graph, workspace: Workspace) -> Translator:
    translator = Translator(graph, workspace.symbols)
    for name, value in workspace.matlab_variables.items():
        is_number = isinstance(value, float | bool) and math.isfinite(value)
        if is_number and name not in workspace.symbols.kinds:
            translator.locals[name] = graph.number(value)
    return translator


def _has_variables(graph: Graph, node: Node) -> bool:
    return any(symbol.kind != Kind.PARAMETER for symbol in graph.symbols_in([node]))
