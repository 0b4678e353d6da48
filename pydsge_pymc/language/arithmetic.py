"""The values of expressions in a model file, from the MATLAB machine and the workspace."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pydsge_pymc.language.source import Passage
from pydsge_pymc.language.syntax.parser import CHAINS, Syntax
from pydsge_pymc.language.workspace import Unknown, Value, Workspace
from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.library.table import BUILTINS
from pydsge_pymc.matlab.machine import Machine
from pydsge_pymc.matlab.parsing import syntax
from pydsge_pymc.matlab.parsing.statements import parse_expression
from pydsge_pymc.matlab.parsing.syntax import Expression
from pydsge_pymc.matlab.parsing.tokens import number
from pydsge_pymc.matlab.values import MOST_STEPS, is_number, matrix, size_of


@contextmanager
def running(code: Passage, workspace: Workspace, *, native: bool = True) -> Iterator[Machine]:
    """The machine, ready for one statement: MATLAB's own if `native`, or else one of Dynare's."""
    workspace.code, workspace.is_native, workspace.reads = code, native, set()
    # Code that has used up the steps must not take the plain statements after it along.
    rules = workspace.machine.rules
    rules.steps = min(rules.steps, MOST_STEPS - 50 - 2 * len(code.text))
    with workspace.around(), workspace.machine.running():
        yield workspace.machine


def attempt(
    work: Callable[[Machine], Value], code: Passage, workspace: Workspace, *, native: bool = True
) -> Value:
    """What the work gives, or an Unknown that says why it gives nothing."""
    result = Unknown.from_code(code)
    try:
        with running(code, workspace, native=native) as machine:
            result = work(machine)
    except MatlabError as fault:
        result = workspace.unknown(fault)
    return workspace.condition or result


def matlab_value(text: str, code: Passage, workspace: Workspace) -> Value:
    """The real number or matrix that the MATLAB expression `text`, a part of `code`, gives."""
    tree = parse_expression(text)
    return attempt(lambda machine: real_numbers(machine.value(tree)), code, workspace)


def scalar(tree: Syntax, code: Passage, workspace: Workspace) -> float | Unknown:
    """The value of an expression in one of Dynare's own statements."""
    expression = _as_matlab(tree, workspace)
    value = attempt(lambda m: real_numbers(m.value(expression)), code, workspace, native=False)
    if isinstance(value, float | Unknown):
        return value
    return Unknown(code.place, f"'{code.excerpt()}' does not give a single number")


def real_numbers(value: Value) -> Value:
    """A float, or a matrix of them."""
    if not is_number(value):
        raise MatlabError("a number is needed here")
    return matrix(value).item() if size_of(value) == 1 else matrix(value)


def _as_matlab(tree: Syntax, workspace: Workspace) -> Expression:
    """Dynare's grammar has its own precedence, but it leaves the arithmetic to MATLAB."""
    parts = tree.children
    if tree.data in CHAINS:
        first, *rest = (_as_matlab(part, workspace) for part in parts[::2])
        return syntax.Chain(first, [*zip(map(str, parts[1::2]), rest)])
    match tree.data:
        case "number":
            return syntax.Constant(number(parts[0]))
        case "string":
            return syntax.Constant(parts[0][1:-1])
        case "unary":
            return syntax.Unary(str(parts[0]), _as_matlab(parts[1], workspace))
        case "name" | "call":
            name, *fields = parts[0].split(".")
            steps = [syntax.Selection(".", [syntax.Constant(field)]) for field in fields]
            if tree.data == "call":
                steps.append(syntax.Selection("(", [_as_matlab(x, workspace) for x in parts[1:]]))
            is_function = tree.data == "call" or name.lower() in ("inf", "nan")
            return syntax.Access(
                syntax.Name(_spelt(name, workspace) if is_function else name), steps
            )
    return syntax.Unreadable("it belongs in an equation")


def _spelt(name: str, workspace: Workspace) -> str:
    """Dynare takes its functions in any case."""
    is_own = name in workspace.symbols.kinds or name in workspace.matlab_variables
    return name if is_own or name in BUILTINS or name.lower() not in BUILTINS else name.lower()
