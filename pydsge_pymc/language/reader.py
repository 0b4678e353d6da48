"""From a .mod file to its declaration."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydsge_pymc.language import saved_values
from pydsge_pymc.language.blocks.model_edits import edited
from pydsge_pymc.language.declaration import Beside, Declaration
from pydsge_pymc.language.macros.expansion import expand_macros
from pydsge_pymc.language.reading import Reading, Request
from pydsge_pymc.language.source import Passage, Place, plain_text, read_text
from pydsge_pymc.language.symbols import Symbols
from pydsge_pymc.language.syntax import keywords
from pydsge_pymc.language.syntax.statements import Statement, split_statements, with_keyword


def read_declaration(path: Path, **arguments: Any) -> Declaration:
    """Read a .mod file. The arguments are the keywords of `_declare`."""
    return _declare(read_text(path), path.stem, path.name, path.parent, **arguments)


def parse_declaration(
    text: str, *, name: str = "model", folder: Path | None = None, **arguments: Any
) -> Declaration:
    """Read the text of a .mod file, whose includes, MATLAB code and data are in `folder`."""
    return _declare(plain_text(text, name), name, name, folder, **arguments)


def reread_declaration(
    text: str, name: str, beside: Beside, parameters: Mapping[str, float], estimation: int = 1
) -> Declaration:
    """A declaration again, from its own `text`. No macro is expanded and no file is looked at."""
    places = [Place(name, line + 1) for line in range(text.count("\n") + 1)]
    source = Passage(text, 0, places)
    request = Request(source, *_split(source), name, name, None, beside, parameters, estimation)
    return Reading(request).declaration()


def _declare(
    text: str,
    name: str,
    file: str,
    folder: Path | None,
    *,
    defines: Mapping[str, Any] | None = None,
    parameters: Mapping[str, float] | None = None,
    estimation: int | None = None,
    runs_steady_code: bool = True,
) -> Declaration:
    """`parameters` replace the file's values, and feed its later arithmetic."""
    source = expand_macros(text, file, folder, defines or {})
    symbols, statements = _split(source)
    if loads := with_keyword(statements, saved_values.KEYWORD):
        source = saved_values.with_saved_values(source, loads, symbols, folder)
        symbols, statements = _split(source)
    has_file = (
        folder is not None and len(name) < 200 and (folder / f"{name}_steadystate.m").is_file()
    )
    beside = Beside(has_file, runs_steady_code=runs_steady_code)
    request = Request(
        source, symbols, statements, name, file, folder, beside, parameters or {}, estimation
    )
    return Reading(request).declaration()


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
