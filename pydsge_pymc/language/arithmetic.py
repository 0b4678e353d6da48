"""Plain arithmetic on scalars and small matrices, with MATLAB's meaning."""

from collections.abc import Callable, Sequence

import numpy as np

from pydsge_pymc.language.limits import MOST_ELEMENTS
from pydsge_pymc.language.matrices import FUNCTIONS, binary, check_size, matrix, real, tidy
from pydsge_pymc.language.source import Passage
from pydsge_pymc.language.syntax.parser import CHAINS, Syntax, number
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
        check_size(*np.add(array.shape, growth))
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
    except (ArithmeticError, ValueError, TypeError, LookupError, RecursionError):
        return Unknown.from_code(code)


def scalar(tree: Syntax, code: Passage, workspace: Workspace) -> float | Unknown:
    value = evaluate(tree, code, workspace)
    if isinstance(value, float | Unknown):
        return value
    return Unknown(code.place, f"'{code.excerpt()}' does not give a single number")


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
                result = binary(str(operator), result, self.value(operand))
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
        check_size(*(chosen.size for chosen in found))
        return found

    def _look_up(self, name: str) -> Value:
        return self.workspace.look_up(name, self.code, native=self.native)

    def _call(self, name: str, arguments: Sequence[Syntax]) -> Value:
        workspace = self.workspace
        if name == "get_param_by_name" or name == "M_.params":
            return self._parameter(self.value(arguments[0]))
        if name in workspace.matlab_variables:
            array = matrix(self._look_up(name))
            chosen = self.positions(array, arguments)
            if len(chosen) == 2:
                return tidy(array[np.ix_(chosen[0].ravel(), chosen[1].ravel())])
            picked = array.ravel(order="F")[chosen[0]]
            if 1 in array.shape and 1 in picked.shape and arguments[0].data != "everything":
                picked = picked.reshape((1, -1) if len(array) == 1 else (-1, 1))
            return tidy(picked)
        function = FUNCTIONS.get(name if self.native else name.lower())
        if name == "gamma" and workspace.unread_code:
            raise NotPlain(workspace.unread_code)  # it may as well be a vector by now
        if function is None:
            raise NotPlain
        values = [self.value(argument) for argument in arguments]
        if name == "strcmp":
            return tidy(function(*values))
        return real(tidy(function(*values)), *map(matrix, values))

    def _parameter(self, key: Value) -> Value:
        names = list(self.workspace.parameters)
        if not isinstance(key, str) and not (float(key) >= 1 and key % 1 == 0):
            raise NotPlain
        name = key if isinstance(key, str) else names[int(key) - 1]
        return self.workspace.look_up(name, self.code, native=False)

    def _range(self, bounds: list[float]) -> Value:
        first, step, last = bounds if len(bounds) == 3 else (bounds[0], 1.0, bounds[1])
        count = max(np.floor((last - first) / step + 1e-10) + 1, 0)
        check_size(count)
        return tidy(first + step * np.arange(count))

    def _matrix(self, rows: Sequence[Syntax]) -> Value:
        cells = [[matrix(self.value(cell)) for cell in row.children] for row in rows]
        check_size(sum(cell.size for row in cells for cell in row))
        filled = [[cell for cell in row if cell.size] for row in cells]
        stacked = [np.hstack(row) for row in filled if row]
        return tidy(np.vstack(stacked)) if stacked else np.zeros((0, 0))
