"""The MATLAB statements of a model file, which Dynare calls native.

The machine runs them. Where it cannot, we note what they may have changed.
"""

import re
from enum import Enum, auto

from pydsge_pymc.language.arithmetic import running
from pydsge_pymc.language.dynare_functions import STRUCTURES, Undeclared
from pydsge_pymc.language.execution.calibration import Calibration
from pydsge_pymc.language.source import Passage
from pydsge_pymc.language.workspace import Unknown
from pydsge_pymc.matlab.errors import MatlabError, Raised
from pydsge_pymc.matlab.library.ignored import OUTSIDE, WITHOUT_EFFECT
from pydsge_pymc.matlab.library.table import BUILTINS
from pydsge_pymc.matlab.parsing import syntax
from pydsge_pymc.matlab.parsing.statements import parse_statement

_WORD = re.compile(r"[A-Za-z_]\w*")
# If one of these fails, anything may have been set.
_INDIRECT = ("eval", "evalc", "evalin", "feval", "assignin", "run", "cellfun", "arrayfun", "cd")
_SHOWN = WITHOUT_EFFECT | OUTSIDE | {"clear", "clearvars", "save"}


class Outcome(Enum):
    EVALUATED = auto()
    PASSED_OVER = auto()  # it only shows something, or sets what we have no use for
    FAILED = auto()
    CAUGHT = auto()  # MATLAB is sure to fail too, and to go on at `catch`


def run_matlab(code: Passage, state: Calibration, *, in_try: bool = False) -> Outcome:
    """Take one statement into the state."""
    workspace, statement = state.workspace, parse_statement(code.text)
    targets = statement.targets if isinstance(statement, syntax.Assignment) else []
    name = match[0] if (match := _WORD.match(code.text)) else ""
    state.used_matlab = False
    try:
        with running(code, workspace) as machine:
            machine.execute([statement])
    except MatlabError as fault:
        if isinstance(fault, Raised) and in_try and not workspace.condition:
            return Outcome.CAUGHT
        if isinstance(fault, Undeclared) and not workspace.condition and not fault.file:
            raise code.error(fault.located()) from None
        cause = Unknown.from_code(code, fault)
        for target in targets:
            _lose(target.name, cause, state)
        if not targets:
            _note_failed_command(name, code, cause, state)
        return Outcome.FAILED
    if state.options.setters.intersection(_WORD.findall(code.text)):
        _note_anything(Unknown.from_code(code), state)
    for target in targets:
        if target.name in workspace.parameters:
            state.shadowed.setdefault(target.name, code.place)
    if any(isinstance(workspace.matlab_variables.get(each.name), Unknown) for each in targets):
        return Outcome.FAILED
    is_unused = not state.used_matlab if name in STRUCTURES else not targets and name in _SHOWN
    return Outcome.PASSED_OVER if is_unused else Outcome.EVALUATED


def _lose(name: str, cause: Unknown, state: Calibration) -> None:
    if name == "M_":
        state.invalidate(cause)
    elif name == "options_":
        state.options.refuse(name, cause.place, f"{cause.cause} and sets {name}")
    elif name not in STRUCTURES:
        state.workspace.set_matlab_variable(name, cause)


def _note_failed_command(name: str, code: Passage, cause: Unknown, state: Calibration) -> None:
    workspace = state.workspace
    is_own = name in workspace.symbols.kinds or name in workspace.matlab_variables
    is_harmless = name in BUILTINS and name not in _INDIRECT and not workspace.machine.find(name)
    if name == "load":
        workspace.invalidate_matlab_variables(cause)
        state.loaded = cause
        if re.search(r"_results|\bM_\b", code.text):
            state.invalidate(cause)
    elif "(" in code.text and re.search(r"\boo_\b", code.text) and name not in _INDIRECT:
        # It is handed results, to show or to test.
        if name in state.options.setters or name.startswith("set_"):
            _note_anything(cause, state)
    elif name and not (is_own or is_harmless or name.startswith(("write_latex", *STRUCTURES))):
        _note_anything(cause, state)


def _note_anything(cause: Unknown, state: Calibration) -> None:
    state.workspace.invalidate_matlab_variables(cause)
    state.invalidate(cause)
