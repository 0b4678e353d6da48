"""The MATLAB statements of a model file, which Dynare calls native.

Plain ones are evaluated. Of the others we note what they may have changed.
"""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pydsge_pymc.language.arithmetic import assigned, evaluate, matlab_value, numeric
from pydsge_pymc.language.execution import options
from pydsge_pymc.language.execution.calibration import Calibration
from pydsge_pymc.language.source import Passage, read_text
from pydsge_pymc.language.symbols import DETERMINISTIC, SHOCK, VARIABLE
from pydsge_pymc.language.syntax.keywords import HARMLESS_MATLAB
from pydsge_pymc.language.syntax.parser import split_outside_brackets
from pydsge_pymc.language.workspace import Unknown, Value
from pydsge_pymc.matlab.parser import parse_statement
from pydsge_pymc.matlab.syntax import Command, Expression, Target

_NAME = re.compile(r"[A-Za-z_]\w*(?:\.[A-Za-z_]\w*)*")
_STRING = r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*'|"[^"\n]*\""""
_SIDE_EFFECTS = r"\b(?:eval|feval|evalc|evalin|assignin|set_param_value|set_shock_stderr_value)\b"
_SETS_MODEL = re.compile(rf"{_SIDE_EFFECTS}|\bM_\.(?:params|Sigma_e|H)\b[^=;\n]*=(?!=)")
_UNUSED_FIELDS = re.compile(r"M_\.(?:\w*(?:name|names_\w+|histval\w*)|det_shocks|exo_det_length)\b")


def run_matlab(code: Passage, state: Calibration) -> bool:
    """Take one statement into the state. The result says whether it was evaluated."""
    statement = parse_statement(code.text)
    if isinstance(statement, Command):
        return _command(code, state)
    _note_side_effects(statement.text, code, state)
    value = evaluate(statement.value, code, state.workspace, native=True)
    return all([_assign(target, value, code, state) for target in statement.targets])  # noqa: C419


def _command(code: Passage, state: Calibration) -> bool:
    workspace, unknown = state.workspace, Unknown.from_code(code)
    match = _NAME.match(code.text)
    name = match[0] if match else ""
    root = name.split(".")[0]
    if name in ("set_param_value", "set_shock_stderr_value"):
        return _set_by_name(name, code, state)
    if name == "load":
        workspace.invalidate_matlab_variables(unknown)
        state.loaded = unknown
        if re.search(r"_results|\bM_\b", code.text):
            state.invalidate(unknown)
    elif "(" in code.text and re.search(r"\boo_\b", code.text) and name != "run":
        _note_side_effects(code.text, code, state)  # it is handed results, to show or to test
    elif (
        name
        and root not in HARMLESS_MATLAB
        and root not in workspace.symbols.kinds
        and not any(key.split(".")[0] == root for key in workspace.matlab_variables)
        and not name.startswith("write_latex")
    ):
        workspace.invalidate_matlab_variables(unknown)
        state.invalidate(unknown)
    return False


def _set_by_name(function: str, code: Passage, state: Calibration) -> bool:
    workspace, call = state.workspace, re.fullmatch(r"\w+\s*\((.*)\)", code.text, re.S)
    arguments = split_outside_brackets(call[1], ",") if call else []
    condition, workspace.condition = workspace.condition, None
    values = [matlab_value(text, code, workspace) for text in arguments]
    workspace.condition = condition
    if len(values) != 2 or not isinstance(values[0], str):
        state.invalidate(Unknown.from_code(code))
        return False
    name, value = values[0].strip(), _single(condition or values[1], code)
    if function == "set_param_value" and name in workspace.parameters:
        workspace.set_parameter(name, value)
        workspace.set_matlab_variable(name, value)
    elif function != "set_param_value" and workspace.symbols.kinds.get(name) == SHOCK:
        state.shocks.stderrs[name] = value if isinstance(value, Unknown) else abs(value)
    elif condition is None:
        raise code.error(f"'{name}' is not declared as {function} needs it. Check its spelling.")
    return not isinstance(value, Unknown)


def _single(value: Value, code: Passage) -> float | Unknown:
    return value if isinstance(value, float | Unknown) else Unknown.from_code(code)


def _note_side_effects(expression: str, code: Passage, state: Calibration) -> None:
    """A function can set parameters through the global `M_`, as its file would show."""
    bare = re.sub(_STRING, "", expression)
    folder = state.options.folder
    names = set(re.findall(r"[A-Za-z]\w{0,62}", bare)) - state.workspace.matlab_variables.keys()
    files = [folder / f"{name}.m" for name in names] if folder else []
    state.options.setters.update(path.stem for path in files if _sets_model(path))
    if re.search(_SIDE_EFFECTS, bare) or names & state.options.setters:
        state.workspace.invalidate_matlab_variables(Unknown.from_code(code))
        state.invalidate(Unknown.from_code(code))


def _sets_model(path: Path) -> bool:
    return path.is_file() and bool(_SETS_MODEL.search(re.sub("%.*", "", read_text(path))))


