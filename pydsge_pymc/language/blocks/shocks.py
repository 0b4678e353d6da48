"""The `shocks` blocks: sizes and correlations of shocks and measurement errors."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from lark import Token

from pydsge_pymc.errors import ModelError
from pydsge_pymc.language.arithmetic import scalar
from pydsge_pymc.language.source import Passage
from pydsge_pymc.language.symbols import DETERMINISTIC, SHOCK, VARIABLE, Symbols
from pydsge_pymc.language.syntax.parser import Syntax, parse
from pydsge_pymc.language.syntax.statements import Statement, command_options
from pydsge_pymc.language.workspace import Unknown, Workspace

Pair = tuple[str, str]


class Link(NamedTuple):
    covariance: float | Unknown
    correlation: float  # as written; NaN where the file gives the covariance
    row: Passage


@dataclass
class Shocks:
    stderrs: dict[str, float | Unknown] = field(default_factory=dict)
    links: dict[Pair, Link] = field(default_factory=dict)

    def read(self, block: Statement, workspace: Workspace) -> None:
        options = command_options(block.head)
        if "surprise" in options or "learnt_in" in options:
            return
        if "overwrite" in options and workspace.condition:
            self.stderrs = dict.fromkeys(self.stderrs, workspace.condition)
        elif "overwrite" in options:
            self.stderrs.clear()
            self.links.clear()
        # Dynare sets a block's sizes before its correlations, whatever their order.
        rows = sorted(_rows(block, workspace.symbols), key=lambda entry: len(entry[1]))
        for form, names, expression, row in rows:
            value = scalar(expression, row, workspace)
            key = f"stderr_{names[0]}" if len(names) == 1 else "corr_{}_{}".format(*names)
            workspace.inputs[key] = frozenset(workspace.reads)
            if len(names) == 2:
                self.link((names[0], names[1]), value, row, scaled=form == "correlation")
            elif form == "variance":
                self.set_variance(names[0], value, row)
            else:
                self.stderrs[names[0]] = value if isinstance(value, Unknown) else abs(value)

    def invalidate(self, names: Sequence[str], cause: Unknown, workspace: Workspace) -> None:
        """Code may have set any size. A user who gives values has said which ones it sets."""
        if not workspace.given:
            self.stderrs.update(dict.fromkeys(names, cause))

    def set_variance(self, name: str, value: float | Unknown, row: Passage) -> None:
        if not isinstance(value, Unknown) and value < 0:
            raise row.error(f"the variance of '{name}' is negative ({value:g}). Correct it.")
        self.stderrs[name] = value if isinstance(value, Unknown) else math.sqrt(value)

    def set_entry(
        self, names: Sequence[str], i: int, j: int, value: float | Unknown, row: Passage
    ) -> None:
        """Set entry (i, j) of the covariance matrix of `names`."""
        if i == j:
            self.set_variance(names[i], value, row)
        else:
            self.link((names[min(i, j)], names[max(i, j)]), value, row, scaled=False)

    def rescale_correlations(self) -> None:
        """Bring the covariances that were written as correlations in line with the sizes."""
        for pair, link in list(self.links.items()):
            if not math.isnan(link.correlation):
                self.link(pair, link.correlation, link.row, scaled=True)

    def link(self, pair: Pair, value: float | Unknown, row: Passage, *, scaled: bool) -> None:
        self.links.pop((pair[1], pair[0]), None)
        if isinstance(value, Unknown) or not scaled:
            self.links[pair] = Link(value, math.nan, row)
            return
        sizes = [self.stderrs.get(name, 0.0) for name in pair]
        known = [size for size in sizes if not isinstance(size, Unknown)]
        self.links[pair] = Link(value * math.prod(known), value, row)
        if len(known) < 2:
            self.links[pair] = Link(next(s for s in sizes if isinstance(s, Unknown)), value, row)

    def resolved(self, workspace: Workspace) -> tuple[dict[str, float], dict[Pair, float]]:
        """The standard deviations and correlations, which must all be known by now."""
        stderrs, correlations = {}, {}
        given_stderrs, given_correlations = given_sizes(workspace.given, workspace.symbols)
        for name, size in (self.stderrs | given_stderrs).items():
            if isinstance(size, Unknown):
                raise _refusal(size, f"stderr_{name}")
            stderrs[name] = size
        for (a, b), (covariance, written, row) in self.links.items():
            scale = stderrs.get(a, 0.0) * stderrs.get(b, 0.0)
            if (a, b) in given_correlations or (b, a) in given_correlations:
                correlation = given_correlations.pop(
                    (a, b) if (a, b) in given_correlations else (b, a)
                )
            elif not math.isnan(written) and (
                covariance == written * scale or math.isnan(scale) or {a, b} & given_stderrs.keys()
            ):
                correlation = written
            elif isinstance(covariance, Unknown):
                raise _refusal(covariance, f"corr_{a}_{b}")
            else:
                correlation = covariance / scale if scale else math.inf if covariance else 0.0
            if abs(correlation) > 1 + 1e-12:
                raise row.error(
                    f"the correlation of '{a}' and '{b}' comes to {correlation:g}, outside "
                    "[-1, 1]. Check it, and give both of them a variance."
                )
            correlations[a, b] = (
                math.copysign(1, correlation) if abs(correlation) > 1 else correlation
            )
        return stderrs, correlations | given_correlations


def given_sizes(
    given: Mapping[str, float], symbols: Symbols
) -> tuple[dict[str, float], dict[Pair, float]]:
    """The user's `stderr_x` and `corr_a_b`, unless a parameter of the file has that name."""
    stderrs, correlations = {}, {}
    names = [name for name in given if name not in symbols.kinds]
    for group in (symbols.named(SHOCK), symbols.observables):
        for name, a in itertools.product(names, group):
            b = name.removeprefix(f"corr_{a}_")
            if name == f"stderr_{a}":
                stderrs[a] = given[name]
            elif b != name and b != a and b in group:
                correlations[a, b] = given[name]
    return stderrs, correlations


