"""The inner loops of large solves, compiled by numba. All arrays are real and contiguous.

Loading this module takes about 0.35 s and 100 MB, so import it only where a solve repays that.
Indices are unsigned, since the test for a negative one would keep a loop from being vectorised.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from inspect import unwrap
from pickle import UnpicklingError
from typing import Any

import numpy as np
from numba import njit, uint64

from sgct.grids.arrays import Array

LARGEST_GROWTH = 100.0  # in a factorisation, beyond which it needs a solver that exchanges rows
_ROWS_AT_ONCE = 2048  # of a product: they stay in the fastest cache while all bands are added
_LINES_AT_ONCE = 8  # whose recurrences are independent, so that the processor overlaps them


def _compiled(function: Callable[..., Any]) -> Any:
    """Compile on first use, and keep the code beside this file or in the user's cache folder.

    A cache that is full or damaged costs only the time to compile.
    """
    try:
        loop = njit(function, cache=True, error_model="numpy")
    except (RuntimeError, OSError):  # neither can be written
        return njit(function, error_model="numpy")

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal loop
        try:
            return loop(*arguments)
        except (OSError, EOFError, UnpicklingError):  # from the cache, before the loop has begun
            with suppress(OSError, EOFError, UnpicklingError):
                loop.recompile()  # which empties the cache, so that the next process can fill it
            loop = njit(function, error_model="numpy")
            return loop(*arguments)

    return call


@_compiled
def subtract_product(load: Array, data: Array, offsets: Array, v: Array) -> Array:
    """Return load − A v, for a matrix A in scipy's DIA format."""
    size, result = len(v), np.empty(len(v))
    for first in range(0, size, _ROWS_AT_ONCE):
        last = min(first + _ROWS_AT_ONCE, size)
        for i in range(uint64(first), uint64(last)):
            result[i] = load[i]
        for band in range(0, len(offsets), 3):
            # Three bands in one pass use the memory best. With many more it is not vectorised.
            start = stop = last  # of the rows that all three reach
            if band + 2 < len(offsets):
                a, b, c = offsets[band], offsets[band + 1], offsets[band + 2]
                start = min(last, max(first, -min(a, b, c)))
                stop = max(start, min(last, size - max(a, b, c)))
                row, p, q, r = (
                    uint64(start),
                    uint64(start + a),
                    uint64(start + b),
                    uint64(start + c),
                )
                for i in range(uint64(stop - start)):
                    result[row + i] -= (
                        data[band, p + i] * v[p + i]
                        + data[band + 1, q + i] * v[q + i]
                        + data[band + 2, r + i] * v[r + i]
                    )
            for one in range(band, min(band + 3, len(offsets))):
                for low, high in ((first, start), (stop, last)):
                    begin, end = max(low, -offsets[one]), min(high, size - offsets[one])
                    row, column = uint64(begin), uint64(begin + offsets[one])
                    for i in range(uint64(max(end - begin, 0))):
                        result[row + i] -= data[one, column + i] * v[column + i]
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


# A compiled loop can call only bare ones. Its own cache holds their code too.
_product, _strided, _contiguous, _response = (
    njit(unwrap(loop), error_model="numpy")
    for loop in (subtract_product, solve_strided_lines, solve_contiguous_lines, subtract_response)
)


@njit(error_model="numpy")
def _solve_all_lines(b: Array, shapes: Array, factors: Array, responses: Array, at: Array) -> Array:
    for k in range(len(shapes)):
        shape = shapes[k, 0], shapes[k, 1], shapes[k, 2]
        if shape[2] == 1:
            b = _contiguous(factors[k, 0], factors[k, 1], factors[k, 2], shape[1], b)
        else:
            b = _strided(factors[k, 0], factors[k, 1], factors[k, 2], shape[2], b)
        for j in range(len(at)):
            if at[j, 0] == k:
                _response(b.reshape(shape), responses[j].reshape(shape), at[j, 1])
    return b


@_compiled
def steps_in_contact(
    count: int,
    dt: float,
    v: Array,
    impulse: Array,
    load: Array,
    bound: Array,
    data: Array,
    offsets: Array,
    shapes: Array,
    factors: Array,
    responses: Array,
    at: Array,
) -> None:
    """Overwrite v and the impulse, by Hundsdorfer–Verwer steps and Ikonen–Toivanen projections."""
    right, size = np.empty(len(v)), uint64(len(v))
    for _ in range(count):
        rate = _product(load, data, offsets, v)
        for i in range(size):
            right[i] = dt * rate[i] + impulse[i]
        increment = _solve_all_lines(right, shapes, factors, responses, at)
        for i in range(size):
            v[i] += increment[i]
        later = _product(load, data, offsets, v)
        for i in range(size):
            right[i] = (later[i] + rate[i]) * (dt / 2) - increment[i] + impulse[i]
        correction = _solve_all_lines(right, shapes, factors, responses, at)
        for i in range(size):
            free = v[i] + correction[i] - impulse[i]
            v[i] = bound[i] if free < bound[i] else free
            impulse[i] = v[i] - free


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
        row = size - one - count
        total = x[row + width] * rows[row, width]
        for k in range(width + one, width + width):
            total -= rows[row, k + one] * x[row + k + one]
        x[row + width] = latest = total - rows[row, width + one] * latest
        result[uint64(order[row])] = latest
    return result


def warm_up() -> None:
    """Finish numba's start-up, half of which it leaves to the first call."""
    factorise_lines(np.zeros(1), np.ones(1), np.zeros(1), 1)
