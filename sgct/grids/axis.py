"""One direction of space: its nodes on each level, and its interpolation and quadrature.

A *position* is a coordinate in [low, high]. Its *fraction* is its preimage in [0, 1], where the
nodes are evenly spaced, even if the axis is stretched.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sgct.grids.arrays import Array, Box, Faces
from sgct.grids.conditions import Condition, Dirichlet, Outflow, Periodic
from sgct.grids.stretch import Stretch


@dataclass(frozen=True)
class Axis:
    """An interval with its boundary conditions and its nested grids.

    Level l has 2^l + 1 nodes, the images of evenly spaced points of [0, 1].

    >>> axis = Axis("x", 0.0, 2.0)
    >>> axis.nodes(2)[axis.stored(2)]
    array([0.5, 1. , 1.5])
    """

    name: str
    low: float
    high: float
    ends: tuple[Condition, Condition] = (Dirichlet(), Dirichlet())
    stretch: Stretch | None = None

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

    def nodes(self, level: int) -> Array:
        """Return the positions of all 2^level + 1 nodes, both ends included."""
        return self.position(np.arange(2**level + 1) / 2**level)

    @property
    def open_ends(self) -> tuple[bool, bool]:
        """Whether the nodes at the low and at the high end are solved for."""
        return self.ends[0].is_solved, self.ends[1].is_solved

    @property
    def lowest_solved(self) -> int:
        """The first level that has a node without Dirichlet data."""
        return 0 if any(self.open_ends) else 1

    def stored(self, level: int) -> slice:
        """Select the nodes whose values a solve returns: all those without Dirichlet data."""
        low, high = self.open_ends
        return slice(0 if low else 1, 2**level + high)

    def unknown(self, level: int) -> slice:
        """Select the nodes that are solved for: the stored ones, less a periodic axis's last."""
        return slice(0, 2**level) if self.is_periodic else self.stored(level)

    @property
    def is_periodic(self) -> bool:
        """Whether the two ends are the same point."""
        return isinstance(self.ends[0], Periodic)

    @property
    def is_plain(self) -> bool:
        """Whether the axis is uniform, and neither of its conditions needs a ghost node."""
        return not self.stretch and all(isinstance(end, Dirichlet | Outflow) for end in self.ends)

    def gaps(self, level: int) -> tuple[Array, Array]:
        """Return the distances from each unknown node to its neighbours below and above.

        On a uniform axis both are scalars. A ghost node mirrors the first node inside.
        """
        if self.stretch:
            between = np.diff(self.nodes(level))
            between = np.concatenate([between[:1], between, between[-1:]])
            return between[:-1][self.unknown(level)], between[1:][self.unknown(level)]
        gap = np.array((self.high - self.low) / 2**level)
        return gap, gap

    def interpolation(self, level: int, fractions: Array) -> tuple[Array, Array]:
        """Return the node numbers and weights of linear interpolation at m fractions.

        Both have shape (2, m), or (1, m) if all the points are nodes.
        """
        place = fractions * 2**level
        left = np.floor(place).astype(np.int64)
        share = place - left
        if not share.any():
            return left[None], np.ones((1, len(left)))
        if self.stretch:
            start, end = self.position(np.minimum(np.stack([left, left + 1]) / 2**level, 1))
            distance = np.where(share > 0, self.position(fractions) - start, 0)
            share = distance / np.maximum(end - start, 1e-300)
        return np.stack([left, left + (share > 0)]), np.stack([1 - share, share])

    def polynomial(self, level: int, fractions: Array, order: int) -> tuple[Array, Array]:
        """Return the node numbers and weights of a derivative of the Lagrange interpolant.

        The polynomial goes through the 6 nearest nodes for a value (`order` 0), and the 7 nearest
        for a derivative, or through all that there are. Both arrays have shape (nodes, m) for m
        fractions.
        """
        place, last = fractions * 2**level, 2**level
        if order == 0 and not (place % 1).any():
            return self.interpolation(level, fractions)
        count = min(7 if order else 6, last + 1)
        first = np.clip(np.floor(place + 1 - count / 2).astype(np.int64), 0, last + 1 - count)
        nodes = first + np.arange(count)[:, None]
        if order >= count:
            return nodes, np.zeros(nodes.shape)
        offsets = self.position(nodes / last) - self.position(fractions)
        reach = abs(offsets).max(axis=0)
        powers = (offsets / reach).T[:, None, :] ** np.arange(count)[:, None]
        # The inverse of this Vandermonde matrix takes values to Taylor coefficients.
        weights = np.linalg.inv(powers)[:, :, order].T
        return nodes, weights * math.factorial(order) / reach**order

    def cell_width(self, levels: Array, position: float) -> Array:
        """Return the width of the cells near a position, on each of these levels."""
        step = 1e-3  # of the central difference for the map's slope
        middle = np.clip(self.fraction(np.array(position)), step, 1 - step)
        slope = np.diff(self.position(middle + np.array([-step, step]))) / (2 * step)
        return np.asarray(slope / 2.0**levels)

    def quadrature(self, level: int) -> Array:
        """Return the trapezoidal weights of all nodes, which are exact for the interpolant."""
        if self.stretch:
            return np.convolve(np.diff(self.nodes(level)), [0.5, 0.5])
        weights = np.full(2**level + 1, (self.high - self.low) / 2**level)
        weights[[0, -1]] /= 2
        return weights

    def volumes(self, level: int) -> Array:
        """Return the lengths of the control volumes around the unknown nodes."""
        weights = self.quadrature(level)
        if self.is_periodic:
            weights[0] += weights[-1]
        return weights[self.unknown(level)]


def plain_axes(box: Box, open_faces: Faces | None = None) -> tuple[Axis, ...]:
    """Make uniform axes x1, x2, …, with Dirichlet data on all but the open faces."""
    kinds = {False: Dirichlet(), True: Outflow()}
    faces = open_faces or ((False, False),) * len(box)
    return tuple(
        Axis(f"x{k + 1}", *interval, (kinds[low], kinds[high]))
        for k, (interval, (low, high)) in enumerate(zip(box, faces, strict=True))
    )


def split_names(text: str, names: Sequence[str]) -> list[tuple[str, ...]]:
    """List all the ways to read a text as a sequence of the given names.

    >>> split_names("x1x12", ["x1", "x12"])
    [('x1', 'x12')]
    """
    if not text:
        return [()]
    starts = [name for name in names if text.startswith(name)]
    return [
        (name, *rest)
        for name in starts
        for rest in split_names(text[len(name) :].removeprefix("_"), names)
    ]