def shock_names(tokens: Sequence[Token], row: Passage, symbols: Symbols) -> list[str]:
    """One or two shocks, or as many observed variables."""
    names = [symbols.require(token, row, SHOCK, VARIABLE) for token in tokens]
    if len(set(names)) < len(names) or len({symbols.kinds[name] for name in names}) > 1:
        raise row.error("a correlation needs two different shocks, or two different observables.")
    return names


def _refusal(unknown: Unknown, name: str) -> ModelError:
    remedy = f"Give its value with load_model(..., parameters={{'{name}': ...}})."
    return unknown.refusal(f"'{name}'", remedy)


def _rows(block: Statement, symbols: Symbols) -> Iterator[tuple[str, list[str], Syntax, Passage]]:
    chosen: Token | None = None
    for row in block.rows:
        if re.match(r"(periods|values)\b", row.text, re.I):
            continue  # a deterministic path, which a first-order solution does not use
        tree = parse(row, "shock_row")
        if tree.data == "choice":
            chosen = tree.children[0]
            symbols.require(tree.children[0], row, SHOCK, VARIABLE, DETERMINISTIC)
            continue
        *tokens, expression = tree.children
        if tree.data == "stderr":
            if chosen is None:
                raise row.error("'stderr' must follow 'var NAME;'.")
            tokens = [chosen]
        chosen = None
        names = shock_names(tokens, row, symbols)
        for name in names:
            if symbols.kinds[name] == VARIABLE and name not in symbols.observables:
                raise row.error(
                    f"'{name}' is neither a shock nor an observable, so it cannot have a "
                    "variance. Name a shock, or add it to varobs for a measurement error."
                )
        yield str(tree.data), names, expression, row
