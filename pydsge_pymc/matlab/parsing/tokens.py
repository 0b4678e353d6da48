"""MATLAB text to tokens."""

import re
from typing import NamedTuple

import numpy as np

_TOKEN = r"""
      (?P<block>^[ \t]*[%\#]\{[ \t]*$)
    | (?P<space>[^\S\n]+|COMMENT.*)
    | (?P<continuation>\.\.\..*\n?)
    | (?P<number>(?:[0-9]+(?:\.(?![*/\\^']|\.\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?(?:[ij]\b)?)
    | (?P<name>[A-Za-z_][A-Za-z0-9_]*)
    # A quote straight after a value transposes it.
    | (?P<string>(?<![\w)\]}.'"])'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+")
    | (?P<symbol>\.[*/\\^']|[<>=~!]=|&&|\|\||(?s:.))
"""
_BLOCK_MARK = re.compile(r"^[ \t]*[%#]([{}])[ \t]*$", re.MULTILINE)
_COMMENT_LINES = re.compile(r"(?:[ \t]*+%(?!\{[ \t]*\n).*\n)*+")
_NUMERALS = re.compile(r"(?:[-+0-9eE \t\n,;]++|\.\.\..*+\n|\.|%(?![{}]).*+|NaN|nan)++\]")
_UNSEEN = re.compile(r"\.\.\..*\n(?:[ \t]*+%.*\n)*+|%.*")
_CLOSING = (")", "]", "}", "'", ".'")


class Token(NamedTuple):
    """A number, name, string or symbol. Within brackets it matters whether space precedes it."""

    kind: str
    text: str
    line: int
    spaced: bool
    numbers: np.ndarray | None = None  # of a long matrix of plain numerals, which is one token


def tokenize(text: str, *, octave_comments: bool) -> list[Token]:
    """Split the text, dropping comments. Three tokens of the kind "stop" end the list."""
    tokens: list[Token] = []
    brackets: list[str] = []
    line, spaced, at = 1, False, 0
    written = _TOKEN.replace("COMMENT", r"[%\#]" if octave_comments else "%")
    pattern = re.compile(written, re.VERBOSE | re.MULTILINE)
    while match := pattern.match(text, at):
        kind, word, end, numbers = match.lastgroup or "space", match[0], match.end(), None
        if kind == "block":
            kind, end = "space", _end_of_comment(text, at)
        elif kind == "continuation":
            is_open = brackets or (tokens and _awaits_operand(tokens[-1]))
            comments = _COMMENT_LINES.match(text, end) if is_open else None
            kind, end = "space", comments.end() if comments else end
        elif word == "[" and (found := _plain_matrix(text, end)):
            kind, word, (numbers, end) = "number", "[...]", found
        elif word in ("(", "[", "{"):
            brackets.append(word)
        elif word in (")", "]", "}"):
            del brackets[-1:]
        elif word == "\n" and brackets[-1:] == ["("]:
            kind = "space"  # as in Octave, it ends nothing within parentheses
        if kind != "space":
            tokens.append(Token(kind, word, line, spaced, numbers))
        line, spaced, at = line + text.count("\n", at, end), kind == "space", end
    return [*tokens, *[Token("stop", "\n", line, True)] * 3]


def _awaits_operand(token: Token) -> bool:
    return token.kind == "symbol" and token.text not in _CLOSING


def _end_of_comment(text: str, start: int) -> int:
    """Block comments nest."""
    depth = 0
    for mark in _BLOCK_MARK.finditer(text, start):
        depth += 1 if mark[1] == "{" else -1
        if not depth:
            return mark.end()
    return len(text)


def _plain_matrix(text: str, start: int) -> tuple[np.ndarray, int] | None:
    """The matrix that starts here and its end, if it is long and holds only numerals."""
    match = _NUMERALS.match(text, start)
    if not match or len(match[0]) < 200:
        return None
    lines = _UNSEEN.sub(" ", match[0][:-1]).replace(",", " ").replace(";", "\n").split("\n")
    try:
        numbers = np.array([row for line in lines if (row := line.split())], float)
    except ValueError:
        return None
    return (numbers, match.end()) if numbers.size > 1 else None


def number(text: str) -> float:
    """The value of a numeral, whose exponent may be written with `d`."""
    return float(text.lower().replace("d", "e"))


def unquoted(text: str) -> str:
    return text[1:-1].replace(2 * text[0], text[0])
