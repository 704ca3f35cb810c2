"""Steady problems that fix u only up to a constant, or up to a multiple of one density."""

from dataclasses import replace
from functools import reduce

import numpy as np

from sgct.discretise.stencil import Stencil
from sgct.errors import SolveError
from sgct.grids.arrays import Array, open_mesh
from sgct.grids.conditions import NoFlux, Periodic
from sgct.linalg.linear_system import LinearSystem


def is_singular(stencil: Stencil) -> bool:
    """Say whether A takes constants to 0, or conserves mass."""
    operator = stencil.equation.operator
    ends = [end for axis in stencil.grid.frame for end in axis.ends]
    if all(axis.is_plain for axis in stencil.grid.frame):
        return False
    has_reaction = operator.reaction != 0 or operator.is_linearised
    if has_reaction or not all(end.is_solved for end in ends) or stencil.inflow.any():
        return False
    if abs(stencil.whole.row_sum).max() <= 1e-12 * abs(stencil.whole.diagonal).max():
        return True
    only_fluxes = all(term == 0 for term in replace(operator, fluxes=()).terms)
    return only_fluxes and all(isinstance(end, NoFlux | Periodic) for end in ends)


def solve_with_mean_zero(stencil: Stencil) -> tuple[Array, float, str]:
    """Solve A u = f − λ for a u of mean 0 and a constant λ. Return both, and the solver's name.

    This is inverse iteration with a small shift, and λ keeps the mean at 0 in each step. If the
    data are compatible, λ tends to 0 as the grid is refined.
    """
    grid, shape = stencil.grid, stencil.shape
    volumes = reduce(
        np.multiply, open_mesh([a.volumes(n) for a, n in zip(grid.frame, grid.levels, strict=True)])
    ).ravel()
    rates = [
        np.median(abs(line.diagonal)) / 4**n
        for line, n in zip(stencil.lines, grid.levels, strict=True)
    ]
    slowest = float(min(filter(None, rates), default=1.0))
    system = LinearSystem(stencil, shift=1e-2 * slowest, uses=8)
    uniform = system.solve(np.ones(len(volumes)), 1e-9)
    u, excess = np.zeros(len(volumes)), 0.0
    for _ in range(100):
        change = system.solve(stencil.residual(u.reshape(shape)).ravel() - excess, 1e-8)
        more = volumes @ (u + change) / (volumes @ uniform)
        change -= more * uniform
        u, excess = u + change, excess + more
        if abs(change).max() <= 1e-12 * (abs(u).max() + abs(excess) / slowest):
            return u.reshape(shape), float(excess), system.method
    raise SolveError("the operator is singular in more than one way; give u on some face")
