"""Whether higher degrees will meet a tolerance, or spectral elements need other pieces."""

import math

from sgct.estimate.error_bar import Estimate
from sgct.grids.elements import DEGREES, degree_of

_HIGHEST_USEFUL = 30  # degree; beyond it, more pieces are cheaper
_HIGHEST_OF_FULL_GRIDS = {4: 18, 5: 12}  # by dimension; beyond it, a sparse set is cheaper
_SOLVES_SHARE = 0.3  # of the target, which the tolerance of the solves may take
_LAST_LEVEL = len(DEGREES) + 1  # on which the pieces have been halved twice
_HOPELESS_RATIO = 0.6
_UNRESOLVED = 10.0  # the least factor by which the error of an infinite bar must still fall


def needed_degree(worst: Estimate, target: float, level: int) -> float:
    """Predict the degree at which a ladder meets a target, if it converges geometrically."""
    if not worst.tail or worst.tail.stalled:
        return math.inf
    excess = max(worst.tail.total / target, _UNRESOLVED if math.isinf(worst.bar) else 1)
    levels = math.log(excess) / -math.log(worst.tail.ratios[0, -1])
    return degree_of(level) + levels * (degree_of(level - 1) - degree_of(level - 2))


def next_levels(worst: Estimate, target: float, level: int) -> int:
    """Return how many levels the next round climbs: those that fall well short, and one."""
    needed = needed_degree(worst, target, level)
    return 1 + sum(degree_of(level + k) < needed <= DEGREES[-1] for k in (2, 4))


def converges_badly(worst: Estimate, target: float, level: int, size: int, is_ladder: bool) -> bool:
    """Tell whether other pieces would be cheaper than the levels after this one."""
    if worst.tail and worst.tail.is_noisy and math.isfinite(worst.bar):
        return False
    if not is_ladder:
        return degree_of(level) > _HIGHEST_USEFUL or (
            degree_of(level) >= 12 and "not resolved" in worst.reason
        )
    return needed_degree(worst, target, level) > _HIGHEST_OF_FULL_GRIDS.get(size, _HIGHEST_USEFUL)


def needed_tightening(worst: Estimate, target: float, is_ladder: bool) -> float:
    """Return the factor by which the solves must become more accurate, or 0 if they will do."""
    errors = worst.parts.get("time steps", 0.0) + worst.parts.get("iterations", 0.0)
    # Higher rungs of a ladder have tighter solves by themselves.
    is_limit = errors > (max(worst.bar / 3, 4 * target) if is_ladder else 0.8 * target)
    return errors / (_SOLVES_SHARE * target) if is_limit else 0.0


def is_hopeless(worst: Estimate, level: int) -> bool:
    """Tell whether differences would do better than any further level."""
    is_slow = worst.tail and not worst.tail.is_noisy and worst.tail.ratios.max() > _HOPELESS_RATIO
    return level >= _LAST_LEVEL and bool(math.isinf(worst.bar) or is_slow)
