"""The names that a file declares."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from lark import Token

from pydsge_pymc.errors import suggestion
from pydsge_pymc.language.limits import MOST_VARIABLES
from pydsge_pymc.language.source import Passage
from pydsge_pymc.language.syntax.parser import Syntax, parse
from pydsge_pymc.language.syntax.statements import Statement, command_options

VARIABLE, SHOCK, DETERMINISTIC, PARAMETER = "var", "varexo", "varexo_det", "parameters"
TRENDS = ("trend_var", "log_trend_var")
LOCAL = "model_local_variable"

_MARKS = {"e": VARIABLE, "x": SHOCK, "p": PARAMETER}
_MARKS |= {"endogenous": VARIABLE, "exogenous": SHOCK, "parameter": PARAMETER}
_DECLARED_IN_PLACE = re.compile(
    r"\b(endogenous|exogenous|parameter)\s*=\s*'(\w+)'|'[^']*'|\b(\w+)\s*\|\s*([exp])\b"
)


class Trend(NamedTuple):
    """A variable's deflator, or a trend's growth factor."""

    expression: Syntax
    passage: Passage
    additive: bool


@dataclass
class Symbols:
    kinds: dict[str, str] = field(default_factory=dict)  # the keyword that declared each name
    long_names: dict[str, str] = field(default_factory=dict)
    tex_names: dict[str, str] = field(default_factory=dict)
    deflators: dict[str, Trend] = field(default_factory=dict)
    growth_factors: dict[str, Trend] = field(default_factory=dict)
    predetermined: set[str] = field(default_factory=set)
    observables: list[str] = field(default_factory=list)

    def named(self, *kinds: str) -> tuple[str, ...]:
        return tuple(name for name, kind in self.kinds.items() if kind in kinds)

    def require(self, name: Token, passage: Passage, *kinds: str) -> str:
        """The name, which must have been declared by one of the keywords `kinds`."""
        if self.kinds.get(name) in kinds:
            return str(name)
        wanted = " or ".join(f"'{kind}'" for kind in kinds)
        if name in self.kinds:
            problem = f"is declared by '{self.kinds[name]}', but a name from {wanted} is needed."
        else:
            problem = f"is unknown.{suggestion(name, self.named(*kinds))} Declare it with {wanted}."
        raise passage.error(f"'{name}' {problem}", name.line)

    def declare(self, statement: Statement) -> None:
        keyword, head = statement.keyword, statement.head
        if keyword == "external_function":
            command_options(head)
            return
        attributes, *entries = parse(head, "declaration").children
        options = {key.lower(): value for key, value in attribute_pairs(attributes)}
        names = [entry.children[0] for entry in entries]
        if keyword == "predetermined_variables":
            self.predetermined.update(self.require(name, head, VARIABLE) for name in names)
        elif keyword == "varobs":
            self._observe(names, head)
        elif keyword in ("change_type", "var_remove"):
            self._retype(names, head, next(iter(options), ""), remove=keyword == "var_remove")
        else:
            for entry in entries:
                self._add(keyword, entry, head)
            self._add_trends(keyword, map(str, names), options, head)
            for kind in (VARIABLE, SHOCK):
                if keyword == kind and len(self.named(kind)) > MOST_VARIABLES:
                    raise head.error(f"'{kind}' declares more than the limit of {MOST_VARIABLES}.")

    def declare_in_equations(self, block: Statement) -> None:
        """Names that a model block declares, by a tag or by a mark as in `alpha|p`."""
        for row in block.rows:
            if "|" in row.text or "[" in row.text:
                for tag, tagged, marked, mark in _DECLARED_IN_PLACE.findall(row.text):
                    if tag or mark:
                        self.kinds.setdefault(tagged or marked, _MARKS[tag or mark])

    def _add(self, keyword: str, entry: Syntax, head: Passage) -> None:
        token, tex, attributes = entry.children
        name = str(token)
        if name in (VARIABLE, SHOCK, DETERMINISTIC, PARAMETER, "model") or "." in name:
            raise head.error(
                f"syntax error at '{name}'. Is a semicolon missing before it?", token.line
            )
        if self.kinds.setdefault(name, keyword) != keyword:
            raise head.error(
                f"'{name}' is declared by both '{self.kinds[name]}' and '{keyword}'. Rename one.",
                token.line,
            )
        if tex is not None:
            self.tex_names[name] = tex[1:-1]
        for key, value in attribute_pairs(attributes):
            if key.lower() == "long_name":
                self.long_names[name] = label(value)

    def _add_trends(
        self, keyword: str, names: Iterable[str], options: dict[str, Syntax | None], head: Passage
    ) -> None:
        known = {VARIABLE: ("deflator", "log_deflator"), TRENDS[0]: ("growth_factor",)}
        known[TRENDS[1]] = ("log_growth_factor",)
        # `var(log)`, of later versions than 5.3, leaves the first-order responses in levels alone.
        options.pop("log", None)
        if keyword in TRENDS and not options:
            raise head.error(f"'{keyword}' needs ({known[keyword][0]}=...).")
        for option, expression in options.items():
            if option not in known.get(keyword, ()) or expression is None:
                raise head.error(f"'{keyword}({option})' is not supported. Check its spelling.")
            trends = self.deflators if keyword == VARIABLE else self.growth_factors
            trends.update(dict.fromkeys(names, Trend(expression, head, option.startswith("log"))))

    def _observe(self, names: list[Token], head: Passage) -> None:
        for name in names:
            if self.require(name, head, VARIABLE) in self.observables:
                raise head.error(f"'{name}' is in varobs twice. Remove one.", name.line)
            self.observables.append(str(name))

    def _retype(self, names: list[Token], head: Passage, kind: str, *, remove: bool) -> None:
        kinds = (VARIABLE, SHOCK, DETERMINISTIC, PARAMETER)
        if not remove and kind not in kinds:
            raise head.error(f"change_type needs one of {', '.join(kinds)} in parentheses.")
        for token in names:
            name = self.require(token, head, *kinds)
            if remove:
                del self.kinds[name]
            else:
                self.kinds[name] = kind


def attribute_pairs(attributes: Syntax | None) -> list[tuple[str, Syntax | None]]:
    pairs = attributes.children if attributes is not None else []
    return [(str(pair.children[0]), pair.children[1]) for pair in pairs]


def label(value: Syntax | None) -> str:
    """The text of a quoted tag or name."""
    is_text = value is not None and value.data == "string"
    return re.sub(r"\s+", " ", value.children[0][1:-1]) if value is not None and is_text else ""
