"""Many backward Euler steps at once, by shift-and-invert Arnoldi."""

import numpy as np

from sgct.discretise.stencil import Stencil
from sgct.grids.arrays import Array
from sgct.grids.time_axis import Stepping
from sgct.linalg.linear_system import LinearSystem

MAX_VECTORS = 120
_TOLERANCE = 1e-12


def evolve_at_once(stencil: Stencil, start: Array, stepping: Stepping) -> Array | None:
    """N steps with a fixed operator and fixed data, or None if the Krylov space falls short."""
    gamma = 0.02 * stepping.duration
    system = LinearSystem(stencil, 1.0, gamma, uses=MAX_VECTORS)
    push = system.solve(gamma * np.where(stencil.inflow, 0.0, stencil.forcing()).ravel())
    # One more unknown, which stays constant, carries the forcing.
    carrier = float(np.linalg.norm(push)) * stepping.duration / gamma
    state = np.append(start.ravel(), carrier)
    size = float(np.linalg.norm(state))
    if size == 0:
        return start
    basis = np.empty((MAX_VECTORS + 1, state.size))
    hessenberg = np.zeros((MAX_VECTORS + 1, MAX_VECTORS))
    basis[0] = state / size
    previous, settled = np.zeros(MAX_VECTORS), 0
    for count in range(1, MAX_VECTORS + 1):
        last = basis[count - 1]
        vector = np.append(system.solve(last[:-1]) + push * (last[-1] / (carrier or 1)), last[-1])
        for _ in range(2):  # one pass of Gram–Schmidt loses orthogonality
            overlaps = basis[:count] @ vector
            vector -= overlaps @ basis[:count]
            hessenberg[:count, count - 1] += overlaps
        hessenberg[count, count - 1] = remainder = np.linalg.norm(vector)
        exhausted = remainder < 1e-14 or count == state.size
        if exhausted or (count >= 20 and count % 4 == 0):
            weights = _steps_of_projection(hessenberg[:count, :count], gamma, stepping)
            close = np.linalg.norm(weights - previous[:count]) <= _TOLERANCE * np.linalg.norm(
                weights
            )
            settled = settled + 1 if close and weights.any() else 0
            if exhausted or settled == 2:
                if np.linalg.norm(weights) < 1e-6:
                    return None  # the start's rounding errors would swamp what is left of it
                return size * (weights @ basis[:count])[:-1].reshape(start.shape)
            previous[:count] = weights
        basis[count] = vector / remainder
    return None


def _steps_of_projection(projected: Array, gamma: float, stepping: Stepping) -> Array:
    """(I + Δt A)^−N e_1, where `projected` stands for (I + γ A)^−1."""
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
