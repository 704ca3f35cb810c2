"""Richardson extrapolation inside the combination, one direction at a time.

Replacing U on level j by U_j + (U_j − U_{j−1}) / (2^p − 1) eliminates h^p from the error. It acts
on the surpluses as a filter along that direction, so it needs no new solve, and works on any
downward-closed set. Which powers are eliminated is decided by heuristics, from the surpluses.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sgct.estimate import constants
from sgct.estimate.error_model import DirectionModel
from sgct.estimate.frontier import Frontier
from sgct.grids.arrays import Array


class RichardsonStep(NamedTuple):
    """The elimination of h^power from the values `start` or more levels above the coarsest."""

    power: float
    start: int

    def applied(self, frontier: Frontier, surpluses: Array, k: int) -> Array:
        """Return the (n, ...) surpluses of the values that are so extrapolated in direction k."""
        rows, below = frontier.links[k]
        step = frontier.steps[rows, k].reshape(-1, *[1] * (surpluses.ndim - 1))
        change = surpluses[rows] * (step >= self.start) - surpluses[below] * (step > self.start)
        result = surpluses.copy()
        result[rows] += change / (2**self.power - 1)
        return result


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


def next_powers(model: DirectionModel, done: Extrapolation) -> list[float]:
    """Return the powers that can follow the eliminated ones, in the model's expansions."""
    powers = tuple(step.power for step in done)
    longer = (one for one in model.expansions if len(one) > len(powers))
    return sorted({one[len(powers)] for one in longer if one[: len(powers)] == powers})


def _next_step(
    frontier: Frontier, surpluses: Array, k: int, model: DirectionModel, done: Extrapolation
) -> RichardsonStep | None:
    """Find the earliest start from which some power fits direction k, and the best such power."""
    earliest, depth = done[-1].start + 1 if done else model.first_start, frontier.depths[k]
    powers = np.array(next_powers(model, done))
    if depth <= earliest or not len(powers):
        return None
    remainders, surpluses = _remainders(frontier, surpluses, k, powers), largest(surpluses)
    rows, below = frontier.links[k]
    steps, is_last = frontier.steps[rows, k], frontier.is_tip[rows, k]
    latest = max(earliest, min(earliest + constants.LATEST_START, depth - 2))
    for start in range(earliest, latest + 1):
        last = rows[is_last & (steps > start)]
        before = below[is_last & (steps > max(start + 1, earliest + 2))]
        if not surpluses[last].any():
            return None
        misfits = _weighed_misfits(
            _share_left(remainders, surpluses, last),
            _share_left(remainders, surpluses, before),
            is_usual=np.isin(powers, constants.USUAL_POWERS) & (start == earliest),
        )
        if misfits.min() < constants.WORTHWHILE_MISFIT:
            return RichardsonStep(float(powers[misfits.argmin()]), start)
    return None


def _remainders(frontier: Frontier, surpluses: Array, k: int, powers: Array) -> Array:
    """Return, as (powers, n), the size that each surplus has once a power is eliminated."""
    rows, below = frontier.links[k]
    remainders = np.zeros((len(powers), len(surpluses)))
    for line, gain in zip(remainders, 2.0**powers, strict=True):
        line[rows] = abs(largest(gain * surpluses[rows] - surpluses[below])) / (gain - 1)
    return remainders


def largest(surpluses: Array) -> Array:
    """Reduce the (n, points) surpluses of a field to their maximum norms, as (n,).

    They take the signs at the first point. The surpluses of one number stay as they are.
    """
    if surpluses.ndim == 1:
        return surpluses
    return np.asarray(np.copysign(abs(surpluses).max(axis=1), surpluses[:, 0]))


def _share_left(remainders: Array, surpluses: Array, rows: Array) -> Array:
    return remainders[:, rows].sum(axis=1) / (abs(surpluses[rows]).sum() + 1e-300)


def _weighed_misfits(last: Array, before: Array, is_usual: Array) -> Array:
    """Judge each power by the last level and the one before, since one can fit by chance."""
    return np.where(
        is_usual,
        np.maximum(last, before / constants.USUAL_DISCOUNT),
        constants.UNUSUAL_PENALTY * np.maximum(last, before / constants.UNUSUAL_DISCOUNT),
    )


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
