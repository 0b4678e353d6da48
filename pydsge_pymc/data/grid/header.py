"""Find the row that names the columns, or that dates them."""

from typing import Any

import numpy as np
import pandas as pd

from pydsge_pymc.data.cells import is_blank, label
from pydsge_pymc.data.dates.finding import holds_dates, names_dates
from pydsge_pymc.data.dates.notation import part_of_year
from pydsge_pymc.data.dates.numeric import are_years, date_numbers, mostly
from pydsge_pymc.data.grid.kinds import DATE, NUMBER, SPOILT, TEXT, Grid, are_numbers, are_values
from pydsge_pymc.data.layouts.across import date_headings
from pydsge_pymc.data.table import Options, folded

_MOST_TITLE_ROWS = 60


def names_row(cells: np.ndarray, kinds: np.ndarray, options: Options) -> int | None:
    """The row above the numbers that looks most like names. Both arrays hold data columns only."""
    numbers = kinds == NUMBER
    # Above numbers, what looks like a date is a name, as 10y is of a yield.
    numeric = numbers.sum(axis=0) > (kinds == DATE).sum(axis=0)
    texts = (kinds == TEXT) | ((kinds == DATE) & numeric & ~numbers.any(axis=1, keepdims=True))
    values = (are_values(kinds) & ~texts).sum(axis=1)
    words, spoilt = texts.sum(axis=1), (kinds == SPOILT).sum(axis=1)
    plain = (words == 0) & (2 * values > kinds.shape[1])
    runs = np.flatnonzero(plain[:-1] & plain[1:])
    end = runs[0] if len(runs) else np.flatnonzero(values).max(initial=0)
    wanted = {folded(name) for name in options.wanted}

    def score(row: int) -> tuple[int, int, int, int]:
        names = {folded(cell) for cell in cells[row, texts[row]]}
        usable = sum(name.isidentifier() for name in names)
        return len(names & wanted), len(names) + usable, sum(map(names_dates, names)), row

    possible = (words > 0) & (words + spoilt > values - spoilt)
    return max(np.flatnonzero(possible[:end]).tolist(), key=score, default=None)


def column_names(grid: Grid, cells: np.ndarray, header: int, rows: list[int]) -> list[str]:
    """The names in the header, moved along if the column of row names has none."""
    names = ["" if is_blank(cell) else label(str(cell)) for cell in grid.rows[header]]
    names[0] = names[0].lstrip("#% ")
    if grid.delimiter is not None and all(len(grid.rows[row]) == len(names) + 1 for row in rows):
        # R leaves the column of row names out of the header.
        labels = cells[rows, 0]
        if holds_dates(labels) or list(labels) == [str(n + 1) for n in range(len(rows))]:
            return ["", *names]
    return names


def _joined(years: np.ndarray, parts: np.ndarray) -> list[Any] | None:
    """One row of dates from a row of years, each given once or each time, above Q1, Q2, ..."""
    filled = pd.Series(date_numbers(years)).ffill().to_numpy()
    under = [at for at in np.flatnonzero(~np.isnan(filled)) if not is_blank(parts[at])]
    if len(under) < 2 or not are_years(filled[under]) or np.any(filled[under] % 1):
        return None
    counts, stated = zip(*(part_of_year(parts[at]) for at in under))
    numbered = np.isin(counts, range(1, 13)).all() and len(set(filled[under])) < len(under)
    if not (mostly(np.array([bool(code) for code in stated])) or numbered):
        return None
    joined = [part if is_blank(year) else year for year, part in zip(years, parts)]
    for at, count, code in zip(under, counts, stated):
        joined[at] = f"{filled[at]:.0f}{code or ':'}{count:.0f}" if count == count else parts[at]
    return joined


def dates_row(cells: np.ndarray, kinds: np.ndarray) -> tuple[int, int, list[Any]] | None:
    """If dates run across the top: their first and last row, and the heading of each column."""
    numbers, counts = are_numbers(kinds), are_values(kinds).sum(axis=1)
    last_number = np.where(
        numbers.any(axis=0), len(cells) - 1 - np.argmax(numbers[::-1], axis=0), -1
    )
    for top in np.flatnonzero(counts[: min(_MOST_TITLE_ROWS, len(cells) - 1)]).tolist():
        joined = _joined(cells[top], cells[top + 1]) if numbers[top].any() else None
        headings, last = (joined, top + 1) if joined else (cells[top].tolist(), top)
        across = date_headings(headings)
        below = kinds[last + 1 :]
        held = last_number > last
        if across and 2 * held[across].sum() > held.sum() - across[0] and held[across].any():
            dated = np.flatnonzero((below == DATE).sum(axis=0) >= len(across))
            down = max((len(set(cells[last + 1 :, at])) for at in dated), default=0)
            labelled = (below[:, : across[0]] == TEXT).any()
            # A first observation that happens to count up has names above it.
            named = top > 0 and (kinds[top - 1, across] == TEXT).all() and len(across) < 6
            certain = len(across) > 3 and (kinds[top, across] == DATE).all()
            if len(across) > down and (certain or (labelled and not named)):
                return top, last, headings
        if numbers[top].sum() > max(2, held.sum() / 2):
            break
    return None
