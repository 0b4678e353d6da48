"""Whether a large model's filter can carry fewer states than the model has."""

import numpy as np

from pydsge_pymc.kernels import layout
from pydsge_pymc.kernels.filter.reduction import find_reduction
from pydsge_pymc.kernels.filter.start import STATIONARY
from pydsge_pymc.model.likelihood.dated import is_dated
from pydsge_pymc.model.likelihood.of_model import ModelLikelihood
from pydsge_pymc.model.solution.state_space import units_of

# With fewer states, or a smaller share of them saved, the reduction costs what it gains.
_FEWEST_STATES, _LEAST_SAVING = 30, 0.08


def layout_with_rank(likelihood: ModelLikelihood) -> np.ndarray:
    program = likelihood.solver.program
    states = len(program.states)
    if states < _FEWEST_STATES or program.measurement.start != STATIONARY or likelihood.has_breaks:
        return program.layout
    own, rank = program.layout.copy(), _general_rank(likelihood)
    own[own[layout.SETTINGS] + layout.STATE_RANK] = rank * (rank < (1 - _LEAST_SAVING) * states)
    return own


def _general_rank(likelihood: ModelLikelihood) -> int:
    """Off the calibration, where a free parameter may be zero. Zero if it is in doubt."""
    rng, ranks = np.random.default_rng(0), []
    for size in (1e-2, 1e-2, 1e-3, 1e-3):
        theta = likelihood.default_theta
        theta = theta * (1 - size * rng.random(theta.size)) + size * rng.uniform(
            0.1, 0.3, theta.size
        )
        point = {name: x for name, x in zip(likelihood.parameters, theta) if not is_dated(name)}
        if (space := likelihood.solver.solve_quickly(point)) is not None:
            transition, units = np.vstack([space.A, space.C]), np.concatenate(units_of(space)[:2])
            ranks.append(find_reduction(transition, units).rows.size)
        if len(ranks) == 2:
            break
    return ranks[0] if len(set(ranks)) == 1 else 0
