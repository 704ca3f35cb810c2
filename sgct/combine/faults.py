"""The fault-tolerant combination technique: combine the subgrids without those that failed.

As in the method of Harding and Hegland, nothing is solved again. The index set shrinks until every
failed grid has the combination coefficient 0. The caller adds the sizes of the surpluses that were
dropped, to estimate what the failures cost.
"""

import numpy as np

from sgct.grids.arrays import Array
from sgct.grids.index_set import IndexSet


def surplus_sizes(index_set: IndexSet, values: Array) -> Array:
    """Return the absolute hierarchical surpluses, with a guess for those that a failure hides.

    `values` and the result have the shape (n, m), for n subgrids and m outputs. A value is NaN
    where its solve failed. The guess is a heuristic: half of the largest surplus at the level
    vectors l − e_k. The surplus of the coarsest grid is its own value, so there the guess is the
    largest value on any grid.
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

    `within`, `failed` and the result are masks over the n subgrids, and `sizes` are from
    `surplus_sizes`. The result is empty if no combination is left.

    A failed grid l far below the finest ones already has the coefficient 0. For each other, finest
    first, the grids l′ ≥ l are dropped: either all of them, or only those with l′_k > l_k in one
    direction k, if that makes the coefficient of l vanish. Each choice keeps the largest sum of
    surpluses. This is greedy, so the final set need not be the best one.
    """
    keep, levels, worth = within.copy(), index_set.levels, sizes.max(axis=1)
    while True:
        in_use = np.flatnonzero(failed & (index_set.coefficients(keep) != 0))
        if not len(in_use):
            return keep
        row = in_use[levels[in_use].sum(axis=1).argmax()]
        above = (levels >= levels[row]).all(axis=1)  # which includes the failed grid
        options = [keep & ~(above & (column > column[row])) for column in levels.T]
        options = [option for option in options if index_set.coefficients(option)[row] == 0]
        keep = max([*options, keep & ~above], key=lambda option: worth[option].sum())
