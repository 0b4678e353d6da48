"""A pm.Model as the plain density that samplers work on."""

import itertools
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.pytensorf import compile as compile_pymc
from pymc.pytensorf import join_nonshared_inputs, rewrite_pregrad
from pytensor.graph.replace import clone_replace

from pydsge_pymc.distributions.compat import observed_variables
from pydsge_pymc.distributions.time_series import SampleRV
from pydsge_pymc.errors import DSGEError, listing
from pydsge_pymc.samplers.density import Density, to_natural

# For graphs that run a few thousand times, compiling costs more than it saves.
_UNCOMPILED = pytensor.compile.Mode(linker="py", optimizer="fast_compile")


class PymcDensity(Density):
    """A variable that PyMC does not map entry by entry between fixed bounds (a simplex, say) is
    taken in PyMC's unconstrained units throughout, under PyMC's name for them."""

    def __init__(self, model: Any) -> None:
        """`model` may be None, for the enclosing one."""
        model = pm.Model.get_context(error_if_none=False) if model is None else model
        if not isinstance(model, pm.Model):
            raise DSGEError(
                "This needs the pm.Model that the draws came from: pass model=, or call it inside "
                "'with pm.Model():'. A Fit from estimate() needs neither."
            )
        if model.discrete_value_vars or not model.free_RVs:
            raise DSGEError(
                "This needs a pm.Model whose free variables are all continuous, and it has "
                f"{listing(v.name for v in model.discrete_value_vars) or 'none'}. Sum discrete "
                "variables out, or compare one model for each of their values."
            )
        self.model = model
        ops = [rv.owner.op for rv in observed_variables(model)]
        self.has_gradient = all(op.function.has_gradient for op in ops if isinstance(op, SampleRV))
        self.initial = model.initial_point(random_seed=0)
        self._values = [model.rvs_to_values[rv] for rv in model.free_RVs]
        self._shapes = [self.initial[value.name].shape for value in self._values]
        ends = np.cumsum([0, *(np.prod(shape, dtype=int) for shape in self._shapes)])
        self._slices = [slice(*pair) for pair in itertools.pairwise(ends)]
        self._size = int(ends[-1])
        self._backward = self._compile(model.replace_rvs_by_values(model.free_RVs), _UNCOMPILED)
        self.lower, self.upper = np.full(self._size, -np.inf), np.full(self._size, np.inf)
        self._plain = [self._find_bounds(k) for k in range(len(self._values))]
        self.labels = [
            (rv if plain else value).name + (str(list(index)) if shape else "")
            for rv, value, plain, shape in zip(
                model.free_RVs, self._values, self._plain, self._shapes
            )
            for index in np.ndindex(shape)
        ]

    def _compile(self, outputs: list[Any], mode: Any = None, gradient: bool = False) -> Any:
        outputs, vector = join_nonshared_inputs(self.initial, outputs, self._values)
        if gradient:
            total = rewrite_pregrad(outputs[0])
            outputs = [total, pt.grad(total, vector, disconnected_inputs="ignore")]
        function = compile_pymc([vector], outputs, mode=mode, on_unused_input="ignore")
        function.trust_input = True
        return function

    def _find_bounds(self, k: int) -> bool:
        """Record variable k's bounds, if it has fixed ones and the usual map between them."""
        if self.model.rvs_to_transforms.get(self.model.free_RVs[k]) is None:
            return True
        with np.errstate(all="ignore"):
            ends = [self._backward(np.full(self._size, u))[k].ravel() for u in (-800.0, 800.0)]
        lower, upper = np.minimum(*ends), np.maximum(*ends)
        probe, part = np.random.default_rng(0).standard_normal(self._size), self._slices[k]
        plain = lower.size == probe[part].size and np.allclose(
            to_natural(probe[part], lower, upper), self._backward(probe)[k].ravel(), 1e-6, 0
        )
        if plain:
            self.lower[part], self.upper[part] = lower, upper
        return plain

    def flatten(self, point: Mapping[str, np.ndarray]) -> np.ndarray:
        """The unconstrained vector of one of PyMC's points."""
        return np.concatenate([np.ravel(point[value.name]) for value in self._values])

    def unflatten(self, unconstrained: np.ndarray) -> dict[str, np.ndarray]:
        parts = zip(self._values, self._slices, self._shapes)
        return {value.name: unconstrained[part].reshape(shape) for value, part, shape in parts}

    def _logp(self) -> Any:
        model = self.model
        return model.logp([*model.free_RVs, *observed_variables(model), *model.potentials])

    @cached_property
    def _density(self) -> Any:
        return self._compile([self._logp()])

    @cached_property
    def _density_and_grad(self) -> Any:
        return self._compile([self._logp()], gradient=True)

    @cached_property
    def _prior(self) -> Any:
        return self._compile([self.model.varlogp])

    def log_density(self, unconstrained: np.ndarray) -> float:
        return _finite(self._density(np.ascontiguousarray(unconstrained))[0])

    def log_density_and_grad(self, unconstrained: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = self._density_and_grad(np.ascontiguousarray(unconstrained))
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            return -np.inf, np.zeros(unconstrained.size)
        return float(value), np.array(gradient)

    def log_prior(self, unconstrained: np.ndarray) -> float:
        return _finite(self._prior(np.ascontiguousarray(unconstrained))[0])

    def log_likelihood(self, unconstrained: np.ndarray) -> float:
        return _finite(self.log_density(unconstrained) - self.log_prior(unconstrained))

    @cached_property
    def _draw(self) -> Any:
        return compile_pymc([], self.model.free_RVs, mode=_UNCOMPILED)

    def draw_prior(self, draws: int, rng: np.random.Generator) -> np.ndarray:
        generators = [v for v in self._draw.get_shared() if "Random" in type(v.type).__name__]
        for variable, child in zip(generators, rng.spawn(len(generators))):
            variable.set_value(child, borrow=True)
        try:
            rows = [self._draw() for _ in range(draws)]
        except NotImplementedError:  # pm.Flat
            return np.empty((0, self._size))
        return self._points([np.array(column)[None] for column in zip(*rows)])[0]

    def suggested_starts(self) -> Iterator[np.ndarray]:
        yield self.natural(self.flatten(self.initial))

    def _points(self, draws: list[np.ndarray]) -> np.ndarray:
        """Natural points from each free variable's draws, of shape (chain, draw, ...)."""
        batch, columns = draws[0].shape[:2], list(draws)
        for k, rv in enumerate(self.model.free_RVs):
            if not self._plain[k]:
                stand_ins = {other: other.type() for other in self.model.free_RVs}
                forward = self.model.rvs_to_transforms[rv].forward(rv, *rv.owner.inputs)
                function = pytensor.function(
                    list(stand_ins.values()),
                    clone_replace(forward, stand_ins),
                    mode=_UNCOMPILED,
                    on_unused_input="ignore",
                )
                columns[k] = np.array(
                    [function(*(d[at] for d in draws)) for at in np.ndindex(batch)]
                )
        return np.concatenate([column.reshape(*batch, -1) for column in columns], axis=-1)


def _finite(value: Any) -> float:
    return float(value) if np.isfinite(value) else -np.inf
