"""The variables of a file in the text format that Octave's `save` writes by default."""

import math
import re

import numpy as np

from pydsge_pymc.decoding import decode
from pydsge_pymc.matlab.building import span
from pydsge_pymc.matlab.files.unpacking import Allowance, numbers, structures, unread
from pydsge_pymc.matlab.values import Cell, Rules, Value, grid_of

OCTAVE_MARK = b"# Created by Octave"
_NUMERIC = ("scalar", "matrix", "null_matrix", "bool", "bool matrix", "diagonal matrix")


def octave_variables(content: bytes) -> dict[str, Value]:
    blocks = re.split(r"(?m)^# name: ", decode(content).replace("\r\n", "\n"))[:0:-1]
    allowance, found = Allowance(), {}
    while blocks:
        name, value = _variable(blocks, allowance)
        found[name] = value
    return found


def _variable(blocks: list[str], allowance: Allowance) -> tuple[str, Value]:
    """Take a variable, and what it holds, off the end of the blocks."""
    allowance.take_array()
    name, *lines = blocks.pop().split("\n")
    keys = dict(line[2:].partition(": ")[::2] for line in lines if line.startswith("# "))
    kind = re.sub(r"^(global )?(float |u?int\d+ )?", "", keys["type"])
    if kind.endswith("string"):
        return name, _text(lines, keys, allowance)
    words = " ".join(line for line in lines if not line.startswith("#")).split()
    count = int(keys.get("ndims", 0))
    shape = [*map(int, words[:count] or [keys.get("rows", "1"), keys.get("columns", "1")])]
    if min(shape) < 0 or not 2 <= len(shape) <= 32:
        raise ValueError("a size is impossible")
    allowance.take(max(math.prod(shape), *shape))
    if kind in ("cell", "scalar struct", "struct"):
        length = math.prod(shape) if kind == "cell" else int(keys["length"])
        held = [_variable(blocks, allowance) for _ in range(length)]
        return name, _container(kind, shape, held, allowance)
    if kind in ("range", "double_range"):
        first, last, step = map(float, words[:3])
        row = span(Rules(), [first, step, last])
        allowance.take(np.size(row))
        return name, row
    if kind not in _NUMERIC:
        if kind == "function handle" or "class" in kind:
            raise ValueError(f"'{name}' is a {kind}")  # where it ends is not known
        return name, unread(kind)
    values = np.array(["nan" if word == "NA" else word for word in words[count:]], float)
    if kind == "diagonal matrix":
        grid = np.zeros(shape)
        grid[np.diag_indices(min(shape))] = values
    else:
        grid = values.reshape(shape, order="F" if count else "C")
    return name, numbers(grid != 0 if kind.startswith("bool") else grid)


def _text(lines: list[str], keys: dict[str, str], allowance: Allowance) -> Value:
    if "elements" not in keys:
        return unread("text")
    heads = [k for k, line in enumerate(lines) if line.startswith("# length: ")]
    rows = [lines[k + 1] for k in heads]
    if any(len(row.encode()) != int(lines[k][10:]) for k, row in zip(heads, rows)):
        return unread("text")
    allowance.take(sum(map(len, rows)))
    return numbers(np.vstack([*map(grid_of, rows)])) if len(rows) > 1 else "".join(rows)


def _container(
    kind: str, shape: list[int], held: list[tuple[str, Value]], allowance: Allowance
) -> Value:
    if len(shape) > 2:
        return unread("array of more than two dimensions")
    if kind == "cell":
        return Cell((shape[0], shape[1]), tuple(value for _, value in held))
    if kind == "scalar struct":
        return dict(held)
    allowance.take_array(count := math.prod(shape))
    items = [{name: cell.items[k] for name, cell in held} for k in range(count)]
    return structures((shape[0], shape[1]), items, [name for name, _ in held])
