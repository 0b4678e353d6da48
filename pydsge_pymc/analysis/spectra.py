"""The moments of filtered series, as integrals of the spectrum.

With H(ω) = D + C (e^{iω} - A)⁻¹ B and a filter of gain g, the autocovariance at lag j is
Γ_j = (1/π) Re ∫ g² H Q H* e^{iωj} dω over [0, π]. The integrand is analytic but for poles at the
roots of the model and of the filter, so Gauss-Legendre panels that shrink towards each pole give it
to rounding error. An even grid does not, near a unit root or the edge of a band.
"""

import math
import numbers
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import linalg

from pydsge_pymc.errors import DSGEError
from pydsge_pymc.kernels.filter.start import UNIT_ROOT
from pydsge_pymc.model.solution.state_space import (
    StateSpace,
    covariance_root,
    loads_on,
    unconditional,
    units_of,
)

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
# The radians that a wave may turn over half a panel.
_MOST_TURN = 7.0
# Rounding splits a repeated unit root. Within this many radians the parts count as one.
_SAME_FREQUENCY = 1e-4
_HP_DIFFERENCES = 4


class Detrending(NamedTuple):
    """A filter keeps the frequencies from `low` to `high`, less any Hodrick-Prescott trend."""

    description: str
    low: float = 0.0
    high: float = math.pi
    smoothing: float = 0.0  # λ

    def gain(self, frequencies: np.ndarray) -> np.ndarray:
        if not self.smoothing:
            return np.ones_like(frequencies)
        penalty = self.smoothing * (2 * np.sin(frequencies / 2)) ** 4
        return penalty / (1 + penalty)

    def covers(self, frequencies: np.ndarray) -> np.ndarray:
        return (self.low * (1 - 1e-9) <= frequencies) & (frequencies <= self.high * (1 + 1e-9))


def detrending_of(hp_filter: float | None, bandpass: Sequence[float] | None) -> Detrending | None:
    """Read the two arguments. As in Dynare, `hp_filter=0` is no filter."""
    if hp_filter is not None and not (_is_number(hp_filter) and 0 <= hp_filter < math.inf):
        raise DSGEError(
            f"hp_filter must be the smoothing parameter, such as 1600, not {hp_filter!r}."
        )
    if bandpass is None:
        if not hp_filter:
            return None
        return Detrending(f"hp_filter={float(hp_filter):g}", smoothing=float(hp_filter))
    if hp_filter:
        raise DSGEError("hp_filter and bandpass are two filters. Pass one of them.")
    periods = list(bandpass) if np.iterable(bandpass) else []
    if not (len(periods) == 2 and all(map(_is_number, periods)) and 2 <= periods[0] < periods[1]):
        raise DSGEError(
            "bandpass must be the shortest and the longest cycle to keep, of at least 2 periods, "
            f"such as (6, 32), not {bandpass!r}."
        )
    shortest, longest = map(float, periods)
    description = f"bandpass=({shortest:g}, {longest:g})"
    return Detrending(description, 2 * math.pi / longest, 2 * math.pi / shortest)


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


class Spectrum(NamedTuple):
    """Of a system's filtered observables, at the nodes of a quadrature."""

    frequencies: np.ndarray
    weights: np.ndarray  # with the squared gain, and 1/π
    responses: np.ndarray  # (observables, nodes, orthogonal shocks): H, times the weight's root
    gross: np.ndarray  # (observables, shocks): each shock's standard deviation if nothing cancelled
    infinite: np.ndarray  # which observables keep a unit root
    error_covariance: np.ndarray

    def autocovariances(self, lags: int) -> np.ndarray:
        """As those of `dynamics.autocovariances`."""
        count = len(self.responses)
        earlier = self.responses.reshape(count, -1).conj().T
        result = np.empty((lags + 1, count, count))
        for lag in range(lags + 1):
            waves = np.exp(1j * lag * self.frequencies)
            later = (self.responses * waves[:, None]).reshape(count, -1)
            result[lag] = (later @ earlier).real + self.weights @ waves.real * self.error_covariance
        result[0] = (result[0] + result[0].T) / 2
        result[:, self.infinite] = result[:, :, self.infinite] = np.nan
        return result


