"""MATLAB text to tokens."""

import re
from typing import NamedTuple

_TOKEN = r"""
      (?P<space>^[ \t]*%\{[ \t]*\n(?s:.*?)(?:^[ \t]*%\}[ \t]*$|\Z)|[^\S\n]+|\.\.\..*\n?|%.*)
    | (?P<number>(?:[0-9]+(?:\.(?![*/\\^']|\.\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?(?:[ij]\b)?)
    | (?P<name>[A-Za-z_][A-Za-z0-9_]*)
    # A quote straight after a value transposes it.
    | (?P<string>(?<![\w)\]}.'"])'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+")
    | (?P<symbol>\.[*/\\^']|[<>=~!]=|&&|\|\||(?s:.))
"""


class Token(NamedTuple):
    """A number, name, string or symbol. Within brackets it matters whether space precedes it."""

    kind: str
    text: str
    line: int
    spaced: bool


def tokenize(text: str, *, octave_comments: bool) -> list[Token]:
    """Split the text, dropping comments. Three tokens of the kind "stop" end the list."""
    tokens: list[Token] = []
    brackets: list[str] = []
    line, spaced = 1, False
    pattern = rf"\#.* | {_TOKEN}" if octave_comments else _TOKEN
    for match in re.finditer(pattern, text, re.VERBOSE | re.MULTILINE):
        kind, word = match.lastgroup or "space", match[0]
        if word in ("(", "[", "{"):
            brackets.append(word)
        elif word in (")", "]", "}"):
            del brackets[-1:]
        elif word == "\n" and brackets[-1:] == ["("]:
            kind = "space"  # as in Octave, it ends nothing within parentheses
        if kind != "space":
            tokens.append(Token(kind, word, line, spaced))
        line, spaced = line + word.count("\n"), kind == "space"
    return [*tokens, *[Token("stop", "\n", line, True)] * 3]


def number(text: str) -> float:
    """The value of a numeral, whose exponent may be written with `d`."""
    return float(text.lower().replace("d", "e"))


def unquoted(text: str) -> str:
    return text[1:-1].replace(2 * text[0], text[0])
