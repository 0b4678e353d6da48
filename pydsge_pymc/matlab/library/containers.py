"""Structures and cell arrays, and the kind of a value."""

import math

import numpy as np

from pydsge_pymc.matlab.building import concatenate
from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.evaluator import field_of
from pydsge_pymc.matlab.indexing import select
from pydsge_pymc.matlab.library.call import Builtin, Call, takes_unknowns
from pydsge_pymc.matlab.library.matrices import asked_shape
from pydsge_pymc.matlab.operators import binary
from pydsge_pymc.matlab.values import (
    EMPTY,
    OTHER_FIELDS,
    Cell,
    Value,
    array,
    from_array,
    grid_of,
    is_number,
    is_text,
    objects,
    scalar,
    settled,
    shape_of,
    size_of,
    text,
)


def known_fields(structure: Value) -> dict[str, Value]:
    """The fields of a structure, which must be all of them."""
    if not isinstance(structure, dict):
        raise MatlabError("a structure is needed here")
    settled(structure.get(OTHER_FIELDS))
    return structure


@takes_unknowns
def _struct(_: Call, *pairs: Value) -> Value:
    fields = {}
    for name, value in zip(pairs[::2], pairs[1::2], strict=True):
        if isinstance(value, Cell) and len(value.items) != 1:
            raise MatlabError("arrays of structures are not evaluated")
        fields[text(settled(name))] = value.items[0] if isinstance(value, Cell) else value
    return fields


def _isfield(_: Call, structure: Value, name: Value) -> bool:
    if isinstance(name, Cell) and len(name.items) != 1:
        raise TypeError
    return isinstance(structure, dict) and (
        text(name) in structure or text(name) in known_fields(structure)
    )


def _cell(call: Call, *sizes: Value) -> Cell:
    shape = asked_shape(call, sizes)
    return Cell(shape, (EMPTY,) * math.prod(shape))


def _cell2mat(call: Call, cell: Value) -> Value:
    call.rules.spend(size_of(cell))
    rows = [concatenate(call.rules, [*map(settled, row)], 1) for row in grid_of(cell)]
    return concatenate(call.rules, rows, 0)


def _mapping(*, of_cells: bool) -> Builtin:
    def apply(call: Call, function: Value, *arguments: Value) -> Value:
        is_uniform = True
        if len(arguments) > 2 and isinstance(option := arguments[-2], str):
            if not "uniformoutput".startswith(option.lower()):
                raise TypeError
            is_uniform, arguments = bool(scalar(arguments[-1])), arguments[:-2]
        shape, results = shape_of(arguments[0]), []
        if any(
            shape_of(each) != shape or (of_cells and type(each) is not Cell) for each in arguments
        ):
            raise ValueError("they differ in size or kind")
        for k in range(math.prod(shape)):
            items = [
                x.items[k] if of_cells else select(call.rules, x, [k + 1.0]) for x in arguments
            ]
            results += call.machine.call(function, items, min(call.outputs, 1))[:1]
        if len(results) < math.prod(shape):
            return None
        if not is_uniform:
            return Cell(shape, tuple(results))
        numbers = objects(array(result).item() for result in results)
        return from_array(numbers.reshape(shape, order="F"))

    return apply


def _isequal(call: Call, a: Value, b: Value) -> Value:
    a, b = settled(a), settled(b)
    call.rules.spend(1)
    if shape_of(a) != shape_of(b):
        return False
    if isinstance(a, Cell) or isinstance(b, Cell):
        tests = (
            [_isequal(call, *x) for x in zip(a.items, b.items)] if type(a) is type(b) else [False]
        )
        return call.machine.truth(concatenate(call.rules, [True, *tests], 1))
    return not size_of(a) or call.machine.truth(binary(call.rules, "==", a, b))


def _is_logical(value: Value) -> bool:
    return isinstance(value, bool) or (isinstance(value, np.ndarray) and value.dtype == bool)


FUNCTIONS: dict[str, Builtin] = {
    "struct": _struct,
    "isfield": _isfield,
    "fieldnames": lambda _, s: Cell.column(known_fields(s)),
    "getfield": lambda _, s, name: field_of(s, text(name)),
    "setfield": lambda _, s, name, value: {**(s if size_of(s) else {}), text(name): value},
    "struct2cell": lambda _, s: Cell.column(known_fields(s).values()),
    "cell": _cell,
    "cell2mat": _cell2mat,
    "num2cell": lambda _, x: Cell(shape_of(x), tuple(grid_of(x).ravel(order="F").tolist())),
    "cellfun": _mapping(of_cells=True),
    "arrayfun": _mapping(of_cells=False),
    "deal": lambda call, *values: values * (max(call.outputs, 1) if len(values) == 1 else 1),
    "isequal": _isequal,
    "isstruct": lambda _, x: isinstance(x, dict),
    "iscell": lambda _, x: isinstance(x, Cell),
    "ischar": lambda _, x: is_text(x),
    "islogical": lambda _, x: _is_logical(x),
    "isnumeric": lambda _, x: is_number(x) and not _is_logical(x),
    "isscalar": lambda _, x: size_of(x) == 1,
}
