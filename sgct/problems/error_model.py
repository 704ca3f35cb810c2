"""What sgct knows in advance of the error of its own finite differences."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from sgct.errors import SolveError
from sgct.estimate.error_model import (
    EVEN,
    FIRST_ORDER,
    SECOND_ORDER,
    DirectionModel,
    ErrorModel,
    Feature,
    FixedError,
)
from sgct.estimate.smoothness import JUMP, KINK, Smoothness, roughness_in_time, sample_smoothness
from sgct.grids.arrays import Array
from sgct.grids.axis import Axis
from sgct.grids.conditions import Free
from sgct.grids.crossings import switches_of
from sgct.grids.families import useful_time_level
from sgct.grids.terms import Function, sample
from sgct.grids.time_axis import Stepping
from sgct.methods.algorithms import step_counts
from sgct.methods.algorithms.theta_steps import solve_equation
from sgct.problems import clocks
from sgct.problems.free_zones import free_zones
from sgct.problems.scheme import step_formula

if TYPE_CHECKING:
    from sgct.problems.pde import PDE

_ROUNDING = 2e-17  # times 4^level, of a stiff solve
_CURVE_ERROR = 2e-9
_FINEST_FLOOR = 10
_LEVELS_FOR_A_CURVE = 10  # their sum
_MOST_AXES_OF_A_FULL_GRID = 6
_LARGEST_FLOOR = 14  # the sum of its levels


def pde_error_model(problem: "PDE") -> ErrorModel:
    size, clock = len(problem.axes), problem.clock
    looks = list(_looks(problem))
    roughness = np.max([np.zeros(size), *(look.roughness for _, look in looks)], axis=0)
    if problem.starts_rough and problem.given_equation.nonlinear:
        # That term then changes like √t, and only ever finer grids show its time error.
        roughness = np.maximum(roughness, KINK)
    models = [_space_trait(problem, k, float(roughness[k])) for k in range(size)]
    in_time = (0,) * (len(problem.lowest_solved) - size)
    features = {
        (*look.first_seen.tolist(), *in_time): f"`{problem.key_of(key)}`"
        for key, look in looks
        if look.first_seen.max() > 0
    }
    fixed, objection = [], ErrorModel.objection
    if in_time:
        models.append(_time_trait(problem))
    if isinstance(clock, clocks.StatedSteps):
        models = [DirectionModel(trait.name, (), trait.assumed_decay, 3, 3) for trait in models]
        objection = partial(_objection_to_steps, problem)
        if problem.stated_steps and step_formula(problem.stated_steps).constant:
            models = [_space_trait(problem, k, float(roughness[k])) for k in range(size)]
            reason = "scheme.steps fixes a time error that no surplus shows; remove the key"
            fixed.append(FixedError(partial(_error_of_fixed_steps, problem), reason))
    elif isinstance(clock, clocks.SpaceTime):
        level = round(math.log2(_steps_for_data(problem))) - 2
        features[(0,) * size + (level,)] = "the data's course in t"
    for levels in free_zones(problem):
        features[(*levels, *in_time)] = "the thin zone where u is off the obstacle"
    found = [Feature(key, levels) for levels, key in features.items()]
    useful = _useful_levels(problem, [look for _, look in looks])
    if isinstance(clock, clocks.TimeDirection) and any(axis.stretch for axis in problem.axes):
        useful += (useful_time_level(np.array(useful)),)
    else:
        useful += in_time
    full = _has_tangled_obstacle(problem)
    if full:
        useful = (2,) * size + in_time
    data_error = _CURVE_ERROR * _averages_a_curve(problem)
    return ErrorModel(
        tuple(models),
        useful,
        found,
        fixed,
        True,
        objection,
        needs_full_grids=full,
        data_error=data_error,
    )


def _averages_a_curve(problem: "PDE") -> bool:
    """One that grid lines touch. Quadrature is least accurate there."""
    for key, term, face in problem.scrutinised():
        is_averaged = face is None and key != "obstacle" and problem.is_averaged(key)
        if is_averaged and isinstance(term, Function):
            switches = switches_of(term, problem.axes, None)
            if switches.oblique and not any(map(switches.steepness, switches.slanted)):
                return True
    return False


def _has_tangled_obstacle(problem: "PDE") -> bool:
    """As max(x1, …, x5) is: its kinks lie along the diagonals, which stretched cells cut badly."""
    obstacle = problem.given_equation.obstacle
    return (
        isinstance(obstacle, Function)
        and len(problem.axes) <= _MOST_AXES_OF_A_FULL_GRID
        and switches_of(obstacle, problem.axes, None).is_tangled
    )


def _looks(problem: "PDE") -> Iterator[tuple[str, Smoothness]]:
    axes, end = problem.axes, problem.duration or 0.0
    for key, term, face in problem.scrutinised():
        for look in sample_smoothness(term, axes, end, face):
            if key == "obstacle":  # u leaves it at its kinks
                look = replace(look, roughness=look.roughness * (look.roughness == JUMP))
            elif problem.is_averaged(key) and isinstance(term, Function):
                look = replace(look, roughness=_left_by_averaging(key, term, look, axes, face))
            yield key, look


def _left_by_averaging(
    key: str, term: Function, look: Smoothness, axes: tuple[Axis, ...], face: tuple[int, int] | None
) -> Array:
    """Data converge regularly. So do coefficients, if they jump on the nodes of coarse grids."""
    fixed = face and (face[0], (axes[face[0]].low, axes[face[0]].high)[face[1] > 0])
    switches, left = switches_of(term, axes, fixed), look.roughness.copy()
    is_data = key in ("initial", "source", "boundary")
    if not any(switch.varies_in_time for switch in term.switches()):
        for k, cuts in switches.aligned.items():
            on_nodes = (abs(cuts * 8 - np.round(cuts * 8)) < 1e-12).all()
            if k in switches.slanted:
                is_crossed = len(switches.slanted) == 2 or any(
                    map(switches.steepness, switches.slanted)
                )
                left[k] = (
                    0
                    if key == "initial" and is_crossed
                    else min(left[k], KINK)
                    if is_data
                    else left[k]
                )
            elif len(cuts) and (is_data or on_nodes):
                left[k] = 0
            elif len(cuts) and key in ("flux", "reaction"):
                left[k] = min(left[k], KINK)
    return left


def _space_trait(problem: "PDE", k: int, roughness: float) -> DirectionModel:
    operator = problem.operator
    upwinded = operator.stabilises(k)
    # Extrapolating a fitted scheme from its first-order range would lose the diffusion.
    first_order = upwinded and not (operator.fitted and operator.diffuses(k))
    chains = () if roughness == JUMP else FIRST_ORDER if first_order else EVEN
    if chains == EVEN and not problem.axes[k].is_plain:  # one-sided differences have odd terms
        chains = (*EVEN, (2, 3, 4))
    if upwinded and not operator.diffuses(k):  # upwinding spreads a front over √h
        roughness = math.sqrt(roughness) * 0.98
    if any(isinstance(end, Free) for end in problem.axes[k].ends):
        # The face's third-order term can pass for h² log h.
        chains = tuple(chain for chain in chains if chain != EVEN[1])
    trait = DirectionModel(problem.axes[k].name, chains, roughness)
    if problem.axes[k].is_plain:
        return trait
    return replace(trait, fastest_decay=1 / 8, rounding=_rounding_in_time(problem, k))


def _rounding_in_time(problem: "PDE", k: int) -> float:
    """Where no face gives u, no decay forgets it, so it grows with the time."""
    if not problem.duration:
        return 0.0
    if not all(end.is_solved for axis in problem.axes for end in axis.ends):
        return _ROUNDING
    return _ROUNDING * max(1.0, 4 * _diffusion_time(problem, k))


def _time_trait(problem: "PDE") -> DirectionModel:
    second_order = problem.theta == 0.5 or (problem.uses_adi and problem.adds_time)
    roughness = 0.0
    for _, term, face in problem.scrutinised():
        # The steps of an added direction hit what jumps everywhere at once.
        if isinstance(term, Function) and any(
            switch.varies_in_time and (switch.directions() or not problem.adds_time)
            for switch in term.switches()
        ):
            roughness = max(
                roughness, roughness_in_time(term, problem.axes, problem.duration or 0.0, face)
            )
    chains = () if roughness == JUMP else SECOND_ORDER if second_order else FIRST_ORDER[:1]
    return DirectionModel("t", chains, roughness)


def _useful_levels(problem: "PDE", looks: list[Smoothness]) -> tuple[int, ...]:
    size = len(problem.axes)
    least = np.full(size, 2 if size <= 3 else 1)
    levels = np.max([least, *(np.maximum(look.useful, look.first_seen) for look in looks)], axis=0)
    fitting = [_fitting_level(problem, k) for k in range(size)]
    levels = np.maximum(levels, np.minimum(fitting, 6 if size <= 3 else 12 // size))
    for look in looks:  # coarse grids see a curved jump so badly that they only add noise
        if (jumps := look.roughness == JUMP).sum() > 1:
            levels = np.maximum(levels, jumps * (_LEVELS_FOR_A_CURVE // jumps.sum()))
    levels = np.minimum(levels, _FINEST_FLOOR)
    is_cheap = isinstance(problem.clock, clocks.ExactTime) and not problem.terms.is_forced
    while levels.sum() > max(_LARGEST_FLOOR + 4 * is_cheap, least.sum()):
        levels[levels.argmax()] -= 1
    return tuple(levels.tolist())


def _fitting_level(problem: "PDE", k: int) -> int:
    """That which resolves an axis's focus, or else the width to which a rough start spreads."""
    if stretch := problem.axes[k].stretch:
        return stretch.gentle_level
    spread = _diffusion_time(problem, k) if problem.starts_rough else 0
    return math.ceil(-math.log2(2 * spread) / 2) if spread > 0 else 0


