"""Search and split texts.

A search by regular expression cannot be interrupted, so its worst case is paid for in advance.
"""

import math
import re
from collections.abc import Callable, Sequence

import numpy as np

from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.library.call import Builtin, Call, named_options
from pydsge_pymc.matlab.library.formatting import unescaped
from pydsge_pymc.matlab.library.strings import counted_texts, each_text
from pydsge_pymc.matlab.values import EMPTY, Cell, Value, from_array, scalar, text

# What MATLAB and Python read alike. A repeated group or a back reference may take for ever.
_PIECE = re.compile(
    r"\\[dDsSwWnt]|\\[^\w<>]|\[\^?(?:[^\[\]\\]|\\[dDsSwWnt\W])++\]|\(\?(?:[:=!]|<[=!])"
    r"|\{\d{1,3}(?:,\d{0,3})?\}|\((?!\?)|\)(?![*+{])|[^\\\[(){]"
)
_OUTPUTS = ("start", "end", "extents", "match", "tokens", "names", "split")


def _matches(call: Call, pattern: Value, row: str, options: Sequence[str]) -> list[re.Match[str]]:
    written = text(pattern)
    if len(written) > 200 or "".join(pieces := _PIECE.findall(written)) != written:
        raise MatlabError("this regular expression is not evaluated")
    repeats = sum(piece[0] in "*+{" for piece in pieces)
    ways = math.comb(len(row) + repeats + 1, repeats + 1) * 2 ** sum(x in "?|" for x in pieces)
    call.rules.spend(30 + 3 * len(pieces) + len(row) + ways * len(pieces) / 500)
    flags = re.ASCII | re.DOTALL | (re.IGNORECASE if "ignorecase" in options else 0)
    if re.search(r"--|&&|~~|\|\|", "".join(piece for piece in pieces if piece[0] == "[")):
        raise MatlabError("this regular expression is not evaluated")
    try:
        compiled = re.compile("".join(r"\Z" if x == "$" else x for x in pieces), flags)
    except re.error as fault:
        raise ValueError(str(fault)) from None
    return [match for match in compiled.finditer(row) if match[0]][
        : 1 if "once" in options else None
    ]


def _options(words: Sequence[Value], *known: str) -> list[str]:
    options = [text(word).lower() for word in words]
    if set(options) - {"once", "ignorecase", *known}:
        raise MatlabError("an option of this search is not evaluated")
    return options


def _regexprep(call: Call, value: Value, pattern: Value, new: Value, *words: Value) -> Value:
    options, pieces = _options(words), re.findall(r"(?s)\$\d|\\.|.", text(new)[:1000])
    if (
        "${" in text(new)
        or len(text(new)) > 1000
        or not all(isinstance(x, str) for x in (pattern, new))
    ):
        raise MatlabError("this replacement is not evaluated")

    def filled(piece: str, match: re.Match[str]) -> str:
        if len(piece) == 1:
            return piece
        return match[int(piece[1])] or "" if piece[0] == "$" else unescaped(piece)[-1]

    def replaced(row: str) -> str:
        parts, done = [], 0
        for match in _matches(call, pattern, row, options):
            call.rules.spend(len(pieces))
            call.rules.shape(len(pieces) * len(match[0]))
            parts += [row[done : match.start()], *(filled(piece, match) for piece in pieces)]
            done = match.end()
        return "".join(parts) + row[done:]

    return each_text(replaced)(call, value)


def _regexp(call: Call, value: Value, pattern: Value, *words: Value) -> Value:
    options = _options(words, "start", "end", "match", "tokens", "split")
    wanted = [word for word in options if word in _OUTPUTS] or ["start", "end"]
    if not isinstance(pattern, str):
        raise TypeError

    def outputs(row: str) -> list[Value]:
        found = _matches(call, pattern, row, options)
        if "tokens" in wanted and any(None in match.groups() for match in found):
            raise MatlabError("a token that may be absent is not evaluated")
        edges = [0, *(edge for match in found for edge in match.span()), len(row)]
        lists: dict[str, list[Value]] = {
            "start": [match.start() + 1.0 for match in found],
            "end": [float(match.end()) for match in found],
            "match": [match[0] for match in found],
            "tokens": [Cell.row(match.groups() or [match[0]]) for match in found],
        }
        absent = {"match": "", "tokens": Cell((0, 0), ())}
        parts: dict[str, Value] = {
            "split": Cell.row(row[a:b] for a, b in zip(edges[::2], edges[1::2]))
        }
        for name, items in lists.items():
            whole = Cell.row(items) if name in absent else from_array(np.array([items]))
            parts[name] = [*items, absent.get(name, EMPTY)][0] if "once" in options else whole
        return [parts[name] for name in wanted]

    if not isinstance(value, Cell):
        return tuple(outputs(text(value)))
    rows = [*map(outputs, counted_texts(call, value))]
    return tuple(Cell(value.shape, tuple(row[k] for row in rows)) for k in range(len(wanted)))


def _containing(test: Callable[[str, str], bool]) -> Builtin:
    def apply(call: Call, value: Value, wanted: Value, *pairs: Value) -> Value:
        fold = (
            str.lower
            if scalar(named_options(pairs, ["ignorecase"]).get("ignorecase", 0.0))
            else str
        )
        rows, parts = ([*map(fold, counted_texts(call, each))] for each in (value, wanted))
        call.rules.spend(len(parts) * (len(rows) / 5 + sum(map(len, rows)) / 100))
        found = np.array([any(test(row, part) for part in parts) for row in rows], bool)
        return found.reshape(value.shape if isinstance(value, Cell) else (1, 1), order="F")

    return apply


def _strsplit(call: Call, value: Value, marks: Value | None = None, *pairs: Value) -> Value:
    row, options = text(value), named_options(pairs, ["collapsedelimiters"])
    delimiters = [*" \t\n\r"] if marks is None else [*map(unescaped, counted_texts(call, marks))]
    call.rules.spend(30 + (len(row) / 20 + 5) * sum(map(len, delimiters)))
    either = "|".join(map(re.escape, sorted(filter(None, delimiters), key=len, reverse=True)))
    repeat = "++" if scalar(options.get("collapsedelimiters", 1.0)) else ""
    return Cell.row(re.split(f"(?:{either}){repeat}", row) if either else [row])


def _strjoin(call: Call, items: Value, mark: Value = " ") -> str:
    if not isinstance(items, Cell) or not isinstance(mark, str):
        raise TypeError
    rows = counted_texts(call, items)
    call.rules.shape(sum(map(len, rows)) + len(rows) * len(mark))
    return unescaped(mark).join(rows)


def _strtok(call: Call, value: Value, marks: Value = " \t\n\r") -> Value:
    if not isinstance(value, str):
        raise TypeError
    call.rules.spend(len(value) / 10 * (1 + len(text(marks)) / 100))
    rest, delimiters = value.lstrip(text(marks)), set(text(marks))
    end = next((k for k, letter in enumerate(rest) if letter in delimiters), len(rest))
    return rest[:end], rest[end:]


FUNCTIONS: dict[str, Builtin] = {
    "regexp": _regexp,
    "regexprep": _regexprep,
    "contains": _containing(str.__contains__),
    "startsWith": _containing(str.startswith),
    "endsWith": _containing(str.endswith),
    "strsplit": _strsplit,
    "strjoin": _strjoin,
    "strtok": _strtok,
}
