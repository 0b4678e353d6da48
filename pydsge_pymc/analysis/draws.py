"""Parameter draws: read from whatever samplers return."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pydsge_pymc.errors import DSGEError, listing, warn
from pydsge_pymc.idata import CHANGES_ATTRIBUTE, PARAMETERS_GROUP
from pydsge_pymc.model.likelihood.dated import is_dated, scale_name, split_name
from pydsge_pymc.model.model import Likelihood, Model
from pydsge_pymc.model.sources import (
    ModelLike,
    is_fit,
    model_of,
)

_TABLES = (pd.DataFrame, pd.Series, xr.Dataset)
# "obs.kappa", under which `DSGE("obs", ...)` records what it was given. A date may hold a dot.
_RECORDED = re.compile(r"(?:(?P<by>.*)\.)?(?P<name>\w+(?:\[.*\])?)")
# All the scales of one shock, along a dimension of dates, or as ArviZ labels one of them.
_SCALES = re.compile(r"scale\[(?P<source>\w+)\](?:\[(?P<date>.+)\])?")
_DRAW_DIMS = ("chain", "draw", "sample")


def parameter_table(
    model: ModelLike, source: Model | Likelihood, params: Any
) -> pd.DataFrame | Mapping[str, Any]:
    """A row for each draw and a column for each model parameter, or a mapping for one point."""
    owner = model_of(source)
    if params is None and is_fit(model):
        params = model
    if is_fit(params):
        return _from_draws(owner, _draws_in(params.idata, owner), expected=[])
    has_groups = hasattr(params, "posterior") or hasattr(params, "prior")
    if isinstance(params, xr.DataTree) or (has_groups and not isinstance(params, _TABLES)):
        params = _with_fixed_changes(_draws_in(params, owner), params, owner)
    _warn_of_lost_changes(params, source)
    dated = filter(is_dated, source.parameters if isinstance(source, Likelihood) else ())
    expected = [*owner.estimated, *dated]
    if isinstance(params, xr.Dataset) and not set(_DRAW_DIMS) & set(params.dims):
        return _from_draws(owner, params.expand_dims(draw=1), expected).iloc[0].to_dict()
    if isinstance(params, xr.Dataset | pd.DataFrame):
        return _from_draws(owner, params, expected)
    if params is None:
        return {}
    if (at_mode := getattr(params, "parameters_given", None)) is not None:
        return _from_draws(owner, _given_to_one(at_mode), []).iloc[0].to_dict()
    if not hasattr(params, "items"):
        held = {name: params.fixed[name] for name in getattr(params, "held", ())}
        params = getattr(params, "params", params)
        params = {**params, **held} if held else params
    if not hasattr(params, "items"):
        raise DSGEError(
            "params must be a mapping such as {'rho': 0.9}, or draws in an InferenceData, a "
            f"Dataset or a DataFrame, not a {type(params).__name__}."
        )
    if is_fit(model):
        rest = source.parameters if isinstance(source, Likelihood) else owner.estimated
        _warn_of_calibrated([name for name in rest if name not in params], "params")
    return params


def _draws_in(idata: Any, owner: Model) -> xr.Dataset | pd.DataFrame:
    """The draws, with the parameters that pm.do, pm.observe or pm.Data hold fixed."""
    if (given := _group(idata, PARAMETERS_GROUP)) is not None:
        return _given_to_one(given)
    groups = (_group(idata, name) for name in ("posterior", "prior"))
    draws = next((group for group in groups if group is not None), None)
    if draws is None:
        return idata.to_dataset() if isinstance(idata, xr.DataTree) else idata
    for name in ("constant_data", "observed_data"):
        for label, values in (_group(idata, name) or {}).items():
            if not _parameter_in(label, owner.compiled.inputs.slots) or (
                name == "observed_data" and values.size > 1
            ):
                continue
            if label in draws:
                warn(f"'{label}' is both drawn and in {name}. The draws are used.")
            else:
                draws = draws.assign({label: values})
                if "." not in str(label) and str(label).split("::")[-1] not in owner.estimated:
                    warn(
                        f"'{label}' in {name} is taken for that parameter of {owner.name}. If DSGE "
                        "was not given it, pass as_fit(idata, pymc_model), which knows."
                    )
    return draws


def _with_fixed_changes(draws: Any, idata: Any, owner: Model) -> Any:
    """Add the scales and breaks that `DSGE` got as numbers. Only a Fit has them as options."""
    given, posterior = _group(idata, PARAMETERS_GROUP), _group(idata, "posterior")
    if given is None or posterior is None:
        return draws
    found = {
        label: parts
        for label in posterior
        if (parts := _parameter_in(label, owner.compiled.inputs.slots))
        and parts[0] in given
        and parts[1].endswith("]")
    }
    _require_one_distribution({by for by, _ in found.values()})
    columns: dict[str, np.ndarray] = {}
    for label, (_, name) in found.items():
        columns |= {n: x for n, x in _columns(posterior, label, name).items() if n not in draws}
    return pd.concat([draws, pd.DataFrame(columns, draws.index)], axis=1)


def _warn_of_lost_changes(draws: Any, source: Model | Likelihood) -> None:
    options = draws.attrs.get(CHANGES_ATTRIBUTE) if isinstance(draws, xr.Dataset) else None
    if options and not (isinstance(source, Likelihood) and source.function.fixed):
        warn(
            f"These draws were estimated under {options}, which they do not hold. For a result "
            "that follows them, pass the Fit itself."
        )


def _group(idata: Any, name: str) -> xr.Dataset | None:
    group = getattr(idata, name, None)
    return group.to_dataset() if isinstance(group, xr.DataTree) else group


def _given_to_one(given: xr.Dataset) -> pd.DataFrame:
    """The parameters of the one economy, or those that all economies share."""
    tables = [
        pd.DataFrame(
            values.to_numpy()[:, :, *unit].reshape(values.shape[0] * values.shape[1], -1),
            columns=values[values.dims[-1]].to_numpy().tolist(),
        )
        for values in given.data_vars.values()
        for unit in np.ndindex(values.shape[2:-1])
    ]
    if not all(
        table.sort_index(axis=1).equals(tables[0].sort_index(axis=1)) for table in tables[1:]
    ):
        raise DSGEError(
            f"These draws are of several economies, in {listing(given.data_vars)}. In a Fit, "
            "choose one with fit.select(name), or in a panel fit.select(unit=label)."
        )
    return tables[0]


def _from_draws(owner: Model, draws: Any, expected: list[str]) -> pd.DataFrame:
    slots, columns = owner.compiled.inputs.slots, dict[str, np.ndarray]()
    found = {label: parts for label in draws if (parts := _parameter_in(label, slots))}
    for label, (by, name) in found.items():
        own = {} if by else _columns(draws, label, name)
        if twice := [name for name in own if name in columns]:
            raise DSGEError(
                f"The draws hold '{twice[0]}' more than once. Select one, and name it so."
            )
        columns |= own
    _require_one_distribution({by for by, _ in found.values() if by})
    for label, (by, name) in found.items():
        columns |= _columns(draws, label, name) if by else {}
    others = [str(label) for label in draws if label not in found]
    if not columns or not len(table := pd.DataFrame(columns)):
        raise DSGEError(
            f"There is no draw of any parameter of {owner.name}"
            f"{f', only of {listing(others)}' if others else ''}. Name the variables as the "
            "parameters, with pm.Deterministic where one is an expression."
        )
    if len(not_finite := np.argwhere(~np.isfinite(table.to_numpy()))):
        row, column = not_finite[0]
        raise DSGEError(f"Draw {row} of '{table.columns[column]}' is not finite. Remove that draw.")
    drawn = {split_name(name) or slots[name] for name in columns}
    missing = [name for name in expected if (split_name(name) or slots[name]) not in drawn]
    unused = f" The draws of {listing(others)} name no parameter." if others else ""
    _warn_of_calibrated(missing, "the draws", unused)
    if others and not missing and isinstance(draws, pd.DataFrame):
        warn(f"The columns {listing(others)} name no parameter of {owner.name}, and are not used.")
    return table


def _parameter_in(label: object, slots: Mapping[str, int]) -> tuple[str, str] | None:
    """The distribution that recorded it, if any, and its name. None if it is no parameter."""
    # PyMC puts the name of a named model before those of its variables.
    prefix, _, rest = str(label).rpartition("::")
    if not (match := _RECORDED.fullmatch(rest)):
        return None
    name, dated = match["name"], split_name(match["name"])
    is_scale = _SCALES.fullmatch(name) or (dated and dated.is_scale)
    if not (is_scale or (dated.subject if dated else name) in slots):
        return None
    return "::".join(filter(None, [prefix, match["by"]])) if match["by"] else "", name


def _require_one_distribution(recorders: set[str]) -> None:
    if len(distributions := sorted(recorders)) > 1:
        raise DSGEError(
            f"The draws hold the parameters of several distributions: {listing(distributions)}. "
            f"Name one: as_fit(draws, pymc_model).select('{distributions[0]}'). Or keep only the "
            f"variables '{distributions[0]}.*'."
        )


def _columns(draws: Any, label: Any, name: str) -> dict[str, np.ndarray]:
    """One for a parameter, and one for each date of a shock's scales."""
    if not (match := _SCALES.fullmatch(name)):
        return {name: _column(draws, label)}
    if match["date"]:
        return {scale_name(match["source"], match["date"]): _column(draws, label)}
    values = draws[label]
    own = [dim for dim in getattr(values, "dims", ()) if dim not in _DRAW_DIMS]
    if len(own) != 1 or own[0] not in values.coords:
        raise DSGEError(
            f"Each draw of '{label}' must have one dimension, labelled with the dates"
            f"{f', and has {listing(own)}' if own else ''}. Keep that one and select from any "
            f"other, or name each scale as in '{scale_name(match['source'], '2020Q2')}'."
        )
    sizes = {dim: draws.sizes[dim] for dim in (*_DRAW_DIMS, *own) if dim in draws.dims}
    table = values.variable.set_dims(sizes).transpose(*sizes).to_numpy().astype(float)
    names = [scale_name(match["source"], date) for date in values.indexes[own[0]]]
    if len(set(names)) < len(names):
        raise DSGEError(f"The draws of '{label}' have a date more than once. Keep one.")
    return dict(zip(names, table.reshape(-1, len(names)).T))


def _column(draws: Any, label: Any) -> np.ndarray:
    values = draws[label]
    if isinstance(draws, xr.Dataset):
        sizes = {dim: draws.sizes[dim] for dim in _DRAW_DIMS if dim in draws.dims}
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
