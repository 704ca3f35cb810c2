"""Solve an equation on one grid by the fastest method that is valid for it."""

import numpy as np

from sgct.grids.grid import Grid
from sgct.solvers import spectral
from sgct.solvers.equation import Equation, Solved, Stepping
from sgct.solvers.stability import check_stable
from sgct.solvers.stencil import Stencil


@np.errstate(all="ignore")  # the caller refuses a result that is not finite
def solve_equation(equation: Equation, grid: Grid, stepping: Stepping | None = None) -> Solved:
    stencil = Stencil(equation, grid)
    if stepping is not None:
        if stepping.end_time == 0:
            return Solved(stencil.nodal("initial"), "initial data")
        check_stable(stencil, stepping)
    if basis := spectral.diagonalise(stencil, stepping):
        if stepping is None:
            return Solved(spectral.solve_steady(stencil, basis), basis.name)
        return Solved(spectral.evolve(stencil, basis, stepping), basis.name)

    from sgct.solvers import general  # scipy's import would double the cost of a small job

    return general.solve_steady(stencil) if stepping is None else general.evolve(stencil, stepping)
