"""The numbers of a file while its statements run: parameters, guesses and MATLAB's variables."""

import math
from collections import ChainMap
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from pydsge_pymc.errors import ModelError, suggestion
from pydsge_pymc.language.source import Passage, Place
from pydsge_pymc.language.symbols import DETERMINISTIC, PARAMETER, SHOCK, VARIABLE, Symbols
from pydsge_pymc.matlab.functions import CONSTANTS

# A value of the MATLAB evaluator other than a cell array, or an Unknown.
Value = Any


class Unknown(NamedTuple):
    """Stands for a value that we could not work out. It is an error only if the model needs it."""

    place: Place
    cause: str
    # For a name that nothing defines, what finds the nearest one. That is slow, and seldom needed.
    misspelt: Callable[[], str] | None = None

    @classmethod
    def from_code(cls, code: Passage) -> "Unknown":
        return cls(code.place, f"'{code.excerpt()}' is MATLAB code that we do not run")

    def refusal(self, what: str, remedy: str) -> ModelError:
        hint = self.misspelt() if self.misspelt else ""
        return ModelError(
            f"{self.place}: {self.cause}, and {what} may depend on it.{hint} {remedy}"
        )


class UnknownValue(Exception):
    """An expression uses a value that is `unknown`."""

    def __init__(self, unknown: Unknown) -> None:
        self.unknown = unknown


class Workspace:
    """Dynare keeps a parameter in `M_.params` and in a MATLAB variable, which can differ."""

    def __init__(self, symbols: Symbols, given: Mapping[str, float]) -> None:
        self.symbols = symbols
        self.given = given
        self.parameters: dict[str, Value] = {
            name: given.get(name, math.nan) for name in symbols.named(PARAMETER)
        }
        self.levels: dict[str, Value] = {}  # of variables and shocks, from initval and endval
        self.matlab_variables: dict[str, Value] = {}
        # Code that may have made or changed any MATLAB variable.
        self.unread_code: Unknown | None = None
        # The steady state that `steady` has put in place of the guesses.
        self.solved: dict[str, Value] = {}
        # Set while statements run that MATLAB may or may not reach.
        self.condition: Unknown | None = None
        # The parameters that each value was computed from, and those read since `reads` was reset.
        self.inputs: dict[str, frozenset[str]] = {}
        self.reads: set[str] = set()

    def look_up(self, name: str, code: Passage, *, native: bool) -> Value:
        """The value of a name in a MATLAB line, if `native`, or else in a Dynare statement."""
        kind = self.symbols.kinds.get(name)
        self.reads |= self.inputs.get(name, frozenset())
        if kind == PARAMETER:
            self.reads.add(name)
        value: Value
        if name in self.given:
            value = self.given[name]
        elif kind == PARAMETER and not native:
            value = self.parameters[name]
        elif kind in (VARIABLE, SHOCK, DETERMINISTIC) and not native:
            value = self.solved.get(
                name, self.levels.get(name, self.matlab_variables.get(name, 0.0))
            )
        elif name in self.matlab_variables:
            value = self.matlab_variables[name]
        elif self.unread_code and name in ("pi", "eps"):
            value = self.unread_code
        elif name in CONSTANTS or (not native and name.lower() in ("inf", "nan")):
            value = CONSTANTS.get(name, CONSTANTS.get(name.lower()))
        else:
            value = self.matlab_variables.get(name.split(".")[0], self.unread_code)
            if not isinstance(value, Unknown):
                known = ChainMap(self.symbols.kinds, self.matlab_variables)
                hint = partial(suggestion, name, known) if name not in known else None
                value = Unknown(code.place, f"'{name}' is unknown here", hint)
        if isinstance(value, Unknown):
            raise UnknownValue(value)
        return value

    def set_parameter(self, name: str, value: Value) -> None:
        self.parameters[name] = self.given.get(name, value)
        self.inputs[name] = frozenset(() if name in self.given else self.reads - {name})

    def set_level(self, name: str, value: Value) -> None:
        self.levels[name] = value
        self.solved.pop(name, None)

    def set_matlab_variable(self, name: str, value: Value) -> None:
        if name in self.matlab_variables or not isinstance(value, float):
            for field in [key for key in self.matlab_variables if key.startswith(name + ".")]:
                del self.matlab_variables[field]
        self.matlab_variables[name] = value
        if name not in self.parameters:
            self.inputs[name] = frozenset(self.reads)

    def invalidate_matlab_variables(self, cause: Unknown) -> None:
        if not self.given:
            self.matlab_variables = dict.fromkeys(self.matlab_variables, cause)
        self.unread_code = cause

    def invalidate_parameters(self, cause: Unknown) -> None:
        """Code may have set any parameter. A user who gives values has said which ones it sets."""
        for name, value in self.parameters.items():
            if not self.given or (isinstance(value, float) and math.isnan(value)):
                self.parameters[name] = cause
