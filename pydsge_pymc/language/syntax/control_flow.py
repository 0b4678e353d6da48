"""MATLAB's blocks (`if`, `for` ...), which may hold Dynare's statements as well as its own."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from pydsge_pymc.language.limits import MOST_BLOCK_NESTING
from pydsge_pymc.language.source import Passage, Place
from pydsge_pymc.language.syntax.statements import MATLAB, Statement

_OPENERS = ("if", "for", "parfor", "while", "switch", "try", "function")
_BRANCHES = {"elseif": "if", "else": "if", "case": "switch", "otherwise": "switch", "catch": "try"}
_ENDS = ("end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch", "endfunction")
_BARE = ("else", "otherwise", "try")
_WORD = re.compile(r"[a-z_]+\b")
_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|[(\[{]|[)\]}]\s*|\w+\s*""")


class Branch(NamedTuple):
    word: str
    head: Passage  # what follows the word
    body: list["Step"]


Step = Statement | list[Branch]


def nest(statements: Iterable[Statement]) -> list[Step]:
    """The statements, with those of each MATLAB block gathered into its branches."""
    top: list[Step] = []
    blocks: list[list[Branch]] = []
    for word, statement in _with_words(statements):
        body = blocks[-1][-1].body if blocks else top
        if word in _OPENERS:
            blocks.append([Branch(word, statement.head, [])])
            body.append(blocks[-1])
            if len(blocks) > MOST_BLOCK_NESTING:
                raise statement.head.error(
                    f"MATLAB blocks nest deeper than the limit of {MOST_BLOCK_NESTING}."
                )
        elif word in _BRANCHES:
            if not blocks or blocks[-1][0].word != _BRANCHES[word]:
                raise statement.head.error(f"syntax error: '{word}' has no '{_BRANCHES[word]}'.")
            blocks[-1].append(Branch(word, statement.head, []))
        elif word in _ENDS:
            del blocks[-1:]
        else:
            body.append(statement)
    # Dynare cannot run such a file at all. We only need to know where its own statements stand.
    for block in blocks:
        steps = (step for branch in block for step in branch.body)
        if any(isinstance(step, Statement) and step.keyword != MATLAB for step in steps):
            raise blocks[0][0].head.error(f"this '{blocks[0][0].word}' is never closed. Add 'end'.")
    return top


def matlab_places(steps: Iterable[Step]) -> Iterator[Place]:
    """The lines that hold MATLAB code, other than a bare `else` or `end`."""
    for step in steps:
        if not isinstance(step, Statement):
            yield step[0].head.place
            for branch in step:
                yield from matlab_places(branch.body)
        elif step.keyword == MATLAB:
            yield step.head.place


def _with_words(statements: Iterable[Statement]) -> Iterator[tuple[str, Statement]]:
    for statement in statements:
        text = statement.head.text
        while statement.keyword == MATLAB and (match := _WORD.match(text)):
            word = match[0]
            if word not in _OPENERS and word not in _BRANCHES and word not in _ENDS:
                break
            rest = text[match.end() :].strip()
            cut = 0 if word in _BARE or word in _ENDS else _end_of_head(rest)
            yield word, Statement(MATLAB, statement.head._replace(text=rest[:cut]))
            text = rest[cut:]
        if text or statement.keyword != MATLAB:
            yield "", statement._replace(head=statement.head._replace(text=text))


def _end_of_head(text: str) -> int:
    """Where a statement starts on the line of its condition, as in `if (a > 1) b = 2`."""
    depth = 0
    for token in _TOKEN.finditer(text):
        depth += (token[0][0] in "([{") - (token[0][0] in ")]}")
        closes_operand = token[0][0] not in "([{"
        rest = text[token.end() : token.end() + 2].lstrip()
        if depth == 0 and closes_operand and rest[:1].isalpha():
            return token.end()
    return len(text)
