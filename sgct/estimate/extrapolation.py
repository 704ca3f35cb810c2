"""Richardson extrapolation inside the combination, one direction at a time.

Replacing U on level j by U_j + (U_j − U_{j−1}) / (2^p − 1) acts on the surpluses as a filter along
that direction, so it needs no new solve, and works on any downward-closed set.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sgct.estimate.error_model import DirectionModel
from sgct.estimate.frontier import Frontier
from sgct.grids.arrays import Array

MOST_POWERS = 2
_LATEST_START = 4  # steps that are left as they are, where they do not fit the expansion yet
_CONVINCING_RUN = 6
_WORTHWHILE = 0.5  # the share of the outer surpluses that a power may leave


class Removal(NamedTuple):
    """h^power is removed from the values `start` or more steps above the floor."""

    power: float
    start: int


Removals = tuple[Removal, ...]  # in one direction


def without(removal: Removal, frontier: Frontier, surpluses: Array, k: int) -> Array:
    rows, below = frontier.links[k]
    step = frontier.steps[rows, k]
    change = surpluses[rows] * (step >= removal.start) - surpluses[below] * (step > removal.start)
    result = surpluses.copy()
    result[rows] += change / (2**removal.power - 1)
    return result


def extrapolate(
    frontier: Frontier, surpluses: Array, models: Sequence[DirectionModel]
) -> tuple[Array, list[Removals]]:
    """Remove those powers that clearly shrink the outer surpluses. Also gives which they are."""
    removed: list[Removals] = [()] * len(models)
    for count in range(MOST_POWERS):
        for k, trait in enumerate(models):
            if len(removed[k]) == count and (
                found := _best_removal(frontier, surpluses, k, trait, removed[k])
            ):
                surpluses, removed[k] = without(found, frontier, surpluses, k), (*removed[k], found)
    return surpluses, removed


def _best_removal(
    frontier: Frontier, surpluses: Array, k: int, trait: DirectionModel, done: Removals
) -> Removal | None:
    """The power that fits best, from the earliest step on which one fits."""
    rows, below = frontier.links[k]
    steps, is_last = frontier.steps[rows, k], frontier.is_tip[rows, k]
    earliest, depth = done[-1].start + 1 if done else trait.first_start, frontier.depths[k]
    powers = np.array(next_powers(trait, done))
    if depth <= earliest or not len(powers):
        return None
    # By power, for each row: what would be left of its surplus.
    left = np.zeros((len(powers), len(surpluses)))
    gains = 2.0 ** powers[:, None]
    left[:, rows] = abs(gains * surpluses[rows] - surpluses[below]) / (gains - 1)
    for start in range(earliest, max(earliest, min(earliest + _LATEST_START, depth - 2)) + 1):
        outer = rows[is_last & (steps > start)]
        inner = below[is_last & (steps > max(start + 1, earliest + 2))]
        if not surpluses[outer].any():
            return None
        last, before = (
            left[:, part].sum(axis=1) / (abs(surpluses[part]).sum() + 1e-300)
            for part in (outer, inner)
        )
        # One level can fit a power by chance, so the one before has a say. An unusual power, or
        # one that starts late, must fit better.
        is_usual = np.isin(powers, (2, 4)) & (start == earliest)
        shares = np.where(
            is_usual, np.maximum(last, before / 2), 1.5 * np.maximum(last, before / 1.3)
        )
        if shares.min() < _WORTHWHILE:
            return Removal(float(powers[shares.argmin()]), start)
    return None


def may_be_a_jump(frontier: Frontier, surpluses: Array, k: int, power: float) -> bool:
    """Whether a low order may only be that of a jump that lies near a coarse node.

    Such surpluses halve exactly for a few levels, and then change sign.
    """
    line = surpluses[frontier.axis(k)][-_CONVINCING_RUN:]
    if len(line) < _CONVINCING_RUN or not line.all():
        return True
    misfits = abs(line[:-1] / line[1:] / 2**power - 1)
    return bool(misfits.max() > 0.4 or misfits[-1] < 1e-9)


def next_powers(trait: DirectionModel, removed: Removals) -> list[float]:
    powers = tuple(removal.power for removal in removed)
    return sorted({c[len(powers)] for c in trait.expansions if c[: len(powers)] == powers})
