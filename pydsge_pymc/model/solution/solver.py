"""A program together with a steady state to start from."""

import contextlib
from collections.abc import Mapping

import numpy as np

from pydsge_pymc.aliases import SteadyStateFunction
from pydsge_pymc.errors import DSGEError, SolutionError, listing, suggestion, warn
from pydsge_pymc.kernels.layout import CODE, STEADY, UNKNOWN_FLOORS
from pydsge_pymc.kernels.solve.steady import steady_state
from pydsge_pymc.kernels.solve.tape import run
from pydsge_pymc.kernels.status import NO_STEADY_STATE
from pydsge_pymc.matlab.symbolic.formulas import solve_roots
from pydsge_pymc.model.failures import failing_equations, failure
from pydsge_pymc.model.inputs import Inputs, as_numbers
from pydsge_pymc.model.program import Program
from pydsge_pymc.model.solution.state_space import StateSpace, state_space_of
from pydsge_pymc.model.steady_state.floors import LEAST_LEVEL, with_floors
from pydsge_pymc.model.steady_state.search import search_steady_state


class Solver:
    """Every steady state is sought from one anchor, so a result never depends on earlier calls."""

    def __init__(
        self,
        program: Program,
        inputs: Inputs,
        function: SteadyStateFunction | None,
        defaults: Mapping[str, float],
        spare: Mapping[str, float],
    ) -> None:
        """The anchor is the steady state at `defaults` or, failing that, with `spare` on top."""
        self.program, self.inputs, self.function = program, inputs, function
        self.defaults = program.values.copy()
        self.defaults[inputs.positions(defaults)] = list(defaults.values())
        self.anchor = self.defaults
        for point in ({}, spare) if spare else ({},):
            with contextlib.suppress(SolutionError):
                found, values = self._search(inputs.positions(point), np.array([*point.values()]))
                if found:
                    self.anchor = values
                    break

    def expand(self, positions: np.ndarray, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The slots and values to set, with what the user's steady-state function adds."""
        if self.function is None:
            return positions, theta
        values = self.defaults.copy()
        values[positions] = theta
        merged = dict(zip(positions.tolist(), theta.tolist()))
        merged.update(self._supplied(self.function, values))
        d = self.program.declaration
        if d.steady_function and d.check_steady_state:
            values[list(merged)] = list(merged.values())
            self._require_steady(values)
        return np.array(list(merged), dtype=np.int64), np.array(list(merged.values()))

    def expansion_jacobian(self, positions: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """Row k is the derivative of `expand` in θ_k, by central differences of the function."""
        rows = []
        for shift in np.diag(1e-6 * np.maximum(np.abs(theta), 1e-2)):
            ahead, behind = (self.expand(positions, theta + sign * shift)[1] for sign in (1, -1))
            rows.append((ahead - behind) / (2 * shift.max()))
        return np.nan_to_num(np.array(rows), posinf=0.0, neginf=0.0)

    def steady_values(self, positions: np.ndarray, theta: np.ndarray) -> np.ndarray:
        slots, numbers = self.expand(positions, theta)
        found, values = steady_state(self.program.layout, self.anchor, slots, numbers)
        # From mere guesses, Newton's method may run off to where a residual only tends to zero.
        if not found or self.anchor is self.defaults:
            found, values = self._search(positions, theta)
        elif self._has_changed_scale(values):
            found, values = self._walk(slots, numbers) or search_steady_state(self.program, values)
        self.inputs.check_given(values)
        if not found:
            raise failure(self.program, values, NO_STEADY_STATE)
        return values

    def _has_changed_scale(self, values: np.ndarray) -> bool:
        """Whether the anchor's floors may no longer suit."""
        now, then = (np.abs(x[self.program.part(STEADY)]) for x in (values, self.anchor))
        both = (now > LEAST_LEVEL) & (then > LEAST_LEVEL)
        return bool((np.abs(np.log10(now[both] / then[both])) > 4).any())

    def _walk(self, slots: np.ndarray, numbers: np.ndarray) -> tuple[bool, np.ndarray] | None:
        """By factors of two, since a long jump may land on a point that only looks steady."""
        values, start = self.anchor, self.anchor[slots]
        ratios = np.divide(numbers, start, out=np.ones(slots.size), where=numbers * start > 0)
        steps = int(np.clip(np.abs(np.log2(ratios)).max(initial=0), 1, 60))
        for share in np.arange(1, steps) / steps:
            point = np.where(ratios == 1, start + share * (numbers - start), start * ratios**share)
            found, values = steady_state(self.program.layout, values, slots, point)
            if not found:
                return None
            values = with_floors(self.program, values)
        found, values = steady_state(self.program.layout, values, slots, numbers)
        return search_steady_state(self.program, values) if found else None

    def solve(self, positions: np.ndarray, theta: np.ndarray) -> StateSpace:
        return self.solution_at(self.steady_values(positions, theta))

    def solution_at(self, values: np.ndarray) -> StateSpace:
        if isinstance(solved := state_space_of(self.program, values), StateSpace):
            return solved
        raise failure(self.program, values, solved)

    def solve_quickly(self, point: Mapping[str, float]) -> StateSpace | None:
        """As a likelihood does: no long search for the steady state, and no explanation."""
        try:
            slots, numbers = self.expand(self.inputs.positions(point), np.array([*point.values()]))
        except SolutionError:
            return None
        found, values = steady_state(self.program.layout, self.anchor, slots, numbers)
        solved = state_space_of(self.program, values) if found else None
        return solved if isinstance(solved, StateSpace) else None

    def is_solvable(self, point: Mapping[str, float]) -> bool:
        return self.solve_quickly(point) is not None

    def _search(self, positions: np.ndarray, theta: np.ndarray) -> tuple[bool, np.ndarray]:
        guess = self.defaults.copy()
        slots, numbers = self.expand(positions, theta)
        guess[slots] = numbers
        if any(np.isnan(guess[self.inputs.slots[name]]) for name in self.inputs.used):
            return False, guess
        d = self.program.declaration
        parameters = {name: guess[slot].item() for slot, name in enumerate(d.parameters)}
        for name, root in solve_roots(d.graph, d.steady_formulas.roots, parameters).items():
            guess[self.program.unknowns[name]] = root
        found, values = search_steady_state(self.program, guess)
        if found and d.steady_source.endswith(".m") and not d.check_steady_state:
            self._mention_residuals(values)
        floors = values[self.program.part(UNKNOWN_FLOORS)]
        moved = [
            name
            for (name, slot), floor in zip(self.program.unknowns.items(), floors)
            if slot in slots
            and not np.isclose(values[slot], guess[slot], rtol=1e-4, atol=1e-6 * floor)
        ]
        if found and moved and d.steady_function is None:
            warn(
                f"The steady-state function's values of {listing(moved)} do not solve the model, "
                "and served only as guesses. Check the function, above all if it sets parameters."
            )
        return found, values

    def _mention_residuals(self, values: np.ndarray) -> None:
        if failing := failing_equations(self.program, values):
            warn(
                f"The values from {self.program.declaration.steady_source} fail at "
                f"{listing(failing, 3)}. As in Dynare they are used, since the file has nocheck or "
                "diffuse_filter. That is right only for an equation with a drift."
            )

    def _require_steady(self, values: np.ndarray) -> None:
        """What a file's own code gives must hold as it is. It is no mere guess."""
        program = self.program
        run(program.part(CODE), values, program.part(CODE).size // 3)
        if failing_equations(program, values):
            raise failure(program, values, NO_STEADY_STATE)

    def _supplied(self, function: SteadyStateFunction, values: np.ndarray) -> dict[int, float]:
        arguments = {name: float(values[self.inputs.slots[name]]) for name in self.inputs.listed}
        slots = {**self.inputs.slots, **self.program.unknowns}
        try:
            with np.errstate(all="ignore"):
                result = function(arguments)
        except (ArithmeticError, ValueError, RuntimeError) as error:
            raise SolutionError(f"The steady-state function raised {error!r}.") from error
        if not hasattr(result, "items"):
            raise DSGEError("The steady-state function must return a mapping of names to values.")
        if unknown := [name for name, _ in result.items() if name not in slots]:
            name = unknown[0]
            raise DSGEError(
                f"The steady-state function returned '{name}', which is neither a parameter nor a "
                f"variable that steady_state_model leaves open.{suggestion(name, slots)}"
            )
        if any(np.iscomplexobj(value) for _, value in result.items()):
            raise SolutionError("The steady-state function gives complex values at this point.")
        return {slots[name]: value for name, value in as_numbers(result).items()}
