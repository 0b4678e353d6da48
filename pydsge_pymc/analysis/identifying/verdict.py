"""Local identification after Iskrev (2010), and its strength after Ratto and Iskrev (2011)."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.sparse.csgraph import connected_components

from pydsge_pymc.aliases import Date, Names
from pydsge_pymc.analysis import stacking
from pydsge_pymc.analysis.evaluation import collect_at
from pydsge_pymc.analysis.identifying.derivatives import (
    PLAIN,
    PRECISE,
    Neighbourhood,
    StationarySystem,
)
from pydsge_pymc.analysis.identifying.sensitivity import information, moment_jacobian
from pydsge_pymc.analysis.points import Points
from pydsge_pymc.analysis.regimes import points_in_regime
from pydsge_pymc.analysis.var import observables_of
from pydsge_pymc.errors import DSGEError, listing, warn, whole_number
from pydsge_pymc.kernels.dated import parameters_in_force
from pydsge_pymc.model.likelihood.dated import is_dated
from pydsge_pymc.model.model import Likelihood
from pydsge_pymc.model.solution.joint_system import observing, with_variables
from pydsge_pymc.model.solution.state_space import StateSpace
from pydsge_pymc.model.sources import (
    ParamsOrDraws,
    UnsolvedModel,
    solver_of,
)

_DEFAULT_PERIODS = 100
# Singular values of the scaled Jacobian.
_CLEARLY_POSITIVE, _ZERO = 1e-4, 1e-8
# Entries of a unit null vector below this are rounding.
_INVOLVED = 1e-4
# To count, a number must be this many times its own error.
_MARGIN = 10.0


@dataclass(frozen=True, eq=False, repr=False)
class Identification:
    """`details` holds every number by `parameter`, and by `draw` if there are draws.

    `stderr` is the Cramér-Rao bound for a sample of `periods`, and `strength` is |value| / stderr.
    `collinearity` is the multiple correlation of a parameter's score with those of the others.
    """

    details: xr.Dataset
    periods: int

    @property
    def rank(self) -> int:
        """The rank of the Jacobian; over draws, the lowest."""
        return int(self.details["rank"].min())

    @property
    def identified(self) -> bool:
        return bool(self.details["identified"].all())

    @property
    def unidentified(self) -> list[str]:
        """The parameters that move no moment at all; over draws, at any of them."""
        names, no_effect = self._flat("no_effect")
        return names[no_effect.any(axis=0)].tolist()

    @property
    def collinear(self) -> list[tuple[str, ...]]:
        """The sets of parameters whose effects can cancel; over draws, at any of them."""
        names, groups = self._flat("group")
        found = (names[row == group] for row in groups for group in range(1, row.max() + 1))
        return list(dict.fromkeys(tuple(members.tolist()) for members in found))

    def summary(self) -> pd.DataFrame:
        """A row for each parameter. Over draws: medians, and the share that identify it."""
        table = self.details[["value", "identified", "stderr", "strength", "collinearity"]]
        if "draw" not in table.dims:
            return table.to_dataframe()
        frame = table.to_dataframe().groupby("parameter", sort=False)
        return frame.median().assign(identified=frame["identified"].mean())

    def _flat(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        return self.details["parameter"].to_numpy(), np.atleast_2d(self.details[name].to_numpy())

    def __repr__(self) -> str:
        size, ranks = self.details.sizes["parameter"], self.details["rank"]
        lines = [f"The Jacobian of the moments has rank {self.rank} for {size} parameters."]
        if "draw" in ranks.dims:
            lines = [f"All {size} parameters are identified at {int((ranks == size).sum())} of "]
            lines[0] += f"{ranks.size} draws."
        if self.unidentified:
            lines.append(f"No effect on the observables: {', '.join(self.unidentified)}.")
        lines += [f"Collinear: {', '.join(members)}." for members in self.collinear]
        strength = self.summary()["strength"]
        weakest = [f"{name} ({x:.2g})" for name, x in strength[strength > 0].nsmallest(3).items()]
        if weakest:
            lines.append(f"Least |value| / stderr in {self.periods} periods: {listing(weakest)}.")
        return "\n".join(lines)


def identification(
    model: UnsolvedModel,
    params: ParamsOrDraws | None = None,
    *,
    parameters: Names | None = None,
    observables: Names | None = None,
    lags: int | None = None,
    periods: int | None = None,
    date: Date | None = None,
    draws: int | None = None,
) -> Identification:
    """Which `parameters` the means and autocovariances of the observables pin down, and how well.

    By default they are the estimated ones, or else all. `lags` defaults to twice the number of
    states, beyond which autocovariances add nothing, and `periods` to the length of the sample, or
    100; `periods=0` checks the rank alone, which is quicker. Observables with a unit root are
    differenced, but the means of their cointegrating relations count. A mixed frequency is stacked.
    """
    points = points_in_regime(model, params, draws, date)
    points.mention_unfollowed("identification")
    names, points = _with_parameters(points, parameters)
    source, chosen = points.source, observables_of(points, observables)
    columns, span = None, 1
    if isinstance(source, Likelihood) and observables is None and stacking.spacings(source):
        frame, span, _ = stacking.stacked_data(source)
        columns = list(frame.columns)
    if periods is None:
        periods = len(source.data) if isinstance(source, Likelihood) else _DEFAULT_PERIODS
    length = -(-whole_number("periods", periods, 0) // span)
    lags = None if lags is None else whole_number("lags", lags, 0)

    def solve(theta: np.ndarray) -> StateSpace:
        space = observing(points.solve(theta), chosen)
        if columns is None:
            return space
        return stacking.stack(with_variables(space, ()), columns, span, 0)

    def compute(theta: np.ndarray) -> dict[str, Any]:
        around = Neighbourhood(solve, theta, names)
        slopes, found = _derivatives_and_rank(around, names, lags, points.labels is not None)
        stderr, collinearity = _precision(around, slopes, length, found)
        values, stderr = theta[: len(names)], stderr * around.units
        precision = {"stderr": stderr, "strength": np.abs(values) / stderr}
        return {**found, **precision, "value": values, "collinearity": collinearity}

    each = ("value", "identified", "no_effect", "group", "stderr", "strength", "collinearity")
    dims = {**dict.fromkeys(each, ("parameter",)), "rank": (), "singular_values": ("direction",)}
    return Identification(collect_at(points, compute, dims, {"parameter": names}), int(periods))


def _derivatives_and_rank(
    around: Neighbourhood, names: list[str], lags: int | None, coarse_first: bool
) -> tuple[StationarySystem, dict[str, Any]]:
    """`coarse_first` lets plain differences settle a clear case."""
    if coarse_first:
        slopes = around.slopes(PLAIN)
        jacobian = moment_jacobian(around, slopes, lags)
        found = _rank(jacobian, np.zeros_like(jacobian))
        if found["singular_values"][-1] > _CLEARLY_POSITIVE:
            return slopes, found
    # Two step sizes show how much of a small singular value is rounding.
    slopes, check = around.slopes(PRECISE), around.slopes((PRECISE[0] / 2, PRECISE[1]))
    jacobian = moment_jacobian(around, slopes, lags)
    error = jacobian - moment_jacobian(around, check, lags)
    noisy = np.linalg.norm(error, axis=0) > 1e-6 + 1e-3 * np.linalg.norm(jacobian, axis=0)
    if noisy.any():
        warn(
            f"The solution is not smooth enough in {listing(np.array(names)[noisy])} for a sure "
            "verdict, and the rank may be too low. Try a nearby point, or leave these out."
        )
    return slopes, _rank(jacobian, error)


def _with_parameters(points: Points, parameters: Names | None) -> tuple[list[str], Points]:
    """The parameters in question, and points whose values begin with them."""
    source = points.source
    if isinstance(source, StateSpace):
        raise DSGEError("A solved model has no parameters to identify. Pass the Model instead.")
    inputs = points.declared.compiled.inputs
    if parameters is None and isinstance(source, Likelihood):
        parameters = [name for name in source.parameters if not is_dated(name)]
        if dated := [name for name in source.parameters if is_dated(name)]:
            warn(f"Identification is of one regime, so it says nothing of {listing(dated, 3)}.")
    elif parameters is None:
        parameters = points.declared.estimated or [
            name for name in inputs.listed if name not in inputs.derived
        ]
    names = [parameters] if isinstance(parameters, str) else list(parameters)
    if not names:
        raise DSGEError("parameters must name at least one parameter.")
    if dated := [name for name in names if is_dated(name)]:
        raise DSGEError(
            f"Identification is of one regime, so it cannot judge '{dated[0]}'. Name the parameter "
            "without a date, and choose the regime with date=."
        )
    slots = inputs.positions(names)
    inputs.check_free(names, names)
    # What moves is each parameter's value in force, which may be that of a break.
    given, values = points.entries(points.values)
    entries, in_force = parameters_in_force(given, points.period)
    own, first = slots.copy(), np.tile(solver_of(source).defaults[slots], (len(values), 1))
    for entry, slot in zip(entries, in_force):
        own[slots == slot], first[:, slots == slot] = given[entry], values[:, [entry]]
    rest = ~np.isin(points.positions, own)
    values = np.ascontiguousarray(np.hstack([first, points.values[:, rest]]))
    return names, replace(points, positions=np.append(own, points.positions[rest]), values=values)


def _rank(jacobian: np.ndarray, error: np.ndarray) -> dict[str, Any]:
    """Each parameter is in units of its own size, so a column's length has a meaning."""
    sizes = np.linalg.norm(jacobian, axis=0)
    no_effect, count = sizes < _ZERO + _MARGIN * np.linalg.norm(error, axis=0), len(sizes)
    # A short column is mostly rounding, which must not be blown up into a direction of its own.
    lengths = np.maximum(sizes[~no_effect], 1e-2)
    scaled, error = jacobian[:, ~no_effect] / lengths, error[:, ~no_effect] / lengths
    triangle = np.linalg.qr(np.vstack([scaled, np.zeros((count, len(lengths)))]), "r")
    _, values, directions = np.linalg.svd(triangle)
    flat = values < _ZERO + _MARGIN * np.linalg.norm(error @ directions.T, axis=0)
    null, rest = directions[flat], directions[~flat]
    # To first order, the error turns the null space by the pseudo-inverse times its effect there.
    turned = rest.T / values[~flat] ** 2 @ rest @ (scaled.T @ (error @ null.T))
    tolerance = np.minimum(_MARGIN * np.linalg.norm(turned, axis=1), 0.01)
    involved = np.linalg.norm(null, axis=0) > _INVOLVED + tolerance
    unit = null[:, involved] / np.linalg.norm(null[:, involved], axis=0)
    group = np.zeros(count, dtype=np.int64)
    if involved.any():
        linked = np.abs(unit.T @ unit) > _INVOLVED
        group[np.flatnonzero(~no_effect)[involved]] = 1 + connected_components(linked)[1]
    effective = np.zeros((count, len(values) - len(null)))
    effective[~no_effect] = (rest / lengths).T
    return {
        "rank": effective.shape[1],
        "identified": ~no_effect & (group == 0),
        "no_effect": no_effect,
        "group": group,
        "singular_values": np.pad(values, (0, count - len(values))),
        "effective": effective,
    }


def _precision(
    around: Neighbourhood, slopes: StationarySystem, periods: int, found: dict[str, Any]
) -> tuple[np.ndarray, np.ndarray]:
    """Standard errors and multiple correlations, with the null space held fixed."""
    effective, identified = found["effective"], found["identified"]
    fisher = information(around, slopes, periods) if periods else None
    if fisher is None:
        return np.where(identified, np.nan, np.inf), np.full(len(effective), np.nan)
    reduced = effective.T @ fisher @ effective
    scale = np.sqrt(np.maximum(np.diag(reduced), np.finfo(float).tiny))
    values, vectors = np.linalg.eigh(reduced / np.outer(scale, scale))
    spread = (effective / scale) @ vectors / np.sqrt(np.maximum(values, np.finfo(float).eps))
    stderr = np.where(identified, np.linalg.norm(spread, axis=1), np.inf)
    alone = np.where(np.diag(fisher) > 0, np.diag(fisher), np.nan)
    unexplained = np.where(found["no_effect"], np.nan, 1 / (stderr**2 * alone))
    return stderr, np.sqrt(np.maximum(1 - unexplained, 0.0))
