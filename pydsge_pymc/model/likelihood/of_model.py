"""What the likelihoods of a model share: a sample, a solver, and parameters by name."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd

from pydsge_pymc.aliases import Point
from pydsge_pymc.errors import DSGEError, SolutionError
from pydsge_pymc.kernels.dated import BREAK
from pydsge_pymc.model.compiled import CompiledModel
from pydsge_pymc.model.inputs import as_numbers, as_vector, is_by_name
from pydsge_pymc.model.likelihood.dated import is_dated, split_name
from pydsge_pymc.model.likelihood.dated.entries import (
    decode,
    default_values,
    fixed_entries,
    positions_of,
    solve_over_time,
)
from pydsge_pymc.model.likelihood.endogenous_prior import require_stationary_start
from pydsge_pymc.model.likelihood.interface import NO_VECTOR, LikelihoodFunction
from pydsge_pymc.model.likelihood.sample import Sample
from pydsge_pymc.model.solution.initial_state import require_states
from pydsge_pymc.model.solution.state_space import StateSpace


class ModelLikelihood(LikelihoodFunction):
    """θ begins with `parameters`. Its `positions` are slots of the tape, or codes of dated ones.

    `fixed` holds, by code, the scales and breaks that the file and the options give.
    """

    def __init__(
        self, compiled: CompiledModel, sample: Sample, parameters: Sequence[str] | None
    ) -> None:
        self.compiled, self.sample, inputs = compiled, sample, compiled.inputs
        self.presample = sample.options["presample"]
        every = [name for name in inputs.listed if name not in inputs.derived]
        self.parameters = list((compiled.estimated or every) if parameters is None else parameters)
        self.positions = self.positions_of(self.parameters)
        plain = [name for name in self.parameters if not is_dated(name)]
        inputs.check_free(plain, plain)
        self.fixed = fixed = fixed_entries(compiled, sample)
        self._fixed_arrays = np.fromiter(fixed, np.int64), np.fromiter(fixed.values(), float)
        self._check_breaks(
            [
                *self.parameters,
                *sample.dated_values(compiled.declaration, {"breaks": sample.options["breaks"]}),
            ]
        )
        measurement = sample.measurement
        if self.has_endogenous_prior:
            require_stationary_start(measurement)
            measurement = replace(measurement, endogenous_prior_from=self.presample)
        self.solver = compiled.solver_for(measurement)
        require_states(compiled.declaration, self.solver.program.states)
        if self.solver.function is None:
            inputs.check_given(self.solver.defaults, self.parameters)

    @property
    def shape(self) -> tuple[int, int]:
        return self.sample.frame.shape

    @property
    def size(self) -> int:
        return self.positions.size

    @property
    def has_endogenous_prior(self) -> bool:
        return self.sample.options["endogenous_prior"]

    @property
    def default_theta(self) -> np.ndarray:
        """θ as the file and the options set it."""
        return default_values(self.solver, self.fixed, self.positions)

    @property
    def has_changes(self) -> bool:
        """Whether there are any scales or breaks."""
        return bool(self.fixed) or bool(decode(self.positions)[0].any())

    @property
    def has_breaks(self) -> bool:
        return BREAK in decode(self.all_entries(NO_VECTOR)[0])[0]

    def positions_of(self, names: Iterable[str]) -> np.ndarray:
        return positions_of(self.compiled, self.sample.timeline, names)

    def positions_for(self, given: Mapping[str, float]) -> np.ndarray:
        """Of a user's values, once they have passed their checks."""
        plain = {name: value for name, value in given.items() if not is_dated(name)}
        self.compiled.positions(plain, self.parameters)
        positions = self.positions_of(given)
        if new := [name for name in given.keys() - self.parameters if name not in plain]:
            self._check_breaks(new)
        return positions

    def _check_breaks(self, names: Iterable[str]) -> None:
        by_date: dict[str, list[str]] = {}
        for dated in map(split_name, names):
            if dated and not dated.is_scale:
                by_date.setdefault(dated.date, []).append(dated.subject)
        for changing in by_date.values():
            self.compiled.inputs.check_free(changing, changing)
        if by_date and self.has_endogenous_prior:
            raise DSGEError(
                "The endogenous prior matches the variances of one regime to the whole sample, so "
                "it cannot go with breaks. Pass endogenous_prior=False."
            )

    def all_entries(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The positions and the values of what is fixed, and then of θ."""
        if not self.fixed:
            return self.positions, theta
        codes, numbers = self._fixed_arrays
        return np.append(codes, self.positions), np.append(numbers, theta)

    def at(self, params: Point | None) -> tuple[Self, np.ndarray]:
        """The function and the θ for a user's `params`, which may name further parameters."""
        if not (params is None or is_by_name(params)):
            return self, as_vector(params, self.parameters)
        given = as_numbers({} if params is None else params)
        chosen = dict(zip(self.positions_for(given).tolist(), given.values()))
        # A break without a value changes nothing, also in a parameter that has just been given.
        defaults = default_values(self.solver, self.fixed | chosen, self.positions)
        point = dict(zip(self.positions.tolist(), defaults.tolist())) | chosen
        has_more = len(point) > self.positions.size
        function = self.over(np.array(list(point), dtype=np.int64)) if has_more else self
        return function, np.array(list(point.values()))

    def over(self, positions: np.ndarray) -> Self:
        """The same likelihood as a function of other parameters."""
        function = copy.copy(self)
        function.positions = positions
        return function

    def state_space(self, theta: np.ndarray) -> StateSpace:
        if not self.has_changes:
            return self.solver.solve(self.positions, theta)
        return solve_over_time(self.solver, self.sample.timeline, *self.all_entries(theta))

    def sample_of(self, values: np.ndarray) -> Sample:
        """Data and options that give the filter these values, which came without labels."""
        own, d = self.sample, self.compiled.declaration
        if np.array_equal(values, own.values, equal_nan=True):
            return own
        if own.options["prefilter"] and d.observation_trends:
            raise DSGEError("With prefilter and observation trends, pass the data as observed=.")
        # The rows before first_obs only set the clock of trends.
        rows = np.vstack([np.full((own.first_row - 1, values.shape[1]), np.nan), values])
        no_means = own.options["prefilter"] or own.options["noconstant"]
        as_they_are = {"nobs": None, "logdata": True, "prefilter": False, "noconstant": no_means}
        options = own.options | as_they_are | {"first_obs": own.first_row}
        # Scales and breaks stay in their rows, and keep their dates.
        labels = own.timeline.index(1 - own.first_row, len(rows)) if self.has_changes else None
        return Sample(pd.DataFrame(rows, labels, list(d.observables)), options)

    def scores(self, theta: np.ndarray) -> np.ndarray:
        """The gradient of each period's term, with a column for each entry of θ."""
        rows = np.zeros((self.shape[0], theta.size))
        for t in np.flatnonzero(self.sample.weights):
            data = self.sample.values[: None if self.has_endogenous_prior else t + 1]
            only_this = np.zeros(len(data))
            only_this[t] = 1.0
            rows[t] = self.gradient(theta, data, only_this)[1]
        return rows

    def definition(self) -> str:
        return repr([self.compiled.specification, self.sample.options, self.parameters])

    @property
    def has_regions(self) -> bool:
        return bool(self.compiled.sunspots) and self.sample.options["region"] == "either"

    def region_of(self, theta: np.ndarray) -> int:
        """The degree of indeterminacy, with a digit for each regime; -1 without a solution."""
        if not self.has_regions:
            return 0
        try:
            space = self.state_space(theta)
        except SolutionError:
            return -1
        spaces = [regime.space for regime in space.changes.regimes] if space.changes else [space]
        base = len(self.compiled.sunspots) + 1
        return sum(each.indeterminacy * base**k for k, each in enumerate(spaces))

    def doubts_about(self, sampler: str) -> list[str]:
        if not self.has_regions:
            return []
        return [
            f"The likelihood jumps where determinacy ends, and {sampler} seldom or never crosses: "
            "its draws say nothing of the two regions' probabilities. Use estimate with its "
            "defaults, or once with region='determinate' and once with region='indeterminate'."
        ]
