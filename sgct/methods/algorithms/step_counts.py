"""Heuristics for the coarsest time grid that suits an equation's data and stiffness."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from sgct.errors import SolveError
from sgct.grids.arrays import Array
from sgct.grids.axis import Axis
from sgct.grids.crossings import switch_points
from sgct.grids.grid import Grid
from sgct.grids.resolution import Details, spread_points
from sgct.grids.solved import Solved
from sgct.grids.terms import Function, Term, products, sample, varies_in_time
from sgct.symbolic.equation import Operator

FEWEST_STEPS = 4
FEWEST_STEPS_IN_CONTACT = 16  # since the force of an obstacle lags by one step
_MOST_BREAKS = 4096
_MOST_PILOT_STEPS = 2**12
_PILOT_AGREEMENT = 0.05
_LARGE_DETAIL = 0.25  # of the largest hierarchical surplus: a level that still shapes a pulse


def time_breaks(terms: Sequence[Term], end: float) -> tuple[float, ...]:
    """Return 0, the times at which a term jumps or has a kink everywhere at once, and `end`."""
    switches = [
        switch
        for term in terms
        if isinstance(term, Function) and term.varies_in_time
        for switch in term.switches()
        if switch.directions() == frozenset()
    ]
    sampled = partial(_on_time_line, end)
    found = end * switch_points(list(dict.fromkeys(switches)), sampled, 2**15, _MOST_BREAKS)
    return (0.0, *found.tolist(), end)


def _on_time_line(end: float, switch: Function, fractions: Array) -> Array:
    return sample(switch, [], end * fractions)


def _points(axes: Sequence[Axis], count: int) -> list[Array]:
    fractions = spread_points(count, len(axes))
    return [axis.position(x)[:, None] for axis, x in zip(axes, fractions, strict=True)]


def steps_for_data(terms: Sequence[Term], axes: Sequence[Axis], end: float) -> int:
    """Count steps so that the shortest period or pulse of the terms gets about eight."""
    level = max((one.last_new_level for one in _details_in_time(terms, axes, end)), default=0)
    return FEWEST_STEPS if level <= 1 else 2 ** (level + 2)


def longest_adaptive_step(terms: Sequence[Term], axes: Sequence[Axis], end: float) -> float:
    """Return a step that cannot pass over a pulse of the terms, wherever it starts."""
    levels = []
    for details in _details_in_time(terms, axes, end):
        large = np.flatnonzero(details.largest > _LARGE_DETAIL * details.largest.max())
        is_smooth = len(large) and large[-1] < len(details.largest) - 1  # a jump is a break
        levels += [details.last_new_level, int(large[-1]) + 1 if is_smooth else 0]
    return end / 2 ** (max(levels) + 1) if levels and end else math.inf


def _details_in_time(terms: Sequence[Term], axes: Sequence[Axis], end: float) -> Iterator[Details]:
    for term in filter(varies_in_time, terms):
        if (parts := products(term)) is None:
            lines = [sample(term, _points(axes, 32), np.linspace(0, end, 2**13 + 1))]
        else:
            times = np.linspace(0, end, 2**16 + 1)
            lines = [sample(factor, [], times) for factor in parts if varies_in_time(factor)]
        yield from map(Details.of, lines)


def steps_for_splitting(operator: Operator, axes: Sequence[Axis], end: float) -> int:
    """Count steps so that the slowest mode is stiff in one direction at most.

    An ADI step barely moves a mode that is stiff in two directions.
    """
    points, times = _points(axes, 64), end * spread_points(64, len(axes) + 1)[-1][:, None]

    def at_points(term: Term) -> Array:
        return sample(term, points, times)

    def typical(values: Array) -> float:
        return float(np.median(np.nan_to_num(abs(values))))

    rates = []
    for k, axis in enumerate(axes):
        diffusion, speed = map(typical, operator.totals(k, at_points))
        rates.append(
            diffusion * (np.pi / (axis.high - axis.low)) ** 2 + speed / (axis.high - axis.low)
        )
    rates[0] += typical(at_points(operator.reaction))
    return math.ceil(end * sorted([0.0, *rates])[-2] / 2)


def in_focus(grid: Grid) -> tuple[slice, ...]:
    """Select the unknown nodes near the focus of each stretched axis, and all along the others."""
    parts = []
    for axis, level, unknown in zip(grid.frame, grid.levels, grid.unknown, strict=True):
        if axis.stretch is None or level < 2:
            parts.append(slice(None))
            continue
        centre = round(float(axis.fraction(np.array(axis.stretch.at))) * 2**level) - unknown.start
        parts.append(slice(max(centre - 2**level // 4, 0), centre + 2**level // 4 + 1))
    return tuple(parts)


def steps_by_pilot(
    solve: Callable[[int], Solved], fewest: int, judged: tuple[slice, ...], scale: float
) -> int:
    """Double the steps of a small trial solve, until its values at the `judged` nodes settle.

    `solve` takes a step count, and `scale` is the size of the initial data.
    """
    steps, previous = fewest, None
    while steps <= _MOST_PILOT_STEPS:
        try:
            solved = solve(steps)
        except SolveError:
            return fewest  # the solves will name the cause
        if not np.isfinite(solved.values).all():
            return fewest
        values = solved.values[judged]
        size = max(abs(values).max(), 1e-9 * scale)
        if previous is not None and abs(values - previous).max() <= _PILOT_AGREEMENT * size:
            break
        previous = None if solved.was_unstable else values
        steps *= 2
    return max(fewest, steps // 2)
