"""The a priori error model of sgct's finite differences, from a system's structure and data."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sgct.estimate import constants
from sgct.estimate.constants import JUMP_DECAY, KINK_DECAY
from sgct.estimate.error_model import (
    EVEN,
    FIRST_ORDER,
    SECOND_ORDER,
    DirectionModel,
    ErrorModel,
    Feature,
    Powers,
    Singularity,
)
from sgct.estimate.smoothness import Smoothness, roughness_in_time, sample_smoothness
from sgct.grids.arrays import Array, Levels
from sgct.grids.conditions import Free
from sgct.grids.crossings import Switches, switches_of
from sgct.grids.terms import Function, sample
from sgct.symbolic.point_sources import by_point_source
from sgct.symbolic.system import Datum, System

_DATA_ROLES = ("initial", "source", "boundary")  # the others are coefficients


def error_in_space(system: System, is_cheap: bool = False) -> ErrorModel:
    """The model of the directions in space. If solves are cheap, they may start on finer grids."""
    size, sampled = len(system.axes), list(_sampled_data(system))
    roughness = np.max([np.zeros(size), *(found.roughness for _, found in sampled)], axis=0)
    if system.starts_rough and system.equation.nonlinear:
        # That term then changes like √t, and only ever finer grids show its time error.
        roughness = np.maximum(roughness, KINK_DECAY)
    key_by_levels = {
        tuple(found.first_seen.tolist()): f"`{system.key_of(role)}`"
        for role, found in sampled
        if found.first_seen.max() > 0
    }
    needs_full_grids = _has_tangled_obstacle(system)
    coarsest = _coarsest_levels(system, [found for _, found in sampled], is_cheap)
    return ErrorModel(
        tuple(_direction_model(system, k, float(roughness[k])) for k in range(size)),
        (constants.COARSEST_FULL_LEVEL,) * size if needs_full_grids else coarsest,
        [Feature(key, levels) for levels, key in key_by_levels.items()],
        has_corners=True,
        singularities=list(_singularities(system)),
        needs_full_grids=needs_full_grids,
        data_error=constants.CURVE_ERROR if _averages_a_curve(system) else 0.0,
    )


def error_in_time(system: System, is_second_order: bool, steps_hit_jumps: bool) -> DirectionModel:
    """The model of time as a direction. Steps can hit only a jump that is everywhere at once."""
    roughness = 0.0
    for _, term, face in system.data:
        switches = term.switches() if isinstance(term, Function) else []
        if any(s.varies_in_time and (s.directions() or not steps_hit_jumps) for s in switches):
            assert isinstance(term, Function)
            roughness = max(roughness, roughness_in_time(term, system.axes, system.duration, face))
    expansions = SECOND_ORDER if is_second_order else FIRST_ORDER[:1]
    return DirectionModel("t", () if roughness == JUMP_DECAY else expansions, roughness)


def with_time(in_space: ErrorModel, in_time: DirectionModel, coarsest: int = 0) -> ErrorModel:
    """Append time to a model as its last direction, from the level `coarsest` on."""
    return replace(
        in_space,
        directions=(*in_space.directions, in_time),
        coarsest_levels=(*in_space.coarsest_levels, coarsest),
        features=[replace(one, levels=(*one.levels, 0)) for one in in_space.features],
    )


def _switches(system: System, datum: Datum) -> Switches:
    """Where a datum that is a function has its kinks and jumps."""
    assert isinstance(datum.term, Function)
    plane = datum.face and (datum.face[0], system.position(datum.face))
    return switches_of(datum.term, system.axes, plane)


def _is_averaged(system: System, datum: Datum) -> bool:
    is_function = isinstance(datum.term, Function)
    return is_function and system.averages_jumps and datum.role not in ("obstacle", "nonlinear")


def _sampled_data(system: System) -> Iterator[tuple[str, Smoothness]]:
    """Each datum's role and smoothness, with only the roughness that reaches the error."""
    for datum in system.data:
        for found in sample_smoothness(datum.term, system.axes, system.duration, datum.face):
            roughness = found.roughness
            if datum.role == "obstacle":  # u leaves it at its kinks
                roughness = np.where(roughness == JUMP_DECAY, roughness, 0.0)
            elif _is_averaged(system, datum):
                roughness = _roughness_after_averaging(system, datum, roughness)
            yield datum.role, replace(found, roughness=roughness)


def _roughness_after_averaging(system: System, datum: Datum, roughness: Array) -> Array:
    """What cell averages leave of a datum's roughness, in each direction."""
    assert isinstance(datum.term, Function)
    if any(switch.varies_in_time for switch in datum.term.switches()):
        return roughness  # a jump that moves is not averaged
    switches = _switches(system, datum)
    limits = [
        _left_of_oblique(datum.role, switches)
        if k in switches.slanted
        else _left_of_aligned(datum.role, switches.aligned[k])
        for k in range(len(roughness))
    ]
    return np.minimum(roughness, limits)


def _left_of_oblique(role: str, switches: Switches) -> float:
    """The most roughness that is left of a jump across the grid lines."""
    is_crossed = len(switches.slanted) == 2 or any(map(switches.steepness, switches.slanted))
    if role == "initial" and is_crossed:
        return 0.0
    return KINK_DECAY if role in _DATA_ROLES else math.inf


def _left_of_aligned(role: str, places: Array) -> float:
    """The most roughness that is left of jumps at these fractions of an axis.

    Data converge regularly. So do coefficients, if they jump on the nodes of a coarse grid.
    """
    if not len(places):
        return math.inf
    cells = places * constants.INTERFACE_NODE_CELLS
    if role in _DATA_ROLES or (abs(cells - np.round(cells)) < 1e-12).all():
        return 0.0
    return KINK_DECAY if role in ("flux", "reaction") else math.inf


