"""Plain arithmetic on scalars and small matrices, with MATLAB's meaning."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import special

from pydsge_pymc.language.limits import MOST_ELEMENTS
from pydsge_pymc.language.source import Passage
from pydsge_pymc.language.syntax import CHAINS, Syntax, number
from pydsge_pymc.language.workspace import NotPlain, Unknown, Value, Workspace


def evaluate(tree: Syntax, code: Passage, workspace: Workspace, *, native: bool = False) -> Value:
    """The value of an expression, or an Unknown that says why there is none."""
    workspace.reads = set()
    evaluator = Evaluator(code, workspace, native)
    return workspace.condition or _attempt(lambda: evaluator.value(tree), code)


def assigned(
    old: Value, indices: Sequence[Syntax], value: Value, code: Passage, workspace: Workspace
) -> Value:
    """The matrix `old` (None if there is none yet) after `old(indices) = value`."""

    def assign() -> Value:
        array = np.zeros((0, 0)) if old is None else matrix(old)
        chosen = [
            each.ravel() for each in Evaluator(code, workspace, True).positions(array, indices)
        ]
        if len(chosen) == 1 and len(array) <= 1:
            chosen = [np.zeros(1, int), chosen[0]]
        elif len(chosen) == 1 and array.shape[1] == 1:
            chosen = [chosen[0], np.zeros(1, int)]
        if len(chosen) == 1:
            flat = array.flatten(order="F")
            flat[chosen[0]] = matrix(value).ravel(order="F")
            return tidy(flat.reshape(array.shape, order="F"))
        growth = [max(each.max() + 1 - length, 0) for each, length in zip(chosen, array.shape)]
        _check_size(*np.add(array.shape, growth))
        grown = np.pad(array, [(0, extra) for extra in growth])
        block = (len(chosen[0]), len(chosen[1]))
        fits = 1 in block and np.size(value) > 1
        grown[np.ix_(*chosen)] = matrix(value).reshape(block) if fits else matrix(value)
        return tidy(grown)

    unknown = next((each for each in (value, old) if isinstance(each, Unknown)), None)
    return unknown or _attempt(assign, code)


def _attempt(compute: Callable[[], Value], code: Passage) -> Value:
    try:
        with np.errstate(all="ignore"):
            return compute()
    except NotPlain as failure:
        return failure.unknown or Unknown.from_code(code)
    except (ArithmeticError, ValueError, TypeError, IndexError, KeyError):
        return Unknown.from_code(code)


def scalar(tree: Syntax, code: Passage, workspace: Workspace) -> float | Unknown:
    value = evaluate(tree, code, workspace)
    if isinstance(value, float | Unknown):
        return value
    return Unknown(code.place, f"'{code.excerpt()}' does not give a single number")


def matrix(value: Value) -> np.ndarray:
    if isinstance(value, str):
        raise NotPlain
    return np.atleast_2d(value)


def tidy(result: Any) -> Value:
    """A float for one number, and otherwise a matrix of floats."""
    if isinstance(result, str):
        return result
    array = np.asarray(result, dtype=float)
    _check_size(array.size)
    return array.item() if array.size == 1 else np.atleast_2d(array)


def _check_size(*lengths: float) -> None:
    if not (np.prod(lengths, dtype=float) <= MOST_ELEMENTS and max(lengths) <= MOST_ELEMENTS):
        raise NotPlain


def _reduction(reduce: Callable[..., Any]) -> Callable[[Value], Any]:
    return lambda x: reduce(x) if 1 in np.shape(x) or np.ndim(x) == 0 else reduce(x, axis=0)


def _extreme(pairwise: np.ufunc) -> Callable[..., Any]:
    alone = _reduction(lambda x, axis=None: pairwise.reduce(x, axis=axis))
    return lambda x, y=None: alone(x) if y is None else _operate(pairwise, x, y)


def _filled(make: Callable[[int, int], np.ndarray]) -> Callable[..., np.ndarray]:
    def build(rows: float, columns: float | None = None) -> np.ndarray:
        shape = (rows, rows if columns is None else columns)
        _check_size(*shape)
        return make(int(shape[0]), int(shape[1]))

    return build


def _diag(x: Value) -> np.ndarray:
    if 1 not in matrix(x).shape:
        return np.diag(x)[:, None]
    _check_size(np.size(x), np.size(x))
    return np.diag(np.ravel(x))


def _linspace(first: float, last: float, count: float = 100) -> np.ndarray:
    _check_size(count)
    return np.linspace(float(first), float(last), int(count))


def _one_argument(function: Callable[[Any], Any]) -> Callable[[Value], Any]:
    # NumPy would take a second argument for the output array.
    return lambda x: function(x)


_ELEMENTWISE: dict[str, Callable[[Any], Any]] = {
    **{name: getattr(np, name) for name in ("exp", "log", "log2", "log10", "log1p", "expm1")},
    **{name: getattr(np, name) for name in ("sqrt", "cbrt", "abs", "sign", "floor", "ceil")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sinh", "cosh", "tanh")},
    **{name: getattr(special, name) for name in ("erf", "erfc", "erfinv", "gamma", "gammaln")},
    "ln": np.log,
    "fix": np.trunc,
    "round": lambda x: np.trunc(x + np.copysign(0.5, x)),
    "isnan": np.isnan,
    "isinf": np.isinf,
}

FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _one_argument(function) for name, function in _ELEMENTWISE.items()},
    **{name: _reduction(getattr(np, name)) for name in ("sum", "prod", "mean", "any", "all")},
    "min": _extreme(np.fmin),
    "max": _extreme(np.fmax),
    "mod": lambda x, y: _operate(lambda a, b: np.where(b == 0, a, np.mod(a, b)), x, y),
    "power": lambda x, y: _operate(np.power, x, y),
    "normcdf": lambda x, mean=0.0, sd=1.0: special.ndtr((x - float(mean)) / float(sd)),
    "norminv": lambda p, mean=0.0, sd=1.0: float(mean) + float(sd) * special.ndtri(p),
    "normpdf": lambda x, mean=0.0, sd=1.0: (
        np.exp(-0.5 * np.square((x - float(mean)) / float(sd))) / (sd * np.sqrt(2 * np.pi))
    ),
    "zeros": _filled(lambda rows, columns: np.zeros((rows, columns))),
    "ones": _filled(lambda rows, columns: np.ones((rows, columns))),
    "eye": _filled(np.eye),
    "linspace": _linspace,
    "diag": _diag,
    "inv": lambda x: np.linalg.inv(matrix(x)),
    "det": lambda x: np.linalg.det(matrix(x)),
    "chol": lambda x: np.linalg.cholesky(matrix(x).T).T,
    "numel": lambda x: matrix(x).size,
    "length": lambda x: max(matrix(x).shape) if matrix(x).size else 0,
    "isempty": lambda x: matrix(x).size == 0,
    "size": lambda x, axis=0.0: matrix(x).shape[int(axis) - 1] if axis else matrix(x).shape,
    "strcmp": lambda a, b: isinstance(a, str) and isinstance(b, str) and a == b,
}

_OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    **dict.fromkeys(("*", ".*"), np.multiply),
    **dict.fromkeys(("/", "./"), np.divide),
    "\\": lambda a, b: np.divide(b, a),
    **dict.fromkeys(("^", ".^"), np.power),
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    **dict.fromkeys(("!=", "~="), np.not_equal),
    **dict.fromkeys(("&", "&&"), np.logical_and),
    **dict.fromkeys(("|", "||"), np.logical_or),
}


def _operate(function: Callable[..., Any], a: Value, b: Value) -> Any:
    _check_size(*np.broadcast_shapes(matrix(a).shape, matrix(b).shape))
    return function(a, b)


def _binary(operator: str, a: Value, b: Value) -> Value:
    if isinstance(a, float) and isinstance(b, float):
        result = float(_OPERATORS[operator](a, b))
        return _real(result, a, b) if operator in ("^", ".^") else result
    left, right = np.ndim(a) == 2, np.ndim(b) == 2
    if operator == "*" and left and right:
        _check_size(len(a), b.shape[1])
        return tidy(a @ b)
    if operator == "\\" and left:
        return tidy(np.linalg.solve(a, matrix(b)))
    if operator == "/" and right:
        return tidy(np.linalg.solve(b.T, matrix(a).T).T)
    if operator == "^" or operator[0] in "<>=!~&|":
        # A matrix of truths would select by mask where it is an index, which we do not follow.
        raise NotPlain
    return tidy(_operate(_OPERATORS[operator], a, b))


def _real(result: Value, *operands: Value) -> Value:
    """MATLAB goes on with a complex number where NumPy gives NaN."""
    if np.isnan(result).any() and not any(np.isnan(operand).any() for operand in operands):
        raise NotPlain
    return result


class Evaluator:
    def __init__(self, code: Passage, workspace: Workspace, native: bool) -> None:
        self.code = code
        self.workspace = workspace
        self.native = native
        self.last: float | None = None  # what `end` means in the index being read

    def value(self, tree: Syntax) -> Value:
        parts = tree.children
        if tree.data in CHAINS:
            result = self.value(parts[0])
            for operator, operand in zip(parts[1::2], parts[2::2]):
                result = _binary(str(operator), result, self.value(operand))
            return result
        match tree.data:
            case "number":
                return number(parts[0])
            case "string":
                return parts[0][1:-1]
            case "name" if parts[0] == "end" and self.last is not None:
                return self.last
            case "name":
                return self._look_up(str(parts[0]))
            case "unary":
                operand = matrix(self.value(parts[1]))
                return tidy({"+": operand, "-": -operand}.get(parts[0], operand == 0))
            case "transpose":
                return tidy(matrix(self.value(parts[0])).T)
            case "range":
                return self._range([float(self.value(part)) for part in parts])
            case "matrix":
                return self._matrix(parts)
            case "call":
                return self._call(str(parts[0]), parts[1:])
        raise NotPlain

    def positions(self, array: np.ndarray, indices: Sequence[Syntax]) -> list[np.ndarray]:
        """Zero-based positions along each axis; with one index, down the columns in turn."""
        if len(indices) not in (1, 2):
            raise NotPlain
        outer, found = self.last, []
        for index, length in zip(indices, array.shape if len(indices) == 2 else [array.size]):
            self.last = float(length)
            whole = index.data == "everything"
            chosen = np.arange(1, length + 1)[:, None] if whole else matrix(self.value(index))
            if not ((chosen >= 1) & (chosen <= MOST_ELEMENTS) & (chosen % 1 == 0)).all():
                raise NotPlain
            found.append(chosen.astype(int) - 1)
        self.last = outer
        _check_size(*(chosen.size for chosen in found))
        return found

    def _look_up(self, name: str) -> Value:
        return self.workspace.look_up(name, self.code, native=self.native)

    def _call(self, name: str, arguments: Sequence[Syntax]) -> Value:
        workspace = self.workspace
        if name == "get_param_by_name" or name == "M_.params":
            return self._parameter(self.value(arguments[0]))
        if name in workspace.helpers:
            array = matrix(self._look_up(name))
            chosen = self.positions(array, arguments)
            if len(chosen) == 2:
                return tidy(array[np.ix_(chosen[0].ravel(), chosen[1].ravel())])
            picked = array.ravel(order="F")[chosen[0]]
            if 1 in array.shape and 1 in picked.shape and arguments[0].data != "everything":
                picked = picked.reshape((1, -1) if len(array) == 1 else (-1, 1))
            return tidy(picked)
        function = FUNCTIONS.get(name if self.native else name.lower())
        if function is None:
            raise NotPlain
        values = [self.value(argument) for argument in arguments]
        if name == "strcmp":
            return tidy(function(*values))
        return _real(tidy(function(*values)), *map(matrix, values))

    def _parameter(self, key: Value) -> Value:
        names = list(self.workspace.parameters)
        if not isinstance(key, str) and not (float(key) >= 1 and key % 1 == 0):
            raise NotPlain
        name = key if isinstance(key, str) else names[int(key) - 1]
        return self.workspace.look_up(name, self.code, native=False)

    def _range(self, bounds: list[float]) -> Value:
        first, step, last = bounds if len(bounds) == 3 else (bounds[0], 1.0, bounds[1])
        count = max(np.floor((last - first) / step + 1e-10) + 1, 0)
        _check_size(count)
        return tidy(first + step * np.arange(count))

    def _matrix(self, rows: Sequence[Syntax]) -> Value:
        cells = [[matrix(self.value(cell)) for cell in row.children] for row in rows]
        _check_size(sum(cell.size for row in cells for cell in row))
        filled = [[cell for cell in row if cell.size] for row in cells]
        stacked = [np.hstack(row) for row in filled if row]
        return tidy(np.vstack(stacked)) if stacked else np.zeros((0, 0))
