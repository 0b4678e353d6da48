"""The inputs of a model's tape: its parameters, shock sizes and correlations, by name."""

import contextlib
import itertools
import math
from collections.abc import Container, Iterable
from typing import Any, TypeGuard

import numpy as np

from pydsge_pymc.aliases import Params
from pydsge_pymc.errors import DSGEError, ModelError, listing, suggestion, warn
from pydsge_pymc.expressions.graph import Kind
from pydsge_pymc.language.blocks.steady_state_model import overridden
from pydsge_pymc.language.declaration import Declaration


class Inputs:
    """Gives every input a slot. Sizes and correlations that the file leaves out have one too."""

    def __init__(self, declaration: Declaration) -> None:
        self._declaration = d = declaration
        self.used, self.derived = _roles(d)
        values = list(d.parameters.values())
        self.slots = {name: slot for slot, name in enumerate(d.parameters)}
        self.stderr_slots: dict[str, int] = {}
        self.correlation_slots: dict[frozenset[str], int] = {}
        self.listed = list(d.parameters)
        estimated = {row.name for row in d.estimated}

        def register(name: str, value: float, listed: bool) -> None:
            if name in self.used and name in estimated:
                raise ModelError(
                    f"In {d.name}, '{name}' is both a parameter and our name for a shock size, so "
                    "its row in estimated_params is ambiguous. Rename the parameter."
                )
            if name not in self.used and (listed or name not in self.slots):
                self.slots[name] = len(values)
                self.listed += [name] if listed and name not in self.listed else []
            values.append(value)

        for name in (*d.shocks, *d.observables):
            self.stderr_slots[name] = len(values)
            listed = name in d.shocks or name in d.stderrs or f"stderr_{name}" in estimated
            register(f"stderr_{name}", d.stderrs.get(name, 0.0), listed)
        for group in (d.shocks, d.observables):
            for a, b in itertools.combinations(group, 2):
                if (b, a) in d.correlations or f"corr_{b}_{a}" in estimated:
                    a, b = b, a
                self.correlation_slots[frozenset((a, b))] = len(values)
                self.slots.setdefault(f"corr_{b}_{a}", len(values))
                listed = (a, b) in d.correlations or f"corr_{a}_{b}" in estimated
                register(f"corr_{a}_{b}", d.correlations.get((a, b), 0.0), listed)
        self.values = np.array(values, dtype=float)

    def positions(self, names: Iterable[str]) -> np.ndarray:
        """The slots of these names, each of which must be known and given once."""
        seen: dict[int, str] = {}
        for name in names:
            if name not in self.slots:
                hint = suggestion(name, self.listed) or f" It has {listing(self.listed, 20)}."
                raise DSGEError(f"{self._declaration.name} has no parameter '{name}'.{hint}")
            if self.slots[name] in seen:
                raise DSGEError(
                    f"'{seen[self.slots[name]]}' and '{name}' are one parameter. Give it once."
                )
            seen[self.slots[name]] = name
        return np.array(list(seen), dtype=np.int64)

    def check_free(self, names: Iterable[str], given: Container[str]) -> None:
        """Refuse or flag the `names`, among all those `given`, whose change would mislead."""
        d = self._declaration
        for name in names:
            if name in self.derived and any(row.name == name for row in d.estimated):
                warn(overridden(d.steady_source, f"'{name}'"))
            elif name in self.derived:
                raise DSGEError(
                    f"'{name}' is set by {d.steady_source} in {d.name}, so a value for it would "
                    "have no effect. Change the parameters that it is computed from."
                )
            if name in d.steady_formulas.fixed:
                raise DSGEError(
                    f"'{name}' gives a size, a subscript or a switch in {d.steady_source}, so it "
                    f"is fixed on loading. Use load_model(..., parameters={{'{name}': ...}})."
                )
            stale = [
                other
                for other in d.dependents.get(name, ())
                if other not in given and (other in self.used or other not in d.parameters)
            ]
            if stale:
                warn(
                    f"In {d.name}, {listing(stale)} got a value from '{name}' when the file was "
                    "read and, as in Dynare, will not follow when it changes. To tie them, use a "
                    "model-local variable (# x = ...;) in the model block."
                )

    def check_given(self, values: np.ndarray, free: Iterable[str] = ()) -> None:
        """Refuse a model that uses a parameter without a value."""
        d, free = self._declaration, set(free)
        for name in d.parameters:
            if name in self.used and name not in free and math.isnan(values[self.slots[name]]):
                raise ModelError(
                    f"The parameter '{name}' of {d.name} has no value{self._first_use(name)}. "
                    f"Set it in the file, or pass load_model(..., parameters={{'{name}': ...}})."
                )

    def _first_use(self, name: str) -> str:
        for equation in self._declaration.equations:
            if any(s.name == name for s in self._declaration.graph.symbols_in(equation[:2])):
                return f", but is used at {equation.place}"
        return ""


def is_by_name(params: object) -> TypeGuard[Params]:
    return hasattr(params, "items")


def as_numbers(params: Params) -> dict[str, float]:
    """A mapping or Series of parameter values, as floats."""
    if not is_by_name(params):
        raise DSGEError(
            f"params must map names to values, as in {{'rho': 0.9}}, not be a "
            f"{type(params).__name__}."
        )
    numbers = {}
    for name, value in params.items():
        try:
            numbers[name] = float(value)
        except (TypeError, ValueError):
            raise DSGEError(f"The value of '{name}' must be one number, not {value!r}.") from None
    return numbers


def as_vector(params: Any, names: list[str]) -> np.ndarray:
    """A sequence of parameter values, one for each name."""
    with contextlib.suppress(TypeError, ValueError):
        if (theta := np.array(params, dtype=float)).shape == (len(names),):
            return theta
    raise DSGEError(
        f"params must be a mapping, or {len(names)} numbers in the order {listing(names)}."
    )


def _roles(d: Declaration) -> tuple[set[str], set[str]]:
    """The parameters whose values matter, and those that steady_state_model overwrites."""

    def parameters_in(roots: Iterable[int]) -> set[str]:
        return {s.name for s in d.graph.symbols_in(roots) if s.kind == Kind.PARAMETER}

    sides = [side for equation in d.equations + d.static_equations for side in equation[:2]]
    measured = [*d.observation_trends.values(), *d.initial_state.values()]
    after_block = parameters_in([*sides, *d.auxiliaries.values(), *measured])
    set_in_block = [node for name, node in d.steady_parameters.items() if name in after_block]
    before_block = parameters_in([*d.steady_variables.values(), *set_in_block])
    before_block |= parameters_in(d.steady_formulas.nodes())
    derived = set(d.steady_parameters) - before_block
    return before_block | (after_block - derived), derived
