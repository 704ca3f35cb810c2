"""The neighbours of a level vector, and what it takes to keep an index set closed downward."""

import math
from collections.abc import Container

from sgct.grids.arrays import Levels


def above(levels: Levels) -> list[Levels]:
    """Return the forward neighbours l + e_k, one for each direction k."""
    return [(*levels[:k], level + 1, *levels[k + 1 :]) for k, level in enumerate(levels)]


def below(levels: Levels, coarsest: Levels) -> list[Levels]:
    """Return the backward neighbours l − e_k that are not below the coarsest grid."""
    refined = (k for k, lowest in enumerate(coarsest) if levels[k] > lowest)
    return [(*levels[:k], levels[k] - 1, *levels[k + 1 :]) for k in refined]


def downward_closure(
    levels: Levels, known: Container[Levels], coarsest: Levels, most: float = math.inf
) -> set[Levels]:
    """Return the grids that must join a downward-closed set for `levels` to be in it.

    The search stops as soon as it has found more than `most`.
    """
    needed: set[Levels] = set()
    waiting = [levels]
    while waiting and len(needed) <= most:
        grid = waiting.pop()
        if grid not in known and grid not in needed:
            needed.add(grid)
            waiting += below(grid, coarsest)
    return needed
