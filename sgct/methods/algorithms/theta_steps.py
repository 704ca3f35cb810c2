"""Solve an equation on one grid by the fastest method that is valid for it."""

from collections.abc import Sequence

import numpy as np

from sgct.discretise.stencil import Stencil
from sgct.grids.arrays import Array
from sgct.grids.grid import Grid
from sgct.grids.solved import Solved
from sgct.grids.time_axis import Span, Stepping
from sgct.linalg.kronecker_sum import diagonalise_by_sines
from sgct.linalg.steady import solve_steady
from sgct.methods.algorithms import theta_modes
from sgct.methods.algorithms.stability import check_stable
from sgct.symbolic.equation import Equation


@np.errstate(all="ignore")  # the caller refuses a result that is not finite
def solve_equation(equation: Equation, grid: Grid, stepping: Stepping | None = None) -> Solved:
    """The steady solution, or that of the θ-scheme."""
    stencil = Stencil(equation, grid)
    if stepping is not None:
        return _step(stencil, stencil.nodal("initial"), stepping)
    return solve_steady(stencil)


@np.errstate(all="ignore")
def solve_by_theta(equation: Equation, grid: Grid, spans: Sequence[Span], theta: float) -> Solved:
    """The θ-scheme, with backward Euler steps wherever rough data may enter."""
    stencil = Stencil(equation, grid)
    solved = Solved(stencil.nodal("initial"), "")
    for span in spans:
        length, margin = span.end - span.start, 1e-12 * (span.end - span.start)
        phases = [Stepping(length, span.steps, theta, span.start, margin)]
        if 0.5 <= theta < 1:
            phases = [
                Stepping(span.dt, 4, 1.0, span.start, margin),
                Stepping(length - span.dt, span.steps - 1, theta, span.start + span.dt, margin),
            ]
        for stepping in phases:
            solved = _step(stencil, solved.values, stepping)
    return solved


def _step(stencil: Stencil, start: Array, stepping: Stepping) -> Solved:
    if stepping.duration == 0:
        return Solved(start, "initial data")
    check_stable(stencil, stepping)
    if basis := diagonalise_by_sines(stencil, stepping):
        return Solved(theta_modes.evolve(stencil, basis, stepping, start), basis.name)
    from sgct.methods.algorithms import theta_sparse

    return theta_sparse.evolve(stencil, stepping, start)
