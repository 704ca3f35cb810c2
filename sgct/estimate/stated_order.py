"""The order that a user states for a solver, checked against the surpluses.

An error C h^p + D h^q + … makes the ratios of successive surpluses approach 2^p, and their misfit
shrink by 2^(p − q) on each level. Where that is seen, the cautions for an unknown solver are
dropped. Elsewhere the bar is as if no order had been stated. The thresholds are heuristics.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sgct.estimate import constants
from sgct.estimate.error_model import DirectionModel, Powers
from sgct.estimate.frontier import Frontier
from sgct.grids.arrays import Array


def with_confirmed_orders(
    models: Sequence[DirectionModel], frontier: Frontier, surpluses: Array, noise: Array
) -> tuple[DirectionModel, ...]:
    """Narrow each model to its stated order, if the (n,) surpluses along its axis confirm that."""
    result = list(models)
    for k, model in enumerate(models):
        if model.stated_order and model.expansions:
            rows = frontier.axis(k)
            result[k] = _checked(model, surpluses[rows], noise[rows])
    return tuple(result)


def _checked(model: DirectionModel, line: Array, noise: Array) -> DirectionModel:
    """Judge by the last surpluses of an axis that are clear of their rounding `noise`."""
    clear, p = np.flatnonzero(abs(line) > noise)[-4:], model.stated_order
    if len(clear) < 3:
        return model
    misfits = line[clear[:-1]] / line[clear[1:]] / 2**p - 1
    rounding = noise[clear[-1]] / abs(line[clear[-1]])

    if p == 1 and _may_be_a_jump(line, is_exact=abs(misfits[-1]) <= rounding):
        return model

    def has_shrunk(least: float, most: float) -> bool:
        low, high = sorted((least * misfits[-2], most * misfits[-2]))
        return bool(low - rounding <= misfits[-1] <= high + rounding)

    is_near = abs(misfits[-1]) <= constants.STATED_ORDER_MISFIT
    is_noisy = p.is_integer() and _is_unsettled(misfits, rounding)
    if is_noisy or not (is_near and has_shrunk(0, constants.SLOWEST_RATIO)):
        return model
    even: Powers = (p, p + 2, p + 4)
    known = (powers for powers in model.expansions if powers[0] == p)
    expansions, highest = tuple(dict.fromkeys([(p, p + 1, p + 2), even, *known])), p + 2
    if has_shrunk(*constants.EVEN_MISFIT_RATIOS):  # as with symmetric differences
        expansions, highest = (even,), p + 4
    return replace(model, expansions=expansions, may_hide_jumps=False, fastest_ratio=2.0**-highest)


def _may_be_a_jump(line: Array, is_exact: bool) -> bool:
    """Tell whether halving surpluses may be those of a jump, which change sign now and then."""
    signs = np.sign(line[-constants.EXACT_HALVINGS :])
    return bool(np.diff(signs).any() or (is_exact and len(signs) < constants.EXACT_HALVINGS))


def _is_unsettled(misfits: Array, rounding: float) -> bool:
    """Tell whether the ratio of the misfits fails to approach a power of 2, as noise makes it."""
    if len(misfits) < 3 or abs(misfits).min() <= rounding:
        return False
    ratios = misfits[1:] / misfits[:-1]
    before, last = abs(ratios - 2.0 ** np.round(np.log2(abs(ratios[-1]))))
    return bool(last > constants.SLOWEST_RATIO * before + rounding / abs(misfits[-2]))
