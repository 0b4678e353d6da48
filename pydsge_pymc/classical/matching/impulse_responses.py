"""Impulse-response matching (Christiano, Eichenbaum and Evans, 2005)."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pydsge_pymc.aliases import Bounds, Names, Params
from pydsge_pymc.classical.matching.criterion import match
from pydsge_pymc.classical.results import Estimates
from pydsge_pymc.classical.structural_var import DIMS, ImpulseResponses
from pydsge_pymc.classical.unknowns import model_unknowns
from pydsge_pymc.errors import DSGEError, listing, one_of
from pydsge_pymc.model.inputs import as_numbers
from pydsge_pymc.model.model import Model, as_estimated
from pydsge_pymc.model.solution.first_order import impulse_response_array
from pydsge_pymc.model.sources import state_space_at

_REMEDY = "Match fewer periods, or use weights='diagonal'."
# A standard error this far below its peak belongs to a response that has died out.
_FADED = 0.2


def _long_horizon_notes(entries: pd.Index, variance: np.ndarray, weights: str) -> list[str]:
    """Beyond a VAR's lags, the delta method can claim more precision than there is."""
    if weights == "full":
        return [
            "Beyond its lags the VAR's responses are nearly tied to earlier ones, so full weights "
            f"give standard errors that are too small. {_REMEDY}"
        ]
    errors = pd.Series(np.sqrt(np.diag(variance)), entries)
    largest = errors.groupby(["variable", "shock"]).cummax()
    faded = entries[(errors > 0) & (errors < _FADED * largest)].get_level_values("horizon")
    if faded.empty:
        return []
    return [
        f"From horizon {faded.min()} on, responses that have died out get very large weights, "
        "which makes the standard errors too small. Match fewer periods."
    ]


def match_responses(
    model: Model,
    responses: ImpulseResponses,
    *,
    parameters: Names | None = None,
    params: Params | None = None,
    start: Params | None = None,
    bounds: Bounds | None = None,
    weights: str = "diagonal",
    size: float | str = "std",
    starts: int = 4,
    seed: int | None = 0,
) -> Estimates:
    """Minimise (ψ̂ - ψ(θ))'W (ψ̂ - ψ(θ)), where ψ(θ) is `impulse_responses(model, θ, size=size)`.

    With V = Var ψ̂, "full" weights are V⁻¹ and "diagonal" ones use only its diagonal. Standard
    errors and J allow for all of V under either. The other arguments are `maximum_likelihood`'s,
    and as there, what is not estimated has its value at the file's `estimation`.
    """
    unknowns = model_unknowns(model, parameters, params, start, bounds)
    model = as_estimated(model)
    if not isinstance(responses, ImpulseResponses):
        raise DSGEError("responses must come from var_responses, or be an ImpulseResponses.")
    target = responses.values.to_series().reorder_levels(DIMS)
    known = target.notna().to_numpy()
    target, variance = target[known], responses.covariance[np.ix_(known, known)]
    horizons, variables, shocks = (target.index.get_level_values(dim) for dim in DIMS)
    for name in variables.unique():
        one_of("Each variable of the responses", name, model.variables)
    for name in shocks.unique():
        one_of("Each shock of the responses", name, model.shocks)
    entries = (
        horizons.to_numpy(),
        [model.variables.index(name) for name in variables],
        [model.shocks.index(name) for name in shocks],
    )
    held = as_numbers({} if params is None else params)
    # There the covariance can be singular in the limit, and then J is not χ².
    beyond_lags = responses.lags is not None and bool(horizons.max() > responses.lags)

    def predict(point: np.ndarray) -> np.ndarray:
        chosen = held | unknowns.named(point)
        space = state_space_at(
            model, model.compiled.positions(chosen), np.array([*chosen.values()])
        )
        return impulse_response_array(space, horizons.max() + 1, size)[entries]

    def notes_at(point: np.ndarray) -> list[str]:
        largest = target.abs().groupby(["variable", "shock"]).transform("max")
        missed = (target - predict(point)).abs() > 1e-6 * largest
        broken = target.index[missed & (np.diag(variance) == 0)]
        places = listing(f"{name} to {shock} at horizon {at}" for at, name, shock in broken)
        note = (
            f"The model breaks a restriction that identifies the responses ({places}), so the two "
            "do not measure the same shock. Give the model the same timing, or reorder the VAR."
        )
        late = _long_horizon_notes(target.index, variance, weights) if beyond_lags else []
        return [note, *late] if len(broken) else late

    fit = match(
        f"Impulse-response matching of {model.name}: {(np.diag(variance) > 0).sum()} responses",
        predict,
        target,
        variance,
        unknowns,
        weights=weights,
        starts=starts,
        seed=seed,
        remedy=f"A VAR's later responses follow from its earlier ones. {_REMEDY}",
        notes_at=notes_at,
    )
    return replace(fit, j_test=None) if beyond_lags else fit
