"""Functions that act on the running code: `eval` and its kin, errors, and what exists."""

from fnmatch import fnmatchcase

from pydsge_pymc.matlab.errors import MatlabError, Raised
from pydsge_pymc.matlab.evaluator import field_of
from pydsge_pymc.matlab.frames import Frame
from pydsge_pymc.matlab.library import formatting, solvers
from pydsge_pymc.matlab.library.call import Builtin, Call, takes_unknowns
from pydsge_pymc.matlab.library.loading import file_named
from pydsge_pymc.matlab.symbolic.tracing import Traced
from pydsge_pymc.matlab.values import EMPTY, Opaque, Value, settled, size_of, text


def _eval(call: Call, code: Value, remedy: Value | None = None) -> Value:
    machine, outer = call.machine, call.machine.in_try
    machine.in_try = outer or remedy is not None
    try:
        return tuple(machine.evaluate_text(text(code), call.outputs))
    except Raised:
        if remedy is None:
            raise
    finally:
        machine.in_try = outer
    return _eval(call, remedy)


def _evalc(call: Call, code: Value) -> Value:
    call.machine.evaluate_text(text(code), 0)
    return Opaque(MatlabError("what code prints is not evaluated"))


def _frame(call: Call, which: Value) -> Frame:
    stack = call.machine.stack
    return {"base": stack[0], "caller": stack[max(len(stack) - 2, 0)]}[text(which)]


def _evalin(call: Call, which: Value, code: Value) -> Value:
    with call.machine.entering(_frame(call, which)):
        return _eval(call, code)


@takes_unknowns
def _assignin(call: Call, which: Value, name: Value, value: Value) -> None:
    _frame(call, settled(which)).set(text(settled(name)).strip(), value)


@takes_unknowns
def _feval(call: Call, function: Value, *arguments: Value) -> Value:
    return tuple(call.machine.call(function, arguments, call.outputs))


def _str2func(call: Call, code: Value) -> Value:
    return call.machine.evaluate_text("@" + text(code).strip().removeprefix("@"), 1)[0]


def _inline(call: Call, formula: Value, *inputs: Value) -> Value:
    return _str2func(call, f"({', '.join(map(text, inputs)) or 'x'}) {text(formula)}")


def _message(call: Call, parts: tuple[Value, ...]) -> str:
    try:
        given = [*map(settled, parts)]
        has_identifier = len(given) > 1 and ":" in text(given[0]) and " " not in text(given[0])
        words = formatting.FUNCTIONS["sprintf"](call, *given[has_identifier:])
    except (MatlabError, TypeError, ValueError):
        words = parts[0] if parts and isinstance(parts[0], str) else ""
    return f"the code stops with the error '{' '.join(words[:200].split())}'"


@takes_unknowns
def _error(call: Call, *parts: Value) -> None:
    if not (len(parts) == 1 and size_of(parts[0]) == 0):
        raise Raised(_message(call, parts))


@takes_unknowns
def _assert(call: Call, test: Value, *parts: Value) -> None:
    if parts and not isinstance(parts[0], str):
        raise TypeError  # Octave's comparison of two values
    holds, error = call.machine.truth(settled(test)), Raised(_message(call, parts or ("assert",)))
    if isinstance(holds, Traced):
        trace = holds.trace
        trace.places.setdefault(holds.node, trace.place)
        trace.failures.append((trace.both(trace.path, trace.negation(holds.node)), error))
    elif not holds:
        raise error


def _rethrow(call: Call, error: Value) -> None:
    raise Raised(text(settled(field_of(error, "message"))))


def _exist(call: Call, name: Value, kind: Value = "") -> Value:
    machine, word, kind = call.machine, text(name), text(kind)
    if kind in ("", "var") and machine.frame.get(word) is not None:
        if machine.trace:
            machine.trace.ask_whether_set(word)
        return 1.0
    if word == "OCTAVE_VERSION":
        return 0.0
    if kind in ("", "var"):
        settled(machine.frame.doubt())
    if kind == "var":
        return 0.0
    if word in solvers.FUNCTIONS:
        return 2.0
    if "." not in word and not machine.find(word):
        raise MatlabError(f"we cannot tell whether '{word}' exists where the code is meant to run")
    file = file_named(call, word)
    return 2.0 * ("." not in word or file.lower() in machine.written or machine.project.has(file))


def _clear(call: Call, *words: Value) -> None:
    frame, patterns = call.machine.frame, [*map(text, words)]
    kept = patterns[patterns.index("-except") + 1 :] if "-except" in patterns else []
    patterns = patterns[: patterns.index("-except")] if "-except" in patterns else patterns
    if any(word.startswith("-") and word not in ("-all", "-global") for word in patterns):
        raise TypeError
    is_global = patterns[:1] in (["global"], ["-global"], ["all"], ["-all"])
    if (patterns := patterns[is_global:]) in ([], ["variables"]):
        patterns = ["*"]
    only_globals = is_global and words[0] in ("global", "-global")
    names = [
        *dict.fromkeys([*call.machine.globals] * is_global + frame.names() * (not only_globals))
    ]
    call.rules.spend((len(names) + 30) * (len(words) + 1))
    for name in names:
        matches = [
            any(fnmatchcase(name, each[:99]) for each in group) for group in (patterns, kept)
        ]
        if matches == [True, False]:
            frame.clear(name)
            # Dynare's own, which end in an underscore, stay: it could not go on without them.
            if is_global and name in call.machine.globals and not name.endswith("_"):
                call.machine.globals[name] = EMPTY


FUNCTIONS: dict[str, Builtin] = {
    "eval": _eval,
    "evalc": _evalc,
    "evalin": _evalin,
    "assignin": _assignin,
    "feval": _feval,
    "str2func": _str2func,
    "inline": _inline,
    "error": _error,
    "rethrow": _rethrow,
    "assert": _assert,
    "exist": _exist,
    "clear": _clear,
    "clearvars": _clear,
    "nargin": lambda call: call.machine.frame.inputs,
    "nargout": lambda call: call.machine.frame.outputs,
    # Where a file asks what runs it, the answer is a recent MATLAB with all its toolboxes.
    "isoctave": lambda _: False,
    **dict.fromkeys(("matlab_ver_less_than", "verLessThan"), lambda *_: False),
    **dict.fromkeys(("user_has_matlab_license", "license"), lambda *_: True),
}
