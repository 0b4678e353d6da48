"""The values of macro expressions: booleans, reals, strings, tuples and arrays (as lists)."""

import itertools
import math
import operator
from collections import ChainMap
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from pydsge_pymc.errors import suggestion
from pydsge_pymc.language.limits import MOST_BLOCK_NESTING, MOST_ELEMENTS, MOST_MACRO_STEPS
from pydsge_pymc.language.source import Passage
from pydsge_pymc.language.syntax.parser import CHAINS, Syntax
from pydsge_pymc.matlab.parsing.tokens import number

Scope = ChainMap[str, Any]


class Function(NamedTuple):
    arguments: tuple[str, ...]
    body: Syntax


class _Range(list[float]):
    """The array that `a:b` gives."""


class MacroFault(Exception):
    """What is wrong with an expression. The caller knows the place."""


def as_text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | tuple):
        inner = ", ".join(map(as_text, value))
        return f"[{inner}]" if isinstance(value, list) else f"({inner})"
    return value if isinstance(value, str) else f"{value:.15g}"


def truth(value: Any) -> bool:
    if not isinstance(value, bool | float):
        raise MacroFault("a condition must be a number, true or false")
    return bool(value)


def _single(value: Any) -> Any:
    if isinstance(value, list | tuple):
        (value,) = value
    return {"true": 1.0, "false": 0.0}.get(value, value)


_CASTS: dict[str, Callable[[Any], Any]] = {
    "bool": lambda x: bool(float(_single(x))),
    "real": lambda x: float(_single(x)),
    "string": as_text,
    "tuple": lambda x: tuple(x) if isinstance(x, list | tuple) else (x,),
    "array": lambda x: list(x) if isinstance(x, list | tuple) else [x],
}
_TYPES = {"boolean": bool, "real": float, "string": str, "tuple": tuple, "array": list}
_FROM_MATH = "exp log log10 sin cos tan asin acos atan sqrt cbrt floor ceil trunc erf erfc gamma"
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in _FROM_MATH.split()},
    **{f"is{name}": lambda x, kind=kind: isinstance(x, kind) for name, kind in _TYPES.items()},
    **dict.fromkeys(("empty", "isempty"), lambda x: len(x) == 0),
    "ln": math.log,
    "lgamma": math.lgamma,
    "max": max,
    "min": min,
    "mod": math.fmod,
    "length": len,
    "sum": math.fsum,
    "sign": lambda x: (x > 0) - (x < 0),
    "round": lambda x: math.trunc(x + math.copysign(0.5, x)),
    "normcdf": lambda x, mean=0, sd=1: 0.5 * math.erfc((mean - x) / (sd * math.sqrt(2))),
    "normpdf": lambda x, mean=0, sd=1: (
        math.exp(-0.5 * ((x - mean) / sd) ** 2) / (sd * math.sqrt(2 * math.pi))
    ),
}
_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "in": lambda item, items: item in items,
}


