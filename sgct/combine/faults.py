"""Valid combinations that avoid failed subgrids."""

import numpy as np

from sgct.grids.arrays import Array
from sgct.grids.index_set import IndexSet


def surplus_sizes(index_set: IndexSet, values: Array) -> Array:
    """Return the sizes |δU| of the surpluses of (n, m) values, which are NaN where a solve failed.

    As a heuristic, a surplus that depends on such a value is half of the largest just below it.
    """
    sizes = abs(index_set.surpluses(values))
    unknown = np.isnan(sizes).any(axis=1)
    sizes[unknown] = 0
    if unknown[0]:
        sizes[0] = np.nan_to_num(abs(values)).max(axis=0)
    layers = index_set.levels.sum(axis=1)
    for layer in np.unique(layers[unknown]):
        for rows, below in index_set.links:
            now = unknown[rows] & (layers[rows] == layer)
            sizes[rows[now]] = np.maximum(sizes[rows[now]], sizes[below[now]] / 2)
    return sizes


def avoid_failures(index_set: IndexSet, within: Array, failed: Array, sizes: Array) -> Array:
    """Choose a downward-closed part of `within` in which all failed grids have the coefficient 0.

    `within`, `failed` and the result are (n,) masks, and `sizes` are from `surplus_sizes`.
    A failed grid deep inside the set costs nothing. One near the top goes with all above it, or
    stays where dropping the grids beyond it in one direction brings its coefficient to 0. The
    choice is greedy, and keeps the largest sum of surpluses.
    """
    keep, levels, loss = within.copy(), index_set.levels, sizes.max(axis=1)
    while True:
        in_use = np.flatnonzero(failed & (index_set.coefficients(keep) != 0))
        if not len(in_use):
            return keep
        row = in_use[levels[in_use].sum(axis=1).argmax()]
        above = (levels >= levels[row]).all(axis=1)
        options = [keep & ~(above & (column > column[row])) for column in levels.T]
        options = [option for option in options if index_set.coefficients(option)[row] == 0]
        keep = max([*options, keep & ~above], key=lambda option: loss[option].sum())
