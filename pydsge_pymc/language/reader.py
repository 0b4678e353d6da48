"""From a .mod file to its declaration."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydsge_pymc.language.arithmetic import scalar
from pydsge_pymc.language.declaration import Declaration
from pydsge_pymc.language.equations import read_equations
from pydsge_pymc.language.estimated import EstimatedRows
from pydsge_pymc.language.expressions import Graph
from pydsge_pymc.language.keywords import DECLARATIONS
from pydsge_pymc.language.shocks import Shocks
from pydsge_pymc.language.source import Passage, Place, plain_text, read_text
from pydsge_pymc.language.statements import ASSIGNMENT, split_statements
from pydsge_pymc.language.steady_block import read_steady_block
from pydsge_pymc.language.symbols import PARAMETER, SHOCK, VARIABLE, Symbols
from pydsge_pymc.language.syntax import parse
from pydsge_pymc.language.workspace import Workspace


def read_declaration(
    path: Path,
    *,
    defines: Mapping[str, Any] | None = None,
    parameters: Mapping[str, float] | None = None,
) -> Declaration:
    return parse_declaration(
        read_text(path), name=path.stem, folder=path.parent, defines=defines, parameters=parameters
    )


def parse_declaration(
    text: str,
    *,
    name: str = "model",
    folder: Path | None = None,
    defines: Mapping[str, Any] | None = None,
    parameters: Mapping[str, float] | None = None,
) -> Declaration:
    text = plain_text(text, name)
    source = Passage(text, 0, [Place(f"{name}.mod", i + 1) for i in range(text.count("\n") + 1)])
    symbols, statements, graph = Symbols(), [], Graph()
    for statement in split_statements(source, symbols.kinds):
        if statement.keyword in DECLARATIONS:
            symbols.declare(statement)
        statements.append(statement)
    equations = read_equations([s for s in statements if s.keyword == "model"], graph, symbols)
    blocks = [s for s in statements if s.keyword == "steady_state_model"]
    steady = read_steady_block(blocks, graph, symbols)
    workspace, shocks, estimated = Workspace(symbols, parameters or {}), Shocks(), EstimatedRows()
    for statement in statements:
        if statement.keyword in (ASSIGNMENT, "initval"):
            for row in statement.rows or [statement.head]:
                targets, expression = parse(row, "assignment").children
                target, value = str(targets.children[0]), scalar(expression, row, workspace)
                if symbols.kinds[target] == PARAMETER:
                    workspace.set_parameter(target, value)
                else:
                    workspace.levels[target] = value
        elif statement.keyword == "shocks":
            shocks.read(statement, workspace)
        elif statement.keyword.startswith("estimated_params"):
            estimated.read(statement, workspace)
        elif statement.keyword == "estimation":
            break
    stderrs, correlations = shocks.settled(workspace)
    return Declaration(
        name=name,
        graph=graph,
        variables=symbols.named(VARIABLE),
        shocks=symbols.named(SHOCK),
        parameters=workspace.parameters,
        equations=equations.dynamic,
        static_equations=equations.static,
        auxiliaries=equations.auxiliaries,
        linear=equations.linear,
        steady_variables=steady.variables,
        steady_parameters=steady.parameters,
        initial_values=workspace.levels,
        stderrs=stderrs,
        correlations=correlations,
        observables=tuple(symbols.observables),
        estimated=tuple(estimated.rows.values()),
        text=text,
    )
