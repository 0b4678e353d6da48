"""Numbers as text, and back."""

import math
import re
from collections import deque

import numpy as np

from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.library.call import Builtin, Call
from pydsge_pymc.matlab.library.elementary import OPERATIONS
from pydsge_pymc.matlab.values import Cell, Value, is_text, matrix, scalar, size_of, text, texts

_FIELD = re.compile(r"%%|%([-+ 0#]{0,5}[0-9]{0,3}(?:\.[0-9]{0,3})?)l?([diufeEgGsc])|%")
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r", "\\": "\\"}
_NUMERAL = re.compile(r"[-+]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?|inf|nan)", re.I)


def _field(flags: str, kind: str, value: float | str) -> str:
    if isinstance(value, str):
        return f"%{flags}s" % value
    if not math.isfinite(value):
        return "NaN" if math.isnan(value) else "Inf" if value > 0 else "-Inf"
    if kind in "sc" and not value % 1:
        return f"%{flags}s" % chr(int(value))
    if kind in "diusc":
        kind = "e" if value % 1 else "d"
    return f"%{flags}{kind}" % value


def _sprintf(call: Call, pattern: Value, *arguments: Value) -> str:
    form = re.sub(r"\\([ntr\\])", lambda match: _ESCAPES[match[1]], text(pattern))
    values: deque[float | str] = deque()
    for each in arguments:
        is_row = is_text(each) or isinstance(each, Cell)
        call.rules.spend(size_of(each) / 10)
        values.extend([text(each)] if is_row else matrix(each).ravel(order="F").tolist())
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
            pieces.append(_field(match[1], match[2], value) if match[2] else "%")
            call.rules.shape(length := length + len(pieces[-1]))
        pieces.append(form[done:])
        call.rules.shape(length := length + len(form))
        if not 0 < len(values) < before:
            return "".join(pieces)


def _num2str(call: Call, value: Value, form: Value | None = None) -> Value:
    if is_text(value) or not size_of(value):
        return text(value)
    x = scalar(value)
    if is_text(form):
        return _sprintf(call, form, x).strip()
    if form is None and (not math.isfinite(x) or not x % 1):
        return _field("", "d", x)
    digits = min(max(math.floor(math.log10(abs(x))) + 5, 5), 16) if form is None else scalar(form)
    return _field(f".{min(int(digits), 99)}", "g", x)


def _str2double(call: Call, value: Value) -> Value:
    rows = texts(value) if isinstance(value, Cell) or is_text(value) else [""]
    call.rules.spend(len(rows))
    words = (row.strip().replace(",", "")[:400] for row in rows)
    numbers = np.array([float(word) if _NUMERAL.fullmatch(word) else math.nan for word in words])
    return numbers.reshape(value.shape if isinstance(value, Cell) else (-1, 1), order="F")


FUNCTIONS: dict[str, Builtin] = {
    "sprintf": _sprintf,
    "num2str": _num2str,
    "int2str": lambda call, x: _num2str(call, float(OPERATIONS["round"].numeric(scalar(x)))),
    "str2double": _str2double,
    "str2num": lambda call, code: call.machine.evaluate_text(f"[{text(code)}]", 1)[0],
}
