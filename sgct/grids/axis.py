"""One direction of space: its nodes on each level, and the weights that belong to them."""

from dataclasses import dataclass

import numpy as np

from sgct.grids.arrays import Array, Box, Faces
from sgct.grids.conditions import Condition, Dirichlet, Outflow


@dataclass(frozen=True)
class Axis:
    """Level l has 2^l + 1 nodes, the images of evenly spaced points of [0, 1].

    >>> axis = Axis("x", 0.0, 2.0)
    >>> axis.nodes(2)[axis.stored(2)]
    array([0.5, 1. , 1.5])
    """

    name: str
    low: float
    high: float
    ends: tuple[Condition, Condition] = (Dirichlet(), Dirichlet())

    def position(self, fraction: Array) -> Array:
        """Both ends are exact, and a node has the same coordinate on every level."""
        return self.low * (1 - fraction) + self.high * fraction

    def fraction(self, position: Array) -> Array:
        return np.clip((position - self.low) / (self.high - self.low), 0, 1)

    def nodes(self, level: int) -> Array:
        return self.position(np.arange(2**level + 1) / 2**level)

    @property
    def open_ends(self) -> tuple[bool, bool]:
        return self.ends[0].is_solved, self.ends[1].is_solved

    @property
    def lowest_solved(self) -> int:
        """The first level that has a node without Dirichlet data."""
        return 0 if any(self.open_ends) else 1

    def stored(self, level: int) -> slice:
        """The nodes without Dirichlet data."""
        low, high = self.open_ends
        return slice(0 if low else 1, 2**level + high)

    def unknown(self, level: int) -> slice:
        """The nodes that are solved for."""
        return self.stored(level)

    def gaps(self, level: int) -> tuple[Array, Array]:
        """From each unknown node to its neighbour below and above; one number if all are equal."""
        gap = np.array((self.high - self.low) / 2**level)
        return gap, gap

    def interpolation(self, level: int, fractions: Array) -> tuple[Array, Array]:
        """Node numbers and weights of linear interpolation, with a column for each point."""
        place = fractions * 2**level
        left = np.floor(place).astype(np.int64)
        share = place - left
        if not share.any():
            return left[None], np.ones((1, len(left)))
        return np.stack([left, left + (share > 0)]), np.stack([1 - share, share])

    def quadrature(self, level: int) -> Array:
        """The trapezoidal rule, which is exact for the interpolant."""
        weights = np.full(2**level + 1, (self.high - self.low) / 2**level)
        weights[[0, -1]] /= 2
        return weights


def plain_axes(box: Box, open_faces: Faces | None = None) -> tuple[Axis, ...]:
    """Uniform axes x1, x2, …, with Dirichlet data on all but the open faces."""
    kinds = {False: Dirichlet(), True: Outflow()}
    faces = open_faces or ((False, False),) * len(box)
    return tuple(
        Axis(f"x{k + 1}", *interval, (kinds[low], kinds[high]))
        for k, (interval, (low, high)) in enumerate(zip(box, faces, strict=True))
    )
