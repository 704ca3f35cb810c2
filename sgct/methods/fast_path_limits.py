"""The scalar equations that a fast path would take, but on which the general method does better."""

import numpy as np

from sgct.discretise.error_analysis import peclet_number
from sgct.grids.terms import Function, sample
from sgct.symbolic.bound_model import DOMINANT_PECLET
from sgct.symbolic.scalar_form import ScalarForm

_MOST_DIRECTIONS = 6  # in more, the boundary nodes that the general method keeps cost too much
_STIFF = 20  # the slope of a nonlinear term times the end time, from which explicit steps struggle


def is_better_left_to_general(system: ScalarForm, may_choose_advection: bool) -> bool:
    """Tell whether a reaction is stiff, or a dominant flow needs differences of high order."""
    if system.equation.obstacle is not None or len(system.axes) > _MOST_DIRECTIONS:
        return False
    return _is_stiff(system) or (may_choose_advection and _flow_dominates(system))


def _flow_dominates(system: ScalarForm) -> bool:
    has_data = not all(end.is_solved for axis in system.axes for end in axis.ends)
    for k in range(len(system.axes)):
        if _is_smoothed_by_shear(system, k) or not system.operator.stabilises(k):
            continue
        if not system.operator.diffuses(k):
            return True
        if (has_data or not system.is_steady) and peclet_number(system, k) > DOMINANT_PECLET:
            return True
    return False


def _is_smoothed_by_shear(system: ScalarForm, k: int) -> bool:
    """Tell whether a rough start moves along direction k at a speed that varies with diffusion.

    That is Kolmogorov's hypoelliptic equation, as for an Asian option. No front survives in it, so
    extrapolated upwind differences converge well, at a fraction of the cost of limited fluxes.
    """
    operator, speed = system.operator, system.operator.velocity[k]
    if operator.diffuses(k) or not (system.starts_rough and isinstance(speed, Function)):
        return False
    return any(map(operator.diffuses, speed.directions() or ()))


@np.errstate(all="ignore")
def _is_stiff(system: ScalarForm) -> bool:
    """Sample the slope of the nonlinear term, for values from 0 to the largest of the data."""
    equation, (points, times) = system.equation, system.sample_points
    if system.is_steady or not (term := equation.nonlinear):
        return False
    given = [
        np.nan_to_num(sample(one, points, times), posinf=0)
        for one in (equation.initial, equation.boundary)
    ]
    low, high = min(0.0, *map(np.min, given)), max(0.0, *map(np.max, given))
    u = np.linspace(low, high if high > low else low + 1, len(times))
    step, slopes = 1e-6 * np.ptp(u), [np.zeros(())] * len(term.directions)
    change = np.subtract(*(sample(term.value, [*points, v, *slopes], times) for v in (u + step, u)))
    growth = np.nan_to_num(abs(change) / step).max() + np.max(
        -sample(equation.operator.reaction, points, times)
    )
    return bool(term.denominators or growth * system.duration > _STIFF)
