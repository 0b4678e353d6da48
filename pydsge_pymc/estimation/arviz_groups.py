"""ArviZ's further groups for a fit under its file's priors, named as by `DSGE("obs", ...)`."""

import numpy as np
import xarray as xr

from pydsge_pymc.analysis.simulation import prior_draws
from pydsge_pymc.idata import draws_dataset
from pydsge_pymc.model.model import Likelihood
from pydsge_pymc.posterior.from_file import ModelPosterior

GROUPS = ("log_likelihood", "log_prior", "posterior_predictive", "prior")


def observed_group(likelihood: Likelihood) -> xr.Dataset:
    """As `DSGE("obs", ...)` would record it."""
    data = likelihood.data
    time = data.index if data.index.dtype == int else list(data.index.astype(str))
    coords = {"obs_time": time, "obs_series": list(data.columns)}
    return xr.Dataset({"obs": (list(coords), data.to_numpy())}, coords)


def groups_from_file(
    likelihood: Likelihood, draws: xr.Dataset, group: str, count: int, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    posterior = ModelPosterior(likelihood.function)
    if group == "prior":
        points = prior_draws(likelihood, draws=count, seed=int(rng.integers(2**63))).to_numpy()[
            None
        ]
        samples = _predictive(likelihood, points, rng)
        # A solution may still lack a likelihood, as one with a unit root does.
        kept = {"draw": np.isfinite(samples["obs"][0, :, 0, 0].to_numpy())}
        groups = {"prior": posterior.to_dataset(points), "prior_predictive": samples}
        return {name: renumbered(dataset.isel(kept)) for name, dataset in groups.items()}
    points, function = posterior.from_dataset(draws), likelihood.function
    if group == "posterior_predictive":
        dataset = _predictive(likelihood, points, rng)
    elif group == "log_prior":
        priors = enumerate(function.compiled.priors.items())
        dataset = draws_dataset({name: p.log_density(points[..., k]) for k, (name, p) in priors})
    else:
        terms, sample = np.empty((*points.shape[:2], len(likelihood.data))), function.sample
        for at in np.ndindex(points.shape[:2]):
            function.value(points[at].copy(), sample.values, sample.weights, terms[at])
        observed = observed_group(likelihood)["obs"]
        dataset = counted_periods(terms[..., function.presample :], observed).to_dataset()
    return {group: dataset.assign_coords(chain=draws["chain"], draw=draws["draw"])}


def _predictive(likelihood: Likelihood, points: np.ndarray, rng: np.random.Generator) -> xr.Dataset:
    observed = observed_group(likelihood)["obs"]
    samples = np.empty((*points.shape[:2], *observed.shape))
    for at in np.ndindex(points.shape[:2]):
        samples[at] = likelihood.function.simulate(points[at].copy(), len(observed), rng)
    return xr.Dataset({"obs": (("chain", "draw", *observed.dims), samples)}, observed.coords)


def renumbered(draws: xr.Dataset) -> xr.Dataset:
    return draws.assign_coords(chain=[0], draw=np.arange(draws.sizes["draw"]))


def counted_periods(terms: np.ndarray, observed: xr.DataArray) -> xr.DataArray:
    """Label the terms of the last periods, less those without data: `az.loo` refuses a zero.

    Where only some units of a panel lack a period, units and periods share one dimension.
    """
    *_, time, series = observed.dims
    has_data = observed.notnull().any([series]).isel({time: slice(-terms.shape[-1], None)})
    labelled = xr.DataArray(
        terms, has_data.coords, ("chain", "draw", *has_data.dims), observed.name
    )
    anywhere = has_data.any(has_data.dims[:-1])
    if (has_data == anywhere).all():
        return labelled.isel({time: anywhere.to_numpy()})
    dim, places = f"{observed.name}_observation", np.nonzero(has_data.to_numpy())
    return labelled.isel(
        {own: xr.DataArray(at, dims=dim) for own, at in zip(has_data.dims, places)}
    )
