"""Subscripts of a table, whose columns are vectors of numbers or cell arrays of texts."""

from collections.abc import Mapping, Sequence

import numpy as np

from pydsge_pymc.matlab import indexing
from pydsge_pymc.matlab.building import concatenate
from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.records import Table
from pydsge_pymc.matlab.values import (
    OTHER_FIELDS,
    Cell,
    Opaque,
    Rules,
    Value,
    from_array,
    is_text,
    settled,
    shape_of,
    size_of,
    texts,
)


def column(table: Table, name: str) -> Value:
    if name == "Properties":
        rest = Opaque(MatlabError("of a table's properties, only VariableNames is evaluated"))
        return {"VariableNames": Cell.row(table.columns), OTHER_FIELDS: rest}
    if name not in table.columns:
        raise MatlabError(f"the table has no column '{name}'")
    return table.columns[name]


def with_column(table: Table, name: str, value: Value) -> Table:
    if name == "Properties" or not (
        isinstance(value, Opaque) or shape_of(settled(value)) == (table.shape[0], 1)
    ):
        raise MatlabError("in a table, only a column of its own length can be set")
    columns = {**table.columns, name: value}
    return Table((table.shape[0], len(columns)), columns)


def part(rules: Rules, table: Table, subscripts: Sequence[Value]) -> Table:
    """table(rows, columns)."""
    if len(subscripts) != 2:
        raise MatlabError("a table takes two subscripts")
    rows, names = subscripts
    rules.spend(table.shape[1])
    if not isinstance(names, Cell) and not is_text(names):
        names = indexing.select(rules, Cell.row(table.columns), [names])
    chosen: Mapping[str, Value] = {name: column(table, name) for name in texts(names)}
    if len(chosen) != len(texts(names)):
        raise MatlabError("a column of a table is chosen twice")
    positions = from_array(np.arange(*rules.shape(table.shape[0])))
    height = size_of(indexing.select(rules, positions, [rows]))

    def picked(value: Value) -> Value:
        try:
            value = settled(value)
        except MatlabError as fault:
            return Opaque(fault)
        return indexing.select(rules, value, [rows, 1.0])

    return Table((height, len(chosen)), {name: picked(value) for name, value in chosen.items()})


def as_matrix(rules: Rules, table: Table) -> Value:
    columns = [*map(settled, table.columns.values())]
    if len({isinstance(each, Cell) for each in columns}) > 1:
        raise MatlabError("columns of numbers and of texts do not make one matrix")
    return concatenate(rules, columns, 1)
