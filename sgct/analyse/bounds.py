"""The error bounds of Reisinger's paper.

`level` is sgct's n: the top layer has |l|₁ = n, with levels counted from 0. The paper's proofs
count n − (d − 1), so the bounds start at n = d − 1, and are NaN below it.

The combination bounds assume u − U(l) = Σ_J v_J Π_{k ∈ J} h_k^p with all |v_J| ≤ K. In the
Poisson and advection theorems K bounds the mixed derivatives of u, which must vanish on the
boundary of the unit cube.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from sgct.errors import InputError
from sgct.grids.arrays import Array

POISSON_TOTAL_CONSTANT = math.exp(384 / 27)
POISSON_CONSTANT = 1.21e6  # 4/5 of the constant above, rounded up
ADVECTION_TOTAL_CONSTANT = 1.5
ADVECTION_CONSTANT = 2.0


def _paper_level(level: ArrayLike, dimension: int) -> Array:
    n = np.asarray(level, dtype=float) - (dimension - 1)
    return np.where(n >= 0, n, np.nan)


def general_bound(level: ArrayLike, dimension: int, order: float, K: float) -> Array:
    """For any dimension and order.

    >>> float(general_bound(3, dimension=1, order=2, K=1))
    0.03125
    """
    n, m = _paper_level(level, dimension), dimension - 1
    growth = (2**order + 1) / 2 ** (order - 1)
    return 2 * K * (growth**m / math.factorial(m)) * (n + 2 * m) ** m * 2 ** (-order * n)


def sharp_bound(level: ArrayLike, dimension: int, order: float, K: float) -> Array:
    """The corollary for d ≥ 2, which is the smaller bound where d is large beside n."""
    if dimension < 2:
        return general_bound(level, dimension, order, K)
    n, m = _paper_level(level, dimension), dimension - 1
    growth = (2**order + 1) / 2 ** (order - 1)
    return 2 * K * (growth * (1 + (n + m) * (1 + math.log(m)) / m)) ** m * 2 ** (-order * n)


def asymptotic_error(level: ArrayLike, dimension: int, order: float, coefficient: float) -> Array:
    """The signed leading term of u − u_n, where `coefficient` is v_{1…d} at h = 0."""
    n, m = _paper_level(level, dimension), dimension - 1
    return coefficient * (2.0**-order - 1) ** m / math.factorial(m) * n**m * 2 ** (-order * n)


def griebel_schneider_zenger_bound(level: ArrayLike, dimension: int, K: float) -> Array:
    """For order 2 in two and three dimensions, with the grids l ≥ 1, |l|₁ ≤ level."""
    n = _paper_level(level, dimension)
    if dimension not in (2, 3):
        raise InputError(("dimension", "this bound is for 2 or 3; use general_bound"))
    polynomial = 1 + 5 / 4 * n if dimension == 2 else 1 + 65 / 32 * n + 25 / 32 * n**2
    return K * polynomial * 4.0**-n


def poisson_bound(level: ArrayLike, dimension: int, K: float) -> Array:
    """Central differences. K bounds the derivatives up to order 4 in each direction."""
    n, m = _paper_level(level, dimension), dimension - 1
    return POISSON_CONSTANT * K * dimension * 2.5**dimension * (n + 2 * m) ** m * 4.0**-n


def advection_bound(level: ArrayLike, dimension: int, K: float) -> Array:
    """Upwind and backward Euler; time is one of the directions. K is for order 2 in each."""
    n, m = _paper_level(level, dimension), dimension - 1
    return ADVECTION_CONSTANT * K * dimension * 0.75**dimension * (n + 2 * m) ** m * 2.0**-n


def poisson_coefficient_bound(size: int, K: float, interpolated: bool = False) -> float:
    """|v_J| for a set J of `size` directions: at the nodes, or anywhere after interpolation."""
    return (POISSON_TOTAL_CONSTANT if interpolated else 1) * K * math.factorial(size) / 96**size


def advection_coefficient_bound(size: int, K: float, interpolated: bool = False) -> float:
    """The same for the advection equation."""
    return (ADVECTION_TOTAL_CONSTANT if interpolated else 1) * K * math.factorial(size) / 2**size


def interpolation_coefficient_bound(size: int, K: float) -> float:
    """The same for multilinear interpolation, where K bounds the mixed second derivative."""
    return K * (4 / 27) ** size


def named_bound(theorem: str, level: ArrayLike, dimension: int, order: float, K: float) -> Array:
    if theorem in ("poisson", "advection"):
        return (poisson_bound if theorem == "poisson" else advection_bound)(level, dimension, K)
    return (sharp_bound if theorem == "sharp" else general_bound)(level, dimension, order, K)