def _diffusion_time(problem: "PDE", k: int) -> float:
    """a T / L², with a typical diffusion a."""
    points, times = problem.sample_points
    diffusion = problem.operator.totals(k, lambda term: sample(term, points, times))[0]
    length = problem.axes[k].high - problem.axes[k].low
    return (problem.duration or 0.0) * float(np.median(np.nan_to_num(diffusion))) / length**2


def _steps_for_data(problem: "PDE") -> int:
    return step_counts.steps_for_data(problem.timed_terms, problem.axes, problem.duration or 0.0)


def _objection_to_steps(problem: "PDE", levels: Array) -> str:
    """Stated steps must resolve the data, and if they vary, grow on the last levels."""
    top = levels[levels.sum(axis=1).argmax()].astype(int)
    counts = [problem.step_count((top.sum() - back,)) for back in range(min(4, top.sum() + 1))]
    constant = problem.stated_steps and step_formula(problem.stated_steps).constant
    cure = "remove scheme.steps, or refine"
    if counts[-1] < _steps_for_data(problem) // (
        1 if problem.given_equation.data_vary_in_time else 4
    ):
        return f"the stated time steps do not resolve the data in t; {cure}"
    if not constant and len(set(counts)) < 3:
        return f"the time steps do not grow with the level, so no surplus shows their error; {cure}"
    if 0.5 <= problem.theta < 1 and not _is_damped(problem, int(levels.max()), counts[0]):
        return f"with these steps, θ = {problem.theta:g} does not damp the rough start; {cure}"
    return ""


