"""One direction of space, before any grid is laid on it.

A *position* is a coordinate in [low, high]. Its *fraction* is its preimage in [0, 1] under the
stretching, if there is one.
"""

from dataclasses import dataclass

import numpy as np

from sgct.grids.arrays import Array
from sgct.grids.conditions import Condition, Dirichlet, Periodic
from sgct.grids.stretch import Stretch


@dataclass(frozen=True)
class Interval:
    """The range of a coordinate, with the kind of condition at each end."""

    name: str
    low: float
    high: float
    ends: tuple[Condition, Condition] = (Dirichlet(), Dirichlet())
    stretch: Stretch | None = None
    breaks: tuple[float, ...] = ()  # the positions inside at which one piece ends and one begins
    kinks: tuple[float, ...] = ()  # those breaks at which the data may jump
    is_unbounded: bool = False  # whether an end only stands for infinity
    poles: tuple[bool, bool] = (False, False)  # the ends that are an axis of polar coordinates

    def position(self, fraction: Array) -> Array:
        """Map fractions to positions. The ends are exact, and a node is the same on all levels."""
        if self.stretch:
            return self.stretch.position(fraction)
        return self.low * (1 - fraction) + self.high * fraction

    def fraction(self, position: Array) -> Array:
        """Map positions to fractions. A position outside the axis goes to the nearer end."""
        if self.stretch:
            return self.stretch.fraction(np.clip(position, self.low, self.high))
        return np.clip((position - self.low) / (self.high - self.low), 0, 1)

    @property
    def open_ends(self) -> tuple[bool, bool]:
        """Whether the nodes at the low and at the high end are solved for."""
        return self.ends[0].is_solved, self.ends[1].is_solved

    @property
    def is_periodic(self) -> bool:
        """Whether the two ends are the same point."""
        return isinstance(self.ends[0], Periodic)

    @property
    def hair(self) -> float:
        """A distance that rounding cannot bridge, at which a formula's one-sided limit is taken."""
        return 4e-15 * max(abs(self.low), abs(self.high))

    def beside_a_break(self, position: float) -> float:
        """Move a position on a break into the piece above, which also gives its derivatives."""
        near = (at + self.hair for at in self.breaks if abs(at - position) <= self.hair)
        return next(near, position)
