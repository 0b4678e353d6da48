"""The parameters to estimate: their names, bounds and starting values."""

import math
from collections.abc import Callable, Sequence
from itertools import filterfalse
from typing import NamedTuple

import numpy as np
from scipy import special

from pydsge_pymc.aliases import Bounds, Names, Params
from pydsge_pymc.errors import (
    DSGEError,
    ModelError,
    listing,
    random_generator,
    suggestion,
    whole_number,
)
from pydsge_pymc.model.inputs import as_numbers
from pydsge_pymc.model.likelihood.dated import is_dated, split_name
from pydsge_pymc.model.model import Model, as_estimated

_TRIES_PER_START = 50


class Unknowns(NamedTuple):
    names: list[str]
    start: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    fixed: dict[str, float]
    # Those among them that replace the calibration.
    held: tuple[str, ...] = ()

    @property
    def scale(self) -> np.ndarray:
        """A typical size for each parameter."""
        return np.where(self.start != 0, np.abs(self.start), np.minimum(self.upper - self.lower, 1))

    def named(self, point: np.ndarray) -> dict[str, float]:
        return dict(zip(self.names, point.tolist()))


def _limits(name: str, given: object) -> tuple[float, float]:
    try:
        low, high = given  # type: ignore[misc]
        lower = -math.inf if low is None else float(low)  # type: ignore[has-type]
        upper = math.inf if high is None else float(high)  # type: ignore[has-type]
    except (TypeError, ValueError):
        lower = upper = math.nan
    if not lower < upper:
        raise DSGEError(
            f"The bounds of '{name}' must be (lower, upper) in rising order, with None for no "
            f"bound, not {given!r}."
        )
    return lower, upper


def _check_estimated(argument: str, given: object, names: Sequence[str]) -> None:
    if not hasattr(given, "keys"):
        raise DSGEError(f"{argument} must be a mapping from the names of parameters.")
    for name in given.keys():  # noqa: SIM118 (a Series iterates over its values)
        if name not in names:
            raise DSGEError(
                f"{argument} names '{name}', which is not estimated.{suggestion(name, names)} The "
                f"estimated parameters are {listing(names, 20)}."
            )


def unknowns_from_start(start: Params | None, bounds: Bounds | None) -> Unknowns:
    """The parameters of a user's function, which `start` names."""
    if start is None or not hasattr(start, "items") or not len(start):
        raise DSGEError("start must give each parameter a first value, as in {'beta': 0.99}.")
    values, bounds = as_numbers(start), {} if bounds is None else bounds
    _check_estimated("bounds", bounds, list(values))
    limits = [_limits(name, bounds.get(name, (None, None))) for name in values]
    for (name, value), (low, high) in zip(values.items(), limits):
        if not (math.isfinite(value) and low <= value <= high):
            raise DSGEError(
                f"'{name}' starts at {value:g}, but must be finite and within its bounds, {low:g} "
                f"to {high:g}. Give another value in start."
            )
    lower, upper = np.array(limits).T
    return Unknowns(list(values), np.array(list(values.values())), lower, upper, {})


def _file_bounds(model: Model, name: str) -> tuple[float, float]:
    """From the row of estimated_params, within the support of its prior if it has one."""
    row = next((row for row in model.compiled.declaration.estimated if row.name == name), None)
    if row is None:
        return -math.inf, math.inf
    limits = model.compiled.prior_of(name) if row.shape else row
    return limits.lower, limits.upper


def _natural_bounds(model: Model, name: str) -> tuple[float, float]:
    inputs = model.compiled.inputs
    if inputs.slots[name] in inputs.stderr_slots.values():
        return 0.0, math.inf
    is_correlation = inputs.slots[name] in inputs.correlation_slots.values()
    return (-1.0, 1.0) if is_correlation else (-math.inf, math.inf)