def filtered_spectrum(space: StateSpace, detrending: Detrending, lags: int = 0) -> Spectrum:
    """Fine enough for the autocovariances up to `lags`."""
    units, root = units_of(space).states, covariance_root(space.shock_covariance)
    a, b, c = space.A * units / units[:, None], space.B @ root / units[:, None], space.C * units
    triangle, turn = linalg.schur(a, "complex") if a.size else (a, a)
    roots = np.diag(triangle)
    # A chain of lags has no pole, and oscillates as an autocovariance of that lag does.
    frequencies, weights = _quadrature(detrending, roots, lags + len(a))
    points, inputs = np.exp(1j * frequencies)[:, None], turn.conj().T @ b
    states = np.empty((len(a), len(points), b.shape[1]), complex)
    for i in reversed(range(len(a))):
        others = np.tensordot(triangle[i, i + 1 :], states[i + 1 :], 1)
        states[i] = (inputs[i] + others) / (points - roots[i])
    sizes, direct = np.sqrt(weights)[:, None], space.D @ root
    # Turning back leaves rounding where a shock has no effect at all.
    states = np.tensordot(turn, states, 1) * sizes * _reached(a, b)[:, None]
    return Spectrum(
        frequencies,
        weights,
        np.tensordot(c, states, 1) + direct[:, None] * sizes,
        np.abs(c) @ np.linalg.norm(states, axis=1) + np.abs(direct) * np.linalg.norm(sizes),
        _keeps_a_unit_root(space, detrending, roots),
        space.error_covariance,
    )


def _reached(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    reached, links = b != 0, np.abs(np.sign(a))
    while ((further := links @ reached > 0) & ~reached).any():
        reached |= further
    return reached


def _frequency_of(roots: np.ndarray) -> np.ndarray:
    angles = np.abs(np.angle(roots))
    return np.where(angles < _SAME_FREQUENCY, 0.0, angles)


def _quadrature(
    detrending: Detrending, roots: np.ndarray, lags: int
) -> tuple[np.ndarray, np.ndarray]:
    # A unit root in the band cancels, or else the variance is infinite. Nodes need only avoid it.
    in_band = (np.abs(roots) >= UNIT_ROOT) & detrending.covers(_frequency_of(roots))
    edges = [detrending.low]
    for frequency in np.sort(_frequency_of(roots[in_band])):
        if edges[-1] + _SAME_FREQUENCY < frequency < detrending.high - _SAME_FREQUENCY:
            edges.append(frequency)
    others = roots[~in_band & (roots != 0)]
    poles = np.abs(np.angle(others)) + 1j * np.log(np.abs(others))
    if detrending.smoothing:
        poles = np.append(poles, 2 * np.arcsin((-1 / detrending.smoothing + 0j) ** 0.25 / 2))
    panels, wide = [], list(pairwise([*edges, detrending.high]))
    while wide:
        low, high = wide.pop()
        centre, half = (low + high) / 2, (high - low) / 2
        room = min(np.abs(poles - centre).min(initial=np.inf) / 2, _MOST_TURN / max(lags, 1))
        if half <= max(room, 1e-14 * centre):
            panels.append((centre, half))
        else:
            wide += [(low, centre), (centre, high)]
    centres, halves = np.array(panels).T[..., None]
    frequencies = (centres + halves * _NODES).ravel()
    return frequencies, (halves * _WEIGHTS).ravel() * detrending.gain(frequencies) ** 2 / math.pi


def _keeps_a_unit_root(space: StateSpace, detrending: Detrending, roots: np.ndarray) -> np.ndarray:
    if not (np.abs(roots) >= UNIT_ROOT).any():
        return np.zeros(len(space.C), dtype=bool)
    start, units = unconditional(space), units_of(space)
    motion = start.dual @ space.A @ start.basis.T

    def passes(real: float, imaginary: float) -> bool:
        frequency = _frequency_of(np.array(complex(real, imaginary)))
        return bool(frequency > 0 if detrending.smoothing else detrending.covers(frequency))

    _, vectors, count = linalg.schur(motion, sort=passes)
    kept = vectors[:, :count]
    if detrending.smoothing:
        differences = np.linalg.matrix_power(motion - np.eye(len(motion)), _HP_DIFFERENCES)
        kept = np.hstack([kept, differences])
    return loads_on(space.C, kept.T @ start.basis, units.observables, units.states)
