"""Which entries of a likelihood's θ are sizes and correlations of shocks, for samplers to use."""

import itertools
from collections.abc import Iterator

import numpy as np

from pydsge_pymc.model.likelihood.of_model import ModelLikelihood
from pydsge_pymc.samplers.density import CorrelationMatrix


def shock_sizes(likelihood: ModelLikelihood) -> list[int]:
    """With the parameters that have an inverse gamma prior, as many files scale shocks by those."""
    compiled = likelihood.compiled
    slots = set(compiled.inputs.stderr_slots.values())
    rows = compiled.declaration.estimated
    slots |= {compiled.inputs.slots[row.name] for row in rows if "inv_gamma" in str(row.shape)}
    return [k for k, slot in enumerate(likelihood.positions) if slot in slots]


def correlation_matrices(
    likelihood: ModelLikelihood, sources: np.ndarray, fixed: np.ndarray
) -> Iterator[CorrelationMatrix]:
    """Entry k of θ is entry `sources[k]` of a density's vector, or else the number `fixed[k]`, or
    else, if that is NaN, something unknown.

    Any subset of the shocks must have a valid matrix too, so those in doubt are left out.
    """
    d, inputs = likelihood.compiled.declaration, likelihood.compiled.inputs
    values, entries = (
        likelihood.solver.defaults.copy(),
        np.full(likelihood.solver.defaults.size, -1),
    )
    is_plain = likelihood.positions < values.size
    slots = likelihood.positions[is_plain]
    values[slots], entries[slots] = fixed[is_plain], sources[is_plain]
    # Their correlation changes with the sizes.
    held = {frozenset(pair) for pair in d.held_covariances}

    def slot(a: str, b: str) -> int:
        return inputs.correlation_slots[frozenset((a, b))]

    def is_known(a: str, b: str) -> bool:
        is_given = entries[slot(a, b)] >= 0 or abs(values[slot(a, b)]) < 1
        return is_given and frozenset((a, b)) not in held

    for group in (d.shocks, d.observables):
        names: list[str] = []
        for name in group:
            size = inputs.stderr_slots[name]
            # A shock of size zero may have any correlations.
            if (entries[size] >= 0 or values[size] > 0) and all(is_known(name, x) for x in names):
                names.append(name)
        matrix = CorrelationMatrix(np.eye(len(names)), np.full((len(names), len(names)), -1))
        for (i, a), (j, b) in itertools.permutations(enumerate(names), 2):
            matrix.entries[i, j] = entries[slot(a, b)]
            matrix.fixed[i, j] = values[slot(a, b)] if matrix.entries[i, j] < 0 else 0.0
        is_linked = ((matrix.entries >= 0) | (matrix.fixed != 0)).sum(axis=1) > 1
        if (matrix.entries >= 0).any():
            yield CorrelationMatrix(*(part[np.ix_(is_linked, is_linked)] for part in matrix))
