"""What a function of the library may use."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import NamedTuple, Protocol

from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.files.project import Project
from pydsge_pymc.matlab.frames import Frame, Variables
from pydsge_pymc.matlab.parsing import syntax
from pydsge_pymc.matlab.random_numbers import RandomNumbers
from pydsge_pymc.matlab.symbolic.tracing import Trace, Traced
from pydsge_pymc.matlab.values import Opaque, Rules, Value, text

# It gives a value, a tuple of outputs, or None.
Builtin = Callable[..., Value]


class Host(Protocol):
    """The `Machine`, which is defined above the library."""

    rules: Rules
    trace: Trace | None
    rng: RandomNumbers | None
    project: Project
    frame: Frame
    stack: list[Frame]
    globals: Variables
    written: Variables
    folder: str
    search_path: list[str]
    in_try: bool

    def located(self, fault: MatlabError) -> MatlabError: ...

    def deferred(self, fault: MatlabError) -> Opaque: ...

    def truth(self, value: Value) -> bool | Traced: ...

    def call(self, function: Value, arguments: Sequence[Value], count: int = 1) -> list[Value]: ...

    def find(self, name: str) -> tuple[str, syntax.Source] | None: ...

    def call_file(
        self, file: str, source: syntax.Source, arguments: Sequence[Value], count: int
    ) -> list[Value]: ...

    def evaluate_text(self, code: str, count: int) -> list[Value]: ...

    def entering(self, frame: Frame) -> AbstractContextManager[None]: ...


class Call(NamedTuple):
    machine: Host
    outputs: int  # how many are asked for

    @property
    def rules(self) -> Rules:
        return self.machine.rules


def named_options(pairs: Sequence[Value], known: Sequence[str]) -> dict[str, Value]:
    """Options given as 'Name', value. An unknown one might change the result."""
    options = {text(name).lower(): x for name, x in zip(pairs[::2], pairs[1::2], strict=True)}
    for name in options.keys() - known:
        raise MatlabError(f"the option '{name[:40]}' is not evaluated")
    return options


def takes_unknowns(function: Builtin) -> Builtin:
    """Marks a function that gets its arguments as they are, even if some are `Pending`."""
    vars(function)["takes_unknowns"] = True
    return function
