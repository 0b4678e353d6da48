"""Compare, trim and join texts, such as the names of a model's variables."""

from collections.abc import Callable, Sequence

import numpy as np

from pydsge_pymc.matlab.building import characters
from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.library.call import Builtin, Call
from pydsge_pymc.matlab.parsing.syntax import Quoted
from pydsge_pymc.matlab.values import (
    Cell,
    Value,
    from_array,
    grid_of,
    is_text,
    scalar,
    settled,
    size_of,
    text,
    texts,
)


def counted_texts(call: Call, value: Value) -> list[str]:
    """As `texts`, but it counts as work."""
    rows = texts(value)
    call.rules.spend(len(rows) / 5 + sum(map(len, rows)) / 100)
    return rows


def padded(call: Call, rows: Sequence[str]) -> Value:
    """Texts as the rows of one matrix of characters."""
    width = max(map(len, rows), default=0)
    call.rules.shape(len(rows), width)
    if len(rows) <= 1:
        return "".join(rows)
    call.rules.spend(len(rows) * width / 10)
    return np.array([list(row.ljust(width)) for row in rows], "U1").reshape(len(rows), width)


def each_text(work: Callable[..., str]) -> Builtin:
    def apply(call: Call, value: Value) -> Value:
        rows = [*map(work, counted_texts(call, value))]
        return Cell(value.shape, tuple(rows)) if isinstance(value, Cell) else padded(call, rows)

    return apply


def _paired(call: Call, parts: Sequence[Value]) -> tuple[tuple[int, int], list[tuple[Value, ...]]]:
    """The shape of the largest list among the parts, and their items side by side."""
    lists = [part.items if isinstance(part, Cell) else _rows_or_itself(part) for part in parts]
    longest = max(range(len(parts)), key=lambda k: len(lists[k]) != 1)
    count = len(lists[longest])
    if any(len(items) not in (1, count) for items in lists):
        raise MatlabError("these lists of texts differ in length")
    call.rules.spend(count * len(parts) / 5)
    shape = parts[longest].shape if isinstance(parts[longest], Cell) else (count, 1)
    return shape, [
        *zip(*(map(settled, items * (1 if len(items) != 1 else count)) for items in lists))
    ]


def _rows_or_itself(value: Value) -> tuple[Value, ...]:
    return tuple(texts(value)) if is_text(value) else (value,)


def _comparison(fold: Callable[[str], str], *, has_length: bool) -> Builtin:
    def apply(call: Call, a: Value, b: Value, *length: Value) -> Value:
        if len(length) != has_length:
            raise TypeError
        count = int(scalar(length[0])) if length else None

        def same(x: Value, y: Value) -> bool:
            if not isinstance(x, str) or not isinstance(y, str):
                return False
            call.rules.spend(len(x) / 500)
            return fold(x[:count]) == fold(y[:count]) and len(x) >= (count or 0)

        if not isinstance(a, Cell) and not isinstance(b, Cell):
            return (
                is_text(a)
                and is_text(b)
                and same(*("\n".join(counted_texts(call, x)) for x in (a, b)))
            )
        shape, pairs = _paired(call, [a, b])
        return np.array([same(*pair) for pair in pairs], bool).reshape(shape, order="F")

    return apply


def _strcat(call: Call, *parts: Value) -> Value:
    is_list = any(isinstance(part, Cell) for part in parts)
    trimmed = [each_text(str.rstrip)(call, part) if is_text(part) else part for part in parts]
    is_string = any(isinstance(part, Quoted) for part in parts)  # which keeps trailing spaces
    shape, rows = _paired(call, parts if is_list or is_string else trimmed)
    call.rules.shape(sum(len(text(item)) for row in rows for item in row))
    joined = tuple("".join(map(text, row)) for row in rows)
    return Cell(shape, joined) if is_list else padded(call, joined)


def _strmatch(call: Call, wanted: Value, names: Value, *exact: Value) -> Value:
    start, rows = text(wanted), counted_texts(call, names)
    call.rules.spend(len(rows) * len(start) / 500)
    found = [row.rstrip() == start.rstrip() if exact else row.startswith(start) for row in rows]
    return np.flatnonzero(found)[:, None] + 1


def _char(call: Call, *parts: Value) -> Value:
    as_text = (x if isinstance(x, Cell) else from_array(characters(x)) for x in parts)
    return padded(call, [row for part in as_text for row in counted_texts(call, part)])


def _strrep(call: Call, value: Value, old: Value, new: Value) -> Value:
    def replaced(row: str) -> str:
        call.rules.shape(len(row) + row.count(text(old)) * len(text(new)))
        return row.replace(text(old), text(new)) if text(old) else row

    return each_text(replaced)(call, value)


def _strfind(call: Call, value: Value, wanted: Value) -> Value:
    def positions(row: str) -> Value:
        call.rules.spend(len(row) * (1 + len(text(wanted)) / 100) / 10)
        found = [k + 1.0 for k in range(len(row)) if row.startswith(text(wanted), k)]
        return from_array(grid_of(np.array([found])))

    rows = [*map(positions, counted_texts(call, value))]
    return Cell(value.shape, tuple(rows)) if isinstance(value, Cell) else positions(text(value))


FUNCTIONS: dict[str, Builtin] = {
    "deblank": each_text(str.rstrip),
    "strtrim": each_text(str.strip),
    "upper": each_text(str.upper),
    "lower": each_text(str.lower),
    "strcmp": _comparison(str, has_length=False),
    "strcmpi": _comparison(str.lower, has_length=False),
    "strncmp": _comparison(str, has_length=True),
    "strncmpi": _comparison(str.lower, has_length=True),
    "strcat": _strcat,
    "strmatch": _strmatch,
    "strrep": _strrep,
    "strfind": _strfind,
    "char": _char,
    "blanks": lambda call, count: " " * call.rules.shape(scalar(count))[0],
    "newline": lambda _: "\n",
    "isspace": lambda _, x: np.char.isspace(characters(x)) & is_text(x),
    "strvcat": lambda call, *parts: _char(call, *(part for part in parts if size_of(part))),
    "cellstr": lambda call, x: (
        x if isinstance(x, Cell) else Cell.column(map(str.rstrip, counted_texts(call, x)))
    ),
}
