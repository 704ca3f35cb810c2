"""The inner loops of large solves, compiled by numba. All arrays are real and contiguous.

Loading this module takes about 0.35 s and 100 MB, so import it only where a solve repays that.
Indices are unsigned, since the test for a negative one would keep a loop from being vectorised.
"""

from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any

import numpy as np
from numba import njit, uint64

from sgct.grids.arrays import Array

LARGEST_GROWTH = 100.0  # in a factorisation, beyond which it needs a solver that exchanges rows
_LINES_AT_ONCE = 8  # whose recurrences are independent, so that the processor overlaps them


def _compiled(function: Callable[..., Any]) -> Any:
    """Compile on first use, and keep the code beside this file or in the user's cache folder."""
    try:
        return njit(function, cache=True, error_model="numpy")
    except RuntimeError:  # neither can be written
        return njit(function, error_model="numpy")


@cache
def product_kernel(band_count: int) -> Any:
    """Return `_subtract_product`, compiled for so many bands."""
    # Each has its own cache file, since numba can mix up versions that two jobs add to one at once.
    function = FunctionType(_subtract_product.__code__, globals())
    function.__qualname__ += f"_{band_count}"
    return _compiled(function)


def _subtract_product(load: Array, data: Array, offsets: tuple[int, ...], v: Array) -> Array:
    """Return load − A v, for a matrix A in scipy's DIA format.

    The length of a tuple is known to the compiler, which so reads all bands in one pass.
    """
    size, result = len(v), np.empty(len(v))
    first = -min(offsets)  # of the rows that all bands reach
    last = max(first, size - max(offsets))
    for i in range(uint64(first), uint64(last)):
        total = load[i]
        for band in range(len(offsets)):
            j = i + uint64(offsets[band])
            total -= data[band, j] * v[j]
        result[i] = total
    for low, high in ((0, first), (last, size)):
        for i in range(uint64(low), uint64(high)):
            result[i] = load[i]
        for band, offset in enumerate(offsets):
            start, stop = max(low, -offset), min(high, size - offset)
            row, column = uint64(start), uint64(start + offset)
            for i in range(uint64(max(stop - start, 0))):
                result[row + i] -= data[band, column + i] * v[column + i]
    return result


@_compiled
def factorise_lines(lower: Array, diagonal: Array, upper: Array, stride: int) -> float:
    """Overwrite tridiagonal matrices with their factors L D U, without pivoting.

    Neighbours on a line are `stride` apart, and the entries that would join two lines are 0. The
    diagonal receives 1/D. Returns the largest change of a pivot, relative to its row's entries.
    """
    growth, back = 0.0, uint64(stride)
    for i in range(uint64(len(diagonal))):
        if i >= back:
            change = lower[i] * upper[i - back]
            growth = max(growth, abs(change) / (abs(lower[i]) + abs(diagonal[i]) + abs(upper[i])))
            diagonal[i] -= change
            lower[i] *= diagonal[i - back]
        if diagonal[i] == 0:
            return np.inf
        diagonal[i] = 1 / diagonal[i]
        upper[i] *= diagonal[i]
    return growth


@_compiled
def solve_strided_lines(lower: Array, pivots: Array, upper: Array, stride: int, b: Array) -> Array:
    """Substitute in the factors of `factorise_lines`, on `stride` adjacent lines at once."""
    x, step = np.empty(len(b)), uint64(stride)
    for i in range(step):
        x[i] = b[i]
    for i in range(uint64(len(b) - stride)):
        x[i + step] = b[i + step] - lower[i + step] * x[i]
    for i in range(uint64(len(b) - stride), uint64(len(b))):
        x[i] *= pivots[i]
    for first in range(len(b) - 2 * stride, -1, -stride):
        for i in range(uint64(first), uint64(first + stride)):
            x[i] = x[i] * pivots[i] - upper[i] * x[i + step]
    return x


@_compiled
def solve_contiguous_lines(lower: Array, pivots: Array, upper: Array, size: int, b: Array) -> Array:
    """Substitute in the factors of `factorise_lines`, on lines of `size` consecutive entries."""
    x, one, step = np.empty(len(b)), uint64(1), uint64(size)
    for first in range(0, len(b), _LINES_AT_ONCE * size):
        lines = uint64(min(_LINES_AT_ONCE, (len(b) - first) // size))
        for line in range(lines):
            i = uint64(first) + line * step
            x[i] = b[i]
        for node in range(first + 1, first + size):
            for line in range(lines):
                i = uint64(node) + line * step
                x[i] = b[i] - lower[i] * x[i - one]
        for line in range(lines):
            i = uint64(first + size - 1) + line * step
            x[i] *= pivots[i]
        for node in range(first + size - 2, first - 1, -1):
            for line in range(lines):
                i = uint64(node) + line * step
                x[i] = x[i] * pivots[i] - upper[i] * x[i + one]
    return x


@_compiled
def subtract_response(x: Array, response: Array, column: int) -> None:
    """Subtract response · x[:, column] from x. Both have the shape (before, size, after)."""
    before, size, after = x.shape
    for block in range(before):
        if after == 1:
            factor = x[block, column, 0]
            for i in range(size):
                x[block, i, 0] -= response[block, i, 0] * factor
        else:
            factors = x[block, column].copy()
            for i in range(size):
                for line in range(after):
                    x[block, i, line] -= response[block, i, line] * factors[line]


@_compiled
def factorise_band(rows: Array) -> float:
    """Overwrite a band matrix (rows, 2 · width + 1) with its factors L D U, without pivoting.

    The diagonal receives 1/D. Returns the largest change of an entry, relative to its row's.
    """
    size, width, growth = len(rows), rows.shape[1] // 2, 0.0
    for i in range(size):
        norm = change = 0.0
        for k in range(2 * width + 1):
            norm += abs(rows[i, k])
        for k in range(max(0, width - i), width):
            earlier = i - width + k
            for j in range(1, width + 1):
                term = rows[i, k] * rows[earlier, width + j]
                rows[i, k + j] -= term
                change = max(change, abs(term))
            rows[i, k] *= rows[earlier, width]
        if rows[i, width] == 0:
            return np.inf
        growth, rows[i, width] = max(growth, change / norm), 1 / rows[i, width]
        for j in range(1, width + 1):
            rows[i, width + j] *= rows[i, width]
    return growth


@_compiled
def solve_band(rows: Array, order: Array, b: Array) -> Array:
    """Substitute in the factors of `factorise_band`, whose row i is for the unknown order[i]."""
    size, width, one = uint64(len(b)), uint64(rows.shape[1] // 2), uint64(1)
    x, result = np.zeros(size + width + width), np.empty(size)  # x has a margin at each end
    latest = 0.0  # each row waits for this neighbour, so it is kept in a register
    for i in range(size):
        total = b[uint64(order[i])]
        for k in range(width - one):
            total -= rows[i, k] * x[i + k]
        x[i + width] = latest = total - rows[i, width - one] * latest
    latest = 0.0
    for count in range(size):
        i = size - one - count
        total = x[i + width] * rows[i, width]
        for k in range(width + one, width + width):
            total -= rows[i, k + one] * x[i + k + one]
        x[i + width] = latest = total - rows[i, width + one] * latest
        result[uint64(order[i])] = latest
    return result


def warm_up() -> None:
    """Finish numba's start-up, half of which it leaves to the first call."""
    factorise_lines(np.zeros(1), np.ones(1), np.zeros(1), 1)
