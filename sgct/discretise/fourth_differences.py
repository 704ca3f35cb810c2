"""How well a grid of differences resolves a function, from its fourth differences.

Over 16, they are the amplitude of a wave two cells long, and so stand for the last Legendre
coefficients of spectral elements. Values have the shape (functions, *nodes).
"""

from collections.abc import Sequence

import numpy as np

from sgct.grids.arrays import Array

_MOST_VALUES = 2**12  # that are read of one function, unless a single line has more


def survey(nodes: Sequence[Array], values: Array) -> Array:
    """Return (functions, 3 + 2d) numbers as `legendre_tails.survey` does, with 0 as the last."""
    flat, size = values.reshape(len(values), -1), len(nodes)
    found = np.zeros((len(values), 3 + 2 * size))
    found[:, 0] = np.maximum(flat.max(axis=1), -flat.min(axis=1))
    for k, line in enumerate(nodes):
        across = max(int((_MOST_VALUES / len(line)) ** (1 / max(size - 1, 1))), 3 * (size < 5), 1)
        steps = [1 if j == k else -(-len(x) // across) for j, x in enumerate(nodes)]
        some = values[(slice(None), *(slice(step // 2, None, step) for step in steps))]
        lines = np.moveaxis(some, k + 1, -1).reshape(len(values), -1, len(line))
        deviations = abs(lines - lines.mean(axis=(1, 2), keepdims=True)).mean(axis=(1, 2))
        found[:, 1] = np.maximum(found[:, 1], deviations)
        if len(line) > 4:
            tails = abs(np.diff(lines, 4)).mean(axis=1) / 16
            # The two nodes at each end have no such difference, and take their neighbour's.
            found[:, 2 + k] = (tails.sum(axis=1) + 2 * (tails[:, 0] + tails[:, -1])) / len(line)
            found[:, 2 + size + k] = line[2 + tails.argmax(axis=1)]
    return found
