"""An estimation in two steps: check its input, then run it, here or on another machine."""

import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pydsge_pymc.aliases import NOT_CHOSEN, Covariance, Data, Executor, FilePath, Option, PymcModel
from pydsge_pymc.errors import DSGEError, one_of, probability, random_generator, whole_number
from pydsge_pymc.estimation.arviz_groups import observed_group
from pydsge_pymc.estimation.checkpoints import checked_place, checkpointed
from pydsge_pymc.estimation.files.storable import arviz_holds
from pydsge_pymc.estimation.fit import Fit
from pydsge_pymc.idata import draws_dataset, make_idata
from pydsge_pymc.model.model import Likelihood, Model
from pydsge_pymc.model.sources import is_fit, require_model
from pydsge_pymc.posterior.dispatch import posterior_of
from pydsge_pymc.posterior.from_file import ModelPosterior
from pydsge_pymc.posterior.interface import Posterior
from pydsge_pymc.samplers.draws import Draws, all_doubts
from pydsge_pymc.samplers.normal_approximation import MOST_DENSE
from pydsge_pymc.samplers.random_walk import checked_covariance
from pydsge_pymc.samplers.running.runner import Runner
from pydsge_pymc.samplers.smc import PARTICLES
from pydsge_pymc.samplers.strategy import Strategy, acceptance_targets

CHAINS = 4
#: Evaluations of the likelihood that a run may spend if it chooses its own sampler and draws.
BUDGET = 2_000_000
#: The value of any argument of `estimate`, for functions that pass them on.
Argument: TypeAlias = Model | PymcModel | Data | Option | Covariance | float

SETTINGS = ("draws", "tune", "chains", "seed", "thin", "target_accept", "covariance", "budget")
SAMPLERS: dict[str, dict[str, Any]] = {
    "nuts": {"draws": 1000, "tune": 300, "target_accept": 0.9},
    "rwmh": {"draws": 50_000, "tune": 5000, "thin": 1, "covariance": "mode"},
    "smc": {"draws": PARTICLES},
}
# NUTS' tuning where no Hessian describes the posterior. Units of low rank are soon learnt.
_TUNING_OF_A_HIERARCHY, _TUNING_OF_MANY = 1000, 500
_MOST_FOR_A_RANDOM_WALK = 1000
# Giving one of these asks for one run only.
_OF_ONE_RUN = {"sampler", "draws"}
# Giving one of these chooses NUTS.
_OF_NUTS = ("tune", "target_accept")


class Plan(NamedTuple):
    """An estimation whose input has been checked. Its draws follow from it alone."""

    likelihood: Likelihood | None  # None for a pm.Model
    posterior: Posterior
    settings: dict[str, Any]
    given: list[str]  # the settings that the user chose
    checkpoint: bool | Path

    @property
    def is_automatic(self) -> bool:
        """Whether it goes on until its checks pass."""
        return not _OF_ONE_RUN.intersection(self.given)

    def may_end_with(self, settings: Mapping[str, Any]) -> bool:
        """Whether a fit with these settings can be this plan's."""
        # Earlier releases saved default runs without a budget.
        free = {"seed", *(["budget"] * ("budget" not in settings))}
        if self.is_automatic and "budget" in settings:
            free.add("draws")
            if settings["sampler"] == "smc" and not {*_OF_NUTS} & {*self.given}:
                free |= {"sampler", *_OF_NUTS}
            elif settings.get("target_accept") in acceptance_targets(
                SAMPLERS["nuts"]["target_accept"]
            ):
                free.add("target_accept")
        fixed = {*settings, *self.settings} - (free - {*self.given})
        return all(settings.get(name) == self.settings.get(name) for name in fixed)


