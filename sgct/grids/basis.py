"""One level of one axis: its nodes, weights, derivative and interpolation."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from sgct.grids.arrays import Array
from sgct.grids.interval import Interval


class Pieces(NamedTuple):
    """What the weak form needs of a basis. Each piece is integrated at its own q nodes."""

    numbers: Array  # (pieces, q): of those nodes. Neighbouring pieces share their end node.
    weights: Array  # (pieces, q): of the quadrature
    gradients: Array  # (pieces, q, q): from the values at the nodes to the slopes there


@dataclass(frozen=True)
class Basis(ABC):
    """The functions on one level of an axis, each given by its values at the nodes.

    A subclass gives `node_counts`, `nodes` and `pieces`, and says how it converges.
    """

    axis: Interval
    level: int

    # The powers of 2^-level in its error. With none, it converges faster than any power.
    powers: ClassVar[tuple[float, ...]] = ()

    @classmethod
    @abstractmethod
    def node_counts(cls, axis: Interval, levels: Array) -> Array:
        """Count the nodes on each of these levels, without making them."""

    @property
    @abstractmethod
    def nodes(self) -> Array:
        """The positions of all nodes. On a periodic axis, the last is the first again."""

    @property
    @abstractmethod
    def pieces(self) -> Pieces:
        """The quadrature and the derivative."""

    @cached_property
    def quadrature(self) -> Array:
        """The weight of each node in an integral."""
        numbers, weights, _ = self.pieces
        return np.bincount(numbers.ravel(), weights.ravel(), len(self.nodes))

    @cached_property
    def points(self) -> Array:
        """The nodes of one piece after another, with its ends a hair inside it."""
        points = self.nodes[self.pieces.numbers]
        ends = points[:, [0, -1]]
        # A kink is known only to the rounding of the whole axis. Any other end moves by its own.
        hairs = np.where(np.isin(ends, [0, *self.axis.kinks]), self.axis.hair, 4e-16 * abs(ends))
        points[:, [0, -1]] += hairs * [1, -1]
        return np.asarray(points.ravel())

    def polynomial(self, fractions: Array, order: int) -> tuple[Array, Array]:
        """Return the node numbers and weights of a derivative at m fractions, as (nodes, m).

        This is the Lagrange polynomial through the 6 nearest nodes for a value (`order` 0), and
        the 7 nearest for a derivative, or through all that there are.
        """
        last = len(self.nodes) - 1
        count = min(7 if order else 6, last + 1)
        place = fractions * last
        first = np.clip(np.floor(place + 1 - count / 2).astype(np.int64), 0, last + 1 - count)
        if order and self.axis.breaks:  # on a break, the slope is that of the piece above
            gaps = abs(self.axis.position(fractions)[:, None] - self.axis.breaks).min(axis=1)
            above = np.minimum(np.ceil(place - 1e-6).astype(np.int64), last + 1 - count)
            first = np.where(gaps <= 2 * self.axis.hair, above, first)
        nodes = first + np.arange(count)[:, None]
        if order >= count:
            return nodes, np.zeros(nodes.shape)
        offsets = self.nodes[nodes] - self.axis.position(fractions)
        reach = abs(offsets).max(axis=0)
        powers = (offsets / reach).T[:, None, :] ** np.arange(count)[:, None]
        # The inverse of this Vandermonde matrix takes values to Taylor coefficients.
        weights = np.linalg.inv(powers)[:, :, order].T
        return nodes, weights * math.factorial(order) / reach**order

    def interpolation(self, fractions: Array) -> tuple[Array, Array]:
        """Return the same for the interpolant that the plain combination adds up."""
        return self.polynomial(fractions, 0)

    def finest_length(self, position: float) -> float:
        """Return the distance between the nodes near a position."""
        after = min(
            max(int(np.searchsorted(self.nodes, position, "right")), 1), len(self.nodes) - 1
        )
        return float(self.nodes[after] - self.nodes[after - 1])


@dataclass(frozen=True)
class Uniform(Basis):
    """The paper's grids: 2^level cells, equal but for a stretching, with linear interpolation."""

    powers = (2, 4, 6)

    @classmethod
    def node_counts(cls, axis: Interval, levels: Array) -> Array:
        return np.asarray(2.0**levels + 1)

    @cached_property
    def nodes(self) -> Array:
        return self.axis.position(np.arange(2**self.level + 1) / 2**self.level)

    @cached_property
    def pieces(self) -> Pieces:
        """Linear elements with the trapezoidal rule, which are the central differences."""
        widths = np.diff(self.nodes)[:, None]
        numbers = np.arange(len(widths))[:, None] + np.arange(2)
        return Pieces(numbers, widths * [0.5, 0.5], np.array([[-1, 1]] * 2) / widths[..., None])

    def polynomial(self, fractions: Array, order: int) -> tuple[Array, Array]:
        if order == 0 and not (fractions * 2**self.level % 1).any():
            return self.interpolation(fractions)
        return super().polynomial(fractions, order)

    def interpolation(self, fractions: Array) -> tuple[Array, Array]:
        """Return the two nodes around each fraction, or one if all the points are nodes."""
        cells, axis = 2**self.level, self.axis
        left = np.floor(fractions * cells).astype(np.int64)
        share = fractions * cells - left
        if not share.any():
            return left[None], np.ones((1, len(left)))
        if axis.stretch:
            start, end = axis.position(np.minimum(np.stack([left, left + 1]) / cells, 1))
            distance = np.where(share > 0, axis.position(fractions) - start, 0)
            share = distance / np.maximum(end - start, 1e-300)
        return np.stack([left, left + (share > 0)]), np.stack([1 - share, share])

    def finest_length(self, position: float) -> float:
        step = 1e-3  # of the central difference for the map's slope
        middle = np.clip(self.axis.fraction(np.array(position)), step, 1 - step)
        low, high = self.axis.position(middle + np.array([-step, step]))
        return float((high - low) / (2 * step) / 2.0**self.level)
