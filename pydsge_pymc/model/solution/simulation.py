"""Random paths of a solved model, from its stationary distribution around its initial state."""

import numpy as np

from pydsge_pymc.model.solution.dated_system import DatedSystem, dated_system
from pydsge_pymc.model.solution.joint_system import state_root, with_variables
from pydsge_pymc.model.solution.state_space import StateSpace, unconditional


def simulate_observables(space: StateSpace, periods: int, rng: np.random.Generator) -> np.ndarray:
    """One sample of shape (periods, observables), with means, trends and measurement errors."""
    system = dated_system(with_variables(space, ()), range(periods))
    return random_paths(system, 1, rng)[:, 0, system.rows["observables"]]


def random_paths(system: DatedSystem, count: int, rng: np.random.Generator) -> np.ndarray:
    """Shape (periods, count, j)."""
    start = rng.standard_normal((count, len(system.space.A)))
    noise = rng.standard_normal((len(system.periods), count, system.impact.shape[1]))
    before = start @ state_root(system.space, unconditional(system.space).covariance).T
    return system.paths(before, noise) + system.means()[:, None]
