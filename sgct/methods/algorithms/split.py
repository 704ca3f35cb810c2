"""An operator as ADI steps use it: whole for products, and by direction for solves."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from sgct.discretise.differences import Differences
from sgct.discretise.matrices import bands
from sgct.discretise.stencil import Stencil
from sgct.grids.arrays import Array
from sgct.linalg.line_operator import LineOperator
from sgct.linalg.line_solver import LineSolver

_MOST_DENSE, _MOST_GATHERED = 150, 300  # unknowns


class Split:
    """A, and the product Π (1 + scale · A_k) that stands in for 1 + scale · A."""

    def __init__(self, stencil: Stencil) -> None:
        self.stencil = stencil
        self.apply = Banded(stencil, stencil.whole).apply
        self._solvers: dict[float, list[LineSolver]] = {}
        self.held = None
        if stencil.inflow.any():
            count = np.size(stencil.time)
            self.held = np.broadcast_to(stencil.inflow, (count, *stencil.shape)).reshape(count, -1)

    @cached_property
    def explicit(self) -> "Banded | None":
        """The part of A that is in no A_k."""
        mixed = self.stencil.mixed
        growth = mixed.row_sum + np.minimum(self.stencil.reaction, 0)
        if not (mixed.weights or growth.any()):
            return None
        return Banded(self.stencil, Differences(mixed.weights, growth))

    def solve(self, b: Array, scale: float, moment: int) -> Array:
        if (solvers := self._solvers.get(scale)) is None:
            solvers = [LineSolver(lines, scale, is_reused=True) for lines in self._lines]
            self._solvers = {scale: solvers}
        for solver in solvers:
            b = solver.at(moment)(b.reshape(solver.shape))
        return b.reshape(-1)

    @cached_property
    def _lines(self) -> list[LineOperator]:
        shape = self.stencil.shape
        return [LineOperator.of(self._line(k), shape, k) for k in range(len(shape))]

    def _line(self, k: int) -> Differences:
        stencil, line = self.stencil, self.stencil.lines[k]
        row_sum = line.row_sum if k else line.row_sum + np.maximum(stencil.reaction, 0)
        if self.held is None:
            return Differences(line.weights, row_sum)
        free = ~stencil.inflow
        return Differences({offset: w * free for offset, w in line.weights.items()}, row_sum * free)


class Banded:
    """Differences as a matrix for each of the stencil's times."""

    def __init__(self, stencil: Stencil, part: Differences) -> None:
        times, size = np.shape(stencil.time), math.prod(stencil.shape)
        data, offsets = bands(stencil.nodes, part, times)
        self._data, self._rows = np.ascontiguousarray(data) if times else None, None
        self._matrix: Any = None
        if size <= (_MOST_GATHERED if times else _MOST_DENSE):
            # scipy's checks would take longer than the product.
            self._columns = (np.arange(size) + np.array(offsets)[:, None]) % size
            self._rows = data[..., np.arange(len(offsets))[:, None], self._columns]
            if not times:
                self._matrix = np.zeros((size, size))
                np.add.at(self._matrix, (np.arange(size), self._columns), self._rows)
            return
        self._matrix = sparse.dia_array((data[0] if times else data, offsets), (size, size))
        if not times and np.count_nonzero(data) < 0.5 * data.size:
            self._matrix = self._matrix.tocsr()

    def apply(self, v: Array, moment: int) -> Array:
        if self._matrix is None and self._rows is not None:
            return np.add.reduce(self._rows[moment] * v[self._columns])
        if self._data is not None:
            self._matrix.data = self._data[moment]
        return self._matrix @ v
