"""max(u, obstacle) at one time, corrected for where its kink falls between the nodes."""

from collections.abc import Sequence

import numpy as np

from sgct.grids.arrays import Array


def regular_maximum(first: Array, second: Array, axes: Sequence[Array]) -> Array:
    """For a field that goes on to diffuse. `axes` has the coordinates of its nodes.

    A kink at θ in a cell adds its jump in slope times θ(1 − θ)/2 − 1/12 to a sum over a line. That
    is taken from the two nodes beside it, and the directions share it as they face the kink.
    """
    result, gap = np.maximum(first, second), np.asarray(second - first)
    gap = np.broadcast_to(gap, result.shape)
    flat, values = result.reshape(-1), gap.reshape(-1)
    is_above = values > 0
    strides = [int(np.prod(result.shape[k + 1 :])) for k in range(result.ndim)]
    for k in (k for k, x in enumerate(axes) if len(x) > 1):
        low = np.flatnonzero(is_above[: -strides[k]] != is_above[strides[k] :])
        low = low[low // strides[k] % len(axes[k]) < len(axes[k]) - 1]
        cells = np.unravel_index(low, result.shape)
        high = low + strides[k]
        rise = values[high] - values[low]
        theta = -values[low] / rise
        facing = (rise / np.diff(axes[k])[cells[k]] * np.ptp(axes[k])) ** 2
        steepness = facing.copy()
        for j in (j for j, x in enumerate(axes) if len(x) > 1 and j != k):
            above, below = np.minimum(cells[j] + 1, len(axes[j]) - 1), np.maximum(cells[j] - 1, 0)
            up, down = ((end - cells[j]) * strides[j] for end in (above, below))
            across = (1 - theta) * (values[low + up] - values[low + down]) + theta * (
                values[high + up] - values[high + down]
            )
            steepness += (across / (axes[j][above] - axes[j][below]) * np.ptp(axes[j])) ** 2
        excess = (
            abs(rise) * (theta * (1 - theta) / 2 - 1 / 12) * facing / np.maximum(steepness, 1e-300)
        )
        flat[low] -= (1 - theta) * excess
        flat[high] -= theta * excess
    return flat.reshape(result.shape)
