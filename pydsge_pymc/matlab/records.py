"""Arrays of structures, and tables."""

from collections.abc import Iterable
from dataclasses import dataclass

from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.values import (
    EMPTY,
    OTHER_FIELDS,
    Cell,
    Compound,
    Rules,
    Value,
    settled,
    size_of,
)


@dataclass(frozen=True, eq=False)
class Structures(Compound):
    """Any number of structures but one, all with the same fields."""

    items: tuple[dict[str, Value], ...]  # down the columns
    fields: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Table(Compound):
    columns: dict[str, Value]


def known_fields(structure: Value) -> dict[str, Value]:
    """The fields of a structure, which must be all of them."""
    if not isinstance(structure, dict):
        raise MatlabError("a structure is needed here")
    settled(structure.get(OTHER_FIELDS))
    return structure


def field_names(value: Value) -> tuple[str, ...]:
    return value.fields if isinstance(value, Structures) else tuple(known_fields(value))


def as_cell(value: Value) -> Cell:
    """Structures, one to a cell, where they can be moved like any other elements."""
    if isinstance(value, Structures):
        return Cell(value.shape, value.items)
    return Cell.row([known_fields(value)]) if size_of(value) else Cell((0, 0), ())


def as_structures(rules: Rules, cell: Cell, like: Value = None) -> Value:
    """The reverse. An element that lacks a field of the others, or of `like`, gets it empty."""
    items = [known_fields(each) if size_of(each) else {} for each in map(settled, cell.items)]
    fields = dict.fromkeys(like.fields if isinstance(like, Structures) else (), EMPTY)
    for item in items:
        rules.spend(1 + len(item) / 20)
        fields.update(dict.fromkeys(item, EMPTY))
    rules.spend(len(items) * len(fields) / 20)
    whole = tuple(fields | item for item in items)
    return whole[0] if len(whole) == 1 else Structures(cell.shape, whole, tuple(fields))


def are_structures(values: Iterable[Value]) -> bool:
    return any(isinstance(value, dict | Structures) for value in values)
