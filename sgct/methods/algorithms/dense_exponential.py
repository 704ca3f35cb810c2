"""M y′ = J y + b for a small system with constant terms, by scaling and squaring.

Its cost does not grow with the frequencies of the system, which suits waves.
"""

import math
from collections.abc import Sequence

import numpy as np

from sgct import deadline
from sgct.discretise.galerkin.jacobian import Jacobian
from sgct.discretise.galerkin.semidiscrete import Galerkin
from sgct.grids.arrays import Array

_TAYLOR_TERMS = 18  # for a matrix whose norm is at most 1
_MOST_SQUARINGS = 26  # each may double the rounding error


def by_squaring(galerkin: Galerkin, y: Array, times: Sequence[float]) -> Array | None:
    """Return the state at sorted times after 0, or None if rounding would spoil it."""
    from scipy.linalg import expm, matrix_balance

    is_free = galerkin.is_free
    masses = galerkin.masses(0.0, y)[is_free]
    matrix, (scales, _) = matrix_balance(
        Jacobian(galerkin, 0.0, y).dense() / masses[:, None], permute=False, separate=True
    )
    norm = abs(matrix).sum(axis=0).max() + 1 / times[-1]
    if (squarings := math.ceil(math.log2(norm * times[-1]))) > _MOST_SQUARINGS:
        return None
    # The constant rate at the start becomes a further unknown, of a size that keeps the norm.
    rate = galerkin.residual(0.0, y)[is_free] / masses / scales
    size, step = abs(rate).sum() / norm + 1e-300, times[-1] / 2**squarings
    augmented = np.zeros((len(rate) + 1,) * 2)
    augmented[:-1] = step * np.column_stack([matrix, rate / size])
    counts, rests = np.divmod(np.array(times) / step, 1)
    term = np.zeros((len(augmented), len(times)))
    term[-1] = size
    total, power = term.copy(), expm(augmented)
    for k in range(1, _TAYLOR_TERMS * int(rests.any())):
        total += (term := augmented @ term * (rests / k))
    while counts.any():
        deadline.check()
        if counts.max() * len(times) < len(power) / 8:  # products with vectors are now the cheaper
            total, counts = np.where(counts > 0, power @ total, total), np.maximum(counts - 1, 0)
        else:
            total, counts = np.where(counts % 2, power @ total, total), counts // 2
            power = power @ power
    states = np.array([y] * len(times))
    states[:, is_free] += total[:-1].T * scales
    return states if np.isfinite(states).all() else None
