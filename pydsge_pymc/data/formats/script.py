"""Read a MATLAB data script without running it: assignments of plain arithmetic, and no more."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from pydsge_pymc.data.table import MOST_CELLS
from pydsge_pymc.errors import DataError
from pydsge_pymc.matlab import syntax
from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.evaluator import assigned, evaluate
from pydsge_pymc.matlab.functions import CONSTANTS, call_function
from pydsge_pymc.matlab.parser import parse_script
from pydsge_pymc.matlab.values import Rules, Value

Loader = Callable[[str], dict[str, Any]]

_CONSTANTS = {**CONSTANTS, "NA": math.nan}  # Octave's missing value
_WITHOUT_EFFECT = ("clc", "close", "format")


def read_script(text: str, source: str, load: Loader) -> dict[str, Any]:
    """The variables that a script leaves. `load` gives those of a file that the script loads."""
    script = _Script(load)
    for statement in parse_script(text):
        try:
            script.run(statement)
        except MatlabError as fault:
            raise DataError(
                f"{source}, line {fault.line or statement.line}: {fault}. Data scripts are read, "
                "never run. If this one is right, run it in MATLAB or Octave, `save -v7` its "
                "series and use that."
            ) from None
    return {
        name: 1.0 * value if name in script.dummies else value
        for name, value in script.variables.items()
    }


class _Script:
    """The scope of a data script, and what its statements do to it."""

    # The NaN from 0/0 would pass for a missing observation.
    rules = Rules(MOST_CELLS, allow_masks=True, allow_undefined=False)

    def __init__(self, load: Loader) -> None:
        self.load = load
        self.variables: dict[str, Any] = {}
        self.dummies: set[str] = set()  # the logical vectors that are series of 0 and 1

    def is_variable(self, name: str) -> bool:
        return name in self.variables

    def value(self, name: str) -> Value:
        if name in self.variables:
            return self.variables[name]
        return _CONSTANTS[name] if name in _CONSTANTS else call_function(self.rules, name, ())

    def call(self, name: str, arguments: Iterator[Value]) -> Value:
        if name != "load":
            return call_function(self.rules, name, arguments)
        files = [str(argument) for argument in arguments]
        loaded = list(self.load(files[0]).values()) if len(files) == 1 else []
        if len(loaded) != 1 or files[0].lower().endswith(".mat"):
            raise MatlabError("load gives a matrix only from one text file")
        return loaded[0]

    def run(self, statement: syntax.Statement) -> None:
        match statement:
            case syntax.Command():
                self._command(statement)
            case syntax.Assignment([syntax.Target(name, list(subscripts))]) if "." not in name:
                self._assign(name, subscripts, statement.value)
            case _:
                raise MatlabError("only assignments to one plain variable or its elements are read")
        if sum(np.size(value) for value in self.variables.values()) > MOST_CELLS:
            raise MatlabError(f"the variables have more than {MOST_CELLS:,} elements")

    def _assign(
        self, name: str, subscripts: list[syntax.Expression], tree: syntax.Expression
    ) -> None:
        value = evaluate(tree, self)
        if subscripts:
            value = assigned(self.variables.get(name), subscripts, value, self)
        is_logical = isinstance(value, np.ndarray) and value.dtype == bool
        if is_logical and (subscripts or not self._is_condition(tree)):
            self.dummies.add(name)
        else:
            self.dummies.discard(name)
        self.variables[name] = value

    def _is_condition(self, tree: syntax.Expression) -> bool:
        """Whether a logical value is a bare test such as `t > 1980`, made to pick rows."""
        while isinstance(tree, syntax.Unary) and tree.operator == "'":
            tree = tree.operand
        if isinstance(tree, syntax.Name):
            return tree.name not in self.dummies
        if isinstance(tree, syntax.Call):
            return tree.name in ("isnan", "isinf", "any", "all")
        return not isinstance(tree, syntax.Matrix)

    def _command(self, command: syntax.Command) -> None:
        name = command.name
        if name not in ("clear", "clearvars", "load", *_WITHOUT_EFFECT):
            raise MatlabError(f"'{name}' begins something other than a plain assignment")
        words = [str(evaluate(argument, self)) for argument in command.arguments]
        if name == "load":
            if len(words) != 1:
                raise MatlabError("load takes the name of one file, and no more")
            loaded = self.load(words[0])
            self.variables |= loaded
            self.dummies -= loaded.keys()
        elif name not in _WITHOUT_EFFECT:
            if not all(word.isidentifier() for word in words):
                raise MatlabError(f"{name} takes plain names only")
            for word in list(self.variables) if words in ([], ["all"]) else words:
                self.variables.pop(word, None)
