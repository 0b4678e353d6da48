"""The variables that a MATLAB data script leaves, as our own machine evaluates it."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pydsge_pymc.data.table import MOST_CELLS
from pydsge_pymc.errors import DataError
from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.files.project import Project
from pydsge_pymc.matlab.frames import Frame
from pydsge_pymc.matlab.machine import Machine
from pydsge_pymc.matlab.parsing import syntax
from pydsge_pymc.matlab.parsing.statements import parse_source
from pydsge_pymc.matlab.values import Cell, Rules, Value, array, is_text, settled, texts


def read_script(text: str, path: Path, wanted: Collection[str]) -> dict[str, Any]:
    """A variable without a value is an error if it is `wanted`, or if none is."""
    source, frame = parse_source(text), Frame()
    machine = Machine(Project(path.parent), frame, Rules(MOST_CELLS, is_strict=True))
    try:
        with machine.running():
            machine.call_file(path.name, source, [], 0)
        for name, place in machine.not_carried_out.items():
            raise MatlabError(f"{place}: '{name}' is never carried out, and may change the data")
        return plain_variables(
            {name: frame.get(name) for name in frame.names()}, wanted, _masks(source)
        )
    except MatlabError as fault:
        where = f"{path.parent}/" if fault.file == path.name else f"{path}: "
        raise DataError(
            f"{where}{fault.located()}. If the script is right, run it in MATLAB or Octave, "
            "`save -v7` its series and use that."
        ) from None


def plain_variables(
    variables: Mapping[str, Value], wanted: Collection[str], masks: Collection[str] = ()
) -> dict[str, Any]:
    """As the reader of .mat files gives them."""
    found = {}
    for name, value in variables.items():
        try:
            found[name] = _plain(value, keeps_logicals=name in masks)
        except MatlabError:
            if not wanted or name in wanted or name.endswith("__"):
                raise
    return found


def _plain(value: Value, *, keeps_logicals: bool = False) -> Any:
    value = settled(value)
    if isinstance(value, Cell):
        return tuple(item for item in map(settled, value.items) if isinstance(item, str))
    if not isinstance(value, np.ndarray):
        return value
    if is_text(value):
        return tuple(texts(value))
    return value if keeps_logicals and value.dtype == bool else 1.0 * array(value)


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
