"""The public API keeps all that `public_api.json` records, and the record holds all of the API.

The record maps each name, and each `name(argument)`, to facts that a user's code may rely on.
Compatible changes only add facts. To record new ones, run `python tests/test_public_api.py`.
"""

import argparse
import ast
import inspect
import json
import sys
import textwrap
import types
import typing
from dataclasses import dataclass
from inspect import Parameter
from pathlib import Path

import pytest

import pydsge_pymc as dsge
from pydsge_pymc.cli.flags import build_parser
from pydsge_pymc.estimation.batch import BatchError

RECORD = Path(__file__).with_name("public_api.json")
# Without an underscore, because other folders of the package use them.
INTERNAL = {"Model.compiled", "Likelihood.function", "MarginalLikelihood.observed"}
INTERNAL |= {"Fit.origin", "Fit.models", "Fit.subject", "Mode.parameters_given"}
INTERNAL |= {"Mode.estimated_with", "Estimates.estimated_with", "Estimates.identified"}
INTERNAL |= {"StateSpace.natural_units", "StateSpace.attributes", "Estimates.held"}
INTERNAL |= {"StateSpace.faintness", "StateSpace.changes"}
PRIVATE_CONSTRUCTORS = {"Model", "Implied"}
OPERATORS = {"__call__", "__float__", "__format__", "__getitem__", "__iter__", "__len__"}
ONE, SEVERAL, NONE = "takes one value", "takes several values", "takes no value"
NARGS = {
    None: [ONE],
    0: [NONE],
    "?": [NONE, ONE],
    "+": [ONE, SEVERAL],
    "*": [NONE, ONE, SEVERAL],
}


def is_ours(cls):
    return cls.__module__.startswith("pydsge_pymc.")


def is_public(owner, name):
    return name in OPERATORS or not (name.startswith("_") or f"{owner}.{name}" in INTERNAL)


def assigned_attributes(cls):
    """What methods set on `self`, which shows only in the source."""
    for method in filter(inspect.isfunction, vars(cls).values()):
        # Generated methods set only annotated fields, and their source is not in the class.
        if method.__code__.co_qualname.startswith(f"{cls.__qualname__}."):
            for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(method)))):
                stored = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
                if stored and ast.unparse(node.value) == "self":
                    yield node.attr


def members(owner, cls):
    """Public names, each with its function if it is a method. Those from PyMC vary by version."""
    found = {}
    for base in [*filter(is_ours, cls.__mro__[:0:-1]), cls]:
        found |= dict.fromkeys([*inspect.get_annotations(base), *assigned_attributes(base)])
        for name in vars(base):
            member = getattr(base, name)
            if not (inspect.isfunction(member) or inspect.ismethod(member)):
                found[name] = None
            elif member.__name__ == name:  # not a stand-in that is added for an older PyMC
                found[name] = member
    return {name: member for name, member in found.items() if is_public(owner, name)}


def constructor(cls):
    return next(filter(inspect.isfunction, (cls.__init__, cls.__new__)), None)


def functions_of(name, thing):
    """What a user can call under a public name: the thing itself, and its methods."""
    if not inspect.isclass(thing):
        return {name: thing}
    own = {} if name in PRIVATE_CONSTRUCTORS else {name: constructor(thing)}
    own |= {f"{name}.{key}": member for key, member in members(name, thing).items()}
    return {key: function for key, function in own.items() if function is not None}


def arguments(name, function):
    """The public parameters, each with its position from 1."""
    given = list(inspect.signature(function).parameters.values())
    given = given[1:] if given and given[0].name in ("self", "cls", "_cls") else given
    return [(k, p) for k, p in enumerate(given, 1) if is_public(name, p.name)]


def classes_in(hint):
    if inspect.isclass(hint) and is_ours(hint) and typing.Protocol not in hint.__bases__:
        yield hint
    for part in typing.get_args(hint):
        yield from classes_in(part)


def public_objects():
    """The names of the package, and the classes that users receive from those."""
    found = {name: getattr(dsge, name) for name in dsge.__all__} | {"BatchError": BatchError}
    waiting = list(found.items())
    while waiting:
        name, thing = waiting.pop()
        hints = [typing.get_type_hints(f).get("return") for f in functions_of(name, thing).values()]
        if inspect.isclass(thing):
            fields = inspect.get_annotations(thing, eval_str=True)
            for key in members(name, thing):
                member = getattr(thing, key, None)
                getter = getattr(member, "fget", None) or getattr(member, "func", None)
                hints.append(
                    typing.get_type_hints(getter).get("return") if getter else fields.get(key)
                )
        for cls in (cls for hint in hints for cls in classes_in(hint)):
            if cls.__name__ not in found:
                found[cls.__name__] = cls
                waiting.append((cls.__name__, cls))
    return found


