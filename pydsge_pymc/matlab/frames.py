"""The variables of one call of a function, or of the base workspace."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from pydsge_pymc.matlab.parsing.syntax import Function
from pydsge_pymc.matlab.values import Pending, Value

Variables = dict[str, Value]


@dataclass(eq=False)
class Frame:
    # The file whose code is running, and the functions in it.
    file: str = ""
    functions: Mapping[str, Function] = field(default_factory=dict)
    variables: Variables = field(default_factory=dict)
    # Where the names live that are global, persistent, or shared with an enclosing function.
    links: dict[str, tuple[Variables, str]] = field(default_factory=dict)
    # The running functions whose nested functions can be called from here, innermost first.
    enclosing: tuple[tuple[Function, "Frame"], ...] = ()
    inputs: int = 0
    outputs: int = 0

    def home(self, name: str) -> tuple[Variables, str]:
        return self.links.get(name) or (self.variables, name)

    def get(self, name: str) -> Value | None:
        variables, key = self.home(name)
        return variables.get(key)

    def set(self, name: str, value: Value) -> None:
        variables, key = self.home(name)
        variables[key] = value

    def names(self) -> list[str]:
        return [*self.variables, *self.links]

    def clear(self, name: str) -> None:
        self.variables.pop(name, None)
        self.links.pop(name, None)

    def doubt(self) -> Pending | None:
        """What a name that has no value stands for, if code that we passed over may have set it."""
        return None
