"""GMRES (Saad and Schultz, 1986), with little overhead for the small systems of a study."""

import math
from collections.abc import Callable

import numpy as np

from sgct.grids.arrays import Array

_RESTART, _MOST_RESTARTS = 30, 4


def orthogonalised(vector: Array, basis: Array) -> Array:
    """Take the parts along orthonormal rows out of a vector, twice if needed, and return them."""
    before = np.vdot(vector, vector).real
    parts = (basis @ vector.conj()).conj()
    vector -= parts @ basis
    if np.vdot(vector, vector).real < 1e-2 * before:
        again = (basis @ vector.conj()).conj()
        vector -= again @ basis
        parts += again
    return np.asarray(parts)


def gmres(operator: Callable[[Array], Array], side: Array, tolerance: float) -> Array | None:
    """Solve operator(x) = side to a relative residual, or give None if that takes too long."""
    solution, residual = np.zeros_like(side), side
    goal = tolerance * (norm := math.sqrt(np.vdot(side, side).real))
    if not math.isfinite(norm) or (norm == 0 and side.any()):  # 0 would pass for the solution
        return None
    basis = np.empty((_RESTART + 1, len(side)), side.dtype)
    for _ in range(_MOST_RESTARTS):
        if not norm > goal:
            break
        basis[0] = residual / norm
        hessenberg = np.zeros((_RESTART + 1, _RESTART), side.dtype)
        null = np.ones(_RESTART + 1, side.dtype)  # its left null vector gives the residual's norm
        for n in range(1, _RESTART + 1):
            vector = operator(basis[n - 1])
            hessenberg[:n, n - 1] = parts = orthogonalised(vector, basis[:n])
            hessenberg[n, n - 1] = length = math.sqrt(np.vdot(vector, vector).real) + 1e-150
            if not math.isfinite(length):
                return None
            basis[n], null[n] = vector / length, -(null[:n] @ parts) / length
            if (left := norm / math.sqrt(np.vdot(null[: n + 1], null[: n + 1]).real)) <= goal:
                break
        first = norm * (np.arange(n + 1) == 0)
        solution += np.linalg.lstsq(hessenberg[: n + 1, :n], first)[0] @ basis[:n]
        if left <= goal:
            return solution
        residual = side - operator(solution)
        norm = math.sqrt(np.vdot(residual, residual).real)
    return solution if norm <= goal else None