def _is_damped(problem: "PDE", level: int, steps: int) -> bool:
    """Whether the stiffest mode dies. If not, it matters only if the start holds any of it."""
    size, theta, equation = len(problem.axes), problem.theta, problem.terms
    z = 2 * clocks.stiffness_on(problem, (level,) * size) / size * (problem.duration or 0.0) / steps
    if abs((1 - (1 - theta) * z) / (1 + theta * z)) ** steps < 1e-6:
        return True
    return not any(
        look.roughness.any() for look in sample_smoothness(equation.initial, problem.axes, 0.0)
    )


def _error_of_fixed_steps(problem: "PDE", points: Array) -> Array:
    """From a pilot grid, with the stated steps and with twice as many."""
    levels = clocks.pilot_levels(len(problem.axes), finer=True)
    levels = tuple(map(max, levels, problem.default_min_levels))
    equation, grid, steps = (
        problem.equation_on(levels),
        problem.grid(levels),
        problem.step_count(levels),
    )
    try:
        stated, finer = (
            solve_equation(
                equation, grid, Stepping(problem.duration or 0.0, n, problem.theta)
            ).values
            for n in (steps, 2 * steps)
        )
    except SolveError:
        return np.full(len(points), np.inf)
    change = float(abs(stated - finer).max())
    return np.full(len(points), 5 * change if change <= 0.1 * abs(finer).max() else np.inf)
