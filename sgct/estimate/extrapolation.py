"""Richardson extrapolation inside the combination, one direction at a time.

Replacing U on level j by U_j + (U_j − U_{j−1}) / (2^p − 1) eliminates h^p from the error. It acts
on the surpluses as a filter along that direction, so it needs no new solve, and works on any
downward-closed set. Which powers are eliminated is decided by heuristics, from the surpluses.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sgct.estimate import constants
from sgct.estimate.error_model import DirectionModel, Powers
from sgct.estimate.frontier import Frontier
from sgct.grids.arrays import Array


class RichardsonStep(NamedTuple):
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
            is_first = frontier.steps[row, k] == self.start
            change = surpluses[row] if is_first else surpluses[row] - surpluses[lower]
            surpluses[row] += change / (2**self.power - 1)


Extrapolation = tuple[RichardsonStep, ...]  # in one direction, in the order of application


def extrapolate(
    frontier: Frontier, surpluses: Array, models: Sequence[DirectionModel]
) -> tuple[Array, list[Extrapolation]]:
    """Eliminate those powers that clearly shrink the outer surpluses.

    Returns the new (n,) or (n, points) surpluses, and what was eliminated in each direction.
    """
    done: list[Extrapolation] = [()] * len(models)
    for count in range(constants.MOST_RICHARDSON_STEPS):
        for k, model in enumerate(models):
            if len(done[k]) == count and (
                step := _next_step(frontier, surpluses, k, model, done[k])
            ):
                surpluses = step.applied(frontier, surpluses, k)
                done[k] += (step,)
    return surpluses, done


def next_powers(model: DirectionModel, done: Extrapolation) -> Powers:
    """Return the powers that can follow the eliminated ones, in the model's expansions."""
    return _following(model.expansions, tuple(step.power for step in done))


@lru_cache(maxsize=256)
def _following(expansions: tuple[Powers, ...], powers: Powers) -> Powers:
    longer = (one for one in expansions if len(one) > len(powers))
    return tuple(sorted({one[len(powers)] for one in longer if one[: len(powers)] == powers}))


def _next_step(
    frontier: Frontier, surpluses: Array, k: int, model: DirectionModel, done: Extrapolation
) -> RichardsonStep | None:
    """Find the earliest start from which some power fits direction k, and the best such power."""
    first = max(model.first_start, model.first_level - int(frontier.coarsest[k]) + 1)
    earliest, depth = done[-1].start + 1 if done else first, int(frontier.depths[k])
    is_deep = depth >= constants.DEEP_STEPS
    allowed = constants.MISFIT_TO_GO_ON_IF_DEEP if is_deep else constants.MISFIT_TO_GO_ON
    if done and done[-1].misfit > allowed:  # higher powers are still as large
        return None
    if depth <= earliest or not (powers := next_powers(model, done)):
        return None
    sizes, remainders = _remainders(frontier, surpluses, k, powers)
    usual = set(constants.USUAL_POWERS) - {step.power for step in done}  # a repeat stands for a log
    latest = max(earliest, min(earliest + constants.LATEST_START, depth - 2))
    for start in range(earliest, latest + 1):
        last = frontier.tips(k, start)[0]
        before = frontier.tips(k, max(start + 1, earliest + 2))[1]
        if not sizes[last].any():
            return None
        shares = (_share_left(remainders, sizes, rows) for rows in (last, before))
        misfits = [
            _weighed_misfit(late, early, start == earliest and power in usual)
            for power, late, early in zip(powers, *shares, strict=True)
        ]
        if (least := min(misfits)) < constants.WORTHWHILE_MISFIT:
            return RichardsonStep(float(powers[misfits.index(least)]), start, least)
    return None


def _remainders(
    frontier: Frontier, surpluses: Array, k: int, powers: Sequence[float]
) -> tuple[Array, Array]:
    """Return the (n,) sizes of the surpluses, and as (powers, n) those without each power."""
    rows, below = frontier.links[k]
    columns, gains = surpluses.reshape(len(surpluses), -1), 2.0 ** np.array(powers)[:, None]
    remainders = np.zeros((len(powers), len(surpluses)))
    differences = gains[..., None] * columns[rows] - columns[below]
    remainders[:, rows] = abs(differences).max(axis=2) / (gains - 1)
    return abs(largest(surpluses)), remainders


def largest(surpluses: Array) -> Array:
    """Reduce the (n, points) surpluses of a field to their maximum norms, as (n,).

    They take the signs at the first point. The surpluses of one number stay as they are.
    """
    if surpluses.ndim == 1:
        return surpluses
    return np.asarray(np.copysign(abs(surpluses).max(axis=1), surpluses[:, 0]))


def _share_left(remainders: Array, sizes: Array, rows: Array) -> list[float]:
    total = float(sizes[rows].sum()) + 1e-300
    return [left / total for left in remainders[:, rows].sum(axis=1).tolist()]


def _weighed_misfit(last: float, before: float, is_usual: bool) -> float:
    """Judge a power by the last level and the one before, since one can fit by chance."""
    if is_usual:
        return max(last, before / constants.USUAL_DISCOUNT)
    return constants.UNUSUAL_PENALTY * max(last, before / constants.UNUSUAL_DISCOUNT)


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
