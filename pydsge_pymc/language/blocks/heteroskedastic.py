"""`heteroskedastic_shocks`: the sizes of shocks in given rows of the data."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from pydsge_pymc.errors import ModelError
from pydsge_pymc.language.blocks.paths import values_by_span
from pydsge_pymc.language.declaration import ScaledPeriods
from pydsge_pymc.language.source import Passage, Place
from pydsge_pymc.language.symbols import SHOCK
from pydsge_pymc.language.syntax.parser import parse
from pydsge_pymc.language.syntax.statements import Statement, command_options
from pydsge_pymc.language.workspace import Workspace

_GROUP = (
    re.compile(r"var\s+(\w+)", re.I),
    re.compile(r"periods\b(.*)", re.I | re.S),
    re.compile(r"(scales|values)\b(.*)", re.I | re.S),
)
_FORM = "'var NAME; periods ...; scales ...;', or the same with 'values'"
_SUBJECT = "the sizes of shocks"


class ScaledShocks(NamedTuple):
    """The blocks so far. A fault stops only a likelihood, and lasts until `overwrite`."""

    entries: tuple[ScaledPeriods, ...] = ()  # no two overlap
    place: Place | None = None  # of the last block
    fault: str = ""

    def after(self, block: Statement, workspace: Workspace) -> "ScaledShocks":
        entries, fault = self.entries, self.fault
        try:
            if doubt := workspace.condition:
                raise doubt.refusal(f"whether {block.keyword} applies", "Remove that condition.")
            if (options := command_options(block.head)) and [*options] != ["overwrite"]:
                raise block.head.error(f"the only option of {block.keyword} is 'overwrite'.")
            if options:
                entries, fault = (), ""
            for row, entry in _entries(block, workspace):
                entries = (*_parts_outside(entry, entries, row), entry)
        except ModelError as error:
            entries, fault = (), fault or str(error)
        return ScaledShocks(tuple(sorted(entries)), block.head.place, fault)


def _entries(block: Statement, workspace: Workspace) -> Iterator[tuple[Passage, ScaledPeriods]]:
    for start in range(0, len(block.rows), 3):
        rows = block.rows[start : start + 3]
        name, periods, sizes = _matches(rows)
        if name[1] in workspace.symbols.observables:
            raise rows[0].error(
                f"'{name[1]}' is an observable, and {block.keyword} takes only shocks, as in "
                f"Dynare. Scale its measurement error with shock_scales={{'{name[1]}': ...}}."
            )
        shock = workspace.symbols.require(parse(rows[0], "shock_row").children[0], rows[0], SHOCK)
        written = (periods[1], rows[1]), (sizes[2], rows[2])
        for span, values in values_by_span(shock, *written, workspace, _SUBJECT):
            if span.stop == 1:
                raise rows[1].error("there is no period 0. Count the rows of the data from 1.")
            runs = [(span[0], span[-1])] if len(set(values)) == 1 else zip(span, span)
            for (first, last), value in zip(runs, values):
                # Dynare squares the number, and drops a period 0.
                entry = shock, max(first, 1), last, abs(value), sizes[1].lower() == "values"
                if last:
                    yield rows[1], ScaledPeriods(*entry)


def _matches(rows: tuple[Passage, ...]) -> Iterator[re.Match[str]]:
    for k, pattern in enumerate(_GROUP):
        if not (k < len(rows) and (match := pattern.fullmatch(rows[k].text))):
            row = rows[min(k, len(rows) - 1)]
            raise row.error(f"syntax error at '{row.excerpt()}'. Write each entry as {_FORM}.")
        yield match


def _parts_outside(
    new: ScaledPeriods, entries: tuple[ScaledPeriods, ...], row: Passage
) -> Iterator[ScaledPeriods]:
    """As in Dynare, a later entry replaces an earlier one of its own kind."""
    for old in entries:
        if old.shock != new.shock or old.last < new.first or new.last < old.first:
            yield old
            continue
        if old.is_stderr != new.is_stderr:
            raise row.error(
                f"'{new.shock}' has both a scale and a value in period "
                f"{max(old.first, new.first)}. Keep one of them."
            )
        if old.first < new.first:
            yield old._replace(last=new.first - 1)
        if new.last < old.last:
            yield old._replace(first=new.last + 1)
