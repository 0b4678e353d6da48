"""The variables that a MATLAB data script leaves, as our own machine evaluates it."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from pydsge_pymc.data.dates.finding import names_dates
from pydsge_pymc.data.formats.mat import plain_value
from pydsge_pymc.data.table import MOST_CELLS, Options, folded
from pydsge_pymc.errors import DataError, warn
from pydsge_pymc.matlab.errors import MatlabError, Undefined
from pydsge_pymc.matlab.files.project import Project
from pydsge_pymc.matlab.files.unpacking import UnreadDates
from pydsge_pymc.matlab.frames import Frame
from pydsge_pymc.matlab.library.ignored import WITHOUT_EFFECT
from pydsge_pymc.matlab.machine import Machine
from pydsge_pymc.matlab.parsing import syntax
from pydsge_pymc.matlab.parsing.statements import parse_source
from pydsge_pymc.matlab.values import Rules, Value, settled


def read_script(text: str, path: Path, options: Options) -> dict[str, Any]:
    source, frame = parse_source(text), Frame()
    machine = Machine(Project(path.parent), frame, Rules(MOST_CELLS, is_strict=True))
    try:
        with machine.running():
            machine.call_file(path.name, source, [], 0)
        for name, place in machine.not_carried_out.items():
            raise MatlabError(f"{place}: '{name}' is never carried out, and may change the data")
        dates = [options.date_column] if options.date_column and options.wanted else []
        variables = {name: frame.get(name) for name in frame.names()}
        return plain_variables(variables, [*options.wanted, *dates], _masks(source))
    except MatlabError as fault:
        where = f"{path.parent}/" if fault.file == path.name else f"{path}: "
        raise DataError(
            f"{where}{fault.located()}. If the script is right, run it in MATLAB or Octave, "
            "`save -v7` its series and use that."
        ) from None


def plain_variables(
    variables: Mapping[str, Value], wanted: Collection[str], masks: Collection[str] = ()
) -> dict[str, Any]:
    """As the reader of .mat files gives them.

    A variable without a value is an error if it is `wanted`, or if none is.
    """
    found, seen, alike = {}, dict[int, Any](), {folded(x) for x in wanted if x not in variables}
    for name, value in variables.items():
        try:
            is_mask = name in masks and getattr(value, "dtype", None) == np.dtype(bool)
            found[name] = value if is_mask else _plain(value, seen)
        except MatlabError as fault:
            is_figure = isinstance(fault, Undefined) and fault.name in WITHOUT_EFFECT
            is_wanted = name in wanted or folded(name) in alike or name.endswith("__")
            if is_wanted or not (wanted or is_figure):
                raise
            if names_dates(name) or isinstance(fault, UnreadDates):
                warn(
                    f"'{name}' may hold the dates of the data, but has no value "
                    f"({fault.located()}). The rows were taken as they stand, oldest first. To "
                    "date them, set INIT__ in the script, as in INIT__ = '1983Q1'."
                )
    return found


def _plain(value: Value, seen: dict[int, Any], depth: int = 0) -> Any:
    """Each value once, however many names it has. Fields serve only in the search for dates."""
    value = settled(value)
    if isinstance(value, dict):
        fields = {}
        for name, field in islice(value.items(), 0 if depth or id(value) in seen else 1000):
            with suppress(MatlabError):
                fields[name] = _plain(field, seen, depth + 1)
        seen[id(value)] = None
        return fields
    if id(value) not in seen:
        seen[id(value)] = plain_value(value)
    return seen[id(value)]


def _masks(source: syntax.Source) -> set[str]:
    """The variables that are last given a bare test such as `t > 1980`, made to pick rows."""
    masks: set[str] = set()
    for statement in source.body:
        if isinstance(statement, syntax.Assignment):
            (name, steps), tree = statement.targets[0], statement.value
            is_mask = not steps and _is_test(tree, masks)
            (masks.add if is_mask else masks.discard)(name)
    return masks


def _is_test(tree: syntax.Expression, masks: Collection[str]) -> bool:
    while isinstance(tree, syntax.Unary) and tree.operator.endswith("'"):
        tree = tree.operand
    if isinstance(tree, syntax.Name):
        return tree.name in masks
    if isinstance(tree, syntax.Access):
        return tree.base in [syntax.Name(name) for name in ("isnan", "isinf", "any", "all")]
    return not isinstance(tree, syntax.Matrix)
