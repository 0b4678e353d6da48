"""Numbers as text, and back."""

import math
import re
from collections import deque

import numpy as np

from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.library.call import Builtin, Call
from pydsge_pymc.matlab.library.numbers.elementary import OPERATIONS
from pydsge_pymc.matlab.library.strings import counted_texts, padded
from pydsge_pymc.matlab.parsing.syntax import Quoted
from pydsge_pymc.matlab.symbolic.tracing import Traced
from pydsge_pymc.matlab.values import (
    Cell,
    Value,
    array,
    is_text,
    matrix,
    scalar,
    settled,
    size_of,
    text,
    texts,
)

_FIELD = re.compile(r"%%|%([-+ 0#]{0,5}[0-9]{0,3}(?:\.[0-9]{0,3})?)l?([diufeEgGsc])|%")
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r", "\\": "\\"}
_NUMERAL = re.compile(r"[-+]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?|inf|nan)", re.I)


def unescaped(written: str) -> str:
    return re.sub(r"\\([ntr\\])", lambda match: _ESCAPES[match[1]], written)


def _field(flags: str, kind: str, value: float | str) -> str:
    if isinstance(value, str):
        return f"%{flags}s" % value
    if not math.isfinite(value):
        word = "NaN" if math.isnan(value) else "Inf" if value > 0 else "-Inf"
        return f"%{flags.partition('.')[0]}s" % word
    if kind in "sc" and not value % 1:
        return f"%{flags}s" % chr(int(value))
    if kind in "diusc":
        kind = "e" if value % 1 else "d"
    return f"%{flags}{kind}" % value


def _sprintf(call: Call, pattern: Value, *arguments: Value) -> str:
    call.rules.spend(len(text(pattern)) / 20)
    form, values = unescaped(text(pattern)), deque[float | str]()
    for each in arguments:
        call.rules.spend(size_of(each) / 10)
        if isinstance(each, Cell) and each.shape != (1, 1):  # an array of strings
            values.extend(texts(each))
        elif isinstance(each, str | Cell) or not size_of(each):
            values.append(each if isinstance(each, Quoted) else text(each))
        else:
            values.extend(matrix(each).ravel(order="F").tolist())
    pieces, length, has_values = [], 0, bool(values)
    while True:
        done, before = 0, len(values)
        for match in _FIELD.finditer(form):
            pieces.append(form[done : match.start()])
            done = match.end()
            if match[0] == "%":
                raise MatlabError("this format is not evaluated")
            if match[2] and has_values and not values:
                return "".join(pieces)
            value = values.popleft() if match[2] and values else ""
            if match[2] not in (None, "s") and type(value) is str and value:
                values.extendleft(float(ord(letter)) for letter in reversed(value))
                before, value = before + len(value), values.popleft()
            pieces.append(_field(match[1], match[2], value) if match[2] else "%")
            call.rules.spend(2)
            call.rules.allow(length := length + len(pieces[-1]))
        pieces.append(form[done:])
        call.rules.allow(length := length + len(form))
        if not 0 < len(values) < before:
            return "".join(pieces)


def _num2str(call: Call, value: Value, form: Value | None = None) -> Value:
    if is_text(value) or not size_of(value):
        return value if is_text(value) else ""
    numbers = matrix(value)
    call.rules.spend(3 * numbers.size)
    largest = np.abs(numbers[np.isfinite(numbers)]).max(initial=0)
    digits = math.floor(math.log10(largest)) + 1 if largest else 1
    is_whole = not (numbers[np.isfinite(numbers)] % 1).any()
    if is_text(form):
        pattern = text(form)
    elif numbers.size > 1:
        # Otherwise the width of the columns differs from one release to the next.
        if form is not None or not (is_whole and np.isfinite(numbers).all()):
            raise MatlabError("num2str of several fractions needs a format")
        pattern = f"%{min(digits + 2, 99)}d"
    elif form is None:
        pattern = "%d" if is_whole and digits <= 15 else f"%.{min(max(digits + 4, 5), 16)}g"
    else:
        pattern = f"%.{min(int(scalar(form)), 99)}g"
    rows = [_sprintf(call, pattern, row[None]).rstrip() for row in numbers]
    indent = min(len(row) - len(row.lstrip()) for row in rows)
    return padded(call, [row[indent:] for row in rows])


def _mat2str(call: Call, value: Value, digits: Value = 15.0) -> str:
    if isinstance(value, str):
        return "'" + value.replace("'", "''") + "'"
    if is_text(value):
        raise TypeError
    numbers, flags = matrix(value), f".{min(int(scalar(digits)), 99)}"
    call.rules.spend(2 * numbers.size)
    if not numbers.size:
        return f"zeros({len(numbers)},{numbers.shape[1]})"
    is_logical = array(value).dtype == bool
    rows = (
        " ".join(("true" if x else "false") if is_logical else _field(flags, "g", x) for x in row)
        for row in numbers.tolist()
    )
    return ";".join(rows) if numbers.size == 1 else f"[{';'.join(rows)}]"


def _string(call: Call, value: Value) -> Value:
    if isinstance(value, Cell):
        rows = tuple(map(Quoted, counted_texts(call, value)))
        return rows[0] if len(rows) == 1 else Cell(value.shape, rows)
    if not isinstance(value, str | float | Traced):
        raise TypeError
    return Quoted(_num2str(call, value))


def _str2double(call: Call, value: Value) -> Value:
    items = [*map(settled, value.items)] if isinstance(value, Cell) else [""]
    rows = texts(value) if is_text(value) else [x if isinstance(x, str) else "" for x in items]
    call.rules.spend(len(rows))
    words = (row[:400].strip().replace(",", "").lower().replace("d", "e") for row in rows)
    numbers = np.array([float(word) if _NUMERAL.fullmatch(word) else math.nan for word in words])
    return numbers.reshape(value.shape if isinstance(value, Cell) else (-1, 1), order="F")


FUNCTIONS: dict[str, Builtin] = {
    "sprintf": _sprintf,
    "num2str": _num2str,
    "int2str": lambda call, x: _num2str(call, OPERATIONS["round"].numeric(matrix(x))),
    "mat2str": _mat2str,
    "string": _string,
    "str2double": _str2double,
    "str2num": lambda call, code: call.machine.evaluate_text(f"[{text(code)}]", 1)[0],
}
