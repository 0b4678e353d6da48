"""The tokens of a MATLAB data script."""

import re
from typing import NamedTuple

_TOKEN = re.compile(
    r"""
      (?P<space>(?:^[ \t]*%\{[ \t]*\n(?s:.*?)(?:^[ \t]*%\}[ \t]*$|\Z)
                 |[ \t\xa0]|\.\.\..*\n?|[%\#].*))
    | (?P<number>(?:\d+(?:\.(?![*/^']|\.\.)\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?)
    | (?P<name>[A-Za-z]\w*)
    | (?P<symbol>\.[*/^']|[<>=~]=|(?s:.))
    """,
    re.VERBOSE | re.MULTILINE | re.ASCII,
)
_STRING = re.compile(r"""'[^'\n]*'|"[^"\n]*\"""")


class Token(NamedTuple):
    """A number, name, string or symbol. Within brackets it matters whether space precedes it."""

    kind: str
    text: str
    line: int
    spaced: bool


def tokens(text: str) -> list[Token]:
    """Split a script, dropping comments. Two tokens of the kind "stop" end the list."""
    found: list[Token] = []
    at, line, spaced = 0, 1, False
    while match := _TOKEN.match(text, at):
        kind = str(match.lastgroup)
        follows_value = (
            bool(found)
            and not spaced
            and (found[-1].kind != "symbol" or found[-1].text in (")", "]", "'", ".'"))
        )
        if not follows_value and (string := _STRING.match(text, at)):
            kind, match = "string", string
        if kind != "space":
            found.append(Token(kind, match[0], line, spaced))
        at, line, spaced = match.end(), line + match[0].count("\n"), kind == "space"
    return [*found, *[Token("stop", "\n", line, True)] * 2]
