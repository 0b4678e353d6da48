"""Parameter draws: read from whatever samplers return."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pydsge_pymc.errors import DSGEError, listing, warn
from pydsge_pymc.model.model import Likelihood, Model
from pydsge_pymc.model.sources import (
    ModelLike,
    is_fit,
    model_of,
)

_TABLES = (pd.DataFrame, pd.Series, xr.Dataset)


def parameter_table(
    model: ModelLike, source: Model | Likelihood, params: Any
) -> pd.DataFrame | Mapping[str, Any]:
    """A row for each draw and a column for each model parameter, or a mapping for one point."""
    owner = model_of(source)
    if params is None and is_fit(model):
        params = model
    if is_fit(params):
        return _from_draws(owner, _group(params.idata), expected=[])
    has_groups = hasattr(params, "posterior") or hasattr(params, "prior")
    if isinstance(params, xr.DataTree) or (has_groups and not isinstance(params, _TABLES)):
        params = _group(params)
    if isinstance(params, xr.Dataset) and not {"chain", "draw", "sample"} & set(params.dims):
        return _from_draws(owner, params.expand_dims(draw=1), owner.estimated).iloc[0].to_dict()
    if isinstance(params, xr.Dataset | pd.DataFrame):
        return _from_draws(owner, params, owner.estimated)
    if params is None:
        return {}
    if not hasattr(params, "items"):
        params = getattr(params, "params", params)
    if not hasattr(params, "items"):
        raise DSGEError(
            "params must be a mapping such as {'rho': 0.9}, or draws in an InferenceData, a "
            f"Dataset or a DataFrame, not a {type(params).__name__}."
        )
    if is_fit(model) and (rest := [n for n in _group(model.idata) if n in owner.estimated]):
        _warn_of_calibrated([name for name in rest if name not in params], "params")
    return params


def _group(idata: Any) -> xr.Dataset:
    group = getattr(idata, "posterior", None)
    if group is None:
        group = getattr(idata, "prior", idata)
    return group.to_dataset() if isinstance(group, xr.DataTree) else group


def _from_draws(owner: Model, draws: Any, expected: list[str]) -> pd.DataFrame:
    slots, columns = owner.compiled.inputs.slots, {}
    for label in draws:
        # PyMC puts the name of a named model before those of its variables.
        name = str(label).rpartition("::")[2]
        if name in columns:
            raise DSGEError(f"The draws hold '{name}' more than once. Select one, and name it so.")
        if name in slots:
            columns[name] = _column(draws, label)
    recorded = _recorded(draws, slots)
    columns.update({name: _column(draws, label) for label, name in recorded.items()})
    unnamed = (label for label in draws if str(label).rpartition("::")[2] not in slots)
    others = [str(label) for label in unnamed if label not in recorded]
    if not columns or not len(table := pd.DataFrame(columns)):
        raise DSGEError(
            f"There is no draw of any parameter of {owner.name}"
            f"{f', only of {listing(others)}' if others else ''}. Name the variables as the "
            "parameters, with pm.Deterministic where one is an expression."
        )
    if len(not_finite := np.argwhere(~np.isfinite(table.to_numpy()))):
        row, column = not_finite[0]
        raise DSGEError(f"Draw {row} of '{table.columns[column]}' is not finite. Remove that draw.")
    drawn = {slots[name] for name in columns}
    missing = [name for name in expected if slots[name] not in drawn]
    unused = f" The draws of {listing(others)} name no parameter." if others else ""
    _warn_of_calibrated(missing, "the draws", unused)
    if others and not missing and isinstance(draws, pd.DataFrame):
        warn(f"The columns {listing(others)} name no parameter of {owner.name}, and are not used.")
    return table


def _recorded(draws: Any, parameters: Mapping[str, int]) -> dict[str, str]:
    """The labels such as "obs.kappa", under which `DSGE("obs", ...)` records what it was given."""
    parts = {label: str(label).rpartition(".") for label in draws}
    found = {
        label: (by, name) for label, (by, _, name) in parts.items() if by and name in parameters
    }
    if len(distributions := sorted({by for by, _ in found.values()})) > 1:
        raise DSGEError(
            f"The draws hold the parameters of several distributions: {listing(distributions)}. "
            f"Keep those of one, such as '{distributions[0]}.*', and drop the others."
        )
    return {label: name for label, (_, name) in found.items()}


def _column(draws: Any, label: Any) -> np.ndarray:
    values = draws[label]
    if isinstance(draws, xr.Dataset):
        sizes = {dim: draws.sizes[dim] for dim in ("chain", "draw", "sample") if dim in draws.dims}
        if values.size != np.prod([values.sizes.get(dim, 1) for dim in sizes]):
            raise DSGEError(
                f"Each draw of '{label}' holds several numbers, along {listing(values.dims)}. "
                "Select one with .sel()."
            )
        extra = [dim for dim in values.dims if dim not in sizes]
        values = values.variable.squeeze(extra).set_dims(sizes).transpose(*sizes)
    if isinstance(values, pd.DataFrame):
        raise DSGEError(f"The draws hold '{label}' more than once. Select one.")
    try:
        return np.asarray(values, dtype=float).ravel()
    except (TypeError, ValueError):
        raise DSGEError(f"The draws of '{label}' must be numbers.") from None


def _warn_of_calibrated(missing: list[str], where: str, more: str = "") -> None:
    if missing:
        warn(
            f"The estimated {listing(missing)} are not in {where}, so they keep their calibrated "
            f"values.{more} Add them if that is not what you mean."
        )