def _defaults(model: Model, name: str) -> tuple[float, tuple[float, float], tuple[float, float]]:
    """The first value and both kinds of bounds. After a break a parameter has its usual ones."""
    if dated := split_name(name):
        if dated.is_scale:
            return 1.0, (0.0, math.inf), (0.0, math.inf)
        model.compiled.inputs.positions([name := dated.subject])
    value = model.compiled.starts.get(name, model.parameters.get(name, 0.0))
    return value, _file_bounds(model, name), _natural_bounds(model, name)


def model_unknowns(
    model: Model,
    parameters: Names | None,
    params: Params | None,
    start: Params | None,
    bounds: Bounds | None,
) -> Unknowns:
    """`parameters`, by default those of estimated_params that `params` does not fix."""
    if not isinstance(model, Model):
        raise DSGEError(f"model must come from load_model, not be a {type(model).__name__}.")
    model = as_estimated(model)
    inputs, held = model.compiled.inputs, as_numbers({} if params is None else params)
    if parameters is None:
        taken = inputs.positions(filterfalse(is_dated, held))
        names = [name for name in model.estimated if inputs.slots[name] not in taken]
    else:
        names = [parameters] if isinstance(parameters, str) else list(parameters)
    if not names:
        raise ModelError(
            f"There is nothing to estimate in {model.name}. List parameters in estimated_params, "
            "or pass parameters=[...]."
        )
    if both := [name for name in names if name in held]:
        raise DSGEError(
            f"'{both[0]}' is both estimated and fixed by params. To begin at it, use start."
        )
    slots = inputs.positions(filterfalse(is_dated, [*names, *held]))
    start, bounds = {} if start is None else start, {} if bounds is None else bounds
    _check_estimated("start", start, names)
    _check_estimated("bounds", bounds, names)
    first, limits = {}, {}
    for name in names:
        value, in_file, (least, most) = _defaults(model, name)
        low, high = _limits(name, bounds.get(name, in_file))
        limits[name] = max(low, least), min(high, most)
        first[name] = start.get(name, np.clip(value, *limits[name]))
    others = {
        name: value
        for name, value in model.parameters.items()
        if name not in inputs.derived and inputs.slots[name] not in slots and not math.isnan(value)
    }
    return unknowns_from_start(first, limits)._replace(fixed=others | held, held=tuple(held))


def _random_start(unknowns: Unknowns, rng: np.random.Generator) -> np.ndarray:
    """A point around the start: a normal step in logit, log or plain units, as the bounds allow."""
    point = []
    for x, low, high, scale in zip(unknowns.start, unknowns.lower, unknowns.upper, unknowns.scale):
        step = rng.standard_normal()
        room = min(x - low, high - x)
        if room > 4 * scale:
            point.append(x + np.clip(0.5 * scale * step, -room / 2, room / 2))
        elif math.isfinite(high - low):
            share = (x - low) / (high - low) if room > 0 else 0.5
            point.append(low + (high - low) * special.expit(special.logit(share) + step))
        else:
            distance = (room or scale) * math.exp(0.7 * step)
            point.append(low + distance if math.isfinite(low) else high - distance)
    return np.array(point)


def starting_points(
    unknowns: Unknowns, usable: Callable[[np.ndarray], bool], starts: int, seed: int | None
) -> list[np.ndarray]:
    """The start and random points around it: up to `starts` at which the objective exists."""
    starts = whole_number("starts", starts)
    rng = random_generator(seed)
    # At zero a standard deviation has a zero gradient, and would never move.
    inset = 0.01 * np.minimum(unknowns.scale, unknowns.upper - unknowns.lower)
    start = unknowns.start
    inside = start + inset * (start == unknowns.lower) - inset * (start == unknowns.upper)
    points = [inside] if usable(inside) else [start] if usable(start) else []
    for _ in range(_TRIES_PER_START * starts):
        if len(points) == starts:
            break
        if usable(point := _random_start(unknowns, rng)):
            points.append(point)
    return points
