"""The macro processor: @#define, @#if, @#for, @#include and @{...}."""

import re
from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pydsge_pymc.errors import ModelError, suggestion, warn
from pydsge_pymc.language.limits import MOST_BLOCK_NESTING, MOST_CHARACTERS
from pydsge_pymc.language.macros.values import Function, MacroEvaluator, Scope, as_text, truth
from pydsge_pymc.language.source import Passage, Place, read_text
from pydsge_pymc.language.syntax.parser import Syntax, parse

_DIRECTIVE = re.compile(r"\s*@#\s*([A-Za-z]*)(.*)")
_CODE = re.compile(r'(?:"[^"]*"|(?!//|%|/\*).)*+')
_SUBSTITUTION = re.compile(r'@\{((?:"[^"]*"|[^}"])*+)(\}?)')
_FIRST_LINE_OPTIONS = re.compile(r"\s*//\s*--\+\s*options:([^\n]*)\+--")
_CLOSERS = {"if": "endif", "ifdef": "endif", "ifndef": "endif", "for": "endfor"}
_SIMPLE = ("define", "include", "includepath", "error", "echo", "echomacrovars", "line")


class _Line(NamedTuple):
    directive: str  # empty for ordinary text
    passage: Passage
    # For @#if and @#for: each branch's own line, and the lines under it.
    branches: Sequence[tuple["_Line", list["_Line"]]] = ()


def expand_macros(text: str, file: str, folder: Path | None, defines: Mapping[str, Any]) -> Passage:
    """The text with its macros expanded. Each line knows where it was written."""
    if not isinstance(defines, Mapping):
        raise ModelError("defines must map macro variables to values, as in {'habit': True}.")
    expansion = _Expansion(folder, {name: _macro_value(name, v) for name, v in defines.items()})
    if options := _FIRST_LINE_OPTIONS.match(text):
        for definition in re.findall(r"(?<![^\s,])-D([^\s,]+)", options[1]):
            if definition.split("=")[0] not in defines:
                expansion.define(Passage(definition, 0, [Place(file, 1)]))
    expansion.run(_outline(text, file), 0)
    for name in defines:
        if name not in expansion.mentioned:
            nearest = suggestion(name, expansion.mentioned)
            warn(f"{file} never uses the macro variable '{name}' from defines.{nearest}")
    return Passage("\n".join(expansion.lines), 0, expansion.origins or [Place(file, 1)])


def _macro_value(name: str, value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, Real):
        return float(value)
    if isinstance(value, str) and "\n" not in value:
        return value
    if isinstance(value, list | tuple | range | np.ndarray):
        items = [_macro_value(name, item) for item in value]
        return tuple(items) if isinstance(value, tuple) else items
    raise ModelError(f"defines['{name}'] must be a number, a bool, a line of text or a list.")


def _lines(text: str, file: str) -> Iterator[_Line]:
    numbered = enumerate(text.split("\n"), 1)
    for count, line in numbered:
        origin = [Place(file, count)]
        if match := _DIRECTIVE.match(line):
            code = _without_comment(match[2])
            while code.endswith("\\\\"):
                code = code[:-2] + " " + _without_comment(next(numbered, (0, ""))[1])
            yield _Line(match[1].lower() or "?", Passage(code.rstrip("; \t"), 0, origin))
        else:
            yield _Line("", Passage(line, 0, origin))


def _without_comment(text: str) -> str:
    code = _CODE.match(text)
    return code[0].strip() if code else ""


def _outline(text: str, file: str) -> list[_Line]:
    """The lines, with those of each @#if and @#for nested under it."""
    top: list[_Line] = []
    open_blocks: list[list[tuple[_Line, list[_Line]]]] = []
    for line in _lines(text, file):
        word = line.directive
        body = open_blocks[-1][-1][1] if open_blocks else top
        closer = _CLOSERS[open_blocks[-1][0][0].directive] if open_blocks else None
        if word in _CLOSERS:
            open_blocks.append([(line, [])])
            body.append(line._replace(branches=open_blocks[-1]))
        elif word == closer:
            open_blocks.pop()
        elif (
            word in ("else", "elseif")
            and closer == "endif"
            and open_blocks[-1][-1][0].directive != "else"
        ):
            if word == "else" and line.passage.text:
                raise line.passage.error("@#else takes no condition. Write @#elseif.")
            open_blocks[-1].append((line, []))
        elif word in ("else", "elseif", "endif", "endfor"):
            raise line.passage.error(f"@#{word} matches no open directive. Check the nesting.")
        elif word and word not in _SIMPLE:
            nearest = suggestion(word, [*_SIMPLE, *_CLOSERS, *_CLOSERS.values(), "else", "elseif"])
            raise line.passage.error(f"the macro directive @#{word} is unknown.{nearest}")
        else:
            body.append(line)
    if open_blocks:
        word, passage, _ = open_blocks[-1][0][0]
        raise passage.error(f"@#{word} is never closed. Add @#{_CLOSERS[word]}.")
    return top