def describe_argument(position, parameter):
    if parameter.kind is Parameter.VAR_KEYWORD:
        return "**", ["optional"]
    if parameter.kind is Parameter.VAR_POSITIONAL:
        return "*", ["optional", f"position {position}"]
    facts = [] if parameter.kind is Parameter.POSITIONAL_ONLY else ["keyword"]
    if parameter.kind is not Parameter.KEYWORD_ONLY:
        facts.append(f"position {position}")
    if parameter.default is not Parameter.empty:
        facts.append(f"default {parameter.default!r}")
    return parameter.name, facts


def describe_object(name, thing):
    api = {name: []}
    if inspect.isclass(thing):
        bases = thing.__mro__[1:] if issubclass(thing, BaseException) else thing.__bases__
        api[name] = ["class", *(f"is a {base.__name__}" for base in bases if base is not object)]
        if hasattr(thing, "_fields"):
            api[name].append(f"unpacks into {len(thing._fields)}")
        for key, member in members(name, thing).items():
            api[f"{name}.{key}"] = [] if member else ["attribute"]
    for key, function in functions_of(name, thing).items():
        api[key].append("callable")
        for position, parameter in arguments(key, function):
            label, facts = describe_argument(position, parameter)
            api[f"{key}({label})"] = facts
    return api


def describe_flag(action):
    facts = list(NARGS.get(action.nargs, [f"takes {action.nargs} values"]))
    if action.nargs != 0:
        facts += [f"choice {choice}" for choice in action.choices or ()]
        if not action.choices:
            facts.append(f"any {action.type.__name__ if action.type in (int, float) else 'text'}")
    if type(action).__name__ == "_AppendAction":
        facts.append("repeatable")
    if not action.required:
        facts.append(
            "optional" if action.default == argparse.SUPPRESS else f"default {action.default!r}"
        )
    return facts


def describe_command(name, parser):
    api, position = {name: ["command"]}, 0
    for action in parser._actions:  # noqa: SLF001 - argparse has no public list
        if action.nargs == argparse.PARSER:
            for command, subparser in action.choices.items():
                api |= describe_command(f"{name} {command}", subparser)
        elif action.option_strings:
            long = max(action.option_strings, key=len)
            for flag in action.option_strings:
                synonym = [] if flag == long else [f"means {long}"]
                api[f"{name}({flag})"] = synonym + describe_flag(action)
        else:
            position += 1
            api[f"{name}({action.dest})"] = [f"position {position}", *describe_flag(action)]
    return api


def current_api():
    api = describe_command("pydsge-pymc", build_parser())
    for name, thing in public_objects().items():
        api |= describe_object(name, thing)
    return api


def lacking(api, other):
    """What `other` has and `api` has not."""
    return [
        f"{key}: {', '.join(lost)}"
        for key, facts in other.items()
        if (lost := [fact for fact in facts if fact not in api.get(key, ())])
    ]


def breaches(record, api):
    """The changes that would break code written for the record."""
    found = [f"lost {line}" for line in lacking(api, record)]
    for key, facts in api.items():
        owner, is_argument, _ = key.partition("(")
        optional = any(fact.startswith(("default ", "optional")) for fact in facts)
        if is_argument and owner in record and key not in record and not optional:
            found.append(f"new and required {key}")
    return found


def read(path):
    return json.loads(path.read_text("utf-8"))


def extend(path, api):
    """Add to the record. It refuses a breach, which would otherwise pass as recorded."""
    record = read(path)
    if found := breaches(record, api):
        sys.exit("\n".join(["Nothing is recorded, because the API has broken:", *found]))
    for key, facts in api.items():
        record[key] = list(dict.fromkeys([*record.get(key, ()), *facts]))
    keys = sorted(record, key=lambda key: key.partition("(")[0])
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(record[key])}" for key in keys)
    path.write_text(f"{{\n{lines}\n}}\n", "utf-8")


@pytest.fixture(scope="module")
def api():
    return current_api()


def test_all_that_is_recorded_still_works(api):
    found = breaches(read(RECORD), api)
    assert not found, "\n".join(["These changes break users' code:", *found])


def test_all_that_is_public_is_recorded(api):
    found = lacking(read(RECORD), api)
    assert not found, "\n".join(["Run `python tests/test_public_api.py` to record:", *found])


def is_any(hint):
    is_union = typing.get_origin(hint) in (typing.Union, types.UnionType)
    return hint is typing.Any or (is_union and any(map(is_any, typing.get_args(hint))))


