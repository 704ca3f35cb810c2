"""max(u, obstacle) at one time, corrected for where its kink falls between the nodes."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sgct.grids.arrays import Array


def regular_maximum(first: Array, second: Array, axes: Sequence[Array]) -> Array:
    """Return max(first, second) for a field that goes on to diffuse, on nodes with these `axes`.

    By the Euler–Maclaurin formula, a kink at the fraction θ of a cell adds its jump in slope times
    θ(1 − θ)/2 − 1/12 to a sum over a grid line. That error is irregular in h, so it is taken off
    the two nodes beside the kink. The directions share it by the squares of the kink's normal.
    """
    result = np.maximum(first, second)
    gap = np.broadcast_to(second - first, result.shape).reshape(-1)
    flat, is_above = result.reshape(-1), gap > 0
    strides = {k: math.prod(result.shape[k + 1 :]) for k, x in enumerate(axes) if len(x) > 1}
    for k, stride in strides.items():
        # The cells that the kink crosses run from the nodes `low` to the nodes `high`.
        low = np.flatnonzero(is_above[:-stride] != is_above[stride:])
        low = low[low // stride % len(axes[k]) < len(axes[k]) - 1]
        high, cells = low + stride, np.unravel_index(low, result.shape)
        rise = gap[high] - gap[low]
        theta = -gap[low] / rise
        squared_slope = (rise / np.diff(axes[k])[cells[k]] * np.ptp(axes[k])) ** 2
        squared_gradient = squared_slope.copy()
        for j in (j for j in strides if j != k):
            at_low, at_high = (_slope(gap, n, cells[j], strides[j], axes[j]) for n in (low, high))
            squared_gradient += ((1 - theta) * at_low + theta * at_high) ** 2
        share = squared_slope / np.maximum(squared_gradient, 1e-300)
        _correct(flat, low, high, abs(rise) * share, theta)
    return flat.reshape(result.shape)


def regular_maximum_along_first(first: Array, second: Array, share: float) -> Array:
    """Return the maximum with a share of that correction, made along the first axis alone."""
    flat, gap, stride = np.maximum(first, second).ravel(), (second - first).ravel(), first[0].size
    is_above = gap > 0
    (low,) = (is_above[:-stride] != is_above[stride:]).nonzero()
    cells: Any = low[0] if len(low) == 1 else low  # NumPy is far quicker with scalars
    rise = gap[cells + stride] - gap[cells]
    _correct(flat, cells, cells + stride, abs(rise) * share, -gap[cells] / rise)
    return flat.reshape(first.shape)


def _correct(flat: Array, low: Array, high: Array, jump: Array, theta: Array) -> None:
    excess = jump * (theta * (1 - theta) / 2 - 1 / 12)
    flat[low] -= (1 - theta) * excess
    flat[high] -= theta * excess


def _slope(values: Array, nodes: Array, positions: Array, stride: int, axis: Array) -> Array:
    """Difference flat values along an axis scaled to length 1, where `nodes` have `positions`."""
    above, below = np.minimum(positions + 1, len(axis) - 1), np.maximum(positions - 1, 0)
    up, down = (nodes + (end - positions) * stride for end in (above, below))
    return np.asarray((values[up] - values[down]) / (axis[above] - axis[below]) * np.ptp(axis))
