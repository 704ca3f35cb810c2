"""Subgrids on a user's tensor mesh, by local polynomials along one direction after another."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from sgct.errors import InputError
from sgct.grids.arrays import Array, Block, Levels, open_mesh
from sgct.grids.grid import fractions_of
from sgct.grids.terms import sample
from sgct.problems.problem import Problem
from sgct.problems.snapshot import Snapshot

_LARGEST_DENSE = 2**16  # entries of a line's matrix


@dataclass(frozen=True)
class _Line:
    """The interpolation from one level of an axis to the mesh's positions on it."""

    nodes: Array  # the numbers of those that it uses
    matrix: Any  # (positions, nodes); sparse if it is large

    @property
    def growth(self) -> float:
        return self.matrix.shape[0] / len(self.nodes)

    def rows(self, part: slice) -> "_Line":
        return _Line(self.nodes, self.matrix[part])

    @property
    def shrinks(self) -> bool:
        return self.growth <= 1


class MeshSampler:
    """Interpolates subgrids to a mesh in two stages, so that little must be kept of each.

    `reduced` interpolates along the directions in which the mesh has fewer points than the subgrid,
    and `on_mesh` along the others.
    """

    def __init__(self, problem: Problem, mesh: Sequence[Array]) -> None:
        self.problem, self.mesh = problem, mesh
        fractions_of([[x.min() for x in mesh], [x.max() for x in mesh]], problem.axes)  # or refuses
        self._lines: dict[tuple[int, int], _Line] = {}

    def _line(self, k: int, level: int) -> _Line:
        if (k, level) not in self._lines:
            axis = self.problem.axes[k]
            nodes, weights = axis.at(level).polynomial(axis.fraction(self.mesh[k]), 0)
            used, columns = np.unique(nodes, return_inverse=True)
            rows, shape = np.indices(nodes.shape)[1].ravel(), (nodes.shape[1], len(used))
            if math.prod(shape) > _LARGEST_DENSE:
                from scipy.sparse import csr_array

                matrix = csr_array((weights.ravel(), (rows, columns.ravel())), shape)
            else:
                np.add.at(matrix := np.zeros(shape), (rows, columns.ravel()), weights.ravel())
            self._lines[k, level] = _Line(used, matrix)
        return self._lines[k, level]

    def _lines_of(self, levels: Levels) -> list[_Line]:
        return [self._line(k, level) for k, level in enumerate(levels[: len(self.mesh)])]

    def reduced(self, snapshot: Snapshot, levels: Levels, solved: Array | None) -> Array:
        """Take the first stage for one unknown at one time, from a solve's values if it has any."""
        lines, grid = self._lines_of(levels), self.problem.grid(levels)
        places = open_mesh([x[line.nodes] for x, line in zip(grid.nodes, lines, strict=True)])
        values = np.empty([len(line.nodes) for line in lines])
        values[...] = sample(snapshot.final_boundary, places)
        if solved is not None:
            if not (unknowns := snapshot.final_values(solved)).ndim:
                raise InputError(("field", "the solver gives one number; remove the key"))
            pairs = list(zip(lines, grid.stored, strict=True))
            inside = [(line.nodes >= part.start) & (line.nodes < part.stop) for line, part in pairs]
            taken = [
                line.nodes[mask] - part.start
                for (line, part), mask in zip(pairs, inside, strict=True)
            ]
            values[np.ix_(*inside)] = unknowns[np.ix_(*taken)]
        return _along(values, {k: line for k, line in enumerate(lines) if line.shrinks})

    def on_mesh(self, reduced: Array, levels: Levels, block: Block) -> Array:
        """Take the second stage, and return the values in the shape of a block of the mesh."""
        pairs = list(zip(self._lines_of(levels), block, strict=True))
        done = tuple(part if line.shrinks else slice(None) for line, part in pairs)
        left = {k: line.rows(part) for k, (line, part) in enumerate(pairs) if not line.shrinks}
        return _along(reduced[done], dict(sorted(left.items(), key=lambda item: item[1].growth)))


def _along(values: Array, lines: dict[int, _Line]) -> Array:
    for k, line in lines.items():
        before, after = values.shape[:k], values.shape[k + 1 :]
        if not isinstance(line.matrix, np.ndarray):
            lines_first = np.moveaxis(values, k, 0).reshape(len(line.nodes), -1)
            product = np.moveaxis((line.matrix @ lines_first).reshape(-1, *before, *after), 0, k)
        elif after:
            product = line.matrix @ values.reshape(*before, len(line.nodes), -1)
        else:
            product = values.reshape(-1, len(line.nodes)) @ line.matrix.T
        values = product.reshape(*before, line.matrix.shape[0], *after)
    return values


def given_values(snapshot: Snapshot, points: Sequence[Array]) -> Array:
    """Return the solution where the initial or the Dirichlet data give it, and else NaN.

    `points` holds the coordinates in each direction, which broadcast to the result's shape.
    """
    shape = np.broadcast_shapes(*(x.shape for x in points))
    if snapshot.time == 0:
        initial = snapshot.of.initial_values(points, (0,) * len(points), snapshot.unknown)
        if initial is not None:
            return np.broadcast_to(initial, shape)
    on_faces = (
        x == end
        for axis, x in zip(snapshot.axes, points, strict=True)
        for end, is_open in zip((axis.low, axis.high), axis.open_ends, strict=True)
        if not is_open
    )
    is_given = reduce(np.logical_or, on_faces, np.zeros(shape, dtype=bool))
    return np.where(is_given, sample(snapshot.final_boundary, points), np.nan)
