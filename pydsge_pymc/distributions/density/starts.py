"""Start PyMC's samplers in the posterior's bulk, for any pm.Model with an observed sample in it.

PyMC starts up to one unit from the prior's centre, in log and logit units. From there a chain often
runs into the edge of determinacy and stays. Initial values cannot help: PyMC adds the same jitter
to them, and pm.do and pm.observe refuse a model that has any. So we wrap the one function from
which all its samplers get their starts. Other models and `model.initial_point()` pass through.
"""

import functools
import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from pydsge_pymc.dependencies import PYMC, mismatch
from pydsge_pymc.distributions.density.joint import PymcDensity
from pydsge_pymc.distributions.sample_rv import observed_samples, require_proper_samples
from pydsge_pymc.errors import warn
from pydsge_pymc.samplers.conditional import Conditional
from pydsge_pymc.samplers.normal_approximation import approximate_any_size

PointMaker = Callable[[Any], dict[str, np.ndarray]]


@functools.cache
def start_samplers_in_the_bulk() -> None:
    try:
        module: Any = import_module("pymc.initial_point")
        original = module.make_initial_point_fn
    except (ImportError, AttributeError) as error:
        warn(f"The chains of pm.sample start where PyMC puts them. {mismatch(PYMC, error)}")
        return

    @functools.wraps(original)
    def make_initial_point_fn(*unnamed: Any, **arguments: Any) -> PointMaker:
        theirs = original(*unnamed, **arguments)
        if unnamed or (model := arguments.get("model")) is None:
            return theirs
        is_for_a_sampler = (
            arguments.get("jitter_rvs") is not None
            and arguments.get("return_transformed", True)
            and arguments.get("default_strategy", "support_point") == "support_point"
        )
        if is_for_a_sampler:
            require_proper_samples(model)
        if not (is_for_a_sampler and observed_samples(model) and model.continuous_value_vars):
            return theirs
        return _in_the_bulk(
            model, theirs, arguments.get("overrides"), bool(arguments["jitter_rvs"])
        )

    for user in (module, sys.modules.get("pymc.model.core")):
        if getattr(user, "make_initial_point_fn", None) is original:
            user.make_initial_point_fn = make_initial_point_fn  # type: ignore[union-attr]


def continuous_part(density: PymcDensity) -> Conditional:
    """With any discrete variables at their initial values."""
    moving = density.entries_of(density.model.continuous_value_vars)
    return Conditional(density, moving, density.unconstrained(density.center))


def _in_the_bulk(model: Any, theirs: PointMaker, overrides: Any, disperse: bool) -> PointMaker:
    try:
        by_variable = import_module("pymc.initial_point").convert_str_to_rv_dict
        given = model.rvs_to_initial_values | by_variable(model, overrides or {})
        obeyed = [*(rv for rv, x in given.items() if x is not None), *model.discrete_value_vars]
        density = PymcDensity(model, with_discrete=True)
        if (is_theirs := density.entries_of(obeyed)).all() or not density.has_gradient:
            return theirs
        continuous = continuous_part(density)
        with threadpool_limits(1):
            approximation = approximate_any_size(continuous, np.random.default_rng(0))
    except Exception as error:  # any graph may be in the model, and PyMC may yet sample it
        warn(f"The chains start where PyMC puts them, as the search for the mode failed. {error}")
        return theirs

    def start(seed: Any = None) -> dict[str, np.ndarray]:
        rng = np.random.default_rng(seed)
        ours = approximation.dispersed_start(continuous, rng) if disperse else approximation.center
        point = continuous.filled(ours)
        if is_theirs.any():
            point[is_theirs] = density.flatten(fallback := theirs(seed))[is_theirs]
            if density.log_density(point) == -np.inf:
                return fallback
        return density.unflatten(point)

    return start
