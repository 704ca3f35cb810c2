"""The splitting A = A_0 + A_1 + ... + A_d of an ADI scheme. All vectors are flat.

A_k holds the differences along direction k, and is implicit. A reaction that damps goes with A_1.
A_0 holds the mixed derivatives and a reaction that makes u grow, and is explicit.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from sgct.discretise.differences import Differences
from sgct.discretise.matrices import bands
from sgct.discretise.stencil import Stencil
from sgct.grids.arrays import Array
from sgct.linalg.line_operator import LineOperator
from sgct.linalg.line_solver import CompiledLineSolver, LineSolver

# Up to so many unknowns, scipy's checks of a sparse product take longer than numpy's product.
_MOST_DENSE, _MOST_GATHERED = 150, 300

MatrixProduct = Callable[[Array, int], Array]  # takes a vector and the index of a time
Residual = Callable[[Array, Array, int], Array]  # takes load, v and that index to load − A v


class Splitting:
    """A stencil as ADI steps use it. A `time_index` picks one of the stencil's times."""

    _line_solver = LineSolver

    def __init__(self, stencil: Stencil) -> None:
        self.stencil = stencil
        self.residual = self._residual_of(stencil.whole)  # with all of A
        self._solvers: dict[float, list[LineSolver]] = {}

    def less_explicit(self, load: Array, v: Array, time_index: int) -> Array:
        """Return load − A_0 v."""
        return load if self._explicit is None else self._explicit(load, v, time_index)

    def solve(self, b: Array, scale: float, time_index: int) -> Array:
        """Solve Π_k (1 + scale · A_k) x = b, which stands in for (1 + scale · A) x = b."""
        if (solvers := self._solvers.get(scale)) is None:
            solvers = [self._line_solver(line, scale, is_reused=True) for line in self.lines]
            self._solvers = {scale: solvers}
        for solver in solvers:
            b = solver.at(time_index)(b.reshape(solver.shape))
        return b.reshape(-1)

    def _residual_of(self, part: Differences) -> Residual:
        product = _matrix_product(self.stencil, part)
        return lambda load, v, time_index: load - product(v, time_index)

    @cached_property
    def _explicit(self) -> Residual | None:
        mixed = self.stencil.mixed
        growth = mixed.row_sum + np.minimum(self.stencil.reaction, 0)
        if not (mixed.weights or growth.any()):
            return None
        return self._residual_of(Differences(mixed.weights, growth))

    @cached_property
    def lines(self) -> list[LineOperator]:
        """A_1, …, A_d."""
        stencil, lines = self.stencil, []
        has_inflow = stencil.inflow.any()
        for k, part in enumerate(stencil.lines):
            line = LineOperator.of(part, stencil.shape, k)
            if k == 0:
                line.row_sum = line.row_sum + np.maximum(stencil.reaction, 0)
            # An empty row leaves an inflow node at the value of its right-hand side.
            lines.append(line.shifted(0.0, ~stencil.inflow) if has_inflow else line)
        return lines


class CompiledSplitting(Splitting):
    """A `Splitting` whose products and line solves are compiled loops. It loads numba."""

    _line_solver = CompiledLineSolver

    def _residual_of(self, part: Differences) -> Residual:
        from sgct.linalg.kernels import subtract_product

        data, distances = bands(self.stencil.nodes, part, np.shape(self.stencil.time))
        by_time = list(np.ascontiguousarray(data).reshape(-1, *data.shape[-2:]))
        offsets = np.array(distances)
        return lambda load, v, time_index: subtract_product(load, by_time[time_index], offsets, v)


def _matrix_product(stencil: Stencil, part: Differences) -> MatrixProduct:
    """Choose the quickest form of a banded matrix, for its size and for whether it varies."""
    times, size = np.shape(stencil.time), math.prod(stencil.shape)
    data, offsets = bands(stencil.nodes, part, times)
    if size <= (_MOST_GATHERED if times else _MOST_DENSE):
        columns = (np.arange(size) + np.array(offsets)[:, None]) % size
        rows = data[..., np.arange(len(offsets))[:, None], columns]
        if times:
            return lambda v, time_index: np.add.reduce(rows[time_index] * v[columns])
        matrix: Any = np.zeros((size, size))
        np.add.at(matrix, (np.arange(size), columns), rows)
    elif times:
        return _varying_product(np.ascontiguousarray(data), offsets)
    else:
        matrix = sparse.dia_array((data, offsets), (size, size))
        if np.count_nonzero(data) < 0.5 * data.size:
            matrix = matrix.tocsr()
    return lambda v, time_index: matrix @ v


def _varying_product(data: Array, offsets: list[int]) -> MatrixProduct:
    matrix = sparse.dia_array((data[0], offsets), (data.shape[-1],) * 2)

    def product(v: Array, time_index: int) -> Array:
        matrix.data = data[time_index]
        return matrix @ v

    return product
