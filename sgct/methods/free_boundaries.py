"""What an obstacle, or a nonlinear term with a kink, adds to a method's error model."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sgct.errors import SolveError
from sgct.estimate import constants
from sgct.estimate.error_model import DirectionModel, ErrorModel, Feature
from sgct.grids.arrays import Array, Levels
from sgct.grids.terms import Function, varies_in_time
from sgct.methods.method import Method
from sgct.symbolic.scalar_form import ScalarForm


def with_free_boundaries(model: ErrorModel, method: Method) -> ErrorModel:
    """Add the cautions for a free boundary, at which convergence is less regular."""
    system, size = method.system, len(method.system.axes)
    equation, depth = system.equation, constants.IRREGULAR_DEPTH
    nonlinear = equation.nonlinear and equation.nonlinear.value
    has_kink = isinstance(nonlinear, Function) and bool(nonlinear.switches())
    if equation.obstacle is None and not has_kink:
        return model
    if equation.obstacle_times is not None and not has_kink:  # each kink then diffuses away
        ratio = constants.THIRD_ORDER_RATIO
        directions = [replace(d, least_depth=depth, fastest_ratio=ratio) for d in model.directions]
    else:
        directions = [_in_space(one, system) for one in model.directions[:size]]
        directions += map(_in_time, model.directions[size:])
    if varies_in_time(equation.obstacle or 0.0):
        model = replace(model, data_error=model.data_error + constants.MOVING_OBSTACLE_ERROR)
    zones = [
        Feature("the thin zone where u meets or leaves the obstacle", levels)
        for levels in _thin_zones(method)
    ]
    return replace(model, directions=tuple(directions), features=[*model.features, *zones])


def _in_space(direction: DirectionModel, system: ScalarForm) -> DirectionModel:
    direction = replace(direction, least_depth=constants.IRREGULAR_DEPTH)
    equation = system.equation
    if equation.obstacle is None or not (system.is_steady or equation.source != 0):
        return replace(direction, assumed_ratio=max(direction.assumed_ratio, constants.KINK_RATIO))
    # A free boundary that rests near a node gives the same error on several levels in a row.
    ratio = max(direction.assumed_ratio, constants.IRREGULAR_RATIO)
    return replace(
        direction, assumed_ratio=ratio, least_depth_if_zero=constants.RESTING_DEPTH_IF_ZERO
    )


def _in_time(direction: DirectionModel) -> DirectionModel:
    ratio, depth = (
        max(direction.assumed_ratio, constants.IRREGULAR_RATIO),
        constants.IRREGULAR_DEPTH,
    )
    return DirectionModel(direction.name, (), ratio, depth, depth, shows_late=True)


def _thin_zones(method: Method) -> Iterator[Levels]:
    """For each direction, the coarsest grid with a cell in the free zone and in the contact set.

    Where a load presses u onto the obstacle, it may leave that only in a thin zone, as in a dead
    core problem; or it may barely touch. Coarser grids then miss the zone, and all agree. One pilot
    solve on a grid that is fine in that direction alone measures it.
    """
    system, size = method.system, len(method.system.axes)
    equation = system.equation
    is_pressed = system.is_steady or equation.source != 0 or equation.nonlinear
    if equation.obstacle is None or not is_pressed or size > len(constants.ZONE_PILOT_LEVELS):
        return
    finest = constants.ZONE_PILOT_LEVELS[size - 1]
    in_time = (0,) if method.adds_time else ()
    for k in range(size):
        levels = tuple(finest if j == k else 2 for j in range(size)) + in_time
        try:
            u = method.solve(levels).values
        except SolveError:
            yield levels  # so that a solve meets the same fault, and names its cause
            continue
        gap = u - method.semidiscrete(levels).nodes.field(equation.obstacle, system.duration)
        is_free = np.moveaxis(gap > constants.IN_CONTACT * abs(u).max(), k, -1)
        nodes = min(filter(None, map(_longest_run, (is_free, ~is_free))))
        level = math.ceil(finest - math.log2(nodes))
        yield tuple(level * (j == k) for j in range(size)) + in_time


def _longest_run(flags: Array) -> int:
    """The most flags in a row that are set, along the last axis."""
    padded = np.pad(flags.reshape(-1, flags.shape[-1]), ((0, 0), (1, 1))).ravel()
    edges = np.flatnonzero(padded[1:] != padded[:-1])
    return int((edges[1::2] - edges[::2]).max(initial=0))
