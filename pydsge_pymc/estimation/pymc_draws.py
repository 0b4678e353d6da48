"""From a pm.Model and its draws to a Fit."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from pydsge_pymc.aliases import Idata, PymcModel
from pydsge_pymc.errors import DSGEError, warn
from pydsge_pymc.estimation.fit import Fit
from pydsge_pymc.estimation.outliers import outlier_warnings
from pydsge_pymc.estimation.pymc_fit import Economy, PymcFit
from pydsge_pymc.evidence.from_draws import log_densities
from pydsge_pymc.idata import PARAMETERS_GROUP, is_idata, make_idata
from pydsge_pymc.model.likelihood.of_model import ModelLikelihood
from pydsge_pymc.model.model import Model, as_estimated
from pydsge_pymc.posterior.dispatch import checked_groups, is_another_density
from pydsge_pymc.posterior.from_pymc import PymcPosterior, coordinate
from pydsge_pymc.posterior.origin import PymcOrigin
from pydsge_pymc.samplers.checks import describe_draws, doubts
from pydsge_pymc.samplers.draws import Draws
from pydsge_pymc.samplers.modes.survey import survey_of
from pydsge_pymc.samplers.running.runner import Runner


def as_fit(idata: Idata, model: PymcModel | None = None) -> Fit:
    """The result of `pm.sample` as a Fit, to save, analyse, compare and report.

    `model` is the pm.Model that was sampled, by default the enclosing one. The draws get the checks
    that `estimate` makes.
    """
    if not is_idata(idata):
        raise DSGEError(f"as_fit takes the result of pm.sample, not a {type(idata).__name__}.")
    groups, posterior = checked_groups(idata, model), PymcPosterior(model, with_discrete=True)
    require_its_draws(posterior, groups)
    points, stats = (
        posterior.from_dataset(groups["posterior"]),
        groups.get("sample_stats", xr.Dataset()),
    )
    is_continuous = posterior.entries_of(posterior.model.continuous_value_vars)
    table = describe_draws(points, posterior.display_labels, 0.9)[is_continuous]
    found = doubts(table, stats[["diverging"] if "diverging" in stats else []])
    runner = Runner()
    if "log_marginal_likelihood" not in stats:
        with runner.working():
            rng = np.random.default_rng(0)
            if is_continuous.all() and (survey := survey_of(posterior, runner, rng, points)):
                survey.label(draws := Draws("pm.sample", points, {}, posterior.display_labels))
                found += draws.other_doubts
        found += posterior.doubts_about("this sampler")
    settings = {
        "sampler": "pm.sample",
        "chains": points.shape[0],
        "draws": points.shape[1],
        "seed": None,
    }
    fit = pymc_fit(posterior, points, data_groups(posterior) | groups, settings, found, runner.log)
    fit.warnings.extend(outlier_warnings(fit))
    for message in fit.warnings:
        warn(message)
    return fit


def require_its_draws(posterior: PymcPosterior, groups: Mapping[str, xr.Dataset]) -> None:
    some = {"draw": slice(None, None, -(-groups["posterior"].sizes["draw"] // 40))}
    points = posterior.from_dataset(groups["posterior"].isel(some))
    if points.shape[-1] == len(posterior.labels):
        values = log_densities(posterior, posterior.unconstrained(points))
        stats = groups.get("sample_stats", xr.Dataset()).isel(some, missing_dims="ignore")
        if np.isfinite(values).all() and not is_another_density(stats, values):
            return
    raise DSGEError(
        "These draws are not from this pm.Model: it gives them another density. Pass the model "
        "with the priors and data that it had when they were made."
    )


def pymc_fit(
    posterior: PymcPosterior,
    points: np.ndarray,
    groups: dict[str, xr.Dataset],
    settings: Mapping[str, Any],
    found: list[str],
    log: list[str],
) -> Fit:
    economies, draws = economies_of(posterior), groups["posterior"]
    if (given := posterior.parameters_given(points)) is not None:
        groups[PARAMETERS_GROUP] = given.assign_coords(chain=draws["chain"], draw=draws["draw"])
    origin = PymcOrigin(posterior, partial(posterior.priors_by_coordinate, draws.isel(draw=[0])))
    return PymcFit(origin, economies, settings, make_idata(groups), found, log)


def data_groups(posterior: PymcPosterior) -> dict[str, xr.Dataset]:
    model, observed = posterior.model, posterior.observed_values()
    is_observed = {model.rvs_to_values[rv] for rv in observed}
    constants = [
        x for x in model.data_vars if x not in is_observed and posterior.snapshot.is_fixed(x)
    ]
    groups = {
        "observed_data": observed,
        "constant_data": dict(zip(constants, posterior.snapshot.values_of(constants))),
    }
    arrays = {
        group: {
            x.name: ([f"{x.name}_dim_{k}" for k in range(v.ndim)], v) for x, v in values.items()
        }
        for group, values in groups.items()
    }
    return {group: with_dims(model, xr.Dataset(own)) for group, own in arrays.items() if own}


def with_dims(model: Any, dataset: xr.Dataset) -> xr.Dataset:
    """Under the pm.Model's own dimensions and labels."""
    renamed = {}
    for name, values in dataset.items():
        named = enumerate(model.named_vars_to_dims.get(name, ()))
        names = {f"{name}_dim_{k}": dim for k, dim in named if dim is not None}
        renamed[name] = ([names.get(str(dim), dim) for dim in values.dims], values.data)
    dataset = xr.Dataset(renamed, dataset.coords)
    return dataset.assign_coords(
        {
            dim: coordinate(model.coords.get(dim), n)
            for dim, n in dataset.sizes.items()
            if dim not in dataset.coords
        }
    )


def economies_of(posterior: PymcPosterior) -> dict[str, Economy]:
    economies = {}
    for rv, values in posterior.observed_values().items():
        if isinstance(function := getattr(rv.owner.op, "function", None), ModelLikelihood):
            tables = values.reshape(-1, *values.shape[-2:])
            samples = getattr(posterior.model.rvs_to_values[rv].tag, "samples", None)
            samples = samples or [function.sample_of(table) for table in tables]
            units = posterior.units_of(rv)
            model = as_estimated(Model(function.compiled))
            sources = [sample.source for sample in samples]
            economies[rv.name] = Economy(
                model, function.parameters, samples[0].options, units, sources
            )
    return economies
