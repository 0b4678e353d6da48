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
    used = "".join(" x"[int(mark)] for mark in letters.max(axis=0) > ord(" "))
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


def _lines_up(names: list[str], body: list[list[str]]) -> bool:
    """Whether each name has cells below it, each number a name above it, and no cell two fields."""
    for position, (name, cells) in enumerate(zip(names, zip(*body))):
        kinds = kinds_of(list(cells))
        words = [cell for cell, kind in zip(cells, kinds) if kind == TEXT]
        if any("  " in text or (kinds_of(text.split()) == NUMBER).sum() > 1 for text in words):
            return False
        if not kinds.any() or (position > 0 and not name and are_numbers(kinds).any()):
            return False
    return len(names) > 1


def aligned_rows(lines: list[str], rows: list[list[str]]) -> list[list[str]]:
    """Cut the lines by position if splitting at spaces gave ragged `rows`, and that is safe."""
    if len(rows) != len(lines) or len(lines) * max(map(len, lines)) > 10 * MOST_CELLS:
        return rows
    flat = kinds_of(list(itertools.chain.from_iterable(rows)))
    owners = np.repeat(np.arange(len(rows)), [len(row) for row in rows])
    numbers, words = (
        np.bincount(owners, cells, len(rows)) for cells in (are_numbers(flat), flat == TEXT)
    )
    # A title or a note may hold a number too.
    sure = np.flatnonzero((numbers > 0) & (words <= 3 * numbers))
    above = [at for at in range(sure[0]) if rows[at]][-2:] if len(sure) else []
    if not above:
        return rows
    header = max(reversed(above), key=lambda at: len(rows[at]))
    body = [at for at in range(header + 1, sure[-1] + 1) if numbers[at]]
    regular = {(len(rows[at]), words[at]) for at in body} == {(len(rows[header]), words[body[0]])}
    # Fields of one width line up between single spaces even if one was taken out.
    padded = any("  " in lines[at].rstrip() for at in body)
    if regular or not padded or any('"' in lines[at] for at in body):
        return rows
    wide = [line.expandtabs() for line in lines]
    wide[header] = re.sub("^[#%]", " ", wide[header])
    columns = _columns(wide[header], [wide[at] for at in body])
    cut = {at: [wide[at][start:end].strip() for start, end in columns] for at in (header, *body)}
    if not _lines_up(cut[header], [cut[at] for at in body]):
        return rows
    for at in range(header + 1, sure[-1]):
        if rows[at] and at not in cut:
            cut[at] = [wide[at][start:end].strip() for start, end in columns]
    return [cut.get(at, row) for at, row in enumerate(rows)]
