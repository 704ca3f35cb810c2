"""exp(−τ A) for a sum of one-dimensional operators: the product of their exponentials."""

import math
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np

from sgct.errors import SolveError
from sgct.grids.arrays import Array
from sgct.linalg.modes import LONGEST_DIAGONALISED, LineOperator

_MOST_LOST = math.log(1e3)  # to rounding, in one direction's eigenvectors
_PADE_DEGREE = 6


def propagate(lines: Sequence[LineOperator], values: Array, duration: float) -> Array:
    allowance = _MOST_LOST
    for k, line in enumerate(lines):
        turned = values.swapaxes(k, -1)
        small = line.size <= LONGEST_DIAGONALISED
        if (small or line.is_fast) and line.log_amplification <= allowance:
            allowance -= line.log_amplification
            basis = line.basis
            modes = turned if basis.is_identity else basis.forward(turned)
            modes = modes * np.exp(-duration * basis.eigenvalues)
            turned = modes if basis.is_identity else basis.backward(modes)
        elif small or is_dense_quicker(line.size, values.size):
            turned = turned @ _dense_exponential((-duration * line.dense()).tobytes()).T
        else:
            turned = _by_pade(line, turned, duration)
        values = turned.swapaxes(k, -1)
    return values


def is_dense_quicker(size: Any, unknowns: Any) -> Any:
    """Whether a dense exponential beats steps. It takes some forty matrix products."""
    return (size <= 1100) & (2e-9 * size**3.0 < 3e-6 * unknowns)


@lru_cache(maxsize=64)  # the subgrids of a batch share their lines
def _dense_exponential(entries: bytes) -> Array:
    from scipy.linalg import expm

    matrix = np.frombuffer(entries)
    return np.asarray(expm(matrix.reshape(-1, math.isqrt(len(matrix)))))


def _by_pade(line: LineOperator, values: Array, duration: float) -> Array:
    """Steps of order 11 along the last axis, halved until they agree to rounding."""
    from sgct.linalg.lines import Lines, LineSolver, solve_along

    flat = values.reshape(-1, line.size)
    rounding = 1e-11 + 1e-16 * duration * float(abs(line.diagonal).max())
    lines, previous = Lines(line.differences(1, 2), 1, flat.shape), None
    for steps in (2**power for power in range(2, 16)):
        stages = [
            (weight, LineSolver(lines, duration / steps / pole))
            for pole, weight in _pade_fractions()
        ]
        state: Any = flat
        for _ in range(steps):
            state = sum((weight * solve_along(solver, state)).real for weight, solver in stages)
        size = max(abs(state).max(), 1e-30 * abs(flat).max())
        # Halving the step has divided the difference by 2^11.
        if previous is not None and abs(state - previous).max() <= 100 * rounding * size:
            return np.asarray(state).reshape(values.shape)
        previous = state
    raise SolveError("the solution blows up, or its data are not finite")


@cache
def _pade_fractions() -> list[tuple[complex, complex]]:
    """exp(−z) ≈ Re Σ weight / (1 + z / pole): the L-stable approximant of degree (5, 6)."""
    n, m = _PADE_DEGREE, _PADE_DEGREE - 1

    def polynomial(degree: int, sign: int) -> np.polynomial.Polynomial:
        return np.polynomial.Polynomial(
            [sign**j * math.comb(degree, j) / math.perm(m + n, j) for j in range(degree + 1)]
        )

    top, bottom = polynomial(m, -1), polynomial(n, 1)
    roots = [root for root in np.array(bottom.roots(), dtype=complex).tolist() if root.imag > 0]
    weights = np.array([-2 * top(root) / bottom.deriv()(root) / root for root in roots])
    weights /= weights.sum().real  # a constant stays constant, to the last digit
    return [(-root, weight) for root, weight in zip(roots, weights, strict=True)]
