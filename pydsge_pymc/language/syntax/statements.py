"""Cut a file into Dynare's statements and the MATLAB between them.

As in Dynare, a statement that starts with a keyword or a declared name runs to its semicolon.
Anything else is MATLAB, to the end of its line.
"""

import re
from collections.abc import Container, Iterator, Sequence
from typing import NamedTuple

from pydsge_pymc.language.source import Passage
from pydsge_pymc.language.syntax.keywords import BLOCKS, COMMANDS
from pydsge_pymc.language.syntax.parser import split_outside_brackets

ASSIGNMENT, COVARIANCE, MATLAB = "=", "Sigma_e", "MATLAB"

_COMMENT = r"(?://|%)[^\n]*|/\*.*?\*/"
_GAP = re.compile(rf"(?:[\s;]+|{_COMMENT})*+", re.S)
_WORD = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_DYNARE_MARK = re.compile(
    rf"""(?P<comment>{_COMMENT}|\.\.\.[ \t]*(?=\n|%|//))|/\*|'[^']*'|"[^"\n]*"|\$[^$]*\$|;""", re.S
)
_MATLAB_MARK = re.compile(
    rf"""(?P<comment>{_COMMENT}|\.\.\.[^\n]*\n)|(?<![\w)\]}}.'])'(?:[^'\n]|'')*'|"[^"\n]*"|"""
    r"/\*|[\[\]{}\n]",
    re.S,
)
_BLOCK_END = re.compile(rf"end\b(?=[ \t]*(?:;|\n|$|{_COMMENT}))", re.I | re.S)
_VERBATIM_END = re.compile(r"\bend\s*;", re.I)
_SUBJECT = r"(?:\w+(?: *\([\w ,]+\))?|\[[\w ,]+\])(?:\.\w+)?\.(?:prior|options|subsamples)"
_PRIOR = re.compile(rf"{_SUBJECT} *\(")
_COPIED_PRIOR = re.compile(rf"{_SUBJECT}\s*=\s*{_SUBJECT}\s*;")
_ASSIGNS = re.compile(r"\s*=(?!=)")
_BARE = re.compile(r"[ \t]*(?:(?://|%)[^\n]*)?(?:\n\s*(?![\s(;])|$)")


class Statement(NamedTuple):
    keyword: str  # in lower case, or one of the three above
    head: Passage  # what follows the keyword, without comments or the semicolon
    rows: tuple[Passage, ...] = ()


def split_statements(source: Passage, declared: Container[str]) -> Iterator[Statement]:
    """Yield the statements. The caller adds each declaration's names to `declared` as it comes."""
    cursor = _Cursor(source)
    while cursor.skip_gap():
        match = _WORD.match(source.text, cursor.position)
        word, end = (match[0], match.end()) if match else ("", cursor.position)
        keyword = word.lower()
        assigns = bool(_ASSIGNS.match(source.text, end))
        if assigns and word in declared:
            yield Statement(ASSIGNMENT, cursor.dynare())
        elif assigns and word == COVARIANCE:
            first, *rest = cursor.matlab()
            yield from (first._replace(keyword=COVARIANCE), *rest)
        elif source.text[cursor.position] in "#!":
            yield Statement(MATLAB, cursor.skip_line())  # Octave's comment, or a shell's line
        elif _PRIOR.match(source.text, cursor.position) or (
            (word in declared or keyword in ("std", "corr"))
            and _COPIED_PRIOR.match(source.text, cursor.position)
        ):
            yield Statement("prior", cursor.dynare())
        elif keyword == "verbatim" and not assigns:
            yield from cursor.verbatim()
        elif (keyword in BLOCKS or keyword in COMMANDS) and not _is_matlab_variable(
            cursor, end, assigns
        ):
            cursor.move(end)
            if keyword in ("steady", "check", "resid") and _BARE.match(source.text, end):
                yield Statement(keyword, cursor.passage(""))
            else:
                head = cursor.dynare()
                yield Statement(keyword, head, cursor.rows(keyword, head))
        else:
            yield from cursor.matlab()


def with_keyword(statements: Sequence[Statement], keyword: str) -> list[Statement]:
    return [statement for statement in statements if statement.keyword == keyword]


