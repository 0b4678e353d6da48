"""Structures and cell arrays."""

import math

import numpy as np

from pydsge_pymc.matlab.building import concatenate
from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.evaluator import field_of
from pydsge_pymc.matlab.indexing import select
from pydsge_pymc.matlab.library.call import Builtin, Call, named_options, takes_unknowns
from pydsge_pymc.matlab.library.numbers.matrices import asked_shape
from pydsge_pymc.matlab.library.strings import counted_texts
from pydsge_pymc.matlab.records import Structures, as_structures, field_names, known_fields
from pydsge_pymc.matlab.values import (
    EMPTY,
    Cell,
    Value,
    from_array,
    grid_of,
    scalar,
    settled,
    shape_of,
    size_of,
    text,
)


@takes_unknowns
def _struct(call: Call, *pairs: Value) -> Value:
    if len(pairs) == 1 and not size_of(settled(pairs[0])):
        return Structures((0, 0), (), ())
    fields = {text(settled(name)): x for name, x in zip(pairs[::2], pairs[1::2], strict=True)}
    lists = {name: x.items for name, x in fields.items() if isinstance(x, Cell)}
    (shape,) = {fields[name].shape for name in lists} - {(1, 1)} or {(1, 1)}
    call.rules.spend(math.prod(shape) * len(fields) / 2)
    items = tuple(
        fields | {name: each[k % len(each)] for name, each in lists.items()}
        for k in range(math.prod(shape))
    )
    return items[0] if len(items) == 1 else Structures(shape, items, tuple(fields))


def _isfield(call: Call, structure: Value, names: Value) -> Value:
    def has(name: str) -> bool:
        if trace := call.machine.trace:
            trace.ask_whether_set(name)
        if isinstance(structure, Structures):
            return name in structure.fields
        return isinstance(structure, dict) and (
            name in structure or name in known_fields(structure)
        )

    if not isinstance(names, Cell):
        return has(text(names))
    return np.array([*map(has, counted_texts(call, names))], bool).reshape(names.shape, order="F")


def _copied(call: Call, structure: Value) -> dict[str, Value]:
    if size_of(structure) and not isinstance(structure, dict):
        raise MatlabError("a structure is needed here")
    call.rules.spend(len(fields := structure if size_of(structure) else {}) / 20)
    return {**fields}


def _rmfield(call: Call, structure: Value, names: Value) -> Value:
    fields = _copied(call, structure)
    for name in counted_texts(call, names):
        field_of(fields, name)
        known_fields(fields).pop(name)
    return fields


def _cell2struct(call: Call, cell: Value, names: Value, dimension: Value = 1.0) -> Value:
    if not isinstance(cell, Cell):
        raise TypeError
    fields = [name.strip() for name in counted_texts(call, names)]
    call.rules.spend(size_of(cell) / 2)
    rows = {1.0: cell.grid().T, 2.0: cell.grid()}[scalar(dimension)]
    items = (dict(zip(fields, row, strict=True)) for row in rows)
    return as_structures(call.rules, Cell.column(items))


def _cell(call: Call, *sizes: Value) -> Cell:
    shape = asked_shape(call, sizes)
    return Cell(shape, (EMPTY,) * math.prod(shape))


def _cell2mat(call: Call, cell: Value) -> Value:
    call.rules.spend(size_of(cell))
    rows = [concatenate(call.rules, [*map(settled, row)], 1) for row in grid_of(cell).tolist()]
    return concatenate(call.rules, rows, 0)


def _num2cell(call: Call, x: Value) -> Cell:
    call.rules.spend(size_of(x) / 2)
    return Cell(shape_of(x), tuple(grid_of(x).ravel(order="F").tolist()))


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
            results.append(call.machine.call(function, items, call.outputs))
        count = min(map(len, results), default=max(call.outputs, 1))
        outputs = [Cell(shape, tuple(each[k] for each in results)) for k in range(count)]
        return tuple(_uniform(call, cell) if is_uniform else cell for cell in outputs)

    return apply


def _uniform(call: Call, cell: Cell) -> Value:
    items = [*map(settled, cell.items)]
    if any(size_of(item) != 1 or isinstance(item, Cell) for item in items):
        raise MatlabError("each result must be one number, unless UniformOutput is false")
    return from_array(grid_of(concatenate(call.rules, items, 1)).reshape(cell.shape, order="F"))


def _structfun(call: Call, function: Value, structure: Value, *pairs: Value) -> Value:
    fields = known_fields(structure)
    found = [call.machine.call(function, [value])[0] for value in fields.values()]
    if scalar(named_options(pairs, ["uniformoutput"]).get("uniformoutput", 1.0)):
        return _uniform(call, Cell.column(found))
    return dict(zip(fields, found))


@takes_unknowns
def _deal(call: Call, *values: Value) -> Value:
    if len(values) not in (1, call.outputs):
        raise MatlabError("deal needs one value, or one for each output")
    return values * (max(call.outputs, 1) if len(values) == 1 else 1)


FUNCTIONS: dict[str, Builtin] = {
    "struct": _struct,
    "isfield": _isfield,
    "fieldnames": lambda _, s: Cell.column(field_names(s)),
    "getfield": lambda _, s, name: field_of(s, text(name)),
    "setfield": lambda call, s, name, value: _copied(call, s) | {text(name): value},
    "rmfield": _rmfield,
    "struct2cell": lambda _, s: Cell.column(known_fields(s).values()),
    "cell2struct": _cell2struct,
    "cell": _cell,
    "cell2mat": _cell2mat,
    "num2cell": _num2cell,
    "cellfun": _mapping(of_cells=True),
    "arrayfun": _mapping(of_cells=False),
    "structfun": _structfun,
    "deal": _deal,
}
