"""Bratu's equation −Δu = strength · exp(u), with u = 0 on the boundary, by Newton's method."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve


def second_difference(axis):
    size, h = len(axis) - 2, axis[1] - axis[0]
    return sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(size, size)) / h**2


def solve(grid, strength):
    x, y = grid.nodes
    laplacian = sparse.kronsum(second_difference(y), second_difference(x), format="csc")
    u = np.zeros(laplacian.shape[0])
    for _ in range(20):
        heat = strength * np.exp(u)
        step = spsolve(laplacian - sparse.diags(heat, format="csc"), heat - laplacian @ u)
        u += step
        if abs(step).max() < 1e-11:
            return np.pad(u.reshape(len(x) - 2, len(y) - 2), 1)  # the boundary is included
    raise RuntimeError("Newton's method did not converge")
