"""The data of a file that makes its own, most often by simulating its model."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pydsge_pymc.data.formats.script import plain_variables
from pydsge_pymc.data.formats.variables import variables_table
from pydsge_pymc.data.table import Options
from pydsge_pymc.errors import DataError, DSGEWarning, warn
from pydsge_pymc.language.declaration import Declaration, OwnData
from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.random_numbers import RandomNumbers
from pydsge_pymc.model.solution.state_space import StateSpace, covariance_root


@dataclass(frozen=True)
class Remade:
    """`OwnData.make`, once it knows how the user's arguments solve a declaration."""

    make: Callable[..., Mapping[str, Any]]
    solve: Callable[[Declaration], StateSpace]

    def __call__(self, *, is_random: bool) -> Mapping[str, Any]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DSGEWarning)  # they were given on loading
            return self.make(self._simulate if is_random else None)

    def _simulate(
        self, d: Declaration, periods: int, rng: RandomNumbers
    ) -> tuple[np.ndarray, np.ndarray]:
        """As Dynare does at first order: from the steady state, with no measurement error."""
        space = self.solve(d)
        active = np.flatnonzero(np.diag(space.shock_covariance) > 0)
        draws = np.reshape([rng.normal() for _ in range(periods * active.size)], (periods, -1))
        shocks = np.zeros((periods, len(space.shocks)))
        shocks[:, active] = (
            draws @ covariance_root(space.shock_covariance[np.ix_(active, active)]).T
        )
        states = np.zeros((periods, len(space.states)))
        for t in range(1, periods):
            states[t] = space.A @ states[t - 1] + space.B @ shocks[t - 1]
        return space.steady_state + states @ space.G.T + shocks @ space.R.T, shocks[
            :, : len(d.shocks)
        ]


def own_or_stored(d: Declaration, datafile: str, observables: Sequence[str]) -> pd.DataFrame | str:
    """The data that the file writes to its `datafile`, or else that name."""
    if (own := d.own_data.get(datafile)) is None:
        return datafile
    if own.older:
        warn(
            f"{own.place}: the data are read from the existing {own.older}, as Dynare does on "
            "Octave. The file saves simulated or computed data under that name without the "
            "extension, which on MATLAB replaces it. For new data, add '.mat' where it saves them."
        )
        return datafile
    try:
        series = plain_variables(own.make(is_random=False), observables)
    except MatlabError:
        series = _simulated(own, observables)
        warn(
            f"{own.place}: the file writes {own.name} itself, so the data are simulated, from the "
            "first-order solution. Our random numbers are not those of Dynare on MATLAB, and need "
            "not be on Octave. For the sample that Dynare drew, pass its file as the data."
        )
    return variables_table(series, own.name, Options(wanted=tuple(observables))).frame()


def _simulated(own: OwnData, observables: Sequence[str]) -> dict[str, Any]:
    try:
        return plain_variables(own.make(is_random=True), observables)
    except MatlabError as fault:
        raise DataError(
            f"{own.place}: the file writes {own.name} itself, and we cannot work out its content "
            f"({fault.located()}). Run the file in Dynare, and pass what it writes as the data."
        ) from None
