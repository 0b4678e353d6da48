"""Recognise how a table lays out its series, and give it a row for each period."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pydsge_pymc.data.cells import is_missing, label
from pydsge_pymc.data.dates.finding import date_columns
from pydsge_pymc.data.dates.notation import stated_frequencies
from pydsge_pymc.data.dates.periods import dated
from pydsge_pymc.data.dates.rivals import check_other_dates
from pydsge_pymc.data.layouts.across import (
    dates_across,
    from_rows,
    under_one_header,
    with_split_key,
)
from pydsge_pymc.data.layouts.keys import code
from pydsge_pymc.data.layouts.long import from_long
from pydsge_pymc.data.table import Options, Table, folded
from pydsge_pymc.errors import DataError, listing, suggestion


def _chosen_rows(table: Table, where: Mapping[str, Any]) -> Table:
    names = [str(name) for name in table.names]
    for name, choice in where.items():
        same = [at for at, other in enumerate(names) if other == name] or [
            at
            for at, other in enumerate(names)
            if folded(name) in (folded(other), folded(code(other)))
        ]
        if not same:
            raise DataError(
                f"{table.source}: where names the column '{name}', which is not among "
                f"{listing(names, 20)}.{suggestion(name, names)}"
            )
        cells = np.array([label(cell) for cell in table.columns[same[0]]], dtype=object)
        present, chosen = list(dict.fromkeys(cells)), set()
        for value in map(label, choice if isinstance(choice, list | tuple | set) else [choice]):
            sought = "" if is_missing(value) else value  # as NA for Namibia has become
            if not (matches := {cell for cell in present if sought in (cell, code(cell))}):
                raise DataError(
                    f"{table.source}: no row has '{value}' in '{name}'."
                    f"{suggestion(value, present)} Choose from {listing(present, 20)}."
                )
            chosen |= matches
        table = table.take(np.flatnonzero([cell in chosen for cell in cells]))
    return table


def _of_frequency(table: Table, cells: Any, frequency: str) -> np.ndarray:
    kept = stated_frequencies(list(cells)) == frequency
    if not kept.any():
        raise DataError(
            f"{table.source}: no date is written in the manner of frequency={frequency!r}. That "
            "option chooses among dates such as 1983, 1983Q1 and 1983M1, and converts nothing. "
            "Leave it out."
        )
    return kept


def arranged(table: Table, options: Options) -> Table:
    """The table with a column for each series, oldest row first."""
    table, has_flags = with_split_key(table)
    across = dates_across(table, options)
    if across:
        table = under_one_header(table, across)
    if options.where:
        table = _chosen_rows(table, options.where)
    if across:
        if options.frequency:
            kept = _of_frequency(table, [table.names[at] for at in across], options.frequency)
            table = table.without(np.array(across)[~kept].tolist())
            across = [
                at - dropped for at, dropped, keep in zip(across, np.cumsum(~kept), kept) if keep
            ]
        return from_rows(table, across, options, has_flags=has_flags)
    used = date_columns(table, options)
    if options.frequency:
        cells = table.columns[used[0]] if len(used) == 1 else np.zeros(0)
        table = table.take(np.flatnonzero(_of_frequency(table, cells, options.frequency)))
    if (wide := from_long(table, used, options)) is not None:
        return wide
    if len(used) == 1 and options.date_column is None:
        check_other_dates(table, used[0], options)
    return dated(table, used, options)
