"""Solve (1 + scale · D) x = b, where D acts along one direction. The work is O(N)."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import get_lapack_funcs

from sgct.discretise.differences import Differences
from sgct.errors import SolveError
from sgct.grids.arrays import Array

Solver = Callable[[Array], Array]  # on arrays of the shape (before, along, after)
_LONGEST_DENSE = 40  # up to here, a product with the inverse beats any substitution
_LONGEST_REUSED = 130  # and up to here, if many lines and steps share the inverse
_FEWEST_ABREAST = 300  # lines, from which numpy's loop across them beats LAPACK's along them


class Lines:
    """D on all lines of direction k. If D has times on its first axis, there is a set for each."""

    def __init__(self, part: Differences, k: int, shape: tuple[int, ...]) -> None:
        self.shape = math.prod(shape[:k]), shape[k], math.prod(shape[k + 1 :])
        rows = {offset[0][1]: weight for offset, weight in part.weights.items()}
        rows = {steps: row for steps, row in rows.items() if abs(steps) < shape[k]}
        rows[0] = part.diagonal
        # The first and the last row may have one entry off the three diagonals.
        self.far = [steps for steps, row in rows.items() if abs(steps) > 1 and row.any()]
        self.count, *sizes = np.broadcast(*rows.values(), np.empty((1,) * (len(shape) + 1))).shape
        self.alike = math.prod(sizes) == sizes[k]
        full = [n if axis == k or not self.alike else 1 for axis, n in enumerate(shape)]
        bands = np.zeros((3 + len(self.far), self.count, *full), np.result_type(*rows.values()))
        for band, steps in zip(bands, (-1, 0, 1, *self.far), strict=True):
            band[...] = rows.get(steps, 0)
        self.bands = bands.reshape(*bands.shape[:2], *((1, -1, 1) if self.alike else self.shape))
        self.bands[0, :, :, 0] = self.bands[2, :, :, -1] = 0

    @cached_property
    def dense(self) -> Array:
        """Of lines that are alike."""
        size = self.shape[1]
        matrices = np.zeros((self.count, size, size), self.bands.dtype)
        for band, steps in zip(self.bands, (-1, 0, 1, *self.far), strict=True):
            inside = np.arange(max(0, -steps), size - max(0, steps))
            matrices[:, inside, inside + steps] = band[:, 0, inside, 0]
        return matrices


class LineSolver:
    def __init__(self, lines: Lines, scale: complex, is_reused: bool = False) -> None:
        self.lines, self.scale, self.shape = lines, scale, lines.shape
        self._inverses = None
        pays_off = is_reused and lines.count == 1 and self.shape[0] * self.shape[2] > 16
        if lines.alike and self.shape[1] <= (_LONGEST_REUSED if pays_off else _LONGEST_DENSE):
            try:
                self._inverses = np.linalg.inv(np.eye(self.shape[1]) + scale * lines.dense)
            except np.linalg.LinAlgError:
                raise SolveError("an implicit step is singular") from None
        self._last: tuple[int, Solver] | None = None

    def at(self, moment: int = 0) -> Solver:
        moment %= self.lines.count
        if self._last is None or self._last[0] != moment:
            self._last = moment, self._factorised(moment)
        return self._last[1]

    def _factorised(self, moment: int) -> Solver:
        before, size, after = self.shape
        if self._inverses is not None:
            inverse = self._inverses[moment]
            if before == 1:
                return lambda b: inverse.dot(b[0])
            if after > 1:
                return inverse.__matmul__
            turned = np.ascontiguousarray(inverse.T)
            return lambda b: b[..., 0].dot(turned)
        lower, diagonal, upper, *far = self.scale * self.lines.bands[:, moment]
        diagonal += 1
        if size == 1:
            return lambda b: b / diagonal
        method = _abreast if before * after >= _FEWEST_ABREAST else _lengthwise
        solve = method(lower, diagonal, upper)
        for steps, band in zip(self.lines.far, far, strict=True):
            row = 0 if steps > 0 else size - 1
            unit, entry = np.zeros_like(diagonal), band[:, row, None]
            solve = _with_entry(solve, unit, row, row + steps, entry)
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


def solve_along(solver: LineSolver, values: Array) -> Array:
    return solver.at()(values.reshape(solver.shape)).reshape(values.shape)
