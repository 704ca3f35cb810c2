"""Solve a steady general system by Newton's method, with a continuation past kinks and jumps."""

from functools import partial

import numpy as np

from sgct.discretise.general.semidiscrete import GeneralSemidiscrete
from sgct.errors import SolveError
from sgct.grids.arrays import Array, Levels
from sgct.methods.algorithms import globalised_newton
from sgct.symbolic.bound_model import BoundModel
from sgct.symbolic.smoothing import rounded_off

_NARROWEST, _NARROW_ENOUGH = 1e-20, 1e-11  # relative widths of a switch
_LONGEST_STEP, _SHORTEST_STEP = 4.0, 0.05  # of the continuation, in powers of ten


@np.errstate(all="ignore")
def steady_state(system: BoundModel, levels: Levels, sizes: Array) -> Array:
    """Return the solution as (1, unknowns, *nodes). `sizes` has a typical one for each unknown."""
    semidiscrete = GeneralSemidiscrete(system, levels, sizes)
    guess, smooth = semidiscrete.initial_state(), rounded_off(system)
    try:
        y = globalised_newton.solve(_root(semidiscrete, 0.0), guess, is_patient=not smooth)
    except SolveError:
        if not smooth:
            raise
        found = _continued(GeneralSemidiscrete(smooth, levels, sizes), guess)
        y = globalised_newton.solve(_root(semidiscrete, 0.0), guess) if found is None else found
    semidiscrete.composition.check(0.0, y)
    return semidiscrete.nodal(0.0, y)[None]


def _root(semidiscrete: GeneralSemidiscrete, t: float) -> globalised_newton.Root:
    return globalised_newton.Root(
        partial(semidiscrete.rate, t),
        lambda y: globalised_newton.Linearised.of(semidiscrete.jacobian(t, y)),
        partial(semidiscrete.composition.pole_signs, t),
        semidiscrete.unknown_of,
        1.0 * ~semidiscrete.is_condition,
    )


def _continued(smooth: GeneralSemidiscrete, y: Array) -> Array | None:
    """Narrow the rounded switches step by step, each from the solution before."""
    try:
        width, step, y = 1.0, 1.0, globalised_newton.solve(_root(smooth, 1.0), y)
    except SolveError:
        return None
    while width > _NARROWEST and step > _SHORTEST_STEP:
        try:
            y = globalised_newton.solve(_root(smooth, width / 10**step), y, is_patient=False)
            width, step = width / 10**step, min(1.5 * step, _LONGEST_STEP)
        except SolveError:
            step = step / 3 if width > _NARROW_ENOUGH else 0.0
    return y if width <= _NARROW_ENOUGH else None
