"""Random numbers that, for a given seed, are those of Octave.

A file that simulates its own data then has the sample, and so the likelihood, that Dynare gives it
there. MATLAB's normal numbers are others, by a method that is not published.
"""

import math
import random
from functools import cache

# The ziggurat of Marsaglia and Tsang (2000) with 256 layers: where its tail starts, and their area.
_TAIL, _AREA = 3.6541528853610088, 0.00492867323399


def _density(x: float) -> float:
    return math.exp(-0.5 * x * x)


@cache
def _widths() -> list[float]:
    """The base, which includes the tail, and then the layers from the top down."""
    widths = [_TAIL]
    while len(widths) < 255:
        widths.append(math.sqrt(-2 * math.log(_AREA / widths[-1] + _density(widths[-1]))))
    return [_AREA / _density(_TAIL), *reversed(widths)]


class RandomNumbers:
    """Each kind comes from a Mersenne twister of its own."""

    def __init__(self, seed: int = 0) -> None:
        self.reseed(seed)

    def reseed(self, seed: int) -> None:
        self._uniforms, self._normals = random.Random(seed), random.Random(seed)

    def uniform(self) -> float:
        return self._uniforms.random()

    def normal(self) -> float:
        source, widths = self._normals, _widths()
        while True:
            size, is_negative = divmod(source.getrandbits(64) % 2**54, 2)
            layer, sign = size % 256, -1 if is_negative else 1
            x = size / 2**53 * widths[layer]
            inner = _TAIL if layer == 0 else 0.0 if layer == 1 else widths[layer - 1]
            if x < inner:
                return sign * x
            if layer == 0:
                return (-1 if size & 256 else 1) * self._beyond_the_tail()
            low, high = _density(widths[layer]), _density(inner)
            if low + (high - low) * source.random() < _density(x):
                return sign * x

    def _beyond_the_tail(self) -> float:
        while True:
            x = -math.log(self._normals.random()) / _TAIL
            if -2 * math.log(self._normals.random()) > x * x:
                return _TAIL + x
