"""The values of expressions in a model file, from the MATLAB evaluator and the workspace."""

from collections.abc import Callable, Iterator, Sequence

from pydsge_pymc.language.limits import MOST_ELEMENTS
from pydsge_pymc.language.source import Passage
from pydsge_pymc.language.syntax.parser import CHAINS, Syntax
from pydsge_pymc.language.workspace import Unknown, UnknownValue, Value, Workspace
from pydsge_pymc.matlab import evaluator, syntax, values
from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.functions import call_function
from pydsge_pymc.matlab.parser import parse_expression
from pydsge_pymc.matlab.syntax import Expression
from pydsge_pymc.matlab.tokens import number

# Functions whose names people also give to vectors, which unread code may have made.
_ALSO_VARIABLES = ("gamma", "diff", "cumsum", "demean", "detrend")


def evaluate(tree: Expression, code: Passage, workspace: Workspace, *, native: bool) -> Value:
    """The value of an expression in `code`, or an Unknown that says why there is none."""
    workspace.reads = set()
    scope = _Scope(code, workspace, native)
    return workspace.condition or _attempt(lambda: evaluator.evaluate(tree, scope), code)


def matlab_value(text: str, code: Passage, workspace: Workspace) -> Value:
    """The value of the MATLAB expression `text`, which is part of `code`."""
    return numeric(evaluate(parse_expression(text), code, workspace, native=True))


def scalar(tree: Syntax, code: Passage, workspace: Workspace) -> float | Unknown:
    """The value of an expression in one of Dynare's own statements."""
    value = numeric(evaluate(_as_matlab(tree), code, workspace, native=False))
    if isinstance(value, float | Unknown):
        return value
    return Unknown(code.place, f"'{code.excerpt()}' does not give a single number")


def assigned(
    old: Value, subscripts: Sequence[Expression], value: Value, code: Passage, workspace: Workspace
) -> Value:
    """The matrix `old` (None if there is none yet) after `old(subscripts) = value`."""
    scope = _Scope(code, workspace, native=True)
    unknown = next((each for each in (value, old) if isinstance(each, Unknown)), None)
    return unknown or _attempt(lambda: evaluator.assigned(old, subscripts, value, scope), code)


def numeric(value: Value) -> Value:
    """The value, with 1 or 0 for a single logical."""
    return float(value) if isinstance(value, bool) else value


def _attempt(compute: Callable[[], Value], code: Passage) -> Value:
    try:
        value = compute()
    except UnknownValue as failure:
        return failure.unknown
    except MatlabError:
        return Unknown.from_code(code)
    # `case` and `for` would go through the elements of a cell array, which we do not follow.
    return Unknown.from_code(code) if isinstance(value, tuple) else value


def _as_matlab(tree: Syntax) -> Expression:
    """Dynare's grammar has its own precedence, but it leaves the arithmetic to MATLAB."""
    parts = tree.children
    if tree.data in CHAINS:
        steps = [*zip(map(str, parts[1::2]), map(_as_matlab, parts[2::2]))]
        return syntax.Chain(_as_matlab(parts[0]), steps, 1)
    match tree.data:
        case "number":
            return syntax.Constant(number(parts[0]), 1)
        case "string":
            return syntax.Constant(parts[0][1:-1], 1)
        case "name":
            return syntax.Name(str(parts[0]), 1)
        case "unary":
            return syntax.Unary(str(parts[0]), _as_matlab(parts[1]), 1)
        case "call":
            return syntax.Call(str(parts[0]), [*map(_as_matlab, parts[1:])], 1)
    return syntax.Unreadable("it belongs in an equation", 1)


class _Scope:
    """The names in a MATLAB line, if `native`, or else in a Dynare statement."""

    rules = values.Rules(MOST_ELEMENTS, allow_masks=False, allow_undefined=True)

    def __init__(self, code: Passage, workspace: Workspace, native: bool) -> None:
        self.code = code
        self.workspace = workspace
        self.native = native

    def is_variable(self, name: str) -> bool:
        return name in self.workspace.matlab_variables

    def value(self, name: str) -> values.Value:
        return self.workspace.look_up(name, self.code, native=self.native)

    def call(self, name: str, arguments: Iterator[values.Value]) -> values.Value:
        if name in ("get_param_by_name", "M_.params"):
            parameter = self._parameter(next(arguments, 0.0))
            return self.workspace.look_up(parameter, self.code, native=False)
        if name in _ALSO_VARIABLES and self.workspace.unread_code:
            raise UnknownValue(self.workspace.unread_code)
        return call_function(self.rules, name if self.native else name.lower(), arguments)

    def _parameter(self, key: values.Value) -> str:
        if isinstance(key, str):
            return key
        names, position = list(self.workspace.parameters), values.scalar(key)
        if not 1 <= position <= len(names) or position % 1:
            raise MatlabError("there is no such parameter")
        return names[int(position) - 1]
