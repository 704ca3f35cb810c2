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
    """Bound the combination's error, for any dimension and order.

    Parameters
    ----------
    level : array_like
        The sparse-grid level n.
    dimension : int
        The number d of directions.
    order : float
        The order p of the scheme.
    K : float
        A bound on all coefficients |v_J| of the error expansion.

    Returns
    -------
    ndarray
        The bound on |u − u_n| for each level.

    Examples
    --------
    >>> float(general_bound(3, dimension=1, order=2, K=1))
    0.03125
    """
    n, m = _paper_level(level, dimension), dimension - 1
    growth = (2**order + 1) / 2 ** (order - 1)
    return 2 * K * (growth**m / math.factorial(m)) * (n + 2 * m) ** m * 2 ** (-order * n)


def sharp_bound(level: ArrayLike, dimension: int, order: float, K: float) -> Array:
    """Bound the combination's error by the corollary, which is sharper if d is large beside n.

    Parameters
    ----------
    level : array_like
        The sparse-grid level n.
    dimension : int
        The number d of directions.
    order : float
        The order p of the scheme.
    K : float
        A bound on all coefficients |v_J| of the error expansion.

    Returns
    -------
    ndarray
        The bound on |u − u_n| for each level.

    Examples
    --------
    >>> float(sharp_bound(3, dimension=2, order=2, K=1))
    1.25
    """
    if dimension < 2:
        return general_bound(level, dimension, order, K)
    n, m = _paper_level(level, dimension), dimension - 1
    growth = (2**order + 1) / 2 ** (order - 1)
    return 2 * K * (growth * (1 + (n + m) * (1 + math.log(m)) / m)) ** m * 2 ** (-order * n)


def asymptotic_error(level: ArrayLike, dimension: int, order: float, coefficient: float) -> Array:
    """Compute the leading term of the combination's error as the level grows.

    Parameters
    ----------
    level : array_like
        The sparse-grid level n.
    dimension : int
        The number d of directions.
    order : float
        The order p of the scheme.
    coefficient : float
        The coefficient v_{1…d} of the error expansion, at h = 0.

    Returns
    -------
    ndarray
        The signed leading term of u − u_n for each level.

    Examples
    --------
    >>> float(asymptotic_error(3, dimension=2, order=2, coefficient=1))
    -0.09375
    """
    n, m = _paper_level(level, dimension), dimension - 1
    return coefficient * (2.0**-order - 1) ** m / math.factorial(m) * n**m * 2 ** (-order * n)


def griebel_schneider_zenger_bound(level: ArrayLike, dimension: int, K: float) -> Array:
    """Bound the error as Griebel, Schneider and Zenger (1992) do, for order 2 and d = 2 or 3.

    Their combination has the grids l ≥ 1 with |l|₁ ≤ level.

    Parameters
    ----------
    level : array_like
        The sparse-grid level n.
    dimension : int
        The number d of directions.
    K : float
        A bound on all coefficients |v_J| of the error expansion.

    Returns
    -------
    ndarray
        The bound on |u − u_n| for each level.

    Examples
    --------
    >>> float(griebel_schneider_zenger_bound(3, dimension=2, K=1))
    0.21875
    """
    n = _paper_level(level, dimension)
    if dimension not in (2, 3):
        raise InputError(("dimension", "this bound is for 2 or 3; use general_bound"))
    polynomial = 1 + 5 / 4 * n if dimension == 2 else 1 + 65 / 32 * n + 25 / 32 * n**2
    return K * polynomial * 4.0**-n


def poisson_bound(level: ArrayLike, dimension: int, K: float) -> Array:
    """Bound the combination's error for Poisson's equation with central differences.

    Parameters
    ----------
    level : array_like
        The sparse-grid level n.
    dimension : int
        The number d of directions.
    K : float
        A bound on the mixed derivatives of u, up to order 4 in each direction.

    Returns
    -------
    ndarray
        The bound on |u − u_n| for each level.

    Examples
    --------
    >>> round(float(poisson_bound(21, dimension=2, K=1)), 6)
    0.000303
    """
    n, m = _paper_level(level, dimension), dimension - 1
    return POISSON_CONSTANT * K * dimension * 2.5**dimension * (n + 2 * m) ** m * 4.0**-n


def advection_bound(level: ArrayLike, dimension: int, K: float) -> Array:
    """Bound the combination's error for advection with upwinding and backward Euler.

    Time is one of the directions.

    Parameters
    ----------
    level : array_like
        The sparse-grid level n.
    dimension : int
        The number d of directions.
    K : float
        A bound on the mixed derivatives of u, up to order 2 in each direction.

    Returns
    -------
    ndarray
        The bound on |u − u_n| for each level.

    Examples
    --------
    >>> float(advection_bound(3, dimension=2, K=1))
    2.25
    """
    n, m = _paper_level(level, dimension), dimension - 1
    return ADVECTION_CONSTANT * K * dimension * 0.75**dimension * (n + 2 * m) ** m * 2.0**-n


def poisson_coefficient_bound(size: int, K: float, interpolated: bool = False) -> float:
    """Bound a coefficient |v_J| of the error expansion for Poisson's equation.

    Parameters
    ----------
    size : int
        The number of directions in J.
    K : float
        A bound on the mixed derivatives of u, up to order 4 in each direction.
    interpolated : bool, optional
        Whether the bound is to hold between the nodes too, after multilinear interpolation.

    Returns
    -------
    float

    Examples
    --------
    >>> poisson_coefficient_bound(1, K=48)
    0.5
    """
    return (POISSON_TOTAL_CONSTANT if interpolated else 1) * K * math.factorial(size) / 96**size


def advection_coefficient_bound(size: int, K: float, interpolated: bool = False) -> float:
    """Bound a coefficient |v_J| of the error expansion for the advection equation.

    Parameters
    ----------
    size : int
        The number of directions in J.
    K : float
        A bound on the mixed derivatives of u, up to order 2 in each direction.
    interpolated : bool, optional
        Whether the bound is to hold between the nodes too, after multilinear interpolation.

    Returns
    -------
    float

    Examples
    --------
    >>> advection_coefficient_bound(2, K=1)
    0.5
    """
    return (ADVECTION_TOTAL_CONSTANT if interpolated else 1) * K * math.factorial(size) / 2**size


def interpolation_coefficient_bound(size: int, K: float) -> float:
    """Bound a coefficient |v_J| of the error expansion of multilinear interpolation.

    Parameters
    ----------
    size : int
        The number of directions in J.
    K : float
        A bound on the mixed derivative of order 2 in each direction of J.

    Returns
    -------
    float

    Examples
    --------
    >>> interpolation_coefficient_bound(1, K=27)
    4.0
    """
    return K * (4 / 27) ** size


def named_bound(theorem: str, level: ArrayLike, dimension: int, order: float, K: float) -> Array:
    """Evaluate the bound that a study names: "poisson", "advection", "sharp" or "general"."""
    if theorem in ("poisson", "advection"):
        return (poisson_bound if theorem == "poisson" else advection_bound)(level, dimension, K)
    return (sharp_bound if theorem == "sharp" else general_bound)(level, dimension, order, K)
