"""Random-walk Metropolis as a PyMC step method."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from pymc.step_methods.compound import BlockedStep, Competence
from pymc.util import get_random_generator, get_value_vars_from_user_vars
from pytensor.tensor import TensorVariable
from threadpoolctl import threadpool_limits

from pydsge_pymc.aliases import Covariance, PymcModel, Tensor
from pydsge_pymc.dependencies import PYMC, relying_on
from pydsge_pymc.distributions.compat import with_old_chain_setup
from pydsge_pymc.distributions.context import enclosing_model
from pydsge_pymc.distributions.density.joint import PymcDensity
from pydsge_pymc.distributions.density.starts import continuous_part
from pydsge_pymc.errors import DSGEError, listing, random_generator, warn
from pydsge_pymc.model.model import Model
from pydsge_pymc.samplers.normal_approximation import approximate_at_mode
from pydsge_pymc.samplers.random_walk import RandomWalk, acceptance_doubt, proposal_root


@with_old_chain_setup
class RWMH(BlockedStep):
    """Random-walk Metropolis-Hastings for `pm.sample(step=RWMH())`: one block, proposal N(θ, c²Σ).

    It moves in PyMC's unconstrained units. `covariance` is "mode" (the inverse Hessian there),
    "pilot" (a pilot run's covariance) or a matrix in the parameters' own units. `scale` is the
    first c; tuning brings acceptance into 20-40%, and c is then frozen. Unless `initvals` are
    given, the chains start dispersed around the mode. `seed` is for the search and the pilot run.
    """

    name = "rwmh"
    default_blocked = True
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {
        "accepted": (bool, []),
        "scale": (float, []),
        "lp": (float, []),
    }

    def __new__(cls, *arguments: Any, **options: Any) -> "RWMH":
        # PyMC looks for the model before __init__, and would raise errors of its own.
        if any(isinstance(given, Model) for given in (*arguments, *options.values())):
            raise DSGEError(
                "RWMH samples a pm.Model. For a DSGE model use estimate(sampler='rwmh')."
            )
        if options.get("model") is None:
            enclosing_model()
        return super().__new__(cls, *arguments, **options)

    def __init__(
        self,
        vars: Tensor | Sequence[Tensor] | None = None,
        *,
        covariance: Covariance = "mode",
        scale: float | None = None,
        seed: int = 0,
        model: PymcModel | None = None,
        rng: np.random.Generator | int | None = None,
        blocked: bool = True,
    ) -> None:
        if scale is not None and not 0 < scale < math.inf:
            raise DSGEError(f"scale must be a positive number, not {scale!r}.")
        density = PymcDensity(model, with_discrete=True)
        owner, self._first_scale, self._covariance, self._seed = (
            density.model,
            scale,
            covariance,
            seed,
        )
        self.vars = owner.continuous_value_vars
        if vars is not None:
            with relying_on(*PYMC):
                self.vars = get_value_vars_from_user_vars(vars, owner)
        if discrete := [value.name for value in self.vars if value in owner.discrete_value_vars]:
            raise DSGEError(
                f"RWMH moves continuous variables, unlike {listing(discrete)}. Leave those out, "
                "and pm.sample gives them a step method of their own."
            )
        self._prepare(density)
        self.setup_chain(rng, 0, 0)

    def _prepare(self, density: PymcDensity) -> None:
        self._density, owner, search = density, density.model, random_generator(self._seed)
        continuous, self._moves = continuous_part(density), density.entries_of(self.vars)
        with threadpool_limits(1):
            self._approximation = approximate_at_mode(continuous, search)
            root = proposal_root(continuous, self._approximation, self._covariance, search)
        is_continuous = density.entries_of(owner.continuous_value_vars)
        root = _conditional_root(root, self._moves[is_continuous])
        self._root = np.zeros((len(density.labels), root.shape[1]))
        self._root[is_continuous] = root
        self._default_start = density.flatten(density.initial)

    def setup_chain(self, rng: np.random.Generator | int | None, tune: int, draws: int) -> None:
        if not self._density.snapshot.is_current:
            self._prepare(PymcDensity(self._density.model, with_discrete=True))
        with relying_on(*PYMC):
            self.rng, self.tune = get_random_generator(rng, copy=False), True
        self._walk = RandomWalk(self._density, self._root, self._first_scale)
        self._point: Any = None
        self._remaining = tune + draws

    def step(self, point: dict[str, np.ndarray]) -> tuple[dict[str, np.ndarray], list[Any]]:
        walk, density = self._walk, self._density
        if self._point is None:
            start = density.flatten(point)
            if self._moves.all() and self._is_default(start):
                start = self._approximation.dispersed_start(density, self.rng)
            walk.move_to(start)
        elif point is not self._point:
            walk.move_to(density.flatten(point))
        if walk.tuning and not self.tune:
            walk.freeze()
        if (accepted := walk.step(self.rng)) or point is not self._point:
            self._point = density.unflatten(walk.position)
        self._remaining -= 1
        if self._remaining == 0 and not walk.tuning:
            for message in acceptance_doubt(walk.accepted / walk.steps):
                warn(message)
        return self._point, [{"accepted": accepted, "scale": walk.scale, "lp": walk.value}]

    def _is_default(self, start: np.ndarray) -> bool:
        """Whether all chains were given this point: PyMC's own start, or the mode."""
        sd = np.linalg.norm(self._approximation.root, axis=1)
        at_mode = (np.abs(start - self._approximation.center) < 0.01 * sd).all()
        return bool(at_mode) or np.array_equal(start, self._default_start)

    @staticmethod
    def competence(var: TensorVariable, has_grad: bool) -> Competence:
        return Competence.COMPATIBLE if var.dtype.startswith("float") else Competence.INCOMPATIBLE


def _conditional_root(root: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """A root of Σ given the variables that other step methods look after."""
    if moves.all():
        return root
    precision = np.linalg.inv(root @ root.T)[np.ix_(moves, moves)]
    conditional = np.zeros((len(root), len(precision)))
    conditional[moves] = np.linalg.cholesky(np.linalg.inv(precision))
    return conditional