class _Expansion:
    def __init__(self, folder: Path | None, given: dict[str, Any]) -> None:
        self.folders = [folder or Path()]
        self.given = given
        self.scope: Scope = ChainMap(dict(given))
        self.evaluator = MacroEvaluator()
        self.lines: list[str] = []
        self.origins: list[Place] = []
        self.characters = 0
        self.mentioned: set[str] = set()
        self.trees: dict[tuple[str, str], Syntax] = {}
        self.outlines: dict[Path, list[_Line]] = {}
        self.including: list[Path] = []

    def run(self, lines: Sequence[_Line], depth: int) -> None:
        for word, passage, branches in lines:
            self.evaluator.count_steps(1 if word else 0.2, passage)
            if depth > MOST_BLOCK_NESTING:
                raise passage.error(f"macros nest deeper than the limit of {MOST_BLOCK_NESTING}.")
            if not word:
                self._emit(passage)
            elif word == "define":
                self.define(passage)
            elif word == "for":
                for binding in self._value(passage, start="loop"):
                    self.scope.update(binding)
                    self.run(branches[0][1], depth + 1)
            elif branches:
                self.run(
                    next((body for head, body in branches if self._holds(head)), []), depth + 1
                )
            elif word == "include":
                self._include(passage, depth)
            elif word == "includepath":
                self.folders.append(self.folders[0] / self._value(passage, as_text))
            elif word == "error":
                raise passage.error(f"the file stops with @#error: {self._value(passage, as_text)}")

    def define(self, passage: Passage) -> None:
        token, arguments, body = self._tree(passage, "definition").children
        name = str(token)
        if arguments is not None and body is not None:
            self.scope[name] = Function(tuple(map(str, arguments.children)), body)
            return
        value = 1.0 if body is None else self.evaluator.evaluate(body, self.scope, passage)
        if self.given.pop(name, value) != value:
            warn(
                f"{passage.place}: @#define replaces the value of '{name}' from defines, as in "
                f"Dynare. To let defines choose, put the line between @#ifndef {name} and @#endif."
            )
        self.scope[name] = value

    def _tree(self, passage: Passage, start: str) -> Syntax:
        if (passage.text, start) not in self.trees:
            self.trees[passage.text, start] = parse(passage, start, "macro")
            self.mentioned.update(re.findall(r"\w+", passage.text))
        return self.trees[passage.text, start]

    def _value(self, passage: Passage, convert: Any = None, start: str = "expression") -> Any:
        return self.evaluator.evaluate(self._tree(passage, start), self.scope, passage, convert)

    def _holds(self, head: _Line) -> bool:
        if head.directive in ("ifdef", "ifndef"):
            if self._tree(head.passage, "expression").data != "name":
                raise head.passage.error(f"@#{head.directive} takes one name.")
            return (head.passage.text.strip("() \t") in self.scope) == (head.directive == "ifdef")
        return head.directive == "else" or self._value(head.passage, truth)

    def _emit(self, passage: Passage) -> None:
        def substitute(match: re.Match[str]) -> str:
            try:
                if not match[2]:
                    raise passage.error("'@{' is never closed. Add '}'.")
                text = self._value(passage._replace(text=match[1]), as_text)
            except ModelError:
                if not passage.text.lstrip().startswith(("//", "%")):
                    raise
                text = match[1].replace("@", "")
            self._count(len(text), passage)
            return text

        self._count(len(passage.text) + 1, passage)
        self.lines.append(_SUBSTITUTION.sub(substitute, passage.text))
        self.origins.append(passage.place)

    def _count(self, characters: int, passage: Passage) -> None:
        self.characters += characters
        if self.characters > MOST_CHARACTERS + 1:
            raise passage.error(
                f"macro expansion passes the limit of {MOST_CHARACTERS:,} characters. "
                "Shorten the loops."
            )

    def _include(self, passage: Passage, depth: int) -> None:
        name = self._value(passage, as_text).replace("\\", "/")
        folders = self.folders + [path.parent for path in self.including[-1:]]
        try:
            path = next((f / name).resolve() for f in folders if (f / name).is_file())
        except (StopIteration, OSError):
            raise passage.error(
                f"cannot find the included file '{name}'. Put it beside the model file, "
                "or name its folder with @#includepath."
            ) from None
        if path in self.including:
            raise passage.error(f"'{name}' includes itself. Break the cycle of @#include lines.")
        if path not in self.outlines:
            self.outlines[path] = _outline(read_text(path), name)
        self.including.append(path)
        self.run(self.outlines[path], depth + 1)
        self.including.pop()
