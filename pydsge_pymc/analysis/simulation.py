"""Artificial data, and draws from the prior."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pydsge_pymc.aliases import Breaks, Names, ShockScales
from pydsge_pymc.analysis.dating import with_changes
from pydsge_pymc.analysis.evaluation import collect_at, labelled, name_coords
from pydsge_pymc.analysis.points import Points, points_of
from pydsge_pymc.analysis.regimes import for_simulation
from pydsge_pymc.analysis.source import source_of
from pydsge_pymc.errors import DSGEError, SolutionError, random_generator, whole_number
from pydsge_pymc.model.model import Likelihood, as_estimated
from pydsge_pymc.model.solution.dated_system import changes_of, dated_system
from pydsge_pymc.model.solution.joint_system import BLOCKS, with_variables
from pydsge_pymc.model.solution.simulation import random_paths
from pydsge_pymc.model.solution.state_space import StateSpace
from pydsge_pymc.model.sources import (
    ModelLike,
    ParamsOrDraws,
    UnsolvedModel,
    is_fit,
    model_of,
    state_space_at,
)

_MOST_TRIES_PER_DRAW = 100


def simulate(
    model: ModelLike,
    params: ParamsOrDraws | None = None,
    *,
    periods: int = 200,
    variables: Names | None = None,
    shock_scales: ShockScales | None = None,
    breaks: Breaks | None = None,
    draws: int | None = None,
    seed: int | None = None,
) -> xr.Dataset:
    """Paths of `endogenous`, `observables`, `shocks` and `measurement_errors` over `period`.

    They start from the stationary distribution, and any unit root starts at its steady state.
    A file's `filter_initial_state` moves the mean of that start, as it does for the likelihood.
    There is one path for each parameter draw; at one point, `draws` asks for several.

    Period 0 is the first row of a likelihood's sample, whose scales and breaks apply. Those given
    here come on top, by the sample's dates or for a bare model by `period`; an array has an entry
    for each period. As in the likelihood, a shock is never scaled in period 0.
    """
    points, rng = points_of(model, params, draws), random_generator(seed)
    names = points.choose("variables", variables, points.declared.variables)
    periods = whole_number("periods", periods)
    points.mention_unfollowed("simulation")
    points = for_simulation(points, periods)
    _require_one_numbering(points, shock_scales, breaks)
    points = with_changes(points, shock_scales, breaks, range(periods))

    def sample(theta: np.ndarray, count: int) -> dict[str, np.ndarray]:
        system = dated_system(with_variables(points.solve(theta), names), range(periods))
        return system.split(random_paths(system, count, rng))

    coords = {"period": np.arange(periods), **name_coords(points, names)}
    return collect_paths(points, draws, sample, "period", coords)


def _require_one_numbering(points: Points, shock_scales: Any, breaks: Breaks | None) -> None:
    labels = points.timeline.labels
    scales = shock_scales.items() if hasattr(shock_scales, "items") else ()
    has_dates = breaks is not None or any(hasattr(values, "items") for _, values in scales)
    if has_dates and pd.api.types.is_integer_dtype(labels) and labels[0] != 0:
        raise DSGEError(
            f"The sample's rows are labelled from {labels[0]} and a simulation's periods from 0, "
            "so a number as a date could mean either. Give scales as arrays, or pass shock_scales "
            "and breaks to model.likelihood."
        )


def collect_paths(
    points: Points,
    draws: int | None,
    sample: Callable[[np.ndarray, int], Mapping[str, np.ndarray]],
    time: str,
    coords: Mapping[str, Any],
) -> xr.Dataset:
    """Label random paths: one for each parameter draw, or `draws` of them at one point.

    `sample(theta, count)` gives blocks of shape (periods, paths, names). Parameter draws are used
    again, in turn, when more paths are asked for than there are draws.
    """
    dims = {block: (time, dim) for block, dim in BLOCKS.items()}
    if points.labels is None and draws is not None:
        blocks = sample(points.values[0], int(draws))
        paths = {name: block.swapaxes(0, 1) for name, block in blocks.items()}
        with_draw = {name: ("draw", *own) for name, own in dims.items()}
        return labelled(
            paths, with_draw, {**coords, "draw": np.arange(int(draws))}, points.attributes
        )

    def one_path(theta: np.ndarray) -> dict[str, np.ndarray]:
        return {name: block[:, 0] for name, block in sample(theta, 1).items()}

    enough = points if draws is None else points.repeated(int(draws))
    return collect_at(enough, one_path, dims, coords)


def prior_draws(
    model: UnsolvedModel, *, draws: int = 1000, seed: int | None = None
) -> pd.DataFrame:
    """Draws from the prior at which the model can be solved, to pass as `params`.

    `attrs["determinate_share"]` is the share of all the `attrs["tried"]` draws that had a unique
    stable solution. With sunspots, indeterminate draws are kept too, as the `region` option allows.
    """
    if is_fit(model) and getattr(model, "origin", None):
        raise DSGEError(
            "This fit's priors are its pm.Model's, not the file's. For their draws, use "
            "fit.add_groups('prior').prior."
        )
    source, rng, wanted = source_of(model), random_generator(seed), whole_number("draws", draws)
    if isinstance(source, StateSpace):
        raise DSGEError("A solved model has no priors. Pass the Model instead.")
    source = source if isinstance(source, Likelihood) else as_estimated(source)
    owner = model_of(source)
    positions = owner.compiled.inputs.positions(owner.compiled.priors)
    region = source.options["region"] if isinstance(source, Likelihood) else "either"
    periods = len(source.data) if isinstance(source, Likelihood) else 1
    kept: list[np.ndarray] = []
    tried = determinate = 0
    while len(kept) < wanted:
        for theta in owner.compiled.draw_prior(max(wanted - len(kept), 100), rng):
            tried += 1
            try:
                regimes = changes_of(state_space_at(source, positions, theta)).regimes
                unique = [r.space.indeterminacy == 0 for r in regimes if r.start < periods]
                determinate += all(unique)
                if region != "either" and (region == "indeterminate") in unique:
                    raise SolutionError(f"It is not in the {region} region.")
                kept.append(theta)
            except SolutionError as error:
                if tried >= 1000 + _MOST_TRIES_PER_DRAW * len(kept):
                    raise SolutionError(
                        f"Only {len(kept)} of {tried} draws from the prior of {owner.name} can be "
                        f"solved. Move the prior. At the last draw: {error}"
                    ) from None
    table = pd.DataFrame(kept[:wanted], columns=owner.estimated).rename_axis("draw")
    table.attrs = {"determinate_share": determinate / tried, "tried": tried}
    return table
