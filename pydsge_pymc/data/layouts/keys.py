"""Which series a row belongs to, judged by the columns that describe it."""

import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pydsge_pymc.data.cells import label
from pydsge_pymc.data.dates.periods import how_to_choose
from pydsge_pymc.data.table import Table, folded
from pydsge_pymc.errors import DataError, listing, warn

# These describe one observation, and may change within a series.
_ATTRIBUTE = re.compile(r"obs[ _].*|.*(flag|status|footnote|comment|update).*|notes?|decimals")
_NAMING = re.compile(
    r".*(series|indicator|variable|measure|item|subject|concept|key|ticker).*|name"
)
# A series in which one of these changes has been joined from two.
_DIMENSION = re.compile(
    r".*(country|area|location|region|unit|adj|currency|sector|price_base|base_per|transf).*|geo.*"
)


class Series(NamedTuple):
    """The rows that are kept, the series that each belongs to, and the names of those."""

    rows: np.ndarray
    codes: np.ndarray
    names: list[Hashable]


def code(text: str) -> str:
    """The code in "DE: Germany", which is how SDMX writes one with its label."""
    return text.partition(":")[0].strip()


def coded(column: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """A number for each cell, and the label that each number stands for."""
    try:
        codes, cells = pd.factorize(column, use_na_sentinel=False)
    except TypeError:  # a DataFrame's cells may be lists
        codes, cells = pd.factorize(np.array([str(cell) for cell in column], dtype=object))
    merged, labels = pd.factorize(np.array([label(cell) for cell in cells], dtype=object))
    return merged[codes], list(labels)


def combined(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """A number for each distinct pair of codes, in order of appearance."""
    return pd.factorize(first * (second.max() + 1) + second)[0]


def is_attribute(name: Hashable) -> bool:
    """Whether a column of this name holds remarks on single observations."""
    return bool(_ATTRIBUTE.fullmatch(folded(name)))


def naming_column(table: Table, keys: Sequence[int], wanted: Sequence[str]) -> tuple[int, int]:
    """How many observables the best of the columns names, and its position."""
    names = {folded(name) for name in wanted}
    counts = {
        at: len(names & {folded(code(text)) for text in coded(table.columns[at])[1]})
        for at in keys
        if names and table.columns[at].dtype == object
    }
    best = max(counts, key=counts.__getitem__, default=0)
    return counts.get(best, 0), best


def _telling_apart(table: Table, keys: Sequence[int], dates: np.ndarray) -> list[int]:
    """As few columns as leave each series one row for each date."""
    columns = {at: coded(table.columns[at]) for at in keys}
    chosen: list[int] = []
    rows = dates

    def merit(at: int) -> tuple[bool | int, ...]:
        codes, labels = columns[at]
        count = combined(rows, codes).max()
        return (
            count > rows.max() or not chosen,
            table.columns[at].dtype == object,
            count,
            -len(labels),
            bool(_NAMING.fullmatch(folded(table.names[at]))),
            all(text.isidentifier() for text in labels),
            not any(" " in text for text in labels),
        )

    while keys and (not chosen or rows.max() + 1 < len(rows)):
        best = max(keys, key=merit)
        if not merit(best)[0]:
            break
        chosen.append(best)
        rows = combined(rows, columns[best][0])
    # In a long table, series that share no date are told apart by their names alone.
    naming = [at for at in keys if _NAMING.fullmatch(folded(table.names[at])) and dates.any()]
    for at in naming:
        series = np.zeros_like(dates)
        for other in chosen:
            series = combined(series, columns[other][0])
        if combined(series, columns[at][0]).max() > series.max():
            chosen.append(at)
    return sorted([at for at in chosen if len(columns[at][1]) > 1] or chosen)


def _named_by(table: Table, at: int, wanted: Sequence[str]) -> Series:
    codes, labels = coded(table.columns[at])
    names = {folded(name) for name in wanted}
    rows = np.flatnonzero(np.array([folded(code(text)) in names for text in labels])[codes])
    codes, kept = pd.factorize(np.array([code(text) for text in labels], dtype=object)[codes[rows]])
    return Series(rows, codes, list(kept))


def _named_jointly(table: Table, keys: Sequence[int], dates: np.ndarray) -> Series:
    columns = [coded(table.columns[at]) for at in keys]
    codes = np.zeros_like(dates)
    for column, _ in columns:
        codes = combined(codes, column)
    firsts = np.unique(codes, return_index=True)[1]
    names: list[Hashable] = [
        "_".join(labels[column[row]] for column, labels in columns) for row in firsts
    ]
    return Series(np.arange(len(dates)), codes, names)


def _check_single(table: Table, series: Series, keys: Sequence[int], dates: np.ndarray) -> None:
    """Refuse a name that has two values for a date, and warn of one that joins two series."""
    cells = combined(series.codes, dates[series.rows])
    if cells.max() + 1 < len(cells):
        same = np.flatnonzero(cells == np.argmax(np.bincount(cells) > 1))
        rows = series.rows[same]
        keys = sorted(keys, key=lambda at: not _DIMENSION.fullmatch(folded(table.names[at])))
        raise DataError(
            f"{table.source}: '{series.names[series.codes[same[0]]]}' has more than one value for "
            f"a period, in {table.places[rows[0]]} and {table.places[rows[1]]}. "
            + (how_to_choose(table, rows, keys) or "Remove or rename all but one of those rows.")
        )
    for at in keys:
        if _DIMENSION.fullmatch(folded(table.names[at])):
            codes, labels = coded(table.columns[at][series.rows])
            filled = np.array([bool(text) for text in labels])[codes]
            pairs = np.unique(np.column_stack([series.codes, codes])[filled], axis=0)
            if len(twice := pairs[1:, 0][np.diff(pairs[:, 0]) == 0]):
                values = listing(labels[other] for other in pairs[pairs[:, 0] == twice[0], 1])
                warn(
                    f"{table.source}: '{series.names[twice[0]]}' was joined from rows that differ "
                    f"in '{table.names[at]}' ({values}). If they are not one series, choose with "
                    "load_data(..., where=...)."
                )
                return


def _check_spelling(table: Table, at: int, dates: np.ndarray, wanted: Sequence[str]) -> None:
    """Warn of a stray name, such as "GR." among "GR", whose rows would fill the other's gaps."""
    codes, labels = coded(table.columns[at])
    counts, plain = np.bincount(codes), [folded(code(text)) for text in labels]
    observed = {folded(name) for name in wanted}
    usual = [n for n, name in enumerate(plain) if name and (name in observed or not observed)]
    for stray in np.flatnonzero(3 * counts <= counts.max())[:100]:
        rows = np.flatnonzero(codes == stray)
        words = re.findall(r"\w+", plain[stray])
        for other in (n for n in usual if counts[n] > counts[stray]):
            # A code may also be broken by a space, or wrapped in markup.
            alike = not words or plain[other] in (*words, "".join(words))
            completes = counts[stray] == 1 and counts[other] == dates.max()
            if (alike or completes) and not np.isin(dates[rows], dates[codes == other]).any():
                warn(
                    f"{table.source}, {table.places[rows[0]]}: '{labels[stray]}' was taken for "
                    f"another series than '{labels[other]}', which has no row for that period. "
                    "If they are one series, spell them alike."
                )
                return


def series_of_rows(
    table: Table, keys: Sequence[int], dates: np.ndarray | None, wanted: Sequence[str]
) -> Series:
    """Name series after the column that has all the observables, or those that tell them apart.

    `dates` numbers the period of each row. It is None if each row is a whole series.
    """
    count, at = naming_column(table, keys, wanted)
    keys = [key for key in keys if not is_attribute(table.names[key])]
    periods = np.zeros(len(table.places), dtype=int) if dates is None else dates
    if count and count == len({folded(name) for name in wanted}):
        series, naming = _named_by(table, at, wanted), [at]
    else:
        naming = _telling_apart(table, keys, periods)
        series = _named_jointly(table, naming, periods)
        if dates is None:  # rows of one name matter only if they are observed
            names = [series.names[at] for at in series.codes] if keys else list(series.rows)
            return Series(series.rows, series.rows, names)
    _check_single(table, series, keys, periods)
    for at in naming if dates is not None else []:
        _check_spelling(table, at, periods, wanted)
    return series
