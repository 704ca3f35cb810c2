"""Heuristics for raising the coarsest grid of an index set, whose first `size` levels are space."""

import numpy as np

from sgct.estimate.frontier import frontier_of
from sgct.grids.arrays import Array

_LARGEST = 15  # the sum of the levels in space, up to which poor decay raises the coarsest grid
_LARGEST_AFTER_FAILURE = 20  # the sum up to which failures raise it
_MOST_RISE = 3  # levels in one direction, by which failures raise it at once
_SMALL_RISE = 2  # levels in all directions together, by which they may raise any grid
_UNRESOLVED = 0.7  # the ratio of surpluses above which a direction's coarsest level is of no use
_MATTERS = 0.05  # of the largest surplus: a direction with smaller ones is left as it is
_ROUNDING = 1e-10  # of the value: all directions are, if that share of the surplus is smaller


def above_failures(coarsest: Array, failed: Array, solved: Array, size: int) -> Array | None:
    """Return a coarsest grid that avoids the (n, d) failed ones, or None if they are not coarse.

    Any failure counts as coarse if one of the (m, d) `solved` grids is finer than all of them.
    """
    raised = coarsest.copy()
    for levels in failed:
        if (levels >= raised).all():
            is_lowest = levels[:size] == levels[:size].min()
            raised[:size] = np.maximum(raised[:size], (levels[:size] + 1) * is_lowest)
    largest = max(_LARGEST_AFTER_FAILURE, coarsest.sum() + _SMALL_RISE)
    is_near = (raised - coarsest).max() <= _MOST_RISE and raised[:size].sum() <= largest
    return raised if is_near or (solved >= raised).all(axis=1).any() else None


def above_unresolved(levels: Array, values: Array, size: int) -> Array | None:
    """Return a coarsest grid above the levels on which surpluses still grow, or None if none do.

    Such levels only multiply the grids. `values` holds one output on the (n, d) sorted `levels`.
    """
    frontier = frontier_of(levels)
    sizes, raised = abs(frontier.index_set.surpluses(values)), frontier.coarsest.copy()
    for k, (rows, below) in enumerate(frontier.links[:size]):
        opening = (frontier.depth_of[rows, k] == 1) & (below > 0)
        by_step = np.bincount(frontier.depth_of[:, k], sizes)[1:]
        multiplies = sizes[rows[opening]].sum() > _UNRESOLVED * sizes[below[opening]].sum()
        if by_step.max() > _MATTERS * sizes[1:].max() > _ROUNDING * sizes.max():
            raised[k] += max(multiplies, int(by_step.argmax()))
    while raised[:size].sum() > _LARGEST and (raised > frontier.coarsest).any():
        raised[np.argmax((raised > frontier.coarsest) * raised)] -= 1
    return raised if (raised > frontier.coarsest).any() else None
