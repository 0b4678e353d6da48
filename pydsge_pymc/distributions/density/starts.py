"""Start PyMC's samplers in the posterior's bulk, for any pm.Model with an observed sample in it.

PyMC starts up to one unit from the prior's centre, in log and logit units. From there a chain often
runs into the edge of determinacy and stays. Initial values cannot help: PyMC adds the same jitter
to them, and pm.do and pm.observe refuse a model that has any. So we wrap the one function from
which all its samplers get their starts. Other models and `model.initial_point()` pass through.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import pymc.initial_point
import pymc.model.core
from threadpoolctl import threadpool_limits

from pydsge_pymc.distributions.density.joint import PymcDensity
from pydsge_pymc.distributions.sample_rv import observed_samples, require_proper_samples
from pydsge_pymc.errors import warn
from pydsge_pymc.samplers.conditional import Conditional
from pydsge_pymc.samplers.normal_approximation import approximate_any_size

PointMaker = Callable[[Any], dict[str, np.ndarray]]


@functools.cache
def start_samplers_in_the_bulk() -> None:
    original = pymc.initial_point.make_initial_point_fn

    @functools.wraps(original)
    def make_initial_point_fn(**arguments: Any) -> PointMaker:
        theirs, model = original(**arguments), arguments["model"]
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

    for module in (pymc.initial_point, pymc.model.core):
        module.make_initial_point_fn = make_initial_point_fn


def continuous_part(density: PymcDensity) -> Conditional:
    """With any discrete variables at their initial values."""
    moving = density.entries_of(density.model.continuous_value_vars)
    return Conditional(density, moving, density.unconstrained(density.center))


def _in_the_bulk(model: Any, theirs: PointMaker, overrides: Any, disperse: bool) -> PointMaker:
    given = model.rvs_to_initial_values | pymc.initial_point.convert_str_to_rv_dict(
        model, overrides or {}
    )
    obeyed = [*(rv for rv, value in given.items() if value is not None), *model.discrete_value_vars]
    try:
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
