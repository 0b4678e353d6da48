"""Dynare 6's `model_replace`, `model_remove` and `var_remove`, applied to what came before."""

import re
from collections.abc import Collection, Iterator

from pydsge_pymc.errors import suggestion
from pydsge_pymc.language.source import Passage
from pydsge_pymc.language.symbols import SHOCK, VARIABLE, Symbols, attribute_pairs, label
from pydsge_pymc.language.syntax.parser import parse, split_outside_brackets
from pydsge_pymc.language.syntax.statements import ASSIGNMENT, MATLAB, Statement

_TAG = re.compile(r"""\s*(?:(\w+)\s*=\s*)?(?:'([^']*)'|"([^"]*)")\s*""")
_TAGS = re.compile(r"""\s*(?:\[(?:'[^']*'|"[^"]*"|[^\]'"])*\]\s*)*""")
_NAME = re.compile(r"(?<![\w.])[A-Za-z_]\w*")
_BY_NAME = ("initval", "endval", "histval", "filter_initial_state", "observation_trends")
_SHOCKS = ("shocks", "mshocks")


def edited(earlier: list[Statement], edit: Statement, symbols: Symbols) -> list[Statement]:
    """The statements so far, as they stand after `edit`."""
    if edit.keyword == "var_remove":
        names = _NAME.findall(edit.head.text)
        if still := [name for name in names if name in _used(earlier)]:
            raise edit.head.error(
                f"'{still[0]}' cannot be removed while an equation uses it. Remove or replace "
                "that equation first."
            )
        return _without(earlier, names, edit.head, symbols)
    rows = _chosen_rows(earlier, edit.head)
    gone = {id(row) for row in rows}
    kept = [s._replace(rows=tuple(r for r in s.rows if id(r) not in gone)) for s in earlier]
    if edit.keyword == "model_replace":
        return [*kept, Statement("model", edit.head._replace(text=""), edit.rows)]
    variables, used = dict.fromkeys(_variable_of(row, symbols) for row in rows), _used(kept)
    for name in variables:
        if name in symbols.observables:
            raise edit.head.error(f"'{name}' loses its equation here. Take it out of varobs.")
        symbols.predetermined.discard(name)
        if name in used:
            symbols.kinds[name] = SHOCK
        else:
            del symbols.kinds[name]
    return _without(kept, [name for name in variables if name not in used], edit.head, symbols)


def _model_rows(statements: list[Statement]) -> Iterator[Passage]:
    return (row for each in statements if each.keyword == "model" for row in each.rows)


def _chosen_rows(earlier: list[Statement], head: Passage) -> list[Passage]:
    tagged = [(row, _tags(row)) for row in _model_rows(earlier) if row.text.startswith("[")]
    match, chosen = re.fullmatch(r"\s*\((.*)\)", head.text, re.S), []
    for item in split_outside_brackets(match[1] if match else "", ","):
        parts = split_outside_brackets(re.sub(r"(?s)^\s*\[(.*)\]\s*$", r"\1", item), ",")
        found = [tag for part in parts if (tag := _TAG.fullmatch(part))]
        if len(found) < len(parts):
            raise head.error(
                "choose equations by their tags, as in ('Taylor rule', kind='fiscal')."
            )
        wanted = {(t[1] or "name").lower(): re.sub(r"\s+", " ", t[2] or t[3] or "") for t in found}
        rows = [row for row, tags in tagged if wanted.items() <= tags.items()]
        if not rows:
            values = [value for _, tags in tagged for value in tags.values()]
            raise head.error(
                f"no equation above has the tag {item.strip()}."
                f"{suggestion(next(iter(wanted.values())), values)} Tag it, as in [name='...']."
            )
        chosen += rows
    return chosen


def _tags(row: Passage) -> dict[str, str]:
    attributes = parse(row, "model_row").children[0]
    return {key.lower(): label(value) for key, value in attribute_pairs(attributes)}


def _body(row: Passage) -> str:
    return _TAGS.sub("", row.text, count=1)


def _variable_of(row: Passage, symbols: Symbols) -> str:
    tag, left = _tags(row).get("endogenous"), re.split(r"(?<![<>!=])=(?!=)", _body(row))[0]
    names = {n for n in ([tag] if tag else _NAME.findall(left)) if symbols.kinds.get(n) == VARIABLE}
    if len(names) != 1:
        raise row.error(
            "model_remove cannot tell which variable goes with this equation. Name it in a tag, "
            "as in [endogenous='y']."
        )
    return names.pop()


def _local(row: Passage) -> str:
    match = re.match(r"#\s*(\w+)", row.text)
    return match[1] if match else ""


def _used(statements: list[Statement]) -> set[str]:
    """The names in the equations, and in the local variables that those use."""
    used: set[str] = set()
    for row in reversed(list(_model_rows(statements))):
        if not _local(row) or _local(row) in used:
            used.update(_NAME.findall(_body(row)))
    return used


def _without(
    statements: list[Statement], names: Collection[str], head: Passage, symbols: Symbols
) -> list[Statement]:
    """Forget what was said of names that are no longer in the model."""
    if observed := [name for name in names if name in symbols.observables]:
        raise head.error(f"'{observed[0]}' is removed here. Take it out of varobs.")
    gone, result = set(names), []
    for each in statements:
        keyword, rows = each.keyword, each.rows
        if keyword == ASSIGNMENT and _subject(each.head) in gone:
            keyword = MATLAB  # later lines may compute with its value
        elif keyword in _BY_NAME:
            rows = tuple(row for row in rows if _subject(row) not in gone)
        elif keyword in _SHOCKS:
            rows = tuple(_other_shocks(rows, gone))
        elif keyword == "model":
            rows = tuple(_other_locals(rows, gone))
        result.append(Statement(keyword, each.head, rows))
    return result


def _subject(row: Passage) -> str:
    return re.split(r"\W", row.text, maxsplit=1)[0]


def _other_shocks(rows: tuple[Passage, ...], gone: set[str]) -> Iterator[Passage]:
    keep = True
    for row in rows:
        if _subject(row).lower() in ("var", "corr"):
            keep = gone.isdisjoint(_NAME.findall(row.text.partition("=")[0]))
        if keep:
            yield row


def _other_locals(rows: tuple[Passage, ...], gone: set[str]) -> Iterator[Passage]:
    """Local variables go with the names that they hold, and are added to `gone`."""
    for row in rows:
        if _local(row) and not gone.isdisjoint(_NAME.findall(row.text)):
            gone.add(_local(row))
        else:
            yield row
