"""The coarsest time grid that suits an equation: its data, its stiffness and its end time."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from sgct.errors import SolveError
from sgct.grids.arrays import Array
from sgct.grids.axis import Axis
from sgct.grids.resolution import last_new_level, spread_points
from sgct.grids.terms import Function, Term, products, sample, varies_in_time
from sgct.solvers.equation import Operator, Solved

FEWEST_STEPS = 4
_MOST_BREAKS = 4096
_MOST_PILOT_STEPS = 2**12
_PILOT_AGREEMENT = 0.05


def time_breaks(terms: Sequence[Term], end: float) -> tuple[float, ...]:
    """0, the times at which a term jumps or has a kink everywhere at once, and the end."""
    switches = [
        switch
        for term in terms
        if isinstance(term, Function) and term.varies_in_time
        for switch in term.switches()
        if switch.directions() == frozenset()
    ]
    found = np.empty(0)
    for _ in range(2 * bool(switches)):  # the first pass finds the middle of a short pulse
        times = np.union1d(np.linspace(0, end, 2**15 + 1), found)
        found = np.concatenate([_sign_changes(switch, times) for switch in switches])
    found = np.sort(found[(found > 1e-12 * end) & (found < (1 - 1e-12) * end)])
    found = found[np.diff(found, prepend=0) > 1e-12 * end]
    return (0.0, *(found.tolist() if len(found) <= _MOST_BREAKS else []), end)


def _sign_changes(switch: Function, times: Array) -> Array:
    above = sample(switch, [], times) > 0
    cells = np.flatnonzero(np.diff(above))
    low, high = times[cells], times[cells + 1]
    for _ in range(60):
        middle = (low + high) / 2
        same = (sample(switch, [], middle) > 0) == above[cells]
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return np.asarray((low + high) / 2)


def _points(axes: Sequence[Axis], count: int) -> list[Array]:
    fractions = spread_points(count, len(axes))
    return [axis.position(x)[:, None] for axis, x in zip(axes, fractions, strict=True)]


def steps_for_data(terms: Sequence[Term], axes: Sequence[Axis], end: float) -> int:
    """About eight steps for the shortest period or pulse."""
    level = 0
    for term in filter(varies_in_time, terms):
        if (parts := products(term)) is None:
            lines = [sample(term, _points(axes, 32), np.linspace(0, end, 2**13 + 1))]
        else:
            times = np.linspace(0, end, 2**16 + 1)
            lines = [sample(factor, [], times) for factor in parts if varies_in_time(factor)]
        level = max([level, *map(last_new_level, lines)])
    return FEWEST_STEPS if level <= 1 else 2 ** (level + 2)


def steps_for_splitting(operator: Operator, axes: Sequence[Axis], end: float) -> int:
    """A split step barely moves a mode that is stiff in two directions. The slowest is not."""
    points, times = _points(axes, 64), end * spread_points(64, len(axes) + 1)[-1][:, None]

    def typical(term: Term) -> float:
        return float(np.median(np.nan_to_num(abs(sample(term, points, times)))))

    rates = [
        typical(operator.diffusion[k][k]) * (np.pi / (axis.high - axis.low)) ** 2
        + typical(operator.velocity[k]) / (axis.high - axis.low)
        for k, axis in enumerate(axes)
    ]
    rates[0] += typical(operator.reaction)
    return math.ceil(end * sorted([0.0, *rates])[-2] / 2)


def steps_by_pilot(solve: Callable[[int], Solved], fewest: int, scale: float) -> int:
    """Double the steps on a small grid until they change little. `scale` is that of the start."""
    steps, previous = fewest, None
    while steps <= _MOST_PILOT_STEPS:
        try:
            solved = solve(steps)
        except SolveError:
            return fewest  # the solves will name the cause
        size = max(abs(solved.values).max(), 1e-9 * scale)
        if not math.isfinite(size):
            return fewest
        if previous is not None and abs(solved.values - previous).max() <= _PILOT_AGREEMENT * size:
            break
        previous = None if solved.was_unstable else solved.values
        steps *= 2
    return max(fewest, steps // 2)
