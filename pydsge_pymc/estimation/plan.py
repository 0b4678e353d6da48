"""An estimation in two steps: check its input, then run it, here or on another machine."""

import secrets
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from pydsge_pymc.aliases import Covariance, Data, Executor, Option, PymcModel
from pydsge_pymc.errors import DSGEError, one_of, probability, random_generator, whole_number
from pydsge_pymc.estimation.arviz_groups import observed_group
from pydsge_pymc.estimation.fit import Fit
from pydsge_pymc.idata import draws_dataset, make_idata
from pydsge_pymc.model.model import Likelihood, Model
from pydsge_pymc.model.sources import is_fit, require_model
from pydsge_pymc.posterior.dispatch import posterior_of
from pydsge_pymc.posterior.from_file import ModelPosterior
from pydsge_pymc.posterior.interface import Posterior
from pydsge_pymc.samplers.chains import ChainTask, run_chains
from pydsge_pymc.samplers.checks import describe_draws, doubts
from pydsge_pymc.samplers.normal_approximation import (
    MOST_DENSE,
    approximate_any_size,
    approximate_at_mode,
)
from pydsge_pymc.samplers.nuts import nuts_chain
from pydsge_pymc.samplers.random_walk import checked_covariance, proposal_root, random_walk_chain
from pydsge_pymc.samplers.smc import PARTICLES, smc_chain
from pydsge_pymc.samplers.standardising import standardiser

CHAINS = 4
#: The value of any argument of `estimate`, for functions that pass them on.
Argument: TypeAlias = Model | PymcModel | Data | Option | Covariance | float

SETTINGS = ("draws", "tune", "chains", "seed", "thin", "target_accept", "covariance")
SAMPLERS: dict[str, dict[str, Any]] = {
    "nuts": {"draws": 1000, "tune": 300, "target_accept": 0.9},
    "rwmh": {"draws": 50_000, "tune": 5000, "thin": 1, "covariance": "mode"},
    "smc": {"draws": PARTICLES},
}
# NUTS' tuning where no Hessian describes the posterior: in a hierarchy, or with many parameters.
_LONG_TUNING = 1000
_MOST_FOR_A_RANDOM_WALK = 1000


class Plan(NamedTuple):
    """An estimation whose input has been checked. Its draws follow from it alone."""

    likelihood: Likelihood | None  # None for a pm.Model
    posterior: Posterior
    settings: dict[str, Any]


def make_plan(
    model: Model | PymcModel | None,
    data: Data | None = None,
    sampler: str = "nuts",
    **arguments: Any,
) -> Plan:
    given = {name: arguments.pop(name, None) for name in SETTINGS}
    settings, likelihood = _settings(sampler, given), None
    if isinstance(model, Model):
        model.compiled.require_estimated()
        likelihood = model.likelihood(data, **arguments)
        posterior: Posterior = ModelPosterior(likelihood.function)
    else:
        if is_fit(model):
            require_model(model)
        if "random_seed" in arguments:
            raise DSGEError("estimate takes no random_seed. Use seed=.")
        posterior = posterior_of(model, data, arguments)
    size = len(posterior.labels)
    is_hard = size > MOST_DENSE or np.isfinite(posterior.bulk_limits()).any()
    if sampler == "nuts" and is_hard and given["tune"] is None:
        settings["tune"] = _LONG_TUNING
    if sampler == "rwmh" and size > _MOST_FOR_A_RANDOM_WALK and likelihood is None:
        raise DSGEError(f"A random walk cannot explore {size} parameters. Use sampler='nuts'.")
    if not isinstance(settings.get("covariance", ""), str):
        settings["covariance"] = checked_covariance(
            settings["covariance"], posterior.labels
        ).tolist()
    return Plan(likelihood, posterior, settings)


def run_plan(plan: Plan, cores: int | None, executor: Executor | None, progressbar: bool) -> Fit:
    _, posterior, settings = plan
    setup, *rngs = random_generator(settings["seed"]).spawn(1 + settings["chains"])
    with threadpool_limits(1):
        results = run_chains(_task(posterior, settings, setup), rngs, cores, executor, progressbar)
    points = np.stack([chain.unconstrained for chain in results])
    # In pieces, as the temporaries of a million draws would double the memory.
    for piece in np.array_split(points, 20, axis=1):
        piece[:] = posterior.natural(piece)
    names = results[0].stats
    stats = draws_dataset({name: np.stack([c.stats[name] for c in results]) for name in names})
    found = doubts(describe_draws(points, posterior.display_labels, 0.9), stats)
    if settings["sampler"] != "smc":
        found += dict.fromkeys(posterior.doubts_about(settings["sampler"].upper()))
    if points.shape[:2] != (settings["chains"], settings["draws"]):
        kept = f"{points.shape[1]} draws from each of {len(points)} chains"
        found.insert(0, f"Sampling was interrupted. This fit holds {kept}.")
    return _fit(
        plan, points, {"posterior": posterior.to_dataset(points), "sample_stats": stats}, found
    )


def _fit(plan: Plan, points: np.ndarray, groups: dict[str, xr.Dataset], found: list[str]) -> Fit:
    if (like := plan.likelihood) is not None:
        idata = make_idata(groups | {"observed_data": observed_group(like)})
        return Fit(
            like.model, like.function.sample.source, like.options, plan.settings, idata, found
        )
    from pydsge_pymc.estimation.pymc_draws import data_groups, pymc_fit, with_dims  # imports PyMC

    posterior: Any = plan.posterior
    groups["posterior"] = with_dims(posterior.model, groups["posterior"])
    return pymc_fit(posterior, points, groups | data_groups(posterior), plan.settings, found)


def _settings(sampler: str, given: dict[str, Any]) -> dict[str, Any]:
    one_of("sampler", sampler, SAMPLERS)
    settings = {
        "sampler": sampler,
        "chains": CHAINS,
        "seed": secrets.randbits(32),
        **SAMPLERS[sampler],
    }
    for name, value in given.items():
        # SMC tunes itself, and a script that loops over the samplers should not have to know.
        if value is None or (name, sampler) == ("tune", "smc"):
            continue
        if name not in settings:
            raise DSGEError(f"{name} has no meaning for sampler='{sampler}'. Leave it out.")
        if name in ("draws", "tune", "thin", "chains", "seed"):
            may_be_zero = name == "seed" or (name, sampler) == ("tune", "rwmh")
            value = whole_number(name, value, 0 if may_be_zero else 1)
        elif name == "target_accept":
            value = probability(name, value)
        settings[name] = value
    return settings


def _task(posterior: Posterior, settings: dict[str, Any], rng: np.random.Generator) -> ChainTask:
    draws = settings["draws"]
    if settings["sampler"] == "smc":
        posterior.valid_starts(1, rng)  # explains a likelihood that is nowhere finite
        return partial(smc_chain, posterior, draws)
    tune = settings["tune"]
    if settings["sampler"] == "nuts":
        approximation = approximate_any_size(posterior, rng)
        units = standardiser(posterior, approximation)
        return partial(
            nuts_chain, posterior, approximation, units, draws, tune, settings["target_accept"]
        )
    approximation = approximate_at_mode(posterior, rng)
    root = proposal_root(posterior, approximation, settings["covariance"], rng)
    return partial(random_walk_chain, posterior, approximation, root, draws, tune, settings["thin"])
