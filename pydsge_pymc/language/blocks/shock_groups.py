"""The `shock_groups` blocks, by which a decomposition adds up shocks."""

import re
from collections.abc import Iterable

from lark import Token

from pydsge_pymc.language.symbols import SHOCK, Symbols
from pydsge_pymc.language.syntax.statements import Statement, command_options

_ROW = re.compile(r"""(?:'([^']*)'|"([^"]*)"|(\w+))\s*=([\w\s,]+)""")


def read_shock_groups(
    blocks: Iterable[Statement], symbols: Symbols
) -> dict[str, dict[str, tuple[str, ...]]]:
    found: dict[str, dict[str, tuple[str, ...]]] = {}
    for block in blocks:
        groups = found[command_options(block.head).get("name", "default").strip("'\"")] = {}
        for row in block.rows:
            if not (match := _ROW.fullmatch(row.text)):
                raise row.error("write a group of shocks as 'label = shock, shock;'.")
            label = match[1] or match[2] or match[3] or ""
            if label in groups:
                raise row.error(f"there are two groups '{label}'. Join them, or rename one.")
            names = (Token("NAME", name) for name in re.findall(r"\w+", match[4]))
            groups[label] = tuple(symbols.require(name, row, SHOCK) for name in names)
    return found
