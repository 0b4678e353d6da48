"""Sort numbers and texts, and treat them as sets."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pydsge_pymc.matlab.building import characters
from pydsge_pymc.matlab.indexing import select
from pydsge_pymc.matlab.library.call import Builtin, Call
from pydsge_pymc.matlab.library.strings import counted_texts
from pydsge_pymc.matlab.values import (
    Cell,
    Value,
    from_array,
    grid_of,
    is_text,
    matrix,
    scalar,
    shape_of,
    size_of,
    text,
)


def _keys(call: Call, value: Value, *, as_texts: bool) -> list[Any]:
    call.rules.spend(size_of(value))
    if as_texts:
        return counted_texts(call, value) if size_of(value) or is_text(value) else []
    return matrix(value).ravel(order="F").tolist()


def _rank(key: Any) -> tuple[bool, Any]:
    """NaN comes last."""
    return (True, 0) if isinstance(key, float) and np.isnan(key) else (False, key)


def _order(keys: Sequence[Any], *, descends: bool = False) -> list[int]:
    return sorted(range(len(keys)), key=lambda k: _rank(keys[k]), reverse=descends)


def _sort(call: Call, value: Value, *options: Value) -> Value:
    words, given = [text(x) for x in options if is_text(x)], [x for x in options if not is_text(x)]
    (descends,) = [{"ascend": False, "descend": True}[word] for word in words] or [False]
    rows, columns = shape_of(value)
    (axis,) = [{1.0: 0, 2.0: 1}[scalar(each)] for each in given] or [int(rows == 1)]
    keys = _keys(call, value, as_texts=isinstance(value, Cell))
    places = np.arange(len(keys)).reshape((rows, columns), order="F")
    lines = places if axis else places.T
    call.rules.spend(2 * len(lines))
    orders = [_order([keys[k] for k in line], descends=descends) for line in lines.tolist()]
    order = np.array(orders, int).reshape(lines.shape)
    order = order if axis else order.T
    result = np.take_along_axis(grid_of(value), order, axis)
    return Cell.of(result) if isinstance(value, Cell) else result, order + 1


def _sortrows(call: Call, value: Value, by: Value | None = None) -> Value:
    x = matrix(value)
    order = np.arange(len(x))
    for column in reversed(range(1, x.shape[1] + 1) if by is None else matrix(by).ravel()):
        call.rules.spend(30 + len(x))
        keys = matrix(select(call.rules, x, [slice(None), float(abs(column))]))[order, 0]
        order = order[_order(keys.tolist(), descends=bool(column < 0))]
    return grid_of(value)[order], order[:, None] + 1


def _firsts(keys: Sequence[Any]) -> dict[Any, int]:
    """Each key with the position, from 1, at which it first occurs."""
    found: dict[Any, int] = {}
    for k, key in enumerate(keys, 1):
        found.setdefault(key, k)
    return found


def _as_set(keys: list[Any], like: Sequence[Value], options: Sequence[Value]) -> tuple[Any, Value]:
    """The distinct keys in order, and the value that holds them."""
    is_sorted = {(): True, ("sorted",): True, ("stable",): False}[tuple(map(text, options))]
    keys = sorted(_firsts(keys), key=_rank) if is_sorted else [*_firsts(keys)]
    is_row = all(shape_of(each)[0] == 1 or shape_of(each) == (0, 0) for each in like)
    if any(isinstance(each, Cell) for each in like):
        return keys, Cell.row(keys) if is_row else Cell.column(keys)
    grid = np.array(keys, float).reshape((1, -1) if is_row else (-1, 1))
    is_mask = all(grid_of(each).dtype == bool for each in like)
    return keys, from_array(
        characters(grid) if is_text(like[0]) else grid != 0 if is_mask else grid
    )


def _unique(call: Call, value: Value, *options: Value) -> Value:
    keys = _keys(call, value, as_texts=isinstance(value, Cell))
    distinct, result = _as_set(keys, [value], options)
    firsts, places = _firsts(keys), _firsts(distinct)
    indices = [firsts[key] for key in distinct], [places[key] for key in keys]
    return result if keys else value, *(np.array(each)[:, None] for each in indices)


def _of_two_sets(keeps: Callable[[bool, bool], bool], *, outputs: int) -> Builtin:
    def apply(call: Call, a: Value, b: Value, *options: Value) -> Value:
        as_texts = isinstance(a, Cell) or isinstance(b, Cell)
        left, right = (_firsts(_keys(call, each, as_texts=as_texts)) for each in (a, b))
        keys = [key for key in left | right if keeps(key in left, key in right)]
        like = [a] if outputs == 1 and (isinstance(a, Cell) or not as_texts) else [a, b]
        keys, result = _as_set(keys, like, options)
        sides = (left, right)[:outputs]
        return result, *(np.array([side[key] for key in keys])[:, None] for side in sides)

    return apply


def _ismember(call: Call, items: Value, known: Value, *rows: Value) -> Value:
    as_texts = isinstance(items, Cell) or isinstance(known, Cell)
    if rows and ([*map(text, rows)] != ["rows"] or not (as_texts or is_text(items))):
        raise TypeError
    keys, among = (_keys(call, each, as_texts=as_texts or bool(rows)) for each in (items, known))
    if rows:
        keys, among = ([*map(str.rstrip, each)] for each in (keys, among))
    shape = (len(keys), 1) if is_text(items) and (as_texts or rows) else shape_of(items)
    firsts = _firsts(among)
    at = np.array([firsts.get(key, 0) for key in keys]).reshape(shape, order="F")
    return at > 0, at


FUNCTIONS: dict[str, Builtin] = {
    "sort": _sort,
    "sortrows": _sortrows,
    "unique": _unique,
    "ismember": _ismember,
    "union": _of_two_sets(lambda *_: True, outputs=0),
    "intersect": _of_two_sets(lambda a, b: a and b, outputs=2),
    "setdiff": _of_two_sets(lambda a, b: a and not b, outputs=1),
}
