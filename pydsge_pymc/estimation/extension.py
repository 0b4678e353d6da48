"""More draws for a finished fit, from its draws alone, so that a saved one will do."""

import contextlib
import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from pydsge_pymc.errors import DSGEError
from pydsge_pymc.estimation.checkpoints import checkpointed
from pydsge_pymc.evidence.from_draws import log_densities
from pydsge_pymc.posterior.dispatch import is_another_density
from pydsge_pymc.posterior.interface import Posterior
from pydsge_pymc.samplers.draws import LASTING, Draws, Sampler, all_doubts
from pydsge_pymc.samplers.modes.survey import survey_of
from pydsge_pymc.samplers.nuts.sampler import NutsSampler
from pydsge_pymc.samplers.random_walk_sampler import RandomWalkSampler
from pydsge_pymc.samplers.running.runner import Runner
from pydsge_pymc.samplers.smc import SmcSampler
from pydsge_pymc.samplers.units.correlations import in_valid_units

_NUTS_TUNING, _WALK_TUNING = 100, 2000


def extended(
    posterior: Posterior,
    groups: Mapping[str, xr.Dataset],
    settings: Mapping[str, Any],
    doubts: list[str],
    more: int,
    runner: Runner,
    place: bool | Path,
) -> tuple[Draws, list[str]]:
    """The earlier draws followed by the new ones, and the reasons not to trust them."""
    earlier = _earlier(posterior, groups, settings["sampler"])
    name, (chains, length, _) = earlier.sampler, earlier.points.shape
    rng, valid = (
        np.random.default_rng([settings["seed"], chains, length]),
        in_valid_units(posterior),
    )
    run = [dict(settings), more, hashlib.sha256(earlier.points.tobytes()).hexdigest()]
    sampler: Sampler | None = None
    notes = ["Sampling was interrupted."]
    with runner.working():
        keep = checkpointed(runner, place, posterior, run, settings["seed"], False)
        with contextlib.suppress(KeyboardInterrupt), keep:
            if name == "nuts":
                sampler = nuts = NutsSampler(valid, runner, rng, chains, settings["target_accept"])
                runner.begin("Tuning and sampling", chains * (_NUTS_TUNING + more))
                nuts.start_after(earlier, _NUTS_TUNING)
                nuts.draw(more, np.inf)
            elif name == "rwmh":
                sampler = walk = RandomWalkSampler(posterior, runner, rng)
                walk.start_after(earlier)
                walk.run(more, _WALK_TUNING, settings["thin"])
            else:
                sampler = smc = SmcSampler(valid, runner, rng)
                smc.run(-(-chains * more // length), length)
            notes = []
        new = sampler.draws() if sampler else None
        if new is None or (name != "smc" and len(new.points) < chains):
            raise KeyboardInterrupt
        draws = _joined(earlier, new)
        is_vouched_for = "mode" in draws.stats
        if not is_vouched_for and (survey := survey_of(posterior, runner, rng, draws.points)):
            survey.label(draws)
        runner.say(f"Extended. {draws}")
    if not notes:
        runner.drop_checkpoint()
    lasting = [doubt for doubt in doubts if LASTING in doubt]
    return draws, list(dict.fromkeys([*notes, *all_doubts(posterior, draws), *lasting]))


def _earlier(posterior: Posterior, groups: Mapping[str, xr.Dataset], sampler: str) -> Draws:
    if sampler not in ("nuts", "rwmh", "smc"):
        raise DSGEError(
            f"Only a fit made by estimate can be extended, and this one is from {sampler}. Sample "
            "again with more draws."
        )
    points, stats = posterior.from_dataset(groups["posterior"]), groups["sample_stats"]
    values = log_densities(posterior, posterior.unconstrained(points[:, -5:]))
    if not np.isfinite(values).all() or is_another_density(
        stats.isel(draw=slice(-5, None)), values
    ):
        raise DSGEError(
            "The model no longer gives these draws the density that they were made with, so new "
            "ones would be from another posterior. Estimate it again."
        )
    columns = {str(name): x.to_numpy() for name, x in stats.items()}
    return Draws(sampler, points, columns, posterior.display_labels)


def _joined(earlier: Draws, new: Draws) -> Draws:
    """An SMC run cannot grow, so further runs stand beside the earlier ones."""
    axis = int(earlier.sampler != "smc")
    stats = {
        name: np.concatenate([values, new.stats[name]], axis)
        for name, values in earlier.stats.items()
        if name in new.stats
    }
    points = np.concatenate([earlier.points, new.points], axis)
    draws = Draws(earlier.sampler, points, stats, earlier.labels)
    draws.other_doubts = new.other_doubts
    return draws
