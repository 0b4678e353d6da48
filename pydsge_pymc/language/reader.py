"""From a .mod file to its declaration."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

from pydsge_pymc.errors import ModelError, suggestion, warn
from pydsge_pymc.expressions.graph import Graph
from pydsge_pymc.language import saved_values
from pydsge_pymc.language.arithmetic import numeric
from pydsge_pymc.language.assembly import Assembly
from pydsge_pymc.language.blocks.model import read_equations
from pydsge_pymc.language.blocks.model_edits import edited
from pydsge_pymc.language.blocks.shocks import given_sizes
from pydsge_pymc.language.blocks.steady_state_model import SteadyBlock, read_steady_block
from pydsge_pymc.language.declaration import Declaration, Unfollowed
from pydsge_pymc.language.execution.calibration import Calibration
from pydsge_pymc.language.execution.commands import Commands
from pydsge_pymc.language.execution.interpreter import Interpreter
from pydsge_pymc.language.execution.options import Options
from pydsge_pymc.language.execution.unfollowed import unfollowed
from pydsge_pymc.language.macros.expansion import expand_macros
from pydsge_pymc.language.requests import requested
from pydsge_pymc.language.source import Passage, Place, plain_text, read_text
from pydsge_pymc.language.stages import in_stages, other_stages
from pydsge_pymc.language.symbols import PARAMETER, SHOCK, VARIABLE, Symbols
from pydsge_pymc.language.syntax import keywords
from pydsge_pymc.language.syntax.statements import Statement, split_statements
from pydsge_pymc.language.workspace import Workspace


class Beside(NamedTuple):
    """All that the files beside a model, other than those written into its text, did to it."""

    has_steady_state_file: bool = False
    setters: Sequence[str] = ()

    @classmethod
    def of(cls, d: Declaration) -> "Beside":
        return cls(d.steady_state_file == f"{d.name}_steadystate.m", d.setters)


def read_declaration(
    path: Path,
    *,
    defines: Mapping[str, Any] | None = None,
    parameters: Mapping[str, float] | None = None,
    estimation: int | None = None,
) -> Declaration:
    """Read a .mod file. `parameters` replace the file's values, and feed its later arithmetic."""
    return _declare(
        read_text(path), path.stem, path.name, path.parent, defines, parameters, estimation
    )


def parse_declaration(
    text: str,
    *,
    name: str = "model",
    folder: Path | None = None,
    defines: Mapping[str, Any] | None = None,
    parameters: Mapping[str, float] | None = None,
    estimation: int | None = None,
) -> Declaration:
    """Read the text of a .mod file, whose includes and data are in `folder`."""
    return _declare(plain_text(text, name), name, name, folder, defines, parameters, estimation)


def reread_declaration(
    text: str, name: str, beside: Beside, parameters: Mapping[str, float], estimation: int = 1
) -> Declaration:
    """A declaration again, from its own `text`. No macro is expanded and no file is looked at."""
    places = [Place(name, line + 1) for line in range(text.count("\n") + 1)]
    source = Passage(text, 0, places)
    return _interpret(source, *_split(source), name, name, None, beside, parameters, estimation)


def _declare(
    text: str,
    name: str,
    file: str,
    folder: Path | None,
    defines: Mapping[str, Any] | None,
    parameters: Mapping[str, float] | None,
    estimation: int | None,
) -> Declaration:
    source = expand_macros(text, file, folder, defines or {})
    symbols, statements = _split(source)
    if loads := _with_keyword(statements, saved_values.KEYWORD):
        source = saved_values.with_saved_values(source, loads, symbols, folder)
        symbols, statements = _split(source)
    beside = Beside(bool(_file_in(folder, f"{name}_steadystate.m")))
    return _interpret(
        source, symbols, statements, name, file, folder, beside, parameters, estimation
    )


def _interpret(
    source: Passage,
    symbols: Symbols,
    statements: list[Statement],
    name: str,
    file: str,
    folder: Path | None,
    beside: Beside,
    parameters: Mapping[str, float] | None,
    estimation: int | None,
) -> Declaration:
    if not (blocks := _with_keyword(statements, "model")):
        raise ModelError(f"{file} has no model block. Put the equations in 'model; ... end;'.")

    graph = Graph()
    blocks += _with_keyword(statements, "model_options")
    equations = read_equations(blocks, graph, symbols)
    steady = read_steady_block(_with_keyword(statements, "steady_state_model"), graph, symbols)
    given = _checked(parameters or {}, symbols, source.text)
    state = Calibration(Workspace(symbols, given), Options(folder, setters=set(beside.setters)))
    interpreter = Interpreter(state, Commands(state, graph, steady), estimation or 1)
    interpreter.run(statements)

    stops, last = interpreter.stops, interpreter.taken or state
    if (estimation or 1) > max(count := len(stops.estimations), 1):
        raise ModelError(
            f"estimation={estimation} asks for more than the {count} estimation command(s) that "
            f"{file} runs. Count them from 1."
        )
    if restrictions := _file_in(folder, f"{name}_prior_restrictions.m"):
        last.options.refuse("prior_restrictions", file, f"{restrictions} restricts the prior")
    first = stops.simulation.state if stops.simulation else last
    steady_state_file = f"{name}_steadystate.m" if beside.has_steady_state_file else ""
    requests = requested(statements, stops, state)
    if not stops.estimations and "loglinear" not in first.options.honoured:
        # A later stoch_simul does not change the first.
        last.options.honoured.pop("loglinear", None)
    of_commands = unfollowed(statements, last.options.in_force(), linear=equations.linear)
    notices = [*last.notices.items(), *(("", n) for n in last.priors.notices(last.estimated))]
    not_done = (
        # Estimations are compared by all that they stand on, not only by their written options.
        *(each for each in of_commands if each.topics != ("likelihood",)),
        *other_stages(stops, last, estimation),
        *(Unfollowed(option, ("likelihood",), message) for option, message in notices),
    )

    def declare(taken: Calibration) -> Declaration:
        assembly = Assembly(graph, equations, steady, taken, last, steady_state_file)
        return Declaration(
            name=name,
            graph=graph,
            variables=symbols.named(VARIABLE),
            shocks=symbols.named(SHOCK),
            observables=tuple(symbols.observables),
            long_names=symbols.long_names,
            tex_names=symbols.tex_names,
            setters=tuple(sorted(state.options.setters)),
            text=source.text,
            unfollowed=not_done,
            taken_at_simulation=stops.simulation is not None,
            **requests,
            **assembly.fields(),
        )

    declaration = in_stages(declare, stops, last, estimation or 1)
    _warn_of_matlab(interpreter.passed_over, last if stops.estimations else first, steady)
    return declaration


