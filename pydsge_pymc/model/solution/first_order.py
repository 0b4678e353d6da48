"""The first-order solution of a model at one parameter point."""

import numbers
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from pydsge_pymc.errors import DSGEError, whole_number
from pydsge_pymc.html_view import html_view
from pydsge_pymc.model.solution.state_space import StateSpace, covariance_root, units_of


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    state_space: StateSpace

    def __repr__(self) -> str:
        space = self.state_space
        counts = f"{len(space.variables)} variables, {len(space.states)} states"
        return f"<Solution: {counts}, {len(space.shocks)} shocks>"

    def _repr_html_(self) -> str:
        caption = "Steady state, and responses to last period's states and to shocks of size one"
        return html_view(repr(self)[1:-1], {caption: decision_rules(self)})

    @property
    def steady_state(self) -> pd.Series:
        space = self.state_space
        return pd.Series(space.steady_state, list(space.variables), name="steady state", copy=True)

    @property
    def shock_covariance(self) -> pd.DataFrame:
        shocks = list(self.state_space.shocks)
        return pd.DataFrame(self.state_space.shock_covariance, shocks, shocks, copy=True)

    def irf(self, periods: int = 40, size: float | str = "std") -> xr.DataArray:
        """Deviations from the steady state, in levels, after a shock at horizon 0.

        "std" is a shock of one standard deviation; correlated shocks are made orthogonal in their
        declared order, as in Dynare. A number moves one shock alone by that much.
        """
        space = self.state_space
        responses = impulse_response_array(space, periods, size)
        labels = {"horizon": np.arange(len(responses)), "variable": list(space.variables)}
        coords = {**labels, "shock": list(space.shocks)}
        return xr.DataArray(
            responses, coords, list(coords), name="irf", attrs=dict(space.attributes)
        )


def decision_rules(solution: Solution) -> pd.DataFrame:
    """A row for each variable."""
    space = solution.state_space
    table = pd.DataFrame(space.G, list(space.variables), [f"{name}(-1)" for name in space.states])
    table[list(space.shocks)] = space.R
    # A steady state that is zero often comes out as rounding.
    levels = np.abs(space.steady_state) / units_of(space).variables
    steady_state = solution.steady_state.mask(levels < 1e-13 * levels.max(), 0.0)
    return pd.concat([steady_state, table], axis=1)


def impulse_response_array(space: StateSpace, periods: int, size: float | str) -> np.ndarray:
    """`Solution.irf` without labels: shape (periods, variables, shocks)."""
    if isinstance(size, str) and size == "std":
        impulse = covariance_root(space.shock_covariance)
    elif isinstance(size, numbers.Real) and np.isfinite(float(size)):
        impulse = float(size) * np.eye(len(space.shocks))
    else:
        raise DSGEError(f"size must be 'std' or a number, not {size!r}.")
    states = np.empty((whole_number("periods", periods), *space.B.shape))
    states[0] = space.B @ impulse
    for horizon in range(1, len(states)):
        states[horizon] = space.A @ states[horizon - 1]
    return np.concatenate([[space.R @ impulse], space.G @ states[:-1]])
