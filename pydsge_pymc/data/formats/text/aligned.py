"""Columns that line up under their names, where a gap is only more space."""

import itertools
import re
from typing import NamedTuple

import numpy as np

from pydsge_pymc.data.grid.kinds import NUMBER, TEXT, are_numbers, kinds_of
from pydsge_pymc.data.table import MOST_CELLS


def _spans(lines: list[str]) -> list[tuple[int, int]]:
    """The stretches between the positions that are blank in every line."""
    width = max(map(len, lines))
    letters = np.array(lines, dtype=f"U{width}").view(np.int32).reshape(len(lines), width)
    used = "".join(" x"[int(mark)] for mark in (letters > ord(" ")).any(axis=0))
    return [found.span() for found in re.finditer("x+", used)]


class _Span(NamedTuple):
    start: int
    end: int
    name: str
    cells: list[str]  # but for the empty ones

    def has_words(self) -> bool:
        return 2 * int((kinds_of(self.cells) == TEXT).sum()) > len(self.cells)


def _belong_together(left: _Span, right: _Span) -> bool:
    """Whether the one space between them lies within a name, a text, a date or a flagged number."""
    if not (left.cells and right.cells):
        return True
    if left.name and right.name:
        return False
    if right.name:
        return left.has_words() and right.has_words()
    is_flag = right.has_words() and max(map(len, right.cells)) <= 3
    return is_flag or left.has_words()


def _columns(header: str, body: list[str]) -> list[tuple[int, int]]:
    def span(start: int, end: int) -> _Span:
        cells = [cell for line in body if (cell := line[start:end].strip())]
        return _Span(start, end, header[start:end].strip(), cells)

    columns: list[_Span] = []
    for start, end in _spans([header, *body]):
        new = span(start, end)
        joins = columns and start - columns[-1].end == 1 and _belong_together(columns[-1], new)
        columns.append(span(columns.pop().start, end) if joins else new)
    return [column[:2] for column in columns]


def aligned_rows(lines: list[str], rows: list[list[str]]) -> list[list[str]]:
    """Cut the lines by position if splitting at spaces gave ragged `rows`, and that is safe."""
    flat = kinds_of(list(itertools.chain.from_iterable(rows)))
    kinds = np.split(flat, np.cumsum([len(row) for row in rows])[:-1])
    counts = np.array([are_numbers(row).sum() for row in kinds])
    # A title or a note may hold a number too.
    prose = np.array([(row == TEXT).sum() for row in kinds]) > 3 * counts
    numeric = np.flatnonzero((counts > 0) & ~prose).tolist()
    if (
        not numeric
        or len(rows) != len(lines)
        or len(lines) * max(map(len, lines)) > 10 * MOST_CELLS
    ):
        return rows
    above = [at for at in range(numeric[0]) if rows[at]][-2:]
    if not above or any('"' in lines[at] for at in numeric):
        return rows
    header = max(reversed(above), key=lambda at: len(rows[at]))
    patterns = {(len(rows[at]), *np.flatnonzero(kinds[at] == TEXT)) for at in numeric}
    if len(patterns) == 1 and len(rows[numeric[0]]) == len(rows[header]):
        return rows
    wide = [line.expandtabs() for line in lines]
    columns = _columns(re.sub("^[#%]", " ", wide[header]), [wide[at] for at in numeric])
    cut = [[line[start:end].strip() for start, end in columns] for line in wide]
    names = [name.lstrip("#% ") for name in cut[header]]
    body = [cut[at] for at in numeric]
    body_kinds = kinds_of(list(itertools.chain.from_iterable(body))).reshape(len(body), -1)
    for position, name in enumerate(names):
        words = [row[position] for row, kind in zip(body, body_kinds[:, position]) if kind == TEXT]
        # Two numbers in a cell, or numbers and names apart, show that nothing lines up.
        merged = any((kinds_of(word.split()) == NUMBER).sum() > 1 for word in words)
        own = body_kinds[:, position]
        apart = not own.any() or (position > 0 and not name and are_numbers(own).any())
        if merged or apart:
            return rows
    if len(names) < 2:
        return rows
    table = range(header, numeric[-1] + 1)
    return [cut[at] if at in table and row else row for at, row in enumerate(rows)]