def _averages_a_curve(system: System) -> bool:
    """Whether data jump along a curve that grid lines touch, where quadrature is least accurate."""
    inside = (datum for datum in system.data if datum.face is None and _is_averaged(system, datum))
    return any(
        switches.oblique and not any(map(switches.steepness, switches.slanted))
        for switches in (_switches(system, datum) for datum in inside)
    )


def _has_tangled_obstacle(system: System) -> bool:
    """Whether the obstacle has kinks along many diagonals, which thin cells cut badly."""
    obstacle = system.equation.obstacle
    return (
        isinstance(obstacle, Function)
        and len(system.axes) <= constants.MOST_AXES_OF_A_FULL_GRID
        and switches_of(obstacle, system.axes, None).is_tangled
    )


def _singularities(system: System) -> Iterator[Singularity]:
    """The planes and points at which the final solution itself is not smooth."""
    if not (system.formulas and system.averages_jumps):
        return
    coefficients, deltas = system.formulas.coefficients, system.formulas.deltas
    for tree in (coefficients.source, coefficients.reaction):
        for _, numbers in by_point_source(tree):
            if places := {coefficients.names.index(deltas[n][0]): deltas[n][1] for n in numbers}:
                point = {k: float(system.axes[k].fraction(np.array(x))) for k, x in places.items()}
                yield Singularity(point, JUMP_DECAY)
    for datum in system.data:
        if isinstance(datum.term, Function) and datum.role not in ("initial", "obstacle"):
            on_face = {datum.face[0]: float(datum.face[1] > 0)} if datum.face else {}
            decay = KINK_DECAY if datum.role == "source" else JUMP_DECAY
            for k, fractions in _switches(system, datum).aligned.items():
                for fraction in fractions[: constants.MOST_SINGULAR_PLANES].tolist():
                    yield Singularity({k: fraction, **on_face}, decay)


def _direction_model(system: System, k: int, roughness: float) -> DirectionModel:
    axis, operator = system.axes[k], system.operator
    expansions = () if roughness == JUMP_DECAY else _expansions(system, k)
    if operator.stabilises(k) and not operator.diffuses(k):  # upwinding spreads a front over √h
        roughness = constants.FRONT_DECAY_MARGIN * math.sqrt(roughness)
    model = DirectionModel(axis.name, expansions, roughness)
    if axis.is_plain:
        return model
    return replace(model, fastest_decay=constants.THIRD_ORDER_DECAY, rounding=_rounding(system, k))


def _expansions(system: System, k: int) -> tuple[Powers, ...]:
    """The powers of the mesh width that the error in direction k may have."""
    axis, operator = system.axes[k], system.operator
    # Extrapolating a fitted scheme from its first-order range would lose the diffusion.
    if operator.stabilises(k) and not (operator.fitted and operator.diffuses(k)):
        expansions = FIRST_ORDER
    else:
        expansions = EVEN if axis.is_plain else (*EVEN, (2, 3, 4))  # one-sided differences
    if any(isinstance(end, Free) for end in axis.ends):
        # The face's third-order term can pass for h² log h.
        return tuple(powers for powers in expansions if powers != EVEN[1])
    return expansions


def _rounding(system: System, k: int) -> float:
    """The rounding error of stiff steps. Where no face gives u, it also grows with the time."""
    if not system.duration:
        return 0.0
    if not all(end.is_solved for axis in system.axes for end in axis.ends):
        return constants.STIFF_ROUNDING
    return constants.STIFF_ROUNDING * max(1.0, 4 * _fourier_number(system, k))


def _fourier_number(system: System, k: int) -> float:
    """a T / L² in direction k, with a typical diffusion a."""
    points, times = system.sample_points
    diffusion = system.operator.totals(k, lambda term: sample(term, points, times))[0]
    length = system.axes[k].high - system.axes[k].low
    return system.duration * float(np.median(np.nan_to_num(diffusion))) / length**2


def _coarsest_levels(system: System, sampled: list[Smoothness], is_cheap: bool) -> Levels:
    """The coarsest grid that is worth solving. This is a heuristic, and decides only the cost."""
    size = len(system.axes)
    least = np.full(size, 2 if size <= 3 else 1)
    for_data = [np.maximum(found.useful, found.first_seen) for found in sampled]
    for_scales = [_level_of_scale(system, k) for k in range(size)]
    levels = np.max([least, *for_data, np.minimum(for_scales, 6 if size <= 3 else 12 // size)], 0)
    for found in sampled:  # coarse grids see a curved jump so badly that they only add noise
        if (jumps := found.roughness == JUMP_DECAY).sum() > 1:
            levels = np.maximum(levels, jumps * (constants.LEVELS_FOR_A_CURVE // jumps.sum()))
    levels = np.minimum(levels, constants.FINEST_START)
    largest = constants.LARGEST_CHEAP_START if is_cheap else constants.LARGEST_START
    while levels.sum() > max(largest, least.sum()):
        levels[levels.argmax()] -= 1
    return tuple(levels.tolist())


def _level_of_scale(system: System, k: int) -> int:
    """The level that resolves an axis's focus, or else the width to which a rough start spreads."""
    if stretch := system.axes[k].stretch:
        return stretch.gentle_level
    spread = _fourier_number(system, k) if system.starts_rough else 0
    return math.ceil(-math.log2(2 * spread) / 2) if spread > 0 else 0
