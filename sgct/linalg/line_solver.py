"""Solve (1 + scale · D) x = b on all grid lines of one direction, in O(N) operations."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import get_lapack_funcs

from sgct.errors import SolveError
from sgct.grids.arrays import Array
from sgct.linalg.line_operator import Inverse, LineOperator

_LONGEST_DENSE = 40  # up to here, a product with the inverse beats any substitution
_LONGEST_REUSED = 130  # and up to here, if many lines and steps share the inverse
_LONGEST_DENSE_BESIDE_COMPILED = 7  # compiled substitution is the quicker on any longer line
_MANY_LINES = 300  # from which numpy's loop across the lines beats LAPACK's along them

# The three bands of L D U, and the response to each entry outside them, with its column.
Factors = tuple[list[Array], list[tuple[Array, int]]]


class LineSolver:
    """The factors of 1 + scale · D. Set `is_reused` if many solves will follow."""

    def __init__(self, line: LineOperator, scale: complex, is_reused: bool = False) -> None:
        self.line, self.scale, self.shape = line, scale, line.folded_shape
        self._time_count = line.bands.shape[1]
        self._dense_inverses = None
        if line.has_one_matrix and line.size <= self._longest_dense(is_reused):
            try:
                self._dense_inverses = np.linalg.inv(np.eye(line.size) + scale * line.dense)
            except np.linalg.LinAlgError:
                raise SolveError("an implicit step is singular") from None
        self._latest: tuple[int, Inverse] | None = None

    def _longest_dense(self, is_reused: bool) -> int:
        """Return the length of a line up to which a product with its inverse is the quickest."""
        before, _, after = self.shape
        pays_off = is_reused and self._time_count == 1 and before * after > 16
        return _LONGEST_REUSED if pays_off else _LONGEST_DENSE

    def solve(self, b: Array) -> Array:
        """Return x in the shape of b, for a D that is constant in time."""
        return self.at(0)(b.reshape(self.shape)).reshape(b.shape)

    def at(self, time_index: int) -> Inverse:
        """Return the inverse at one of D's times. It takes b in the shape (before, size, after)."""
        time_index %= self._time_count
        if self._latest is None or self._latest[0] != time_index:
            self._latest = time_index, self._factorised(time_index)
        return self._latest[1]

    def _factorised(self, time_index: int) -> Inverse:
        before, size, after = self.shape
        if self._dense_inverses is not None:
            return _product_with(self._dense_inverses[time_index], before, after)
        lower, diagonal, upper, *far = self.scale * self.line.bands[:, time_index]
        diagonal += 1
        if size == 1:
            return lambda b: b / diagonal
        return self._eliminated(lower, diagonal, upper, far)

    def _eliminated(self, lower: Array, diagonal: Array, upper: Array, far: list[Array]) -> Inverse:
        before, _, after = self.shape
        method = _by_thomas if before * after >= _MANY_LINES else _by_lapack
        solve = method(lower, diagonal, upper)
        for row, column, entry in self._far_entries(far):
            response = _response(solve, np.zeros_like(diagonal), row, column, entry)
            solve = _with_entry(solve, response, column)
        return solve

    def _far_entries(self, far: list[Array]) -> Iterator[tuple[int, int, Array]]:
        """Yield the row, the column and the values of each entry outside the three diagonals."""
        for steps, band in zip(self.line.band_offsets[3:], far, strict=True):
            row = 0 if steps > 0 else self.line.size - 1
            yield row, row + steps, band[:, row, None]


class CompiledLineSolver(LineSolver):
    """A `LineSolver` for real numbers, which runs Thomas's algorithm in compiled loops."""

    def _longest_dense(self, is_reused: bool) -> int:
        return _LONGEST_DENSE_BESIDE_COMPILED

    def _eliminated(self, lower: Array, diagonal: Array, upper: Array, far: list[Array]) -> Inverse:
        if not (arrays := self._factors(lower, diagonal, upper, far)):
            return super()._eliminated(lower, diagonal, upper, far)
        return partial(self._substituted, *arrays)

    def as_arrays(self) -> Factors | None:
        """Return the factors of a D that is constant in time, or None if they need pivoting."""
        lower, diagonal, upper, *far = self.scale * self.line.bands[:, 0]
        return self._factors(lower, diagonal + 1, upper, far)

    def _factors(
        self, lower: Array, diagonal: Array, upper: Array, far: list[Array]
    ) -> Factors | None:
        from sgct.linalg import kernels

        factors = [np.broadcast_to(band, self.shape).flatten() for band in (lower, diagonal, upper)]
        if not kernels.factorise_lines(*factors, self.shape[2]) <= kernels.LARGEST_GROWTH:
            return None
        responses: list[tuple[Array, int]] = []
        for row, column, entry in self._far_entries(far):
            solve = partial(self._substituted, factors, responses)
            responses.append((_response(solve, np.zeros(self.shape), row, column, entry), column))
        return factors, responses

    def _substituted(
        self, factors: list[Array], responses: list[tuple[Array, int]], b: Array
    ) -> Array:
        from sgct.linalg import kernels

        _, size, after = self.shape
        if after == 1:
            x: Array = kernels.solve_contiguous_lines(*factors, size, b.ravel()).reshape(self.shape)
        else:
            x = kernels.solve_strided_lines(*factors, after, b.ravel()).reshape(self.shape)
        for response, column in responses:
            kernels.subtract_response(x, response, column)
        return x


def _product_with(matrix: Array, before: int, after: int) -> Inverse:
    """Multiply along the middle axis, by the quickest call for the shape."""
    if before == 1:
        return lambda b: matrix.dot(b[0])
    if after > 1:
        return matrix.__matmul__
    transposed = np.ascontiguousarray(matrix.T)
    return lambda b: b[..., 0].dot(transposed)


def _response(solve: Inverse, unit: Array, row: int, column: int, entry: Array) -> Array:
    """Return how one more entry changes x, for each unit of x[column] (Sherman and Morrison)."""
    unit[:, row] = 1
    response = solve(unit) * entry
    response /= 1 + response[:, column, None]
    return response


def _with_entry(solve: Inverse, response: Array, column: int) -> Inverse:
    def corrected(b: Array) -> Array:
        x = solve(b)
        return x - response * x[:, column, None]

    return corrected


def _by_lapack(lower: Array, diagonal: Array, upper: Array) -> Inverse:
    """Chain the lines into one system, or make them its right-hand sides if they are alike."""
    flat = [band.swapaxes(1, 2).ravel() for band in (lower, diagonal, upper)]
    if (size := len(flat[1])) == 2:  # scipy's wrapper needs three rows
        return _by_thomas(lower, diagonal, upper)
    factorise, substitute = get_lapack_funcs(("gttrf", "gttrs"), (diagonal,))
    *factors, failed = factorise(flat[0][1:], flat[1], flat[2][:-1])
    if failed:
        raise SolveError("an implicit step is singular")

    def solve(b: Array) -> Array:
        transposed = b.swapaxes(1, 2)
        x: Array = substitute(*factors, transposed.reshape(-1, size).T)[0]
        return x.T.reshape(transposed.shape).swapaxes(1, 2)

    return solve


def _by_thomas(lower: Array, diagonal: Array, upper: Array) -> Inverse:
    """Run Thomas's algorithm on all lines at once, without pivoting."""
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