def _split(source: Passage) -> tuple[Symbols, list[Statement]]:
    symbols, statements = Symbols(), list[Statement]()
    for statement in split_statements(source, symbols.kinds):
        keyword, head = statement.keyword, statement.head
        if keyword in keywords.DECLARATIONS:
            symbols.declare(statement)
        elif keyword in ("model", "model_replace"):
            symbols.declare_in_equations(statement)
        elif keyword in keywords.OPTIMAL_POLICY:
            raise head.error(
                f"'{keyword}' asks for optimal policy, which is not supported. "
                "Write the policy rule, or the planner's first-order conditions, in the model."
            )
        elif keyword in keywords.UNSUPPORTED:
            raise head.error(f"'{keyword}' is not supported. Write out the equations it implies.")
        if keyword in ("model_replace", "model_remove", "var_remove"):
            statements = edited(statements, statement, symbols)
        else:
            statements.append(statement)
    return symbols, statements


def _with_keyword(statements: Sequence[Statement], keyword: str) -> list[Statement]:
    return [statement for statement in statements if statement.keyword == keyword]


def _file_in(folder: Path | None, file: str) -> str:
    return file if folder is not None and len(file) < 256 and (folder / file).is_file() else ""


def _checked(parameters: Mapping[str, float], symbols: Symbols, text: str) -> dict[str, float]:
    """The user's values: for parameters, sizes of shocks, or MATLAB variables of the file."""
    with_stderr = [*symbols.named(SHOCK), *symbols.observables]
    known = [*symbols.named(PARAMETER), *(f"stderr_{name}" for name in with_stderr)]
    for name, value in parameters.items():
        stderr, correlation = given_sizes({str(name): value}, symbols)
        mentioned = re.search(rf"(?<![\w.]){re.escape(str(name))}\b", text)
        if name not in known and not correlation and (name in symbols.kinds or not mentioned):
            raise ModelError(
                f"parameters has '{name}', which is no parameter of the model."
                f"{suggestion(name, known)}"
            )
        if not isinstance(value, Real) or not math.isfinite(value):
            raise ModelError(f"parameters['{name}'] must be a finite number, not {value!r}.")
        if (stderr and value < 0) or (correlation and abs(value) > 1):
            allowed = "zero or more" if stderr else "between -1 and 1"
            raise ModelError(f"parameters['{name}'] must be {allowed}, not {value}.")
    return {name: float(value) for name, value in parameters.items()}


def _warn_of_matlab(passed_over: set[Place], state: Calibration, steady: SteadyBlock) -> None:
    """One warning for all the MATLAB that we did not take at its word."""
    notes = []
    if passed_over:
        notes.append(f"MATLAB code was passed over, not run: {_line_list(passed_over)}.")
    workspace = state.workspace
    for name, place in state.shadowed.items():
        if repr(numeric(workspace.matlab_variables.get(name))) != repr(workspace.parameters[name]):
            notes.append(
                f"{place} sets a MATLAB variable '{name}' and, as in Dynare, not the parameter. "
                "To set the parameter, start a line with it, after its declaration."
            )
    if calls := {row.place for row in steady.from_matlab.values()}:
        notes.append(
            f"steady_state_model calls a MATLAB function ({_line_list(calls)}), so what depends "
            "on it is found numerically. To choose the steady state yourself, use "
            "load_model(..., steady_state=...)."
        )
    if notes or state.remarks:
        warn(" ".join(dict.fromkeys(notes + state.remarks)))


def _line_list(places: Iterable[Place]) -> str:
    """As in "nk.mod, lines 1-3, 9"."""
    parts = []
    for file, group in itertools.groupby(sorted(places), key=lambda place: place.file):
        lines = [place.line for place in group]
        starts = [line for before, line in zip([-1, *lines], lines) if line != before + 1]
        ends = [line for line, after in zip(lines, [*lines[1:], -1]) if after != line + 1]
        spans = ", ".join(str(a) if a == b else f"{a}-{b}" for a, b in zip(starts, ends))
        parts.append(f"{file}, line{'s' * (len(lines) > 1)} {spans}")
    return "; ".join(parts)
