"""The exponential of a Kronecker sum, which is the product of its terms' exponentials."""

import math
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyder, polyroots, polyval

from sgct import deadline
from sgct.errors import SolveError
from sgct.grids.arrays import Array, along
from sgct.linalg.fast_diagonalisation import LONGEST_DIAGONALISED
from sgct.linalg.line_operator import LineOperator

_MAX_LOG_AMPLIFICATION = math.log(1e3)  # of rounding errors, by the bases of all directions
_PADE_DEGREE = 6


def apply_exponential(lines: Sequence[LineOperator], values: Array, duration: float) -> Array:
    """Return exp(−duration · A) values, where A is the Kronecker sum of the lines.

    Each direction uses its eigenvectors if they are quick and well-conditioned, and otherwise a
    dense exponential or Padé steps. `values` has the shape of the grid.
    """
    allowance = _MAX_LOG_AMPLIFICATION
    for k, line in enumerate(lines):
        basis, axis, is_short = line.basis, k - len(lines), line.size <= LONGEST_DIAGONALISED
        if (is_short or basis.is_fast) and basis.log_amplification <= allowance:
            allowance -= basis.log_amplification
            decay = along(np.exp(-duration * basis.eigenvalues), k, len(lines))
            values = basis.backward(basis.forward(values, axis) * decay, axis)
        elif is_short or is_dense_quicker(line.size, values.size):
            matrix = _dense_exponential((-duration * line.dense[0]).tobytes())
            values = (values.swapaxes(k, -1) @ matrix.T).swapaxes(k, -1)
        else:
            values = _by_pade(line, values.swapaxes(k, -1), duration).swapaxes(k, -1)
    return values


def is_dense_quicker(size: Any, unknowns: Any) -> Any:
    """Say whether a line's dense exponential beats Padé steps, by rough times in seconds.

    `size` is the length of the line, and `unknowns` counts the whole grid. Both may be arrays.
    """
    return (size <= 1100) & (2e-9 * size**3.0 < 3e-6 * unknowns)


@lru_cache(maxsize=64)  # the subgrids of a batch share their lines
def _dense_exponential(entries: bytes) -> Array:
    from scipy.linalg import expm

    matrix = np.frombuffer(entries)
    return np.asarray(expm(matrix.reshape(-1, math.isqrt(len(matrix)))))


def _by_pade(line: LineOperator, values: Array, duration: float) -> Array:
    """Take Padé steps of order 11 along the last axis, and halve them until they agree."""
    from sgct.linalg.line_solver import LineSolver

    flat = values.reshape(-1, line.size)
    lines, previous = line.on_grid(flat.shape, 1), None
    rounding = 1e-11 + 1e-16 * duration * float(abs(lines.bands[1]).max())
    for steps in (2**power for power in range(2, 16)):
        stages = [
            (weight, LineSolver(lines, duration / steps / pole))
            for pole, weight in _pade_fractions()
        ]
        state: Any = flat
        for _ in range(steps):
            deadline.check()
            state = sum((weight * solver.solve(state)).real for weight, solver in stages)
        size = max(abs(state).max(), 1e-30 * abs(flat).max())
        # Halving the step has divided the difference by 2^11.
        if previous is not None and abs(state - previous).max() <= 100 * rounding * size:
            return np.asarray(state).reshape(values.shape)
        previous = state
    raise SolveError("the solution blows up, or its data are not finite")


@cache
def _pade_fractions() -> list[tuple[complex, complex]]:
    """Return the L-stable (5, 6) Padé approximant, as exp(−z) ≈ Re Σ weight / (1 + z / pole)."""
    n, m = _PADE_DEGREE, _PADE_DEGREE - 1

    def polynomial(degree: int, sign: int) -> Array:
        terms = [sign**j * math.comb(degree, j) for j in range(degree + 1)]
        return np.array(terms, dtype=np.longdouble) / [
            math.perm(m + n, j) for j in range(degree + 1)
        ]

    # The weights cancel heavily, so in double precision they would be good to only 11 digits.
    top, bottom = polynomial(m, -1), polynomial(n, 1)
    roots = polyroots(bottom.astype(float)).astype(np.clongdouble)
    roots = roots[roots.imag > 0]
    roots -= polyval(roots, bottom) / polyval(roots, polyder(bottom))  # a step of Newton's method
    weights = (-2 * polyval(roots, top) / polyval(roots, polyder(bottom)) / roots).astype(complex)
    weights /= weights.sum().real  # a constant stays constant, to the last digit
    return list(zip((-roots).astype(complex).tolist(), weights.tolist(), strict=True))