def test_every_public_argument_and_result_has_a_type():
    vague = []
    for name, thing in public_objects().items():
        for key, function in functions_of(name, thing).items():
            hints = typing.get_type_hints(function)
            labels = [parameter.name for _, parameter in arguments(key, function)]
            labels += [] if inspect.isclass(thing) and key == name else ["return"]
            vague += [f"{key}: {label}" for label in labels if is_any(hints.get(label, typing.Any))]
    assert vague == []


def function_api(signature):
    return describe_object("f", eval(f"lambda {signature}: None"))


@pytest.mark.parametrize(
    ("signature", "breach"),
    [
        ("a, b, c=1, e=3, *, d=2, **options", None),
        ("a, b, c=1, *, e=3, d=2, **renamed", None),
        ("a, b=0, c=1, *, d=2, **options", None),
        ("a, b, c=1, d=2, **options", None),
        ("a, b, c=1, **options", "lost f(d)"),
        ("a, b, c=1, *, d=2", "lost f(**)"),
        ("a, b, e=1, *, d=2, **options", "lost f(c)"),
        ("b, a, c=1, *, d=2, **options", "lost f(a): position 1"),
        ("a, b, e=3, c=1, *, d=2, **options", "lost f(c): position 3"),
        ("a, b, *, c=1, d=2, **options", "lost f(c): position 3"),
        ("a, /, b, c=1, *, d=2, **options", "lost f(a): keyword"),
        ("a, b, c=1.5, *, d=2, **options", "lost f(c): default 1"),
        ("a, b, c, *, d=2, **options", "lost f(c): default 1"),
        ("a, b, c=1, *, e, d=2, **options", "new and required f(e)"),
    ],
)
def test_a_signature_may_grow_but_not_break(signature, breach):
    record, changed = function_api("a, b, c=1, *, d=2, **options"), function_api(signature)
    if breach is None:
        assert not breaches(record, changed)
        assert lacking(record, changed)
    else:
        assert breaches(record, changed)[0].startswith(breach)


def test_a_name_may_come_but_not_go():
    one = function_api("a")
    two = one | describe_object("g", lambda required: None)
    assert not breaches(one, two)
    assert lacking(one, two) == ["g: callable", "g(required): keyword, position 1"]
    assert breaches(two, one)[0] == "lost g: callable"


def test_a_class_keeps_its_members_and_bases():
    class Old(ValueError):
        def __init__(self, a, _hidden=None):
            self.a, self.b, self._c = a, a, a

        @property
        def size(self): ...

        def run(self, n=1): ...

    class New(Exception):
        def __init__(self, a):
            self.a = a

        def size(self): ...

        def run(self, n=2): ...

    assert breaches(describe_object("C", Old), describe_object("C", New)) == [
        "lost C: is a ValueError",
        "lost C.b: attribute",
        "lost C.size: attribute",
        "lost C.run(n): default 1",
    ]


def test_a_dataclass_keeps_its_fields_in_order():
    @dataclass
    class Old:
        a: int
        b: int

    @dataclass
    class New:
        b: int

    assert breaches(describe_object("C", Old), describe_object("C", New)) == [
        "lost C.a: attribute",
        "lost C(a): keyword, position 1",
        "lost C(b): position 2",
    ]


def command_api(flag="--method", choices="ab", default="a", positionals="xy", **others):
    parser = argparse.ArgumentParser()
    command = parser.add_subparsers().add_parser("run")
    command.add_argument(flag, choices=choices, default=default)
    for name in positionals:
        command.add_argument(name)
    for name, required in others.items():
        command.add_argument(f"--{name}", required=required)
    return describe_command("tool", parser)


@pytest.mark.parametrize(
    ("change", "breach"),
    [
        ({"choices": "abc"}, None),
        ({"extra": False}, None),
        ({"flag": "--way"}, "lost tool run(--method)"),
        ({"choices": "a"}, "lost tool run(--method): choice b"),
        ({"default": "b"}, "lost tool run(--method): default 'a'"),
        ({"positionals": "yx"}, "lost tool run(x): position 1"),
        ({"positionals": "xyz"}, "new and required tool run(z)"),
        ({"extra": True}, "new and required tool run(--extra)"),
    ],
)
def test_a_command_may_grow_but_not_break(change, breach):
    found = breaches(command_api(), command_api(**change))
    assert found[0].startswith(breach) if breach else not found


def test_the_record_only_grows(tmp_path):
    path = tmp_path / "record.json"
    path.write_text("{}")
    extend(path, function_api("a"))
    extend(path, grown := function_api("a=0, b=1"))
    assert read(path) == grown
    for broken in ("a=0", "a=1, b=1", "a=0, b=1, *, c"):
        with pytest.raises(SystemExit, match="Nothing is recorded"):
            extend(path, function_api(broken))
    assert read(path) == grown


if __name__ == "__main__":
    extend(RECORD, current_api())
