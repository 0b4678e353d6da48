"""What kind of value something is, and whether two are equal."""

from collections.abc import Callable

from pydsge_pymc.matlab.building import concatenate
from pydsge_pymc.matlab.errors import MatlabError, Untraceable
from pydsge_pymc.matlab.library.call import Builtin, Call
from pydsge_pymc.matlab.operators import binary
from pydsge_pymc.matlab.parsing.syntax import FunctionName
from pydsge_pymc.matlab.records import Structures, Table, as_cell, known_fields
from pydsge_pymc.matlab.symbolic.tracing import Traced
from pydsge_pymc.matlab.values import (
    Cell,
    Handle,
    Value,
    array,
    is_number,
    is_text,
    settled,
    shape_of,
    size_of,
    text,
)

_CLASSES = {
    dict: "struct",
    Structures: "struct",
    Cell: "cell",
    Table: "table",
    Handle: "function_handle",
}


def _class(call: Call, value: Value) -> str:
    if not is_number(value):
        return "char" if is_text(value) else _CLASSES[type(value)]
    call.rules.shape(size_of(value))
    grid = array(value)
    # A trace does not tell a test from the 0 or 1 that arithmetic makes of it.
    if grid.dtype == object and all(
        each.is_logical if isinstance(each, Traced) else each in (0, 1) for each in grid.flat
    ):
        raise Untraceable("the class of a value depends on the parameters")
    return "logical" if grid.dtype == bool else "double"


def _is(name: str) -> Builtin:
    of_numbers = name in ("double", "logical")
    return lambda call, x: is_number(x) == of_numbers and _class(call, x) == name


def _isa(call: Call, value: Value, name: Value) -> bool:
    return _class(call, value) == ("double" if text(name) in ("numeric", "float") else text(name))


def _iscellstr(call: Call, value: Value) -> bool:
    call.rules.spend(size_of(value) / 5)
    return isinstance(value, Cell) and all(is_text(settled(item)) for item in value.items)


def _isequal(call: Call, a: Value, b: Value) -> Value:
    a, b = settled(a), settled(b)
    call.rules.spend(2)
    if shape_of(a) != shape_of(b):
        return False
    if isinstance(a, dict) and isinstance(b, dict):
        if known_fields(a).keys() != known_fields(b).keys():
            return False
        a, b = Cell.row(a.values()), Cell.row(b[name] for name in a)
    elif isinstance(a, Structures) and isinstance(b, Structures):
        a, b = as_cell(a), as_cell(b)
    if isinstance(a, Cell | dict) or isinstance(b, Cell | dict):
        if not (isinstance(a, Cell) and isinstance(b, Cell)):
            return False
        tests = [_isequal(call, *pair) for pair in zip(a.items, b.items)]
        return call.machine.truth(concatenate(call.rules, [True, *tests], 1))
    return not size_of(a) or call.machine.truth(binary(call.rules, "==", a, b))


def _func2str(_: Call, handle: Value) -> str:
    if not isinstance(handle, Handle) or not isinstance(handle.function, FunctionName):
        raise MatlabError("the text of an anonymous function is not evaluated")
    return handle.function.name


def _of_shape(test: Callable[[int, int], bool]) -> Builtin:
    return lambda _, x: test(*shape_of(x))


FUNCTIONS: dict[str, Builtin] = {
    "class": _class,
    "isa": _isa,
    "isstruct": _is("struct"),
    "iscell": _is("cell"),
    "istable": _is("table"),
    "ischar": _is("char"),
    "islogical": _is("logical"),
    "isnumeric": _is("double"),
    "isfloat": _is("double"),
    "iscellstr": _iscellstr,
    "isscalar": _of_shape(lambda rows, columns: rows == columns == 1),
    "isvector": _of_shape(lambda *lengths: 1 in lengths),
    "isrow": _of_shape(lambda rows, _: rows == 1),
    "iscolumn": _of_shape(lambda _, columns: columns == 1),
    "ismatrix": _of_shape(lambda *_: True),
    "isequal": _isequal,
    "func2str": _func2str,
}
