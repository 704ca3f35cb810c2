"""The differences of second order along one axis, as sparse matrices.

Each node has a cell, which ends halfway to its neighbours, or at the boundary. The *interfaces*
are the ends of those cells: n + 1 for n nodes, or n on a periodic axis.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.sparse import csr_array, diags_array

from sgct.grids.arrays import Array
from sgct.grids.axis import Axis

UPWIND_SHIFTS = (-2, -1, 0, 1, 2)  # the nodes of a reconstruction, from the one just upstream


@dataclass(frozen=True)
class Line:
    """One level of an axis. No matrix here knows of a boundary condition."""

    axis: Axis
    level: int

    @cached_property
    def nodes(self) -> Array:
        """The positions of the nodes, without a periodic axis's last."""
        return self.axis.nodes(self.level)[: -1 if self.axis.is_periodic else None]

    @cached_property
    def interfaces(self) -> Array:
        """The positions of the interfaces."""
        x = self.axis.nodes(self.level)
        middles = (x[1:] + x[:-1]) / 2
        return middles if self.axis.is_periodic else np.concatenate([x[:1], middles, x[-1:]])

    @cached_property
    def volumes(self) -> Array:
        """The length of each node's cell."""
        if self.axis.is_periodic:
            return np.full(len(self.nodes), (self.axis.high - self.axis.low) / len(self.nodes))
        return np.diff(self.interfaces)

    def _matrix(self, columns: Array, weights: Array) -> csr_array:
        """Build a matrix from the (terms, rows) node numbers and weights."""
        rows = np.broadcast_to(np.arange(columns.shape[1]), columns.shape)
        entries = (
            np.broadcast_to(weights, columns.shape).ravel(),
            (rows.ravel(), columns.ravel() % len(self.nodes)),
        )
        matrix = csr_array(entries, (columns.shape[1], len(self.nodes)))
        matrix.eliminate_zeros()
        return matrix

    @cached_property
    def _sides(self) -> Array:
        """The nodes below and above each interface. On the boundary, both are the end node."""
        count = len(self.nodes)
        if self.axis.is_periodic:
            return np.arange(count) + np.array([[0], [1]])
        return np.clip(np.arange(count + 1) + np.array([[-1], [0]]), 0, count - 1)

    @cached_property
    def average(self) -> csr_array:
        """From the nodes to the interfaces."""
        return self._matrix(self._sides, np.array(0.5))

    @cached_property
    def change(self) -> csr_array:
        """The difference of the two nodes at each interface."""
        return self._matrix(self._sides, np.array([[-1.0], [1.0]]))

    @cached_property
    def gradient(self) -> csr_array:
        """The slope at the interfaces, with 0 on the boundary."""
        gaps = np.diff(self.axis.nodes(self.level))
        slopes = 1 / gaps if self.axis.is_periodic else np.pad(1 / gaps, 1)
        return self._matrix(self._sides, np.array([-slopes, slopes]))

    @cached_property
    def on_boundary(self) -> csr_array:
        """From the two end nodes to the interfaces on the boundary."""
        return self._matrix(self._sides[:1], 1.0 * (self._sides[0] == self._sides[1]))

    @cached_property
    def divergence(self) -> csr_array:
        """From values at the interfaces to their difference over each cell."""
        count = len(self.nodes)
        below = np.arange(count) - self.axis.is_periodic
        rows, columns = np.tile(np.arange(count), 2), np.concatenate([below, below + 1])
        weights = np.concatenate([-1 / self.volumes, 1 / self.volumes])
        size = len(self.interfaces)
        return csr_array((weights, (rows, columns % size)), (count, size))

    @cached_property
    def first(self) -> csr_array:
        """The slope of the parabola through the three nearest nodes."""
        return self._parabola(1)

    @cached_property
    def second(self) -> csr_array:
        """Its second derivative."""
        return self._parabola(2)

    @cached_property
    def summed_by_parts(self) -> csr_array:
        """A first derivative with two nodes at the ends, which keeps waves stable."""
        return self.divergence @ self.average

    def _parabola(self, order: int) -> csr_array:
        x, count = self.nodes, len(self.nodes)
        if self.axis.is_periodic or count < 3:
            return self.summed_by_parts if order == 1 else self.divergence @ self.gradient
        nodes = np.clip(np.arange(count), 1, count - 2) + np.array([[-1], [0], [1]])
        a, b, c = x[nodes]
        second_derivatives = 1 / np.array([(a - b) * (a - c), (b - a) * (b - c), (c - a) * (c - b)])
        slopes = np.array([(x - b) + (x - c), (x - a) + (x - c), (x - a) + (x - b)])
        return self._matrix(nodes, second_derivatives * (slopes if order == 1 else 2))

    def end(self, side: int) -> csr_array:
        """Pick the node at one end, as a matrix of one row."""
        return self._matrix(np.array([[0 if side < 0 else len(self.nodes) - 1]]), np.array(1.0))

    def without_ends(self, matrix: csr_array, sides: list[int]) -> csr_array:
        """Clear the rows of some end nodes."""
        kept = np.ones(len(self.nodes))
        kept[[0 if side < 0 else -1 for side in sides]] = 0
        return csr_array(diags_array(kept) @ matrix)

    def upwind(self, sign: int, shift: int) -> csr_array:
        """For each interface, the value `shift` nodes downstream of the node just upstream of it.

        The flow has this `sign`. Beyond an end, a parabola through the last nodes gives the value.
        """
        below, above = self._sides
        places = np.where(below == above, below, (below if sign > 0 else above) + sign * shift)
        if self.axis.is_periodic:
            return self._matrix(places[None], np.array(1.0))
        count = min(3, len(self.nodes))
        nodes = np.clip(places - 1, 0, len(self.nodes) - count) + np.arange(count)[:, None]
        weights = [
            math.prod((places - nodes[j]) / (i - j) for j in range(count) if j != i)
            for i in range(count)
        ]
        return self._matrix(nodes, np.array(weights))


line_of = lru_cache(maxsize=64)(Line)  # the subgrids of a study share their lines


def along(matrix: csr_array, k: int, shape: tuple[int, ...]) -> csr_array:
    """Apply a matrix along direction k of flattened arrays whose other directions have `shape`."""
    before, after = math.prod(shape[:k]), math.prod(shape[k + 1 :])
    if before == after == 1:
        return matrix
    entries, (height, width) = matrix.tocoo(), matrix.shape
    outer, inner = np.arange(before)[:, None, None], np.arange(after)[:, None]
    rows = (outer * height + entries.row) * after + inner
    columns = (outer * width + entries.col) * after + inner
    values = np.broadcast_to(entries.data, rows.shape).ravel()
    size = before * height * after, before * width * after
    return csr_array((values, (rows.ravel(), columns.ravel())), size)
