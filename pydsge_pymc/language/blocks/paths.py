"""Values by period: `histval`, and the deterministic rows of `shocks` and `mshocks`."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pydsge_pymc.errors import ModelError
from pydsge_pymc.language.arithmetic import matlab_value, scalar
from pydsge_pymc.language.limits import MOST_ELEMENTS, MOST_SHIFT
from pydsge_pymc.language.source import Passage
from pydsge_pymc.language.symbols import DETERMINISTIC, SHOCK, VARIABLE, Symbols
from pydsge_pymc.language.syntax.parser import Syntax, parse
from pydsge_pymc.language.syntax.statements import Statement, command_options
from pydsge_pymc.language.workspace import Unknown, Workspace

_SPAN = re.compile(r"(\d{1,9})(?::(\d{1,9}))?")
_PATH_ROW = re.compile(r"(periods|values)\b(.*)", re.I | re.S)
_OF_FORECAST = "the forecast's values"


class _Stretch(NamedTuple):
    shock: str
    periods: range
    values: list[float]
    multiplies: bool


@dataclass
class Paths:
    """A fault here stops only a forecast, so it is kept until a later block replaces it."""

    history: dict[tuple[str, int], float] = field(default_factory=dict)
    stretches: tuple[_Stretch, ...] = ()
    history_fault: str = ""
    stretch_fault: str = ""
    path_fault: str = ""  # from MATLAB code, which may have set either

    def read_history(self, block: Statement, workspace: Workspace) -> None:
        self.history, self.history_fault = {}, ""
        try:
            for row in block.rows:
                key, tree = dated_row(row, workspace.symbols, VARIABLE, SHOCK, DETERMINISTIC)
                (self.history[key],) = _known(scalar(tree, row, workspace), row)
        except ModelError as fault:
            self.history, self.history_fault = {}, str(fault)

    def read_shocks(self, block: Statement, workspace: Workspace) -> None:
        try:
            options = command_options(block.head)
            if "surprise" in options or options.get("learnt_in", "1") != "1":
                return
            if "overwrite" in options and workspace.condition and self.stretches:
                _known(workspace.condition, block.head)
            if "overwrite" in options:
                self.stretches, self.stretch_fault = (), ""
            if "relative_to_initval" in options:
                raise block.head.error("relative_to_initval is not supported. Give the levels.")
            self.stretches += tuple(_stretches(block, workspace))
        except ModelError as fault:
            self.stretch_fault = self.stretch_fault or str(fault)

    def announced(self, workspace: Workspace) -> dict[str, dict[int, float]]:
        """In levels. A row of `mshocks` multiplies the path so far, at first the steady value."""
        paths: dict[str, dict[int, float]] = {}
        for shock, periods, values, multiplies in self.stretches:
            path, steady = paths.setdefault(shock, {}), workspace.levels.get(shock, 0.0)
            if multiplies and isinstance(steady, Unknown):
                raise steady.refusal(f"the path of '{shock}'", "Write its value in initval.")
            for period, value in zip(periods, values):
                path[period] = value * path.setdefault(period, steady) if multiplies else value
        return {shock: dict(sorted(path.items())) for shock, path in paths.items()}


def dated_row(row: Passage, symbols: Symbols, *kinds: str) -> tuple[tuple[str, int], Syntax]:
    """The name and period, and the expression, of a row such as `k(-1) = 2`."""
    token, sign, count, expression = parse(row, "dated_row").children
    name = symbols.require(token, row, *kinds)
    if not re.fullmatch(r"\d{1,9}", count) or int(count) > (MOST_SHIFT if sign == "-" else 0):
        raise row.error(f"the period of '{name}' must be 0 or a lag, as in {name}(-1).")
    return (name, -int(count)), expression


def _stretches(block: Statement, workspace: Workspace) -> Iterator[_Stretch]:
    chosen, periods = None, ("", block.head)
    for row in block.rows:
        if not (match := _PATH_ROW.fullmatch(row.text)):
            chosen, periods = row, ("", row)
        elif match[1].lower() == "periods":
            periods = match[2], row
        elif chosen is None or (tree := parse(chosen, "shock_row")).data != "choice":
            raise row.error("write a path as 'var NAME; periods ...; values ...;'.")
        else:
            shock = workspace.symbols.require(tree.children[0], chosen, SHOCK, DETERMINISTIC)
            for span, values in values_by_span(shock, periods, (match[2], row), workspace):
                yield _Stretch(shock, span, values, block.keyword == "mshocks")


def values_by_span(
    shock: str,
    periods: tuple[str, Passage],
    values: tuple[str, Passage],
    workspace: Workspace,
    subject: str = _OF_FORECAST,
) -> Iterator[tuple[range, list[float]]]:
    """Pair a list of periods with a list of values. Each comes as its text and its row."""
    spans, texts, row = _spans(*periods), items(values[0]), values[1]
    if len(texts) != len(spans) or not spans:
        raise row.error(
            f"'{shock}' has {len(spans)} periods or ranges, but {len(texts)} values. "
            "Give one value for each, with expressions in parentheses."
        )
    for span, text in zip(spans, texts):
        yield span, _values(text, len(span), row, workspace, subject)


def _spans(text: str, row: Passage) -> list[range]:
    spans = []
    for item in items(re.sub(r"\s*:\s*", ":", text)):
        match = _SPAN.fullmatch(item)
        if not match or not int(match[1]) <= int(match[2] or match[1]) <= MOST_ELEMENTS:
            raise row.error(
                f"'{item[:40]}' is no period, or rising range of periods, up to "
                f"{MOST_ELEMENTS:,}. Write them as in 'periods 1 3:4'."
            )
        spans.append(range(int(match[1]), int(match[2] or match[1]) + 1))
    return spans


def items(text: str) -> list[str]:
    """Signed numbers and expressions in parentheses, with or without commas between."""
    found, start, depth = [], 0, 0
    text = re.sub(r"([-+])\s+", r"\1", text) + " "
    for mark in re.finditer(r"[()]|[\s,]+", text):
        depth += (mark[0] == "(") - (mark[0] == ")")
        if depth == 0:
            found.append(text[start : mark.end()].strip(", \t\n"))
            start = mark.end()
    return [item for item in (*found, text[start:].strip()) if item]


def _values(text: str, count: int, row: Passage, workspace: Workspace, subject: str) -> list[float]:
    """One number for all of `count` periods, or a MATLAB vector with one for each."""
    tree = parse(row._replace(text=f"value = {text}"), "assignment").children[1]
    value = scalar(tree, row, workspace)
    if isinstance(value, Unknown):
        vector = matlab_value(text, row, workspace)
        if isinstance(vector, np.ndarray) and vector.size != count:
            raise row.error(f"{text} has {vector.size} values for {count} periods. Correct one.")
        if isinstance(vector, np.ndarray):
            return [x for each in vector.ravel() for x in _known(float(each), row, subject)]
    return _known(value, row, subject) * count


def _known(value: float | Unknown, row: Passage, subject: str = _OF_FORECAST) -> list[float]:
    if isinstance(value, Unknown):
        raise value.refusal(f"{subject} at {row.place}", "Write the numbers there.")
    if not math.isfinite(value):
        raise row.error(f"'{row.excerpt()}' gives {value}. Set its parameters before it.")
    return [value]
