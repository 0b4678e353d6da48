"""Read a MATLAB data script without running it: assignments of plain arithmetic, and no more."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pydsge_pymc.data import script_arrays as arrays
from pydsge_pymc.data.script_tokens import Token, tokens
from pydsge_pymc.data.table import MOST_CELLS
from pydsge_pymc.errors import DataError

# From the loosest to the tightest. Signs, powers and transposes bind tighter still.
_LEVELS = (
    ("|",),
    ("&",),
    ("<", "<=", ">", ">=", "==", "~="),
    (":",),
    ("+", "-"),
    ("*", "/", ".*", "./"),
)
_SEPARATORS = (";", ",", "\n")
_WITHOUT_EFFECT = ("clc", "close", "format")


class _Reader:
    """A recursive-descent parser that evaluates as it goes."""

    def __init__(self, text: str, load: Callable[[str], dict[str, Any]]) -> None:
        self.tokens = tokens(text)
        self.at = 0
        self.load = load
        self.variables: dict[str, Any] = {}
        self.in_brackets = False  # where a space separates elements
        self.end: int | None = None  # what `end` means in the innermost subscript

    @property
    def next(self) -> Token:
        return self.tokens[self.at]

    def take(self, *texts: str) -> str | None:
        if self.next.text not in texts or self.next.kind == "stop":
            return None
        self.at += 1
        return self.tokens[self.at - 1].text

    def unexpected(self) -> ValueError:
        what = "the end of the line" if self.next.text == "\n" else f"'{self.next.text}'"
        return ValueError(f"{what} is not understood here")

    def expect(self, text: str) -> None:
        if not self.take(text):
            raise self.unexpected()

    def statement(self) -> None:
        name = self.next.text
        if self.next.kind != "name":
            raise self.unexpected()
        self.at += 1
        if self.take("="):
            self.variables[name] = self.expression()
        elif name in ("clear", "clearvars", "load", *_WITHOUT_EFFECT):
            self.command(name, self.words())
        elif self.next.text == "(" and self.assigns():
            array = arrays.matrix(self.variables.get(name, np.empty((0, 0))))
            subscripts = self.arguments(array)
            self.expect("=")
            self.variables[name] = arrays.assigned(array, subscripts, self.expression())
        else:
            raise ValueError(f"'{name}' begins something other than a plain assignment")
        if self.next.text not in _SEPARATORS:
            raise self.unexpected()
        if sum(np.size(value) for value in self.variables.values()) > MOST_CELLS:
            raise ValueError(f"the variables have more than {MOST_CELLS:,} elements")

    def assigns(self) -> bool:
        at = self.at
        while self.tokens[at].text not in ("=", ";", "\n"):
            at += 1
        return self.tokens[at].text == "="

    def words(self) -> list[str]:
        """The arguments of a command, written as `load a.dat` or as `load('a.dat')`."""
        if self.next.text == "(":
            return [str(argument) for argument in self.arguments(None)]
        text = ""
        while self.next.text not in _SEPARATORS:
            text += " " * self.next.spaced + self.next.text.strip("'\"")
            self.at += 1
        return text.split()

    def command(self, name: str, words: list[str]) -> None:
        if name == "load":
            if len(words) != 1:
                raise ValueError("load takes the name of one file, and no more")
            self.variables |= self.load(words[0])
        elif name not in _WITHOUT_EFFECT:
            if not all(word.isidentifier() for word in words):
                raise ValueError(f"{name} takes plain names only")
            for word in list(self.variables) if words in ([], ["all"]) else words:
                self.variables.pop(word, None)

    def operator(self, symbols: tuple[str, ...]) -> str | None:
        # In [1 -2] the sign begins an element; in [1 - 2] and [1-2] it subtracts.
        begins_element = self.in_brackets and self.next.spaced and self.next.text in ("+", "-")
        if begins_element and not self.tokens[self.at + 1].spaced:
            return None
        return self.take(*symbols)

    def expression(self, level: int = 0) -> Any:
        if level == len(_LEVELS):
            return self.signed(self.power)
        value = self.expression(level + 1)
        while symbol := self.operator(_LEVELS[level]):
            right = self.expression(level + 1)
            if symbol != ":":
                value = arrays.binary(symbol, value, right)
            elif self.take(":"):
                value = arrays.span(value, right, self.expression(level + 1))
            else:
                value = arrays.span(value, right)
        return value

    def signed(self, operand: Callable[[], Any]) -> Any:
        if sign := self.take("+", "-"):
            return arrays.matrix(self.signed(operand)) * (-1 if sign == "-" else 1)
        return operand()

    def power(self) -> Any:
        value = self.primary()
        while symbol := self.take("^", ".^", "'", ".'"):
            if symbol.endswith("'"):
                value = (value if isinstance(value, np.ndarray) else arrays.matrix(value)).T
            else:
                value = arrays.binary(symbol, value, self.signed(self.primary))
        return value

    def primary(self) -> Any:
        token = self.next
        if self.take("["):
            return self.literal("]")
        if self.take("{"):
            return self.literal("}")
        if self.take("("):
            outer, self.in_brackets = self.in_brackets, False
            value = self.expression()
            self.in_brackets = outer
            self.expect(")")
            return value
        if token.kind not in ("number", "string", "name"):
            raise self.unexpected()
        self.at += 1
        if token.kind == "number":
            return arrays.matrix(float(token.text.lower().replace("d", "e")))
        return token.text[1:-1] if token.kind == "string" else self.named(token.text)

    def named(self, name: str) -> Any:
        called = self.next.text == "(" and not (self.in_brackets and self.next.spaced)
        if name in self.variables:
            if not called:
                return self.variables[name]
            array = arrays.matrix(self.variables[name])
            return arrays.selected(array, self.arguments(array))
        if name == "end" and self.end is not None:
            return arrays.matrix(self.end)
        if name in arrays.CONSTANTS and not called:
            return arrays.matrix(arrays.CONSTANTS[name])
        if name == "load" and called:
            files = self.words()
            loaded = list(self.load(files[0]).values()) if len(files) == 1 else []
            if len(loaded) != 1 or files[0].lower().endswith(".mat"):
                raise ValueError("load gives a matrix only from one text file")
            return loaded[0]
        if name not in arrays.FUNCTIONS:
            raise ValueError(f"'{name}' is neither a variable nor a function that we evaluate")
        arguments = [arrays.matrix(part) for part in self.arguments(None)] if called else []
        try:
            return arrays.matrix(arrays.FUNCTIONS[name](*arguments))
        except TypeError:
            raise ValueError(f"{name} is not evaluated with {len(arguments)} arguments") from None

    def arguments(self, indexed: np.ndarray | None) -> list[Any]:
        """What stands in parentheses after a function, or after the array `indexed`."""
        self.expect("(")
        outer = self.in_brackets, self.end
        self.in_brackets = False
        found: list[Any] = []
        while not self.take(")"):
            if found:
                self.expect(",")
            if indexed is not None:
                alone = not found and self.is_last_argument()
                self.end = indexed.size if alone else indexed.shape[min(len(found), 1)]
            found.append(None if self.take(":") else self.expression())
        self.in_brackets, self.end = outer
        return found

    def is_last_argument(self) -> bool:
        at, depth = self.at, 0
        while (token := self.tokens[at]).kind != "stop":
            if depth == 0 and token.text in (",", ")"):
                break
            depth += (token.text in ("(", "[")) - (token.text in (")", "]"))
            at += 1
        return token.text == ")"

    def literal(self, closing: str) -> Any:
        """A matrix, or the strings of a cell array as a tuple."""
        outer, self.in_brackets = self.in_brackets, True
        rows: list[Any] = []
        row: list[Any] = []
        while True:
            if self.next.text in (";", "\n", closing):
                if closing == "}":
                    rows += row
                elif (block := arrays.joined(row, 1)).size:
                    if rows and block.shape[1] != rows[0].shape[1]:
                        raise ValueError(
                            f"this row has {block.shape[1]} elements where the first has "
                            f"{rows[0].shape[1]}"
                        )
                    rows.append(block)
                row = []
                if not self.take(";", "\n"):
                    break
            elif not self.take(","):
                if row and not self.next.spaced and self.tokens[self.at - 1].text != ",":
                    raise self.unexpected()
                row.append(self.expression())
        self.expect(closing)
        self.in_brackets = outer
        if closing == "]":
            return arrays.joined(rows, 0)
        if not all(isinstance(cell, str) for cell in rows):
            raise ValueError("a cell array may hold only text")
        return tuple(rows)


def read_script(text: str, source: str, load: Callable[[str], dict[str, Any]]) -> dict[str, Any]:
    """The variables that a script leaves. `load` gives those of a file that the script loads."""
    reader = _Reader(text, load)
    try:
        while reader.next.kind != "stop":
            if not reader.take(*_SEPARATORS):
                reader.statement()
    except (ValueError, RecursionError) as fault:
        reason = "it is nested too deeply" if isinstance(fault, RecursionError) else fault
        raise DataError(
            f"{source}, line {reader.next.line}: {reason}. Data scripts are read, never run. If "
            "this one is right, run it in MATLAB or Octave, `save -v7` its series and use that."
        ) from None
    return reader.variables
