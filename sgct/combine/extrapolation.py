"""Richardson extrapolation inside the combination, one direction at a time.

Replacing U on level j by U_j + (U_j − U_{j−1}) / (2^p − 1) acts on the surpluses as a filter along
that direction, so it needs no new solve, and works on any downward-closed set.
"""

from collections.abc import Sequence

import numpy as np

from sgct.combine.frontier import Frontier
from sgct.grids.arrays import Array
from sgct.grids.traits import Powers, Trait

MOST_POWERS = 2
_WORTHWHILE = 0.5  # the share of the outer surpluses that a power may leave


def without_power(frontier: Frontier, surpluses: Array, k: int, power: float, count: int) -> Array:
    """The surpluses once h^power has been removed in direction k, as the `count`th power."""
    rows, below = frontier.links[k]
    step = frontier.steps[rows, k]
    change = surpluses[rows] * (step >= count) - surpluses[below] * (step > count)
    result = surpluses.copy()
    result[rows] += change / (2**power - 1)
    return result


def extrapolate(
    frontier: Frontier, surpluses: Array, traits: Sequence[Trait]
) -> tuple[Array, list[Powers]]:
    """Remove those powers that clearly shrink the outer surpluses. Also gives which they are."""
    removed: list[Powers] = [()] * len(traits)
    for count in range(1, MOST_POWERS + 1):
        for k, trait in enumerate(traits):
            witnesses = np.flatnonzero(frontier.is_tip[:, k] & (frontier.steps[:, k] > count))
            if len(removed[k]) < count - 1 or not len(witnesses):
                continue
            least, best = _WORTHWHILE * abs(surpluses[witnesses]).sum(), None
            for power in next_powers(trait, removed[k]):
                tried = without_power(frontier, surpluses, k, power, count)
                if (left := abs(tried[witnesses]).sum()) < least:
                    least, best = left, (tried, (*removed[k], power))
            if best is not None:
                surpluses, removed[k] = best
    return surpluses, removed


def next_powers(trait: Trait, removed: Powers) -> list[float]:
    count = len(removed)
    return sorted({chain[count] for chain in trait.expansions if chain[:count] == removed})