def make_plan(
    model: Model | PymcModel | None,
    data: Data | None = None,
    sampler: str = NOT_CHOSEN,
    checkpoint: bool | FilePath = True,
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
        _require_names_for_arviz(posterior)
    chosen = [name for name, value in given.items() if value is not None]
    chosen += ["sampler"] * (sampler is not NOT_CHOSEN)
    if not _OF_ONE_RUN.intersection(chosen):
        if not {*_OF_NUTS} & {*chosen} and not posterior.has_gradient:
            settings = _settings(sampler := "smc", given)
        settings.setdefault("budget", BUDGET)
    size = len(posterior.labels)
    if sampler == "nuts" and given["tune"] is None:
        if size > MOST_DENSE:
            settings["tune"] = _TUNING_OF_MANY
        elif np.isfinite(posterior.bulk_limits()).any():
            settings["tune"] = _TUNING_OF_A_HIERARCHY
    if sampler == "rwmh" and size > _MOST_FOR_A_RANDOM_WALK and likelihood is None:
        raise DSGEError(f"A random walk cannot explore {size} parameters. Use sampler='nuts'.")
    if not isinstance(settings.get("covariance", ""), str):
        settings["covariance"] = checked_covariance(
            settings["covariance"], posterior.labels
        ).tolist()
    return Plan(likelihood, posterior, settings, chosen, checked_place(checkpoint))


def _require_names_for_arviz(posterior: Any) -> None:
    """ArviZ would refuse them only when the draws are made."""
    model = posterior.model
    stored = (x.name for x in model.named_vars.values() if x not in model.potentials)
    for name in (*stored, *model.coords):
        if not arviz_holds(name):
            raise DSGEError(f"ArviZ cannot hold the name '{name}' of this pm.Model. Rename it.")


def run_plan(plan: Plan, cores: int | None, executor: Executor | None, progressbar: bool) -> Fit:
    posterior, strategy, found, is_finished = plan.posterior, None, [], True
    runner = Runner(cores, executor, progressbar, plan.settings.get("budget", np.inf))
    with runner.working():
        try:
            with checkpointed(runner, plan.checkpoint, posterior, *_identity(plan)) as seed:
                settings = plan.settings | {"seed": seed}
                strategy = Strategy(posterior, runner, random_generator(seed), settings)
                draws = _carry_out(plan, strategy, runner)
        except KeyboardInterrupt:
            is_finished = False
            if strategy is None or (so_far := strategy.draws()) is None:
                raise
            draws, (chains, length, _) = so_far, so_far.points.shape
            kept = f"{length} draws from each of {chains} chains"
            found.append(f"Sampling was interrupted. This fit holds {kept}.")
            runner.say("Interrupted.")
        else:
            found += _conclusion(plan, draws, runner)
    found += all_doubts(posterior, draws)
    settings = strategy.settings
    if plan.is_automatic:
        kept_settings = {"sampler", "chains", "seed", "budget", *SAMPLERS[draws.sampler]}
        settings = {name: x for name, x in settings.items() if name in kept_settings}
        settings |= {"sampler": draws.sampler, "draws": draws.points.shape[1]}
    fit = _fit(plan._replace(settings=settings), draws, found, runner.log)
    if is_finished:
        runner.drop_checkpoint()
    return fit


def _identity(plan: Plan) -> tuple[Any, int, bool]:
    """What fixes the draws beside the density and the seed; the seed; and whether any will do."""
    run = [plan.settings | {"seed": None}, sorted({*plan.given} - {"seed", "chains"})]
    return run, plan.settings["seed"], "seed" not in plan.given


def _carry_out(plan: Plan, strategy: Strategy, runner: Runner) -> Draws:
    if not plan.is_automatic:
        return strategy.run_once()
    if plan.settings["sampler"] == "smc":
        runner.say("The likelihood has no gradient, so SMC takes the place of NUTS.")
    return strategy.run_until_trusted(
        may_shorten="target_accept" not in plan.given,
        may_leave_nuts=not {*_OF_NUTS} & {*plan.given},
    )


def _conclusion(plan: Plan, draws: Draws, runner: Runner) -> list[str]:
    """Write the log's last line. Returns a warning if the budget is what stopped the run."""
    budget = f" of a budget of {runner.budget:,}" if runner.budget < np.inf else ""
    spent = f"{runner.evaluations:,} evaluations{budget}"
    runner.say(f"{'Doubts remain' if draws.doubts else 'The checks pass'} after {spent}.")
    if not plan.is_automatic and draws.points.shape[1] < plan.settings["draws"]:
        return [f"The budget ran out after {draws.points.shape[1]} draws in each chain. Raise it."]
    if plan.is_automatic and draws.shortfall > 1:
        return [f"The checks still fail after {spent}. Raise budget, or go on with fit.extend()."]
    return []


def _fit(plan: Plan, draws: Draws, found: list[str], log: list[str]) -> Fit:
    points, stats = draws.points, draws_dataset(draws.stats)
    groups = {"posterior": plan.posterior.to_dataset(points), "sample_stats": stats}
    if (like := plan.likelihood) is not None:
        idata = make_idata(groups | {"observed_data": observed_group(like)})
        return Fit(
            like.model, like.function.sample.source, like.options, plan.settings, idata, found, log
        )
    from pydsge_pymc.estimation.pymc_draws import data_groups, pymc_fit, with_dims  # imports PyMC

    posterior: Any = plan.posterior
    groups["posterior"] = with_dims(posterior.model, groups["posterior"])
    return pymc_fit(posterior, points, groups | data_groups(posterior), plan.settings, found, log)


def _settings(sampler: str, given: dict[str, Any]) -> dict[str, Any]:
    one_of("sampler", sampler, SAMPLERS)
    settings = {
        "sampler": str(sampler),
        "chains": CHAINS,
        "seed": secrets.randbits(32),
        **SAMPLERS[sampler],
    }
    for name, value in given.items():
        # SMC tunes itself, and a script that loops over the samplers should not have to know.
        if value is None or (name, sampler) == ("tune", "smc"):
            continue
        if name not in (*settings, "budget"):
            raise DSGEError(f"{name} has no meaning for sampler='{sampler}'. Leave it out.")
        if name in ("draws", "tune", "thin", "chains", "seed", "budget"):
            may_be_zero = name == "seed" or (name, sampler) == ("tune", "rwmh")
            value = whole_number(name, value, 0 if may_be_zero else 1)
        elif name == "target_accept":
            value = probability(name, value)
        settings[name] = value
    return settings
