"""Richardson extrapolation inside the combination, one direction at a time.

Replacing U on level j by U_j + (U_j − U_{j−1}) / (2^p − 1) eliminates h^p from the error. It acts
on the surpluses as a filter along that direction, so it needs no new solve, and works on any
downward-closed set. Which powers are eliminated is decided by heuristics, from the surpluses.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from sgct.estimate import constants
from sgct.estimate.error_model import DirectionModel, Powers
from sgct.estimate.frontier import Frontier
from sgct.grids.arrays import Array


class Elimination(NamedTuple):
    """The elimination of h^power from the values `start` or more levels above the coarsest."""

    power: float
    start: int
    misfit: float = 0.0  # the share of the outer surpluses that it leaves, weighed as evidence

    def applied(self, frontier: Frontier, surpluses: Array, k: int) -> Array:
        """Return the (n, ...) surpluses of the values that are so extrapolated in direction k."""
        (rows, below), later = frontier.beyond(k, self.start), frontier.beyond(k, self.start - 1)[0]
        change = surpluses.copy()
        change[rows] -= surpluses[below]
        result = surpluses.copy()
        result[later] += change[later] / (2**self.power - 1)
        return result

    def apply_in_place(self, frontier: Frontier, surpluses: Array, k: int) -> None:
        """Extrapolate (n, points) surpluses row by row, which spares a large field its copies."""
        rows, below = frontier.beyond(k, self.start - 1)
        for row, lower in zip(rows[::-1].tolist(), below[::-1].tolist(), strict=True):
            is_first = frontier.depth_of[row, k] == self.start
            change = surpluses[row] if is_first else surpluses[row] - surpluses[lower]
            surpluses[row] += change / (2**self.power - 1)


Extrapolation = tuple[Elimination, ...]  # in one direction, in the order of application


def extrapolate(
    frontier: Frontier, surpluses: Array, models: Sequence[DirectionModel]
) -> tuple[Array, list[list[Extrapolation]]]:
    """Eliminate those powers that clearly shrink the outer surpluses, of each of m quantities.

    Returns the new (n, m, points) surpluses, and for each what was eliminated in each direction.
    """
    done: list[list[Extrapolation]] = [[()] * len(models) for _ in range(surpluses.shape[1])]
    surpluses = surpluses.copy()
    for count, (k, model) in product(range(constants.MOST_ELIMINATIONS), enumerate(models)):
        is_deep = frontier.depths[k] >= constants.DEEP
        allowed = constants.MISFIT_TO_GO_ON_IF_DEEP if is_deep else constants.MISFIT_TO_GO_ON
        alike = defaultdict(list)
        for column, eliminations in enumerate(one[k] for one in done if model.expansions):
            # After a large misfit, the higher powers are still as large.
            if len(eliminations) == count and not (
                eliminations and eliminations[-1].misfit > allowed
            ):
                alike[tuple(Elimination(*elimination[:2]) for elimination in eliminations)].append(
                    column
                )
        chosen = defaultdict(list)
        for earlier, columns in alike.items():
            for place, elimination in _next_eliminations(
                frontier, surpluses[:, columns], k, model, earlier
            ):
                done[columns[place]][k] += (elimination,)
                chosen[Elimination(*elimination[:2])].append(columns[place])
        for elimination, columns in chosen.items():
            surpluses[:, columns] = elimination.applied(frontier, surpluses[:, columns], k)
    return surpluses, done


def next_powers(model: DirectionModel, done: Extrapolation) -> Powers:
    """Return the powers that can follow the eliminated ones, in the model's expansions."""
    return _following(model.expansions, tuple(elimination.power for elimination in done))


@lru_cache(maxsize=256)
def _following(expansions: tuple[Powers, ...], powers: Powers) -> Powers:
    longer = (one for one in expansions if len(one) > len(powers))
    return tuple(sorted({one[len(powers)] for one in longer if one[: len(powers)] == powers}))


def _next_eliminations(
    frontier: Frontier, surpluses: Array, k: int, model: DirectionModel, done: Extrapolation
) -> Iterator[tuple[int, Elimination]]:
    """Yield each quantity's earliest start at which some power fits, with the best such power."""
    first = max(model.first_start, model.first_level - int(frontier.coarsest[k]) + 1)
    earliest, depth = done[-1].start + 1 if done else first, int(frontier.depths[k])
    if depth <= earliest or not (powers := next_powers(model, done)):
        return
    sizes, remainders = _remainders(frontier, surpluses, k, powers)
    usual = set(constants.USUAL_POWERS) - {
        elimination.power for elimination in done
    }  # a repeat stands for a log
    latest = max(earliest, min(earliest + constants.LATEST_START, depth - 2))
    is_open = np.ones(sizes.shape[1], dtype=bool)
    for start in range(earliest, latest + 1):
        # One level can fit by chance, so the one before counts too.
        both = frontier.tips(k, start)[0], frontier.tips(k, max(start + 1, earliest + 2))[1]
        is_open &= sizes[both[0]].any(axis=0)
        late, early = (remainders[:, r].sum(axis=1) / (sizes[r].sum(axis=0) + 1e-300) for r in both)
        misfits = np.where(
            [[start == earliest and power in usual] for power in powers],
            np.maximum(late, early / constants.USUAL_DISCOUNT),
            constants.UNUSUAL_PENALTY * np.maximum(late, early / constants.UNUSUAL_DISCOUNT),
        )
        least, best = misfits.min(axis=0), misfits.argmin(axis=0)
        for column in np.flatnonzero(is_open & (least < constants.WORTHWHILE_MISFIT)).tolist():
            is_open[column] = False
            yield column, Elimination(float(powers[best[column]]), start, float(least[column]))
        if not is_open.any():
            return


def _remainders(
    frontier: Frontier, surpluses: Array, k: int, powers: Sequence[float]
) -> tuple[Array, Array]:
    """Return the (n, m) sizes of the surpluses, and as (powers, n, m) those without each power."""
    rows, below = frontier.links[k]
    gains = 2.0 ** np.array(powers)[:, None, None]
    remainders = np.zeros((len(powers), *surpluses.shape[:2]))
    differences = gains[..., None] * surpluses[rows] - surpluses[below]
    remainders[:, rows] = abs(differences).max(axis=3) / (gains - 1)
    return abs(largest(surpluses)), remainders


def largest(surpluses: Array) -> Array:
    """Reduce (n, m, points) surpluses to their maximum norms, with the signs at the first point."""
    if surpluses.shape[2] == 1:
        return surpluses[..., 0]
    return np.asarray(np.copysign(abs(surpluses).max(axis=2), surpluses[..., 0]))


def may_be_a_jump(frontier: Frontier, surpluses: Array, k: int, power: float) -> bool:
    """Tell whether an order of at most 1 may only be that of a jump near a coarse node.

    Such surpluses halve exactly for a few levels, and then change sign.
    """
    if power > 1:
        return False
    line = surpluses[frontier.axis(k)][-constants.CONVINCING_RUN :]
    if len(line) < constants.CONVINCING_RUN or not line.all():
        return True
    misfits = abs(line[:-1] / line[1:] / 2**power - 1)
    return bool(misfits.max() > constants.CONVINCING_MISFIT or misfits[-1] < constants.EXACT_FIT)
