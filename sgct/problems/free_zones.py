"""Find the zones beside an obstacle's contact set that are too thin for coarse grids to show."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from sgct.errors import SolveError
from sgct.grids.arrays import Array, Levels

if TYPE_CHECKING:
    from sgct.problems.pde import PDE

_PILOT_LEVELS = {1: 14, 2: 10}  # by dimension, along the long direction of a pilot grid
_PILOT_LEVEL_BEYOND = 8
_MOST_DIRECTIONS = 3


def free_zones(problem: "PDE") -> Iterator[Levels]:
    """For each direction, the coarsest grid that has a cell inside the widest free zone.

    Where a load presses u onto the obstacle, u may leave it only in a thin zone, as in a dead core
    problem. Coarser grids then all return the obstacle, and agree. One pilot solve on a grid that
    is fine in that direction alone measures the zone.
    """
    equation, size = problem.given_equation, len(problem.axes)
    is_pressed = equation.source != 0 or equation.nonlinear or problem.duration is None
    if equation.obstacle is None or not is_pressed or size > _MOST_DIRECTIONS:
        return
    finest = _PILOT_LEVELS.get(size, _PILOT_LEVEL_BEYOND)
    for k in range(size):
        levels = tuple(finest if j == k else 2 for j in range(size))
        try:
            u = problem.clock.solve(levels + (0,) * problem.adds_time).values
        except SolveError:
            yield levels  # so that a solve meets the same fault, and names its cause
            continue
        gap = u - problem.stencil(levels).obstacle_at(problem.duration or 0.0)
        is_free = np.moveaxis(gap > 1e-12 * abs(u).max(), k, -1)
        if nodes := _longest_run(is_free):
            level = math.ceil(finest - math.log2(nodes))
            yield tuple(level * (j == k) for j in range(size))


def _longest_run(flags: Array) -> int:
    """The most flags in a row that are set, along the last axis."""
    padded = np.pad(flags.reshape(-1, flags.shape[-1]), ((0, 0), (1, 1))).ravel()
    edges = np.flatnonzero(padded[1:] != padded[:-1])
    return int((edges[1::2] - edges[::2]).max(initial=0))