def _assign(target: Target, value: Value, code: Passage, state: Calibration) -> bool:
    workspace, name, indices = state.workspace, target.name, target.subscripts or []
    if target.subscripts is None:
        value = Unknown.from_code(code)
    if name.split(".")[0] in ("M_", "oo_", "options_", "estim_params_", "bayestopt_"):
        return _assign_global(name, indices, numeric(value), code, state)
    if indices:
        old = workspace.matlab_variables.get(name, workspace.unread_code)
        value = assigned(old, indices, value, code, workspace)
    workspace.set_matlab_variable(name, value)
    if name in workspace.parameters:
        state.shadowed.setdefault(name, code.place)
    return not isinstance(value, Unknown)


def _assign_global(
    name: str, indices: Sequence[Expression], value: Value, code: Passage, state: Calibration
) -> bool:
    workspace, symbols, unknown = state.workspace, state.workspace.symbols, Unknown.from_code(code)
    if name == "M_.params":
        return _assign_each(list(workspace.parameters), indices, value, code, state)
    if name == "M_.Sigma_e":
        return _assign_covariance(indices, value, code, state)
    levels = {"steady_state": VARIABLE, "exo_steady_state": SHOCK}
    levels["exo_det_steady_state"] = DETERMINISTIC
    if name.startswith("oo_.") and name[4:] in levels:
        return _assign_each(symbols.named(levels[name[4:]]), indices, value, code, state)
    if name.startswith("options_."):
        return _assign_option(name[9:].lower(), value, code, state)
    if name.startswith(
        ("options_", "estim_params_", "bayestopt_", "M_.H", "M_.Correlation_matrix")
    ):
        state.options.refuse(name, code.place, f"'{code.excerpt()}' sets {name} from MATLAB")
    elif name.startswith("M_") and not _UNUSED_FIELDS.match(name):
        state.invalidate(unknown)
    return False


def _assign_each(
    names: Sequence[str],
    indices: Sequence[Expression],
    value: Value,
    code: Passage,
    state: Calibration,
) -> bool:
    """Assign to the elements of a vector that holds one number for each name."""
    workspace = state.workspace
    shape, chosen = (len(names), 1), np.ones(len(names))
    if indices:
        chosen = assigned(np.zeros(shape), indices, 1.0, code, workspace)
    if indices and not isinstance(value, Unknown):
        value = assigned(np.zeros(shape), indices, value, code, workspace)
    if isinstance(chosen, Unknown) or np.size(chosen) != len(names):
        chosen, value = np.ones(len(names)), Unknown.from_code(code)
    if not isinstance(value, Unknown) and (isinstance(value, str) or np.size(value) != len(names)):
        value = Unknown.from_code(code)
    if isinstance(value, Unknown) and np.all(chosen) and set(names) == set(workspace.parameters):
        workspace.invalidate_parameters(value)
        return False
    for i in np.flatnonzero(chosen).tolist():
        each = value if isinstance(value, Unknown) else float(np.ravel(value)[i])
        if names[i] in workspace.parameters:
            workspace.set_parameter(names[i], each)
        else:
            workspace.set_level(names[i], each)
    return not isinstance(value, Unknown)


def _assign_covariance(
    indices: Sequence[Expression], value: Value, code: Passage, state: Calibration
) -> bool:
    names, workspace = state.workspace.symbols.named(SHOCK), state.workspace
    shape = (len(names), len(names))
    chosen = assigned(np.zeros(shape), indices, 1.0, code, workspace) if indices else np.ones(shape)
    if indices:
        value = assigned(np.zeros(shape), indices, value, code, workspace)
    if isinstance(chosen, Unknown) or np.atleast_2d(chosen).shape != shape:
        chosen, value = np.ones(shape), Unknown.from_code(code)
    if not isinstance(value, Unknown) and (
        isinstance(value, str) or np.atleast_2d(value).shape != shape
    ):
        value = Unknown.from_code(code)
    if isinstance(value, Unknown) and np.all(chosen):
        state.shocks.invalidate(names, value, workspace)
        return False
    for i, j in np.argwhere(np.atleast_2d(chosen)):
        each = value if isinstance(value, Unknown) else float(np.atleast_2d(value)[i, j])
        state.shocks.set_entry(names, i, j, each, code)
    return not isinstance(value, Unknown)


def _assign_option(name: str, value: Value, code: Passage, state: Calibration) -> bool:
    if name == "steadystate.nocheck" and isinstance(value, float):
        state.check_steady_state = not value
    elif name in options.REFUSED and isinstance(value, float) and not value:
        state.options.refused.pop(name, None)
    elif name not in {*options.HONOURED, *options.REFUSED, "kalman_algo"}:
        return False
    elif isinstance(value, np.ndarray) and not value.size:
        state.options.honoured.pop(name, None)
    elif isinstance(value, float | str):
        state.options.read(name, value if isinstance(value, str) else f"{value:.17g}", code.place)
    else:
        state.options.refuse(name, code.place, f"'{code.excerpt()}' sets {name} from MATLAB")
        return False
    return True
