"""Solve the linear equations A u = f of a stencil."""

from sgct.discretise.stencil import Stencil
from sgct.errors import SolveError
from sgct.grids.solved import Solved
from sgct.linalg.kronecker_sum import diagonalise_by_sines


def solve_steady(stencil: Stencil) -> Solved:
    """Solve by sine transforms where they apply, and otherwise with a sparse matrix."""
    basis = diagonalise_by_sines(stencil, None)
    if basis is None:
        # scipy's import would double the cost of a small job.
        from sgct.linalg.defect_correction import solve_by_defect_correction

        return solve_by_defect_correction(stencil)
    eigenvalues, rounding = basis.eigenvalues, 1e-11 * abs(float(stencil.reaction))
    if eigenvalues.min() <= rounding and abs(eigenvalues).min() <= rounding:
        raise SolveError("the operator is singular on this grid; change the reaction")
    modes = basis.forward(stencil.forcing())
    modes /= eigenvalues
    return Solved(basis.backward(modes), basis.name)
