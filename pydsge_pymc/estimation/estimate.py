"""Bayesian estimation in one call, with defaults tuned for DSGE models."""

import secrets
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from threadpoolctl import threadpool_limits

from pydsge_pymc.aliases import Covariance, Data, Executor, Option
from pydsge_pymc.errors import DSGEError, one_of, probability, random_generator, warn, whole_number
from pydsge_pymc.estimation.fit import Fit, observed_group
from pydsge_pymc.idata import draws_dataset, make_idata
from pydsge_pymc.model.model import Likelihood, Model
from pydsge_pymc.model.sources import require_model
from pydsge_pymc.posterior.from_file import ModelPosterior
from pydsge_pymc.samplers.chains import ChainTask, run_chains
from pydsge_pymc.samplers.checks import describe_draws, doubts
from pydsge_pymc.samplers.normal_approximation import approximate_at_mode
from pydsge_pymc.samplers.nuts import nuts_chain
from pydsge_pymc.samplers.random_walk import checked_covariance, proposal_root, random_walk_chain
from pydsge_pymc.samplers.smc import PARTICLES, smc_chain
from pydsge_pymc.samplers.standardising import standardiser

CHAINS = 4
#: The value of any argument of `estimate`, for functions that pass them on.
Argument: TypeAlias = Model | Data | Option | Covariance | float

SETTINGS = ("draws", "tune", "chains", "seed", "thin", "target_accept", "covariance")
SAMPLERS: dict[str, dict[str, Any]] = {
    "nuts": {"draws": 1000, "tune": 300, "target_accept": 0.9},
    "rwmh": {"draws": 50_000, "tune": 5000, "thin": 1, "covariance": "mode"},
    "smc": {"draws": PARTICLES},
}


def estimate(
    model: Model,
    data: Data | None = None,
    sampler: str = "nuts",
    *,
    draws: int | None = None,
    tune: int | None = None,
    chains: int = CHAINS,
    seed: int | None = None,
    progressbar: bool = True,
    cores: int | None = None,
    executor: Executor | None = None,
    target_accept: float | None = None,
    covariance: Covariance | None = None,
    thin: int | None = None,
    **options: Option,
) -> Fit:
    """Sample the posterior under the priors of `estimated_params`.

    `draws` are kept from each chain after `tune` steps of burn-in; for "smc" they are particles.
    `target_accept` is for "nuts"; `covariance` (see `RWMH`) and `thin` are for "rwmh". The chains
    run at once here, or `cores` at a time, or on `executor`: a `concurrent.futures` executor or a
    Dask client. The draws depend on `seed` alone, and Ctrl-C returns those made so far. `data` and
    `options` are as in `Model.likelihood`.
    """
    given: dict[str, Any] = {
        "draws": draws,
        "tune": tune,
        "chains": chains,
        "seed": seed,
        "thin": thin,
    }
    given |= {"target_accept": target_accept, "covariance": covariance}
    plan = make_plan(model, data, sampler, **given, **options)
    fit = run_plan(
        plan, None if cores is None else whole_number("cores", cores), executor, progressbar
    )
    for message in fit.warnings:
        warn(message)
    return fit


class Plan(NamedTuple):
    """An estimation whose input has been checked. Its draws follow from it alone."""

    likelihood: Likelihood
    posterior: ModelPosterior
    settings: dict[str, Any]


def make_plan(
    model: Model, data: Data | None = None, sampler: str = "nuts", **arguments: Any
) -> Plan:
    require_model(model)
    settings = _settings(sampler, {name: arguments.pop(name, None) for name in SETTINGS})
    model.compiled.require_estimated()
    likelihood = model.likelihood(data, **arguments)
    posterior = ModelPosterior(likelihood.function)
    if not isinstance(settings.get("covariance", ""), str):
        settings["covariance"] = checked_covariance(
            settings["covariance"], posterior.labels
        ).tolist()
    return Plan(likelihood, posterior, settings)


def run_plan(plan: Plan, cores: int | None, executor: Executor | None, progressbar: bool) -> Fit:
    like, posterior, settings = plan
    sampler = settings["sampler"]
    setup, *rngs = random_generator(settings["seed"]).spawn(1 + settings["chains"])
    with threadpool_limits(1):
        results = run_chains(_task(posterior, settings, setup), rngs, cores, executor, progressbar)
    points = np.stack([chain.unconstrained for chain in results])
    # In pieces, as the temporaries of a million draws would double the memory.
    for piece in np.array_split(points, 20, axis=1):
        piece[:] = posterior.natural(piece)
    names = results[0].stats
    stats = draws_dataset({name: np.stack([c.stats[name] for c in results]) for name in names})
    found = doubts(describe_draws(points, posterior.labels, 0.9), stats)
    if sampler != "smc":
        found += like.function.doubts_about(sampler.upper())
    if points.shape[:2] != (settings["chains"], settings["draws"]):
        kept = f"{points.shape[1]} draws from each of {len(points)} chains"
        found.insert(0, f"Sampling was interrupted. This fit holds {kept}.")
    groups = {"posterior": posterior.to_dataset(points), "sample_stats": stats}
    idata = make_idata(groups | {"observed_data": observed_group(like)})
    return Fit(like.model, like.function.sample.source, like.options, settings, idata, found)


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


def _task(
    posterior: ModelPosterior, settings: dict[str, Any], rng: np.random.Generator
) -> ChainTask:
    draws = settings["draws"]
    if settings["sampler"] == "smc":
        posterior.valid_starts(1, rng)  # explains a likelihood that is nowhere finite
        return partial(smc_chain, posterior, draws)
    approximation, tune = approximate_at_mode(posterior, rng), settings["tune"]
    if settings["sampler"] == "nuts":
        units = standardiser(posterior, approximation)
        return partial(
            nuts_chain, posterior, approximation, units, draws, tune, settings["target_accept"]
        )
    root = proposal_root(posterior, approximation, settings["covariance"], rng)
    return partial(random_walk_chain, posterior, approximation, root, draws, tune, settings["thin"])