class MacroEvaluator:
    """Evaluates expressions, and counts the steps of a whole expansion against the limit."""

    def __init__(self) -> None:
        self.steps = 0.0
        self.depth = 0

    def evaluate(self, tree: Syntax, scope: Scope, line: Passage, convert: Any = None) -> Any:
        """The value of the expression, or the list of a loop's bindings, through `convert`."""
        try:
            value = self._value(tree, scope)
            return convert(value) if convert else value
        except MacroFault as fault:
            raise line.error(f"in the macro code '{line.excerpt()}', {fault}.") from None
        except (ArithmeticError, ValueError, TypeError, IndexError, RecursionError):
            raise line.error(
                f"the macro code '{line.excerpt()}' has no value. "
                "Check the types, indices and ranges of its parts."
            ) from None
        finally:
            self.depth = 0

    def count_steps(self, steps: float, line: Passage | None = None) -> None:
        self.steps += steps
        if self.steps > MOST_MACRO_STEPS:
            message = f"macro expansion passes the limit of {MOST_MACRO_STEPS:,} steps"
            raise line.error(f"{message}. Shorten the loops.") if line else MacroFault(message)

    def _value(self, tree: Syntax, scope: Scope) -> Any:
        self.count_steps(1)
        value = self._compute(tree, scope)
        if isinstance(value, list | tuple | str):
            self._check_size(value)
        return float(value) if type(value) is int else value

    def _check_size(self, value: Sequence[Any]) -> None:
        """Nested arrays can double at each step, so all their elements count."""
        pending, size = [value], 0
        while pending:
            items = pending.pop()
            size += len(items)
            _check_length(size / 10)
            if not isinstance(items, str):
                pending += [item for item in items if isinstance(item, list | tuple | str)]
        self.count_steps(size / 100)

    def _compute(self, tree: Syntax, scope: Scope) -> Any:
        parts = tree.children
        if tree.data in CHAINS:
            result = self._value(parts[0], scope)
            for sign, operand in zip(parts[1::2], parts[2::2]):
                if sign not in ("&&", "||"):
                    result = self._binary(str(sign), result, self._value(operand, scope))
                elif (result := truth(result)) == (sign == "&&"):
                    result = truth(self._value(operand, scope))
            return result
        match tree.data:
            case "number":
                return number(parts[0])
            case "string":
                return parts[0][1:-1]
            case "name":
                return _look_up(parts[0], scope)
            case "call":
                return self._call(parts[0], parts[1:], scope)
            case "loop":
                return list(self._bindings(*parts, scope=scope))
            case "mapping":
                bindings = self._bindings(*parts[1].children, scope=scope)
                return [self._value(parts[0], scope.new_child(each)) for each in bindings]
            case "filter" if parts[0].data == "membership":
                pattern, _, items = parts[0].children
                bindings = self._bindings(pattern, None, items, parts[1], scope=scope)
                return [self._value(pattern, scope.new_child(each)) for each in bindings]
            case "unary":
                operand = self._value(parts[1], scope)
                if parts[0].type == "CAST":
                    return _CASTS[parts[0][1:-1].strip()](operand)
                return not truth(operand) if parts[0] == "!" else operand * float(f"{parts[0]}1")
            case "index":
                return _pick(_look_up(parts[0], scope), [self._value(p, scope) for p in parts[1:]])
            case "range":
                return _range([self._value(part, scope) for part in parts])
            case "array" | "tuple":
                return _CASTS[tree.data]([self._value(part, scope) for part in parts])
        raise MacroFault("'when' must follow 'name in array'")

    def _bindings(self, *loop: Any, scope: Scope) -> Iterator[dict[str, Any]]:
        pattern, _, source, condition = loop
        items = self._value(source, scope)
        if not isinstance(items, list):
            raise MacroFault("a loop must run over an array")
        if len(items) == 1 and isinstance(items[0], _Range):
            items = items[0]  # [1:n], which meant 1:n before Dynare 4.6
        several = pattern.data == "tuple" and len(pattern.children) > 1
        leaves = pattern.children if pattern.data == "tuple" else [pattern]
        names = [str(leaf.children[0]) for leaf in leaves if getattr(leaf, "data", "") == "name"]
        for item in items:
            self.count_steps(1)
            binding = dict(zip(names, item if several else [item], strict=True))
            if condition is None or truth(self._value(condition, scope.new_child(binding))):
                yield binding

    def _call(self, name: str, arguments: Sequence[Syntax], scope: Scope) -> Any:
        if name == "defined" and len(arguments) == 1 and arguments[0].data == "name":
            return arguments[0].children[0] in scope
        values = [self._value(argument, scope) for argument in arguments]
        function = scope.get(name)
        if not isinstance(function, Function):
            if name not in _FUNCTIONS:
                raise MacroFault(f"the function '{name}' is unknown")
            return _FUNCTIONS[name](*values)
        self.depth += 1
        if self.depth > MOST_BLOCK_NESTING:
            raise MacroFault(f"calls nest deeper than the limit of {MOST_BLOCK_NESTING}")
        inner = scope.new_child(dict(zip(function.arguments, values, strict=True)))
        result = self._value(function.body, inner)
        self.depth -= 1
        return result

    def _binary(self, sign: str, a: Any, b: Any) -> Any:
        if isinstance(a, list) and sign == "^":
            _check_length(max(len(a), 2) ** b)
            return list(itertools.product(a, repeat=int(b))) if b != 1 else a
        if isinstance(a, list) and isinstance(b, list) and sign in ("-", "|", "&", "*"):
            self.count_steps(len(a) * len(b) / 100)
            if sign == "*":
                _check_length(len(a) * len(b))
                flat = _CASTS["tuple"]
                return [flat(x) + flat(y) for x in a for y in b]
            if sign == "|":
                return a + [item for item in b if item not in a]
            return [x for x in a if x not in b] if sign == "-" else [x for x in b if x in a]
        if sign not in _OPERATORS or (sign == "*" and bool in (type(a), type(b))):
            raise TypeError
        result = _OPERATORS[sign](a, b)
        if isinstance(result, list | tuple | str):
            _check_length(len(result))
        return result


def _check_length(length: float) -> None:
    if not length <= MOST_ELEMENTS:
        raise MacroFault(f"an array or string passes the limit of {MOST_ELEMENTS:,} elements")


def _look_up(name: str, scope: Scope) -> Any:
    if name in scope and not isinstance(scope[name], Function):
        return scope[name]
    if name in ("true", "false"):
        return name == "true"
    raise MacroFault(
        f"'{name}' is not defined.{suggestion(name, scope)} "
        f"Use @#define, or load_model(..., defines={{'{name}': ...}})"
    )


def _range(bounds: list[float]) -> list[float]:
    first, step, last = bounds if len(bounds) == 3 else (bounds[0], 1.0, bounds[1])
    count = math.floor((last - first) / step + 1e-12) + 1
    _check_length(count)
    return _Range(first + step * i for i in range(count))


def _pick(items: Any, indices: list[Any]) -> Any:
    positions = [i for index in indices for i in _CASTS["array"](index)]
    if any(position < 1 or position % 1 for position in positions):
        raise IndexError
    picked = [items[int(position) - 1] for position in positions]
    if isinstance(items, str):
        return "".join(picked)
    return picked[0] if len(picked) == 1 else picked
