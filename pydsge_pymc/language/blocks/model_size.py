"""Count a model's operations without building them, which for a million takes half a minute."""

import re
from collections.abc import Sequence

from pydsge_pymc.expressions.graph import Graph, Kind, Node
from pydsge_pymc.language.blocks.translation import Translator, too_large
from pydsge_pymc.language.limits import MOST_NODES, MOST_SHIFT
from pydsge_pymc.language.source import Passage
from pydsge_pymc.language.symbols import Symbols

_SHIFT = re.compile(r"\(\s*[-+]?\d+\s*\)")
_CALL = re.compile(r"\w\(")
_NUMBER = re.compile(r"(?<![\w.])[\d.]+")
# A set of dates is the bits of an integer, of which this one is the present.
_NOW = 1 << 2 * MOST_SHIFT


def check_written_size(rows: Sequence[Passage]) -> None:
    """Refuse what is plainly past the limit on operations, which would take a minute to parse."""
    if sum(len(row.text) for row in rows) < MOST_NODES:
        return
    text = _SHIFT.sub("", ";".join(row.text for row in rows))
    written = sum(map(text.count, "+-*/^<>")) + len(_CALL.findall(text))
    if written + len(set(_NUMBER.findall(text))) > MOST_NODES:
        raise too_large(max(rows, key=lambda row: len(row.text)))


def has_copies(rows: Sequence[Passage]) -> bool:
    """Whether more than a name may have a lead or lag, so that the text hides the model's size."""
    text = "\n".join(row.text for row in rows).lower()
    copied = {"diff", "expectation", *re.findall(r"#\s*(\w+)", text)}
    return not copied.isdisjoint(re.findall(r"\b(\w+)\s*\(", text))


class Outline(Translator):
    """Notes each lead or lag of an expression, in place of the copy that it stands for."""

    def __init__(self, symbols: Symbols) -> None:
        super().__init__(Graph(), symbols)
        self._copies: dict[Node, tuple[Node, int, Passage]] = {}

    def shifted(self, node: Node, periods: int, row: Passage) -> Node:
        if not periods or not (self.graph.operands[node] or node in self._copies):
            return super().shifted(node, periods, row)
        copy = self.graph.symbol(Kind.VARIABLE, f"copy of {node}", periods)
        self._copies[copy] = node, periods, row
        return copy

    def check_size(self) -> None:
        """An operation on variables counts once for each date at which it is needed."""
        graph, moves = self.graph, list[bool]()
        for node, operands in enumerate(graph.operands):
            kind = graph.symbols[node].kind if node in graph.symbols else None
            moves.append(kind in (Kind.VARIABLE, Kind.SHOCK) or any(moves[x] for x in operands))
        dates, total, row = [_NOW] * len(graph), 0, None
        for node in reversed(range(len(graph))):
            if node in self._copies:
                original, periods, row = self._copies[node]
                dates[original] |= (
                    dates[node] << periods if periods > 0 else dates[node] >> -periods
                )
            else:
                total += dates[node].bit_count() if moves[node] and graph.operands[node] else 1
            for operand in graph.operands[node]:
                dates[operand] |= dates[node]
            if total > MOST_NODES and row is not None:
                raise too_large(row)
