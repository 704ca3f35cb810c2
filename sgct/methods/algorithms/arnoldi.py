"""Many backward Euler steps at once, in a Krylov space of (I + γ A)⁻¹.

This is the shift-and-invert Arnoldi method of van den Eshof and Hochbruck (2006), for the matrix
function (I + Δt A)^−N. Its cost does not grow with the number of steps N.
"""

from collections.abc import Iterator

import numpy as np

from sgct import deadline
from sgct.discretise.stencil import Stencil
from sgct.grids.arrays import Array
from sgct.grids.time_axis import Stepping
from sgct.linalg.line_operator import Inverse
from sgct.linalg.linear_system import LinearSystem

MAX_VECTORS = 120  # of the Krylov space
_FIRST_CHECK, _BETWEEN_CHECKS = 20, 4  # numbers of vectors
_TOLERANCE = 1e-12  # of the change of the result, in two checks running
_SHIFT = 0.02  # γ, as a share of the duration


def evolve_at_once(stencil: Stencil, start: Array, stepping: Stepping) -> Array | None:
    """Take all steps for a constant operator and data. Return None if that does not converge."""
    gamma = _SHIFT * stepping.duration
    system = LinearSystem(stencil, 1.0, gamma, uses=MAX_VECTORS)
    forced = system.solve(gamma * np.where(stencil.inflow, 0.0, stencil.forcing()).ravel())
    # One more unknown, which stays constant, carries the forcing.
    constant = float(np.linalg.norm(forced)) * stepping.duration / gamma
    state = np.append(start.ravel(), constant)
    size = float(np.linalg.norm(state))
    if size == 0:
        return start

    def euler_step(v: Array) -> Array:
        return np.append(system.solve(v[:-1]) + forced * (v[-1] / (constant or 1)), v[-1])

    previous, agreements = np.zeros(MAX_VECTORS), 0
    for basis, hessenberg, is_invariant in _arnoldi(euler_step, state / size):
        count = len(basis)
        if not (is_invariant or (count >= _FIRST_CHECK and count % _BETWEEN_CHECKS == 0)):
            continue
        weights = _projected_steps(hessenberg, gamma, stepping)
        norm, change = np.linalg.norm(weights), np.linalg.norm(weights - previous[:count])
        agreements = agreements + 1 if change <= _TOLERANCE * norm and weights.any() else 0
        if is_invariant or agreements == 2:
            if norm < 1e-6:
                return None  # the start's rounding errors would swamp what is left of it
            return size * (weights @ basis)[:-1].reshape(start.shape)
        previous[:count] = weights
    return None


def _arnoldi(apply: Inverse, first: Array) -> Iterator[tuple[Array, Array, bool]]:
    """Yield growing Krylov spaces: the basis as rows, the projected matrix, and if it is exact."""
    basis = np.empty((MAX_VECTORS + 1, first.size))
    hessenberg = np.zeros((MAX_VECTORS + 1, MAX_VECTORS))
    basis[0] = first
    for count in range(1, MAX_VECTORS + 1):
        deadline.check()
        vector = apply(basis[count - 1])
        for _ in range(2):  # one pass of Gram–Schmidt loses orthogonality
            overlaps = basis[:count] @ vector
            vector -= overlaps @ basis[:count]
            hessenberg[:count, count - 1] += overlaps
        hessenberg[count, count - 1] = remainder = float(np.linalg.norm(vector))
        yield basis[:count], hessenberg[:count, :count], remainder < 1e-14 or count == first.size
        basis[count] = vector / remainder


def _projected_steps(projected: Array, gamma: float, stepping: Stepping) -> Array:
    """Return (I + Δt A)^−N e_1 by repeated squaring, where `projected` stands for (I + γ A)⁻¹."""
    identity = np.eye(len(projected))
    scaled = stepping.dt / gamma * (identity - projected)
    # Powers are kept as their difference from I, which would be lost to rounding for small Δt.
    change = -np.linalg.solve(projected + scaled, scaled)
    result, remaining = identity[0], stepping.steps
    while remaining:
        if remaining % 2:
            result = result + change @ result
        change = 2 * change + change @ change
        remaining //= 2
    return result
