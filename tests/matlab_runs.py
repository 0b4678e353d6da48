"""Run a piece of MATLAB code, and write its result down so that shapes and kinds show."""

import re
from pathlib import Path

import numpy as np

from pydsge_pymc.expressions.graph import Kind
from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.files.project import Project
from pydsge_pymc.matlab.frames import Frame
from pydsge_pymc.matlab.machine import Machine
from pydsge_pymc.matlab.parsing.statements import parse_source
from pydsge_pymc.matlab.symbolic.formulas import finish, solve_roots, values_of
from pydsge_pymc.matlab.symbolic.tracing import Trace, Traced
from pydsge_pymc.matlab.values import (
    Cell,
    Opaque,
    array,
    from_array,
    grid_of,
    is_text,
    objects,
    settled,
    shape_of,
    texts,
)

VARIABLES = (
    "r = [1 -2 4]; c = [0.5; 2]; A = [4 1; 1 3]; B = [1 NaN 5; 3 2 4]; "
    "y = [1; 4; 2; 8; 5]; D = [y [2; 1; 7; 3; 9]];\n"
)
FILES = {
    "outputs.m": """function [n, varargout] = outputs(first, varargin)
        n = [nargin nargout numel(varargin)];
        if nargout < 2, return, end
        varargout = varargin;""",
    "counter.m": """function n = counter
        persistent calls
        if isempty(calls), calls = 0; end
        calls = next(calls); n = calls;
        function b = next(a)
        b = a + 1;""",
    "nested.m": """function total = nested(k)
        total = 0; add(1); arrayfun(@add, [2 3]);
        function add(step)
            total = total + k*step;
        end
        end""",
    "change.m": """function change()
        global shared
        shared = shared + evalin('caller', 'r(3)');
        assignin('caller', 'made', 7);""",
}
_NUMBER = r"(-?\d+\.?\d*(?:e[-+]\d+)?)"


def octave_values() -> dict[str, str]:
    """Pieces of code, in which ¶ ends a line, and what Octave 7 gives for each."""
    lines = (Path(__file__).parent / "matlab" / "octave_values.txt").read_text("utf-8").splitlines()
    return dict(zip(lines[::2], map(str.strip, lines[1::2])))


def statements(code: str) -> str:
    """An expression in brackets becomes the value of x."""
    is_expression = code.endswith(("]", "}", ")"))
    return f"x = {code};" if is_expression else code.replace("¶", "\n")


def run(code, folder=None, *, frame=None, **options):
    machine = Machine(Project(folder), frame or Frame(), **options)
    with machine.running():
        machine.call_file("code.m", parse_source(code), [], 0)
    return machine.frame


def result(code, folder=None):
    if (x := run(VARIABLES + code, folder).get("x")) is None:
        raise MatlabError("x is not set")
    return settled(x)


def shown(value) -> str:
    value = settled(value)
    if is_text(value):
        rows = [f"'{row}'" for row in texts(value)]
        return rows[0] if len(rows) == 1 else f"[{'; '.join(rows)}]"
    if isinstance(value, dict):
        return f"<{', '.join(f'{name}: {shown(field)}' for name, field in value.items())}>"
    empty = "{}x{}".format(*shape_of(value)) if 0 in shape_of(value) else ""
    if isinstance(value, Cell):
        return (
            "{" + (empty or "; ".join(", ".join(map(shown, row)) for row in grid_of(value))) + "}"
        )
    grid = array(value)
    words = [["FT"[x] if type(x) is bool else f"{x:.9g}" for x in row] for row in grid.tolist()]
    body = "; ".join(map(" ".join, words)).replace("nan", "NaN").replace("inf", "Inf")
    return empty or (body if grid.size == 1 else f"[{body}]")


def assert_same(found: str, expected: str) -> None:
    """Numbers to the digits that are written, and all else exactly."""
    ours, theirs = (re.split(_NUMBER, each) for each in (found, expected))
    assert ours[::2] == theirs[::2], found
    assert re.findall("'[^']*'", found) == re.findall("'[^']*'", expected)
    numbers = (np.array(each[1::2], float) for each in (ours, theirs))
    np.testing.assert_allclose(*numbers, rtol=2e-8, atol=1e-14)


def _with_elements(change) -> Frame:
    """The usual variables, with `change` applied to each number and a name for it."""
    frame = Frame()
    for name, grid in run(VARIABLES).variables.items():
        numbers = (
            x if np.isnan(x) else change(f"{name}{k}", float(x)) for k, x in enumerate(grid.flat)
        )
        frame.set(name, from_array(objects(numbers).reshape(grid.shape)))
    return frame


def _numbers_in(value, change):
    value = settled(value)
    if isinstance(value, dict):
        return {name: _numbers_in(field, change) for name, field in value.items()}
    if isinstance(value, Cell):
        return Cell(value.shape, tuple(_numbers_in(item, change) for item in value.items))
    if is_text(value):
        return value
    grid = array(value)
    return from_array(np.reshape([*map(change, grid.ravel().tolist())], grid.shape) + 0.0)


def traced_and_plain(code, folder=None) -> tuple[str, str]:
    """The result through formulas in the usual variables, and that of a run on their values."""
    trace, values = Trace(), {}

    def parameter(name, number):
        values[name] = number
        return Traced(trace, trace.graph.symbol(Kind.PARAMETER, name))

    def evaluated(number):
        formulas = finish(trace, [trace.node(number)])
        known = values | solve_roots(trace.graph, formulas.roots, values)
        if any(values_of(trace.graph, [node for node, _ in formulas.failures], known)):
            raise MatlabError("the code fails at these values")
        return values_of(trace.graph, formulas.outputs, known)[0]

    plain = shown(_numbers_in(result(code, folder), lambda number: number))
    traced = run(code, folder, frame=_with_elements(parameter), trace=trace).get("x")
    return shown(_numbers_in(traced, evaluated)), plain


def with_one_unknown(code, folder=None):
    """The result if the first element of each variable could not be worked out."""
    unknown = Opaque(MatlabError("it is unknown"))
    frame = _with_elements(lambda name, number: unknown if name[1:] == "0" else number)
    return run(code, folder, frame=frame).get("x")
