"""Solve (1 + scale · D) x = b, where D acts along one direction. The work is O(N)."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import get_lapack_funcs

from sgct.errors import SolveError
from sgct.grids.arrays import Array
from sgct.solvers.differences import Differences

Solver = Callable[[Array], Array]  # on arrays of the shape (before, along, after)
_LONGEST_DENSE = 40  # up to here, a product with the inverse beats any substitution
_FEWEST_ABREAST = 300  # lines, from which numpy's loop across them beats LAPACK's along them


class LineSolver:
    """All lines of direction k. If D has times on its first axis, there is a solver for each."""

    def __init__(self, part: Differences, k: int, shape: tuple[int, ...], scale: complex) -> None:
        self.shape = math.prod(shape[:k]), shape[k], math.prod(shape[k + 1 :])
        rows = {offset[0][1]: scale * weight for offset, weight in part.weights.items()}
        rows = {steps: row for steps, row in rows.items() if abs(steps) < shape[k]}
        rows[0] = 1 + scale * part.diagonal
        sizes = np.broadcast_shapes(*(row.shape for row in rows.values()), (1,) * (len(shape) + 1))
        self._alike = all(size == 1 for axis, size in enumerate(sizes[1:]) if axis != k)
        full = [n if axis == k or not self._alike else 1 for axis, n in enumerate(shape)]
        packed = (sizes[0], *((1, shape[k], 1) if self._alike else self.shape))
        self._rows = {
            steps: np.broadcast_to(row, (sizes[0], *full)).reshape(packed)
            for steps, row in rows.items()
        }
        self._count = sizes[0]
        self._inverses = self._dense() if self._alike and shape[k] <= _LONGEST_DENSE else None
        self._last: tuple[int, Solver] | None = None

    def at(self, moment: int = 0) -> Solver:
        moment %= self._count
        if self._last is None or self._last[0] != moment:
            self._last = moment, self._factorised(moment)
        return self._last[1]

    def _factorised(self, moment: int) -> Solver:
        if self._inverses is not None:
            inverse = self._inverses[moment]
            return (
                (lambda b: b[..., 0].dot(inverse.T)) if self.shape[2] == 1 else inverse.__matmul__
            )
        rows = {steps: row[moment] for steps, row in self._rows.items()}
        if self.shape[1] == 1:
            return lambda b: b / rows[0]
        return _with_far_entries(rows, self.shape[0] * self.shape[2])

    def _dense(self) -> Array:
        size = self.shape[1]
        matrices = np.zeros((self._count, size, size), dtype=self._rows[0].dtype)
        for steps, row in self._rows.items():
            inside = np.arange(max(0, -steps), size - max(0, steps))
            matrices[:, inside, inside + steps] = row[:, 0, inside, 0]
        try:
            return np.linalg.inv(matrices)
        except np.linalg.LinAlgError:
            raise SolveError("an implicit step is singular") from None


def _with_far_entries(rows: dict[int, Array], lines: int) -> Solver:
    """The first and the last row may have one entry off the three diagonals."""
    lower, diagonal, upper = (np.array(rows[steps]) for steps in (-1, 0, 1))
    far = []  # the row, the column, and the entry on each line
    for steps in rows.keys() - {-1, 0, 1}:
        row = 0 if steps > 0 else diagonal.shape[1] - 1
        if (entry := rows[steps][:, row, None]).any():
            far.append((row, row + steps, entry))
    lower[:, 0] = upper[:, -1] = 0
    solve = (_abreast if lines >= _FEWEST_ABREAST else _lengthwise)(lower, diagonal, upper)
    for row, column, entry in far:
        solve = _with_entry(solve, np.zeros_like(diagonal), row, column, entry)
    return solve


def _with_entry(solve: Solver, unit: Array, row: int, column: int, entry: Array) -> Solver:
    """The formula of Sherman and Morrison."""
    unit[:, row] = 1
    response = solve(unit) * entry
    response /= 1 + response[:, column, None]

    def corrected(b: Array) -> Array:
        x = solve(b)
        return x - response * x[:, column, None]

    return corrected


def _lengthwise(lower: Array, diagonal: Array, upper: Array) -> Solver:
    """The lines one after another as a single system, or as its right sides if they are alike."""
    flat = [band.swapaxes(1, 2).ravel() for band in (lower, diagonal, upper)]
    if (size := len(flat[1])) == 2:  # scipy's wrapper needs three rows
        return _abreast(lower, diagonal, upper)
    factorise, substitute = get_lapack_funcs(("gttrf", "gttrs"), (diagonal,))
    *factors, failed = factorise(flat[0][1:], flat[1], flat[2][:-1])
    if failed:
        raise SolveError("an implicit step is singular")

    def solve(b: Array) -> Array:
        turned = b.swapaxes(1, 2)
        x: Array = substitute(*factors, turned.reshape(-1, size).T)[0]
        return x.T.reshape(turned.shape).swapaxes(1, 2)

    return solve


def _abreast(lower: Array, diagonal: Array, upper: Array) -> Solver:
    """Thomas's algorithm on all lines at once."""
    low, pivots, high = (
        np.array(np.moveaxis(b, 1, 0), order="C") for b in (lower, diagonal, upper)
    )
    for i in range(1, len(pivots)):
        low[i] /= pivots[i - 1]
        pivots[i] -= low[i] * high[i - 1]
    pivots = 1 / pivots
    high *= pivots

    def solve(b: Array) -> Array:
        x: Any = np.array(np.moveaxis(b, 1, 0), dtype=np.result_type(b, pivots), order="C")
        for i in range(1, len(x)):
            x[i] -= low[i] * x[i - 1]
        x *= pivots
        for i in range(len(x) - 2, -1, -1):
            x[i] -= high[i] * x[i + 1]
        return np.moveaxis(x, 0, 1)

    return solve


def solve_along(solver: LineSolver, values: Array, moment: int = 0) -> Array:
    return solver.at(moment)(values.reshape(solver.shape)).reshape(values.shape)
