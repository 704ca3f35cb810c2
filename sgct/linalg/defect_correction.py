"""Solve A u = f for any stencil, to the accuracy of rounding."""

import numpy as np

from sgct.discretise.stencil import Stencil
from sgct.errors import SolveError
from sgct.grids.solved import Solved
from sgct.linalg.linear_system import LinearSystem
from sgct.linalg.singular import is_singular, solve_with_mean_zero

_TOLERANCES = (1e-9, 1e-4, 1e-4, 1e-6, 1e-6)  # of the first solve, and of each correction
_WANTED_ERROR, _ACCEPTED_ERROR = 1e-12, 1e-9  # relative to u


def solve_by_defect_correction(stencil: Stencil) -> Solved:
    """Correct u by solves for its residual, until the estimated error is at rounding level."""
    if is_singular(stencil):
        u, _, method = solve_with_mean_zero(stencil)
        return Solved(u, method)
    system = LinearSystem(stencil)
    u = np.zeros(stencil.shape)
    residual = stencil.residual(u).ravel()
    for tolerance in _TOLERANCES:
        u += system.solve(residual, tolerance).reshape(stencil.shape)
        residual = stencil.residual(u).ravel()
        error = abs(system.approximate_inverse(residual)).max()
        if error <= _WANTED_ERROR * abs(u).max():
            break
    if not error <= _ACCEPTED_ERROR * abs(u).max():
        raise SolveError(
            f"the {system.method} solver did not converge (error {error:.1e}); "
            "the operator may be singular"
        )
    return Solved(u, system.method)
