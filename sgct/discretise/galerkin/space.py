"""Functions on a tensor product of bases, at its nodes and at its quadrature points.

The *points* are the nodes of one piece after another, so a break has two, and a coefficient or a
derivative may jump there. Space is in the last axes of each array.
"""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache, reduce
from typing import Any

import numpy as np

from sgct.grids.arrays import Array, open_mesh
from sgct.grids.basis import Basis

_LONGEST_DENSE = 48  # points of a line whose derivative is quicker as one matrix


def along(matrix: Array, u: Array, axis: int) -> Array:
    """Apply a matrix along one axis, which is counted from the end."""
    if axis < -1 and u.dtype == complex:  # NumPy would make the matrix complex too
        return along(matrix, np.ascontiguousarray(u).view(float), axis).view(complex)
    if axis == -1:
        return (u.reshape(-1, u.shape[-1]) @ matrix.T).reshape(*u.shape[:-1], -1)
    before, after = u.shape[:axis], u.shape[axis + 1 :]
    return (matrix @ u.reshape(-1, u.shape[axis], math.prod(after))).reshape(*before, -1, *after)


def at_axis(part: int | slice, axis: int) -> tuple[Any, ...]:
    """Return the index that takes a part of one axis, which is counted from the end."""
    return (..., part, *[slice(None)] * (-1 - axis))


class Line:
    """One basis, with the last node of a periodic axis left out."""

    def __init__(self, basis: Basis) -> None:
        numbers, weights, self.gradients = basis.pieces
        self.basis, self.is_periodic = basis, basis.axis.is_periodic
        self.count = len(basis.nodes) - self.is_periodic
        self.numbers, self.weights = numbers % self.count, weights.ravel()
        self.is_whole = self.numbers.size == self.count  # its points are its nodes
        self._firsts = np.flatnonzero(np.diff(numbers.ravel(), prepend=-1))

    @cached_property
    def gradient(self) -> Array:
        """The derivative at the points, as one matrix."""
        count, size, _ = self.gradients.shape
        matrix = np.zeros((count, size, count, size))
        matrix[np.arange(count), :, np.arange(count)] = self.gradients
        return matrix.reshape(count * size, -1)

    def at_points(self, u: Array, axis: int) -> Array:
        """Repeat the nodes that two pieces share."""
        return u if self.is_whole else u.take(self.numbers.ravel(), axis)

    def summed(self, r: Array, axis: int) -> Array:
        """Add up the points of each node, which is the transpose of `at_points`."""
        if self.is_whole:
            return r
        sums = np.add.reduceat(r, self._firsts, axis)
        if not self.is_periodic:
            return sums
        sums[at_axis(0, axis)] += sums[at_axis(-1, axis)]
        return sums[at_axis(slice(-1), axis)]

    def slope(self, u: Array, axis: int, transposed: bool = False) -> Array:
        """Differentiate at the points, or apply the transpose of that."""
        if len(self.weights) <= _LONGEST_DENSE or len(self.gradients) == 1:
            return along(self.gradient.T if transposed else self.gradient, u, axis)
        blocks = self.gradients.transpose(0, 2, 1) if transposed else self.gradients
        if axis == -1:
            by_piece = u.reshape(-1, *blocks.shape[:2]).transpose(1, 0, 2)
            return (by_piece @ blocks.transpose(0, 2, 1)).transpose(1, 0, 2).reshape(u.shape)
        after = math.prod(u.shape[axis + 1 :])
        return (blocks @ u.reshape(-1, *blocks.shape[:2], after)).reshape(u.shape)

    def squared_slope(self, u: Array, axis: int) -> Array:
        """Return the diagonal of Dᵀ diag(u) D, where D is the derivative."""
        blocks, after = self.gradients.transpose(0, 2, 1) ** 2, math.prod(u.shape[axis:][1:])
        return (blocks @ u.reshape(-1, *blocks.shape[:2], after)).reshape(u.shape)

    def delta(self, position: float) -> Array:
        """Return the values at the points whose quadrature against a function gives it there."""
        axis, values = self.basis.axis, np.zeros(len(self.basis.nodes))
        if axis.low <= position <= axis.high:
            nodes, weights = self.basis.polynomial(axis.fraction(np.array([position])), 0)
            np.add.at(values, nodes[:, 0] % self.count, weights[:, 0])
        return self.at_points(values[: self.count] / self.summed(self.weights, -1), -1)


_line = lru_cache(maxsize=256)(Line)


class Space:
    """The tensor product of one basis for each direction."""

    def __init__(self, bases: Sequence[Basis]) -> None:
        self.lines = list(map(_line, bases))
        self.dimension = len(bases)
        self.shape = tuple(line.count for line in self.lines)
        self.points_shape = tuple(len(line.weights) for line in self.lines)
        self.points = open_mesh([basis.points for basis in bases])
        self.line_weights = open_mesh([line.weights for line in self.lines])
        self.weights: Array = reduce(np.multiply, self.line_weights)
        self._broken = [
            (line, k - self.dimension) for k, line in enumerate(self.lines) if not line.is_whole
        ]

    def at_points(self, u: Array) -> Array:
        """Take a function from the nodes to the points."""
        for line, axis in self._broken:
            u = line.at_points(u, axis)
        return u

    def summed(self, r: Array) -> Array:
        """Add up the points of each node."""
        for line, axis in self._broken:
            r = line.summed(r, axis)
        return r

    def slope(self, u: Array, k: int, transposed: bool = False) -> Array:
        """Differentiate in direction k at the points, or apply the transpose of that."""
        return self.lines[k].slope(u, k - self.dimension, transposed)

    def on(self, face: tuple[int, int] | None) -> tuple[Any, ...]:
        """Return the index of a face's nodes or points, which keeps all axes. None is the box."""
        if face is None:
            return (...,)
        end = slice(-1, None) if face[1] > 0 else slice(1)
        return at_axis(end, face[0] - self.dimension)

    def means(self, values: Array, face: tuple[int, int]) -> Array:
        """Take values from the points of a face to its nodes. At a jump, that is their mean."""
        for line, axis in self._broken:
            if axis != face[0] - self.dimension and values.ndim >= -axis and values.shape[axis] > 1:
                weights = self.line_weights[axis]
                values = line.summed(values * weights, axis) / line.summed(weights, axis)
        return values

    def by_piece(self, values: Array) -> Array:
        """Reshape (..., *points) values to (..., pieces, nodes of one)."""
        first = values.ndim - self.dimension
        sizes = [size for line in self.lines for size in line.numbers.shape]
        split = values.reshape(*values.shape[:first], *sizes)
        order = (*range(first), *range(first, split.ndim, 2), *range(first + 1, split.ndim, 2))
        return split.transpose(order).reshape(*values.shape[:first], math.prod(sizes[::2]), -1)
