"""Single MATLAB statements: evaluate the plain ones, and note what the others may have changed."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pydsge_pymc.errors import ModelError
from pydsge_pymc.language.arithmetic import assigned, evaluate
from pydsge_pymc.language.execution import options
from pydsge_pymc.language.execution.calibration import Calibration
from pydsge_pymc.language.source import Passage, read_text
from pydsge_pymc.language.symbols import DETERMINISTIC, SHOCK, VARIABLE
from pydsge_pymc.language.syntax.keywords import HARMLESS_MATLAB
from pydsge_pymc.language.syntax.parser import Syntax, parse, split_outside_brackets
from pydsge_pymc.language.workspace import Unknown, Value, Workspace

_NAME = re.compile(r"[A-Za-z_]\w*(?:\.[A-Za-z_]\w*)*")
_STRING = r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*'|"[^"\n]*\""""
_MATRIX_TOKEN = re.compile(rf"{_STRING}|[ \t]+|.", re.S)
_SIDE_EFFECTS = r"\b(?:eval|feval|evalc|evalin|assignin|set_param_value|set_shock_stderr_value)\b"
_SETS_MODEL = re.compile(rf"{_SIDE_EFFECTS}|\bM_\.(?:params|Sigma_e|H)\b[^=;\n]*=(?!=)")
_UNUSED_FIELDS = re.compile(r"M_\.(?:\w*(?:name|names_\w+|histval\w*)|det_shocks|exo_det_length)\b")


def matlab_value(code: Passage, workspace: Workspace, whole: Passage) -> Value:
    """The value of an expression in the statement `whole`, or an Unknown."""
    tree = _syntax(code)
    if tree is None:
        return workspace.condition or Unknown.from_code(whole)
    return evaluate(tree, whole, workspace, native=True)


def run_matlab(code: Passage, state: Calibration) -> bool:
    """Take one statement into the state. The result says whether it was evaluated."""
    text = re.sub(r"^([\w.]+)\s*([-+])\2$", r"\1 \2= 1", code.text)
    masked = re.sub(r"[=<>~!]=", "??", text)
    left = text[: len(split_outside_brackets(masked, "=")[0])]
    if left == text or re.match(r"\w+\s+[\w'\"]", left):
        return _command(code, state)
    right = text[len(left) + 1 :]
    if left[-1:] in ("+", "-", "*", "/", "^"):
        left, right = left[:-1], f"{left}({right})"
    _note_side_effects(right, code, state)
    value = matlab_value(code._replace(text=right), state.workspace, code)
    targets = [left.strip()]
    if left.startswith("["):
        targets = _NAME.findall(re.sub(r"\([^()]*\)|\{[^{}]*\}", " ", left))
        value = Unknown.from_code(code)
    return all([_assign(target, value, code, state) for target in targets])  # noqa: C419


def _syntax(code: Passage) -> Syntax | None:
    try:
        return parse(code._replace(text=_with_commas(code.text)), "expression", "matlab")
    except ModelError:
        return None


def _with_commas(text: str) -> str:
    """Close each element of a matrix with a comma and each row with a semicolon."""
    if "[" not in text:
        return text
    tokens, brackets, out = _MATRIX_TOKEN.findall(text), [""], [""]
    for i, token in enumerate(tokens):
        after_operand = re.fullmatch(r"""[\w)\].'"]""", out[-1][-1:]) is not None
        comma = "," if after_operand else ""
        if brackets[-1] == "[" and token in ("]", ";", "\n"):
            out.append(comma + (";]" if token == "]" else ";"))
        elif brackets[-1] == "[" and token.isspace():
            starts = re.match(r"""[\w(\['"]|\.\d|[-+~]\S""", "".join(tokens[i + 1 : i + 3]))
            out += [comma] if starts and comma else []
        else:
            out.append(token)
        if token in ("(", "["):
            brackets.append(token)
        elif token in (")", "]") and len(brackets) > 1:
            brackets.pop()
    return "".join(out)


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
    values = [matlab_value(code._replace(text=text), workspace, code) for text in arguments]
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
    if re.search(_SIDE_EFFECTS, bare) or any(map(_sets_model, files)):
        state.workspace.invalidate_matlab_variables(Unknown.from_code(code))
        state.invalidate(Unknown.from_code(code))


def _sets_model(path: Path) -> bool:
    return path.is_file() and bool(_SETS_MODEL.search(re.sub("%.*", "", read_text(path))))


def _assign(target: str, value: Value, code: Passage, state: Calibration) -> bool:
    workspace, match = state.workspace, _NAME.match(target)
    if match is None:
        return False
    name, root = match[0], match[0].split(".")[0]
    indices: Sequence[Syntax] = ()
    if name != target:
        tree = _syntax(code._replace(text=target))
        if tree is not None and tree.data == "call":
            indices = tree.children[1:]
        else:
            value = Unknown.from_code(code)
    if root in ("M_", "oo_", "options_", "estim_params_", "bayestopt_"):
        return _assign_global(name, indices, value, code, state)
    if indices:
        value = assigned(
            workspace.matlab_variables.get(name, workspace.unread_code),
            indices,
            value,
            code,
            workspace,
        )
    workspace.set_matlab_variable(name, value)
    if name in workspace.parameters:
        state.shadowed.setdefault(name, code.place)
    return not isinstance(value, Unknown)


def _assign_global(
    name: str, indices: Sequence[Syntax], value: Value, code: Passage, state: Calibration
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
    names: Sequence[str], indices: Sequence[Syntax], value: Value, code: Passage, state: Calibration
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
    indices: Sequence[Syntax], value: Value, code: Passage, state: Calibration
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
    elif name not in options.HONOURED and name not in options.REFUSED:
        return False
    elif isinstance(value, np.ndarray) and not value.size:
        state.options.honoured.pop(name, None)
    elif isinstance(value, float | str):
        state.options.read(name, value if isinstance(value, str) else f"{value:.17g}", code.place)
    else:
        state.options.refuse(name, code.place, f"'{code.excerpt()}' sets {name} from MATLAB")
        return False
    return True
