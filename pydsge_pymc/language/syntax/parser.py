"""The Lark parsers, and syntax errors in plain words."""

import re
from functools import cache
from importlib.resources import files
from typing import Any, Protocol

from lark import Lark, Tree, UnexpectedCharacters, UnexpectedInput, UnexpectedToken

from pydsge_pymc.language.limits import MOST_NESTING
from pydsge_pymc.language.source import Passage


class Syntax(Protocol):
    """A Lark tree. Its rule, `data`, says which children are tokens and which are trees."""

    data: str
    children: list[Any]


# Rules whose children are `operand (operator operand)*`, taken from the left.
CHAINS = frozenset(
    {"expression", "conjunction", "equality", "comparison", "membership"}
    | {"union", "intersection", "sum", "product", "power"}
)

_ROWS = ("model", "shock", "fields", "trend", "dated")
# Each grammar's file, and the rules at which a text may start.
_GRAMMARS = {
    "dynare": (
        "syntax/dynare.lark",
        ["declaration", "assignment", *(f"{kind}_row" for kind in _ROWS)],
    ),
    "macro": ("macros/macro.lark", ["expression", "definition", "loop"]),
}


@cache
def _parser(grammar: str) -> Lark:
    file, starts = _GRAMMARS[grammar]
    text = files("pydsge_pymc.language").joinpath(file).read_text(encoding="utf-8")
    return Lark(text, parser="lalr", start=starts)


def parse(passage: Passage, start: str, grammar: str = "dynare") -> Syntax:
    try:
        tree = _parser(grammar).parse(passage.text, start=start)
    except UnexpectedInput as error:
        raise passage.error(_syntax_message(passage, error), max(error.line, 1)) from None
    if len(passage.text) > MOST_NESTING and _depth(tree) > MOST_NESTING:
        raise passage.error(
            f"this expression is nested deeper than the limit of {MOST_NESTING} levels. "
            "Split it into parts."
        )
    return tree


def split_outside_brackets(text: str, separators: str) -> list[str]:
    """Split at each separator that stands outside brackets and quotes."""
    parts, start, depth = [], 0, 0
    for match in re.finditer(r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*'|"[^"\n]*"|[^\w ]""", text):
        mark = match[0]
        depth += (mark in ("(", "[", "{")) - (mark in (")", "]", "}"))
        if depth <= 0 and len(mark) == 1 and mark in separators:
            parts.append(text[start : match.start()])
            start = match.end()
    return [*parts, text[start:]]


def _depth(tree: Syntax) -> int:
    depth, level = 0, [tree]
    while level:
        level = [child for node in level for child in node.children if isinstance(child, Tree)]
        depth += 1
    return depth


def _syntax_message(passage: Passage, error: UnexpectedInput) -> str:
    text = passage.text
    unbalanced = text.count("(") != text.count(")")
    if isinstance(error, UnexpectedToken) and error.token.type == "$END":
        remedy = "Close every parenthesis." if unbalanced else "Complete the statement."
        return f"syntax error: '{passage.excerpt()}' ends too soon. {remedy}"
    position = error.pos_in_stream or 0
    found = error.char if isinstance(error, UnexpectedCharacters) else getattr(error, "token", "")
    before = text[:position]
    line = passage._replace(text=text[max(before.rfind("\n") + 1, position - 40) :].split("\n")[0])
    if found == "^":
        remedy = "Write a^b^c as (a^b)^c or a^(b^c)."
    elif unbalanced:
        remedy = "Check the parentheses."
    elif "\n" in before and (found == "=" or not before.rsplit("\n", 1)[1].strip()):
        previous = passage.place_of(before.rsplit("\n", 1)[0].rstrip().count("\n") + 1)
        remedy = f"Is a semicolon missing at the end of line {previous.line}?"
    else:
        remedy = "Check for a missing or extra operator, comma or semicolon."
    return f"syntax error at {str(found)[:40]!r} in '{line.excerpt()}'. {remedy}"
