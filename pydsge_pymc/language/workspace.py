"""The numbers of a file while its statements run: parameters, guesses and MATLAB's variables."""

import copy
import math
from collections import ChainMap
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any, NamedTuple

from pydsge_pymc.errors import ModelError, suggestion
from pydsge_pymc.language.dynare_functions import DYNARE_FUNCTIONS, STRUCTURES
from pydsge_pymc.language.source import Passage, Place
from pydsge_pymc.language.symbols import DETERMINISTIC, PARAMETER, SHOCK, VARIABLE, Symbols
from pydsge_pymc.matlab.errors import MatlabError, Undefined
from pydsge_pymc.matlab.files.project import Project
from pydsge_pymc.matlab.files.stored import Stored
from pydsge_pymc.matlab.frames import Frame
from pydsge_pymc.matlab.machine import Machine
from pydsge_pymc.matlab.values import Opaque, Pending, settled

# A value of the MATLAB machine, or an Unknown.
Value = Any


class Unknown(NamedTuple):
    """Stands for a value that we could not work out. It is an error only if the model needs it."""

    place: Place
    cause: str
    # For a name that nothing defines, what finds the nearest one. That is slow, and seldom needed.
    misspelt: Callable[[], str] | None = None

    @classmethod
    def from_code(cls, code: Passage, fault: MatlabError | None = None) -> "Unknown":
        if isinstance(fault, UnknownValue):
            return fault.args[0]
        why = f" ({fault.located()})" if fault else ""
        return cls(code.place, f"'{code.excerpt()}' is MATLAB code that we cannot follow{why}")

    def refusal(self, what: str, remedy: str) -> ModelError:
        hint = self.misspelt() if self.misspelt else ""
        return ModelError(
            f"{self.place}: {self.cause}, and {what} may depend on it.{hint} {remedy}"
        )


class UnknownValue(MatlabError):
    """Code uses an `Unknown`, which is the first argument."""

    def located(self) -> str:
        return f"{self.args[0].place}: {self.args[0].cause}"


def for_machine(value: Value) -> Value:
    return Opaque(UnknownValue(value)) if isinstance(value, Unknown) else value  # type: ignore[arg-type]


class Workspace:
    """Dynare keeps a parameter in `M_.params` and in a MATLAB variable, which can differ."""

    def __init__(
        self, symbols: Symbols, given: Mapping[str, float], project: Project | None = None
    ) -> None:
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
        # The statement that is running, and whether it is MATLAB's own or one of Dynare's.
        self.code, self.is_native = Passage("", 0, [Place("", 0)]), True
        # Shows `M_` and its kin to a statement, and afterwards takes in what has changed.
        self.around: Callable[[], AbstractContextManager[None]] = nullcontext
        self.machine = _ModelMachine(self, project or Project())

    def copy(self) -> "Workspace":
        twin = copy.copy(self)
        for name in ("parameters", "levels", "solved", "inputs", "matlab_variables"):
            setattr(twin, name, getattr(self, name).copy())
        twin.around, twin.machine = nullcontext, _ModelMachine(twin, self.machine.project)
        twin.machine.continue_from(self.machine)
        twin.machine.persistents.update(self.machine.persistents)
        for name in self.machine.stack[0].links:
            twin.machine.share(name)
        return twin

    def set_parameter(self, name: str, value: Value) -> None:
        self.parameters[name] = self.given.get(name, value)
        self.inputs[name] = frozenset(() if name in self.given else self.reads - {name})

    def set_level(self, name: str, value: Value) -> None:
        self.levels[name] = value
        self.solved.pop(name, None)

    def level(self, name: str) -> Value:
        return self.solved.get(name, self.levels.get(name, 0.0))

    def set_matlab_variable(self, name: str, value: Value) -> None:
        self.machine.stack[0].set(name, value)

    def invalidate_matlab_variables(self, cause: Unknown) -> None:
        if not self.given:
            self.matlab_variables.update(dict.fromkeys(self.matlab_variables, cause))
            self.invalidate_globals(cause)
        self.unread_code = cause

    def invalidate_globals(self, cause: Unknown) -> None:
        names = self.machine.globals.keys() - STRUCTURES
        self.machine.globals.update(dict.fromkeys(names, for_machine(cause)))

    def invalidate_parameters(self, cause: Unknown) -> None:
        """Code may have set any parameter. A user who gives values has said which ones it sets."""
        for name, value in self.parameters.items():
            if not self.given or (isinstance(value, float) and math.isnan(value)):
                self.parameters[name] = cause

    def unknown(self, fault: MatlabError) -> Unknown:
        """What stands for a value that the running statement failed to give."""
        if (
            isinstance(fault, Undefined)
            and not fault.file
            and f"{fault.name}(" not in self.code.text
        ):
            known = ChainMap(self.symbols.kinds, self.matlab_variables)
            hint = partial(suggestion, fault.name, known) if fault.name not in known else None
            return Unknown(self.code.place, f"'{fault.name}' is unknown here", hint)
        return Unknown.from_code(self.code, fault)

    def known(self, value: Value) -> Value:
        """A value of the machine as it is now, or an Unknown."""
        try:
            return settled(value)
        except MatlabError as fault:
            return self.unknown(fault)


class _ModelMachine(Machine):
    def __init__(self, workspace: Workspace, project: Project) -> None:
        super().__init__(project, _BaseFrame(workspace), extras=DYNARE_FUNCTIONS)
        self.workspace = workspace
        for name in STRUCTURES:
            self.share(name)

    def deferred(self, fault: MatlabError) -> Opaque:
        return for_machine(self.workspace.unknown(super().deferred(fault).fault))


class _BaseFrame(Frame):
    """MATLAB's base workspace, with the user's values on top and a note of what is read."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(variables=workspace.matlab_variables)
        self.workspace = workspace

    def get(self, name: str) -> Value | None:
        workspace, value = self.workspace, super().get(name)
        kind = workspace.symbols.kinds.get(name)
        workspace.reads |= workspace.inputs.get(name, frozenset())
        if kind == PARAMETER:
            workspace.reads.add(name)
        if name in workspace.given:
            return workspace.given[name]
        if kind == PARAMETER and not workspace.is_native:
            value = workspace.parameters[name]
        elif kind in (VARIABLE, SHOCK, DETERMINISTIC) and not workspace.is_native:
            is_set = name in workspace.solved or name in workspace.levels
            value = workspace.level(name) if is_set or value is None else value
        return for_machine(value)

    def set(self, name: str, value: Value) -> None:
        workspace = self.workspace
        # What a data file holds is left alone until it is used, unless it is one number.
        is_bulky = isinstance(value, Stored) and not isinstance(value.value, float)
        if isinstance(value, Pending) and not is_bulky:
            value = workspace.known(value)
        if name not in STRUCTURES:
            value = workspace.condition or value
        super().set(name, for_machine(value) if name in self.links else value)
        if name not in workspace.parameters or self.file:
            workspace.inputs[name] = frozenset(workspace.reads - {name})
        if self.file:  # the lines of a script each have their own inputs
            workspace.reads = set()

    def clear(self, name: str) -> None:
        # Dynare could not go on without these, but many files clear everything and mean no harm.
        if name not in STRUCTURES and name not in self.workspace.parameters:
            if self.workspace.condition:
                self.set(name, self.workspace.condition)
            else:
                super().clear(name)

    def doubt(self) -> Pending | None:
        return for_machine(self.workspace.unread_code)
