"""A map from [0, 1] that clusters the nodes around one point."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sgct.grids.arrays import Array

_MOST_BEND = 1.35  # the largest factor by which the Möbius map may change the slope at an end
_GENTLE = 1.35  # the largest ratio of two neighbouring cells on a `gentle_level`


@dataclass(frozen=True)
class Stretch:
    """The sinh stretching x = at + width · sinh ξ of [low, high], which is finest around `at`.

    ξ is linear in a slightly bent fraction. The bend, a Möbius map of [0, 1], puts `at` on a node
    of as coarse a grid as it can.

    >>> Stretch(0, 8, at=1, width=0.1).position(np.array([0, 3 / 8, 1])).tolist()
    [0.0, 1.0, 8.0]
    """

    low: float
    high: float
    at: float
    width: float

    @cached_property
    def _range(self) -> tuple[float, float]:
        """The values of ξ at the two ends."""
        start, end = (math.asinh((x - self.at) / self.width) for x in (self.low, self.high))
        return start, end

    @cached_property
    def _pin(self) -> tuple[float, float]:
        """The fraction that lands on `at`, and the bend that takes it there."""
        share = self._range[0] / (self._range[0] - self._range[1])
        for level in range(1, 11 if 0 < share < 1 else 0):
            node = min(max(round(share * 2**level), 1), 2**level - 1) / 2**level
            bend = node * (1 - share) / (share * (1 - node))
            if 1 / _MOST_BEND <= bend <= _MOST_BEND:
                return node, bend
        return math.nan, 1.0

    @property
    def gentle_level(self) -> int:
        """The first level on which no cell is much wider than its neighbour."""
        start, end = self._range
        return max(0, math.ceil(math.log2((end - start) / math.log(_GENTLE))))

    @property
    def slope_at_focus(self) -> float:
        """The derivative of the position by the fraction at `at`, without the slight bend."""
        start, end = self._range
        return self.width * (end - start)

    def position(self, fraction: Array) -> Array:
        """Map fractions of [0, 1] to coordinates. The two ends and `at` are hit exactly."""
        (start, end), (node, bend) = self._range, self._pin
        bent = fraction / (fraction + bend * (1 - fraction))
        x = np.asarray(self.at + self.width * np.sinh(start + (end - start) * bent))
        for exact, place in ((node, self.at), (1, self.high), (0, self.low)):
            x[fraction == exact] = place
        return x

    def fraction(self, position: Array) -> Array:
        """Map coordinates back to [0, 1]. A result within rounding of a node is put on it."""
        (start, end), bend = self._range, self._pin[1]
        bent = (np.arcsinh((position - self.at) / self.width) - start) / (end - start)
        found = bend * bent / (1 - bent + bend * bent)
        node = np.round(found * 2**20) / 2**20
        return np.where(abs(found - node) < 1e-14, node, found)