def command_options(head: Passage) -> dict[str, str]:
    """The options in `(a, b=1) x y`, by lower-case name. A flag's value is empty."""
    match = re.fullmatch(r"\s*(?:\((.*)\))?[\w\s,:]*", head.text, re.S)
    if match is None:
        raise head.error(
            f"syntax error in '{head.excerpt()}'. Check the parentheses and the closing semicolon."
        )
    options = (part.partition("=") for part in split_outside_brackets(match[1] or "", ","))
    return {name.strip().lower(): value.strip() for name, _, value in options if name.strip()}


def _is_matlab_variable(cursor: "_Cursor", end: int, assigns: bool) -> bool:
    """Whether a word that could be a keyword is a MATLAB variable here."""
    return assigns or cursor.source.text[end : end + 1] in (".", "{")


class _Cursor:
    def __init__(self, source: Passage) -> None:
        self.source = source
        self.position = 0
        self.line = 0

    def move(self, position: int) -> None:
        self.line += self.source.text.count("\n", self.position, position)
        self.position = position

    def passage(self, text: str) -> Passage:
        return Passage(text, self.source.first + self.line, self.source.origins)

    def skip_gap(self) -> bool:
        """Go to the next statement, if there is one."""
        gap = _GAP.match(self.source.text, self.position)
        self.move(gap.end() if gap else self.position)
        if self.source.text.startswith("/*", self.position):
            raise self.passage("").error("this comment is never closed. Add '*/'.")
        return self.position < len(self.source.text)

    def skip_line(self) -> Passage:
        """Pass over the line, and return its first character."""
        text = self.source.text
        passage, end = self.passage(text[self.position]), text.find("\n", self.position)
        self.move(end if end >= 0 else len(text))
        return passage

    def dynare(self) -> Passage:
        """Take the text up to the next semicolon."""
        text, start, kept = self.source.text, self.position, []
        for mark in _DYNARE_MARK.finditer(text, start):
            if mark[0] == "/*":
                self.move(mark.start())
                self.skip_gap()
            if mark["comment"] or mark[0] == ";":
                kept += [text[start : mark.start()], " " + "\n" * mark[0].count("\n")]
                start = mark.end()
            if mark[0] == ";":
                passage = self.passage("".join(kept).rstrip())
                self.move(start)
                return passage
        raise self.passage("").error("syntax error: this statement never ends. Add a semicolon.")

    def rows(self, keyword: str, head: Passage) -> tuple[Passage, ...]:
        if keyword not in BLOCKS:
            return ()
        if keyword != "model_replace" and not re.fullmatch(r"\s*(\(.*\))?", head.text, re.S):
            raise head.error(f"syntax error after '{keyword}'. Is its semicolon missing?")
        rows: list[Passage] = []
        while self.skip_gap():
            if end := _BLOCK_END.match(self.source.text, self.position):
                self.move(end.end())
                return tuple(rows)
            row = self.dynare()
            if row.text.split("(")[0].strip().lower() in BLOCKS:
                break
            rows.append(row)
            if re.search(r"\send$", row.text, re.I):
                last = row.text[:-3].rstrip().count("\n") + 1
                raise row.error("syntax error: a semicolon is missing before 'end'.", last)
        raise head.error(f"syntax error: the {keyword} block is never closed. Add 'end;'.")

    def matlab(self) -> Iterator[Statement]:
        """Take a line, with its continuations and the rest of any matrix that it opens."""
        text, start, kept, depth = self.source.text, self.position, [], 0
        end = len(text)
        for mark in _MATLAB_MARK.finditer(text, start):
            depth += (mark[0] in ("[", "{")) - (mark[0] in ("]", "}"))
            if mark[0] == "/*":
                self.move(mark.start())
                self.skip_gap()
            if mark["comment"]:
                kept.append(text[start : mark.start()] + " ")
                start = mark.end()
            elif mark[0] == "\n" and depth <= 0:
                end = mark.start()
                break
        if depth > 0:
            raise self.passage("").error("syntax error: a bracket here is never closed.")
        line = self.passage("".join(kept) + text[start:end])
        self.move(end)
        for part in split_outside_brackets(line.text, ";,"):
            if part.strip():
                yield Statement(MATLAB, line._replace(text=part.strip()))

    def verbatim(self) -> Iterator[Statement]:
        head = self.dynare()
        end = _VERBATIM_END.search(self.source.text, self.position)
        if end is None:
            raise head.error("syntax error: the verbatim block is never closed. Add 'end;'.")
        inner = _Cursor(self.passage(self.source.text[self.position : end.start()]))
        while inner.skip_gap():
            yield from inner.matlab()
        self.move(end.end())
