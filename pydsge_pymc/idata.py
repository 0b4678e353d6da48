"""ArviZ's containers of draws: an InferenceData in ArviZ 0, a DataTree in ArviZ 1."""

from collections.abc import Mapping
from importlib.metadata import version
from typing import Any, TypeGuard

import numpy as np
import xarray as xr

from pydsge_pymc.aliases import Idata
from pydsge_pymc.errors import DSGEError

# In a fit of a pm.Model: for each DSGE variable, the parameters that it was given at each draw.
PARAMETERS_GROUP = "dsge_parameters"
# An attribute of the draws of a Model's fit: the options with dates, which only the Fit holds.
CHANGES_ATTRIBUTE = "dsge_estimated_under"


def make_idata(groups: Mapping[str, xr.Dataset]) -> Idata:
    if not version("arviz").startswith("0."):
        return xr.DataTree.from_dict(dict(groups))
    import arviz

    return arviz.InferenceData(**groups)


def groups_of(idata: Idata) -> dict[str, xr.Dataset]:
    if isinstance(idata, xr.DataTree):
        return {name: node.to_dataset() for name, node in idata.children.items()}
    return {name: idata[name] for name in idata.groups()}


def set_group(idata: Idata, name: str, group: xr.Dataset) -> None:
    if isinstance(idata, xr.DataTree):
        idata[name] = xr.DataTree(group)
        return
    container: Any = idata
    container.extend(make_idata({name: group}), join="right")


def is_idata(candidate: object) -> TypeGuard[Idata]:
    return isinstance(candidate, xr.DataTree) or type(candidate).__name__ == "InferenceData"


def draws_dataset(variables: dict[str, np.ndarray]) -> xr.Dataset:
    """An ArviZ group from arrays of shape (chain, draw, ...)."""
    chains, draws = next(iter(variables.values())).shape[:2]
    labelled = {
        name: (["chain", "draw", *(f"{name}_dim_{k}" for k in range(values.ndim - 2))], values)
        for name, values in variables.items()
    }
    return xr.Dataset(labelled, {"chain": np.arange(chains), "draw": np.arange(draws)})


def draws_of(dataset: xr.Dataset, name: str) -> np.ndarray:
    if name not in dataset:
        raise DSGEError(f"The draws have no variable '{name}'. Pass the model that made them.")
    return dataset[name].transpose("chain", "draw", ...).to_numpy()
