"""The part of a pm.Model's density that the kernels do not have, as PyTensor functions.

They take one vector, in which a variable with a prior of the kernels is in its own units, and any
other in PyMC's unconstrained ones. An observed sample's likelihood stays outside too: it then needs
no compiling, and chains in threads do not wait for each other.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.basic import transformed_conditional_logp
from pymc.logprob.utils import replace_rvs_by_values
from pymc.pytensorf import rewrite_pregrad
from pytensor.compile.ops import ViewOp
from pytensor.gradient import NullTypeGradError
from pytensor.scalar import Identity

from pydsge_pymc.dependencies import PYMC, relying_on
from pydsge_pymc.distributions.compat import observed_variables
from pydsge_pymc.distributions.context import without_dims
from pydsge_pymc.distributions.density.graphs import Function, Snapshot, built_once
from pydsge_pymc.distributions.density.variables import FreeVariable
from pydsge_pymc.distributions.sample_rv import observed_samples, parts_of, theta_of
from pydsge_pymc.model.likelihood.interface import LikelihoodFunction


class SampleTerm(NamedTuple):
    """The likelihood of one sample: that of a variable, or of one unit of its panel."""

    rv: Any
    function: LikelihoodFunction
    part: slice  # of all the terms' θ, end to end
    data: np.ndarray
    weights: np.ndarray


class Remainder:
    @relying_on(*PYMC)
    def __init__(self, model: Any, snapshot: Snapshot, variables: Sequence[FreeVariable]) -> None:
        self._model, self._snapshot, self._variables = model, snapshot, variables
        self._size = variables[-1].part.stop if variables else 0
        self._transforms = model.rvs_to_transforms | {v.rv: None for v in variables if v.priors}
        self.terms: list[SampleTerm] = []
        entries: list[tuple[Any, int]] = []
        samples = observed_samples(model)
        for rv in samples:
            entries += self._add_terms(rv)
        self._sort_entries(entries)
        self._priors = [v.rv for v in variables if not v.priors]
        self._observed = [rv for rv in observed_variables(model) if rv not in samples]
        self._potentials = list(model.potentials)
        self.is_empty = not (self._priors or self._observed or self._potentials or self._computed)

    def _add_terms(self, rv: Any) -> list[tuple[Any, int]]:
        """Returns the expressions that make up their θ, each with its length."""
        function, theta = rv.owner.op.function, theta_of(rv)
        (data,) = self._snapshot.values_of([self._model.rvs_to_values[rv]])
        units = np.array(data, dtype=float, order="C").reshape(-1, *data.shape[-2:])
        for unit in units:
            start = self.terms[-1].part.stop if self.terms else 0
            part, weights = slice(start, start + function.size), function.weights_for(len(unit))
            self.terms.append(SampleTerm(rv, function, part, unit, weights))
        if data.ndim == 2 and (parts := parts_of(theta)):
            return parts
        every = pt.broadcast_to(theta, (*data.shape[:-2], function.size))
        return [(every.ravel(), len(units) * function.size)]

    def _sort_entries(self, entries: list[tuple[Any, int]]) -> None:
        """An entry of θ is a number, an entry of the vector, or computed from the vector."""
        direct = {v.rv: v.part.start for v in self._variables if v.priors and not v.shape}
        self.fixed = np.zeros(sum(length for _, length in entries))
        # For each entry of θ, its place in the vector, or -1.
        self.sources = np.full(self.fixed.size, -1)
        self.is_computed = np.zeros(self.fixed.size, dtype=bool)
        self._computed, start = [], 0
        for entry, length in entries:
            part = slice(start, start := start + length)
            if (original := _without_copies(entry)) in direct:
                self.sources[part] = direct[original]
            elif self._snapshot.is_fixed(entry):
                self.fixed[part] = self._snapshot.values_of([entry])[0]
            else:
                self.is_computed[part] = True
                self._computed.append(entry.ravel())
        self._copied = np.flatnonzero(self.sources >= 0)
        self._origins = self.sources[self._copied]

    def forward(self, vector: np.ndarray) -> tuple[float, float, np.ndarray]:
        """Its log prior, its log likelihood with the potentials, and all θ."""
        theta = self.fixed.copy()
        theta[self._copied] = vector[self._origins]
        if self.is_empty:
            return 0.0, 0.0, theta
        prior, likelihood, theta[self.is_computed] = self._forward(vector)
        return float(prior), float(likelihood), theta

    def backward(self, vector: np.ndarray, theta_bar: np.ndarray) -> np.ndarray:
        """The gradient of both densities, plus what the adjoint of θ gives."""
        gradient = np.bincount(self._origins, theta_bar[self._copied], self._size)
        if self.is_empty:
            return gradient
        return gradient + self._backward(vector, theta_bar[self.is_computed])[0]

    def function_of(self, expressions: Sequence[Any], mode: Any = None) -> Function:
        """Any expressions of the free variables, as a function of the vector."""
        vector, outputs = self._of_vector(self._of_values(expressions))
        return Function([vector], outputs, mode)

    @relying_on(*PYMC)
    def _of_values(self, expressions: Sequence[Any]) -> list[Any]:
        values = self._model.rvs_to_values
        return replace_rvs_by_values(
            expressions, rvs_to_values=values, rvs_to_transforms=self._transforms
        )

    def _of_vector(self, outputs: Sequence[Any]) -> tuple[Any, list[Any]]:
        vector = pt.tensor("vector", dtype="float64", shape=(self._size,))
        pieces = {v.value: _piece(vector, v) for v in self._variables}
        return vector, self._snapshot.applied(outputs, pieces)

    @built_once
    @relying_on(*PYMC)
    def _graph(self) -> tuple[Any, list[Any]]:
        rvs, terms = [*self._priors, *self._observed], []
        if rvs:
            values = self._model.rvs_to_values
            terms = transformed_conditional_logp(
                rvs, rvs_to_values=values, rvs_to_transforms=self._transforms
            )
        *potentials, theta = self._of_values(
            [*self._potentials, pt.concatenate(self._computed or [pt.zeros(0)])]
        )
        groups = terms[: len(self._priors)], [*terms[len(self._priors) :], *potentials]
        sums = [
            sum((without_dims(term).sum() for term in group), pt.constant(np.float64(0)))
            for group in groups
        ]
        return self._of_vector([*sums, theta.astype("float64")])

    @built_once
    def _forward(self) -> Function:
        vector, outputs = self._graph
        return Function([vector], outputs)

    @built_once
    def has_gradient(self) -> bool:
        """A user's own Op may lack one."""
        try:
            return self.is_empty or bool(self._gradient_graph)
        except (NotImplementedError, NullTypeGradError):
            return False

    @built_once
    def _backward(self) -> Function:
        return Function(*self._gradient_graph)

    @built_once
    def _gradient_graph(self) -> tuple[list[Any], list[Any]]:
        (vector, (prior, likelihood, theta)), theta_bar = self._graph, pt.dvector("theta_bar")
        with relying_on(*PYMC):
            total = rewrite_pregrad(prior + likelihood + (theta * theta_bar).sum())
        return [vector, theta_bar], [pt.grad(total, vector, disconnected_inputs="ignore")]


def _piece(vector: Any, v: FreeVariable) -> Any:
    piece = vector[v.part].reshape(v.shape) if v.shape else vector[v.part.start]
    return v.value.type.filter_variable(piece.astype(v.value.dtype))


def _without_copies(entry: Any) -> Any:
    """What a pm.Deterministic repeats, if it only repeats something."""
    while entry.owner and (
        isinstance(entry.owner.op, ViewOp)
        or isinstance(getattr(entry.owner.op, "scalar_op", None), Identity)
    ):
        entry = entry.owner.inputs[0]
    return entry
