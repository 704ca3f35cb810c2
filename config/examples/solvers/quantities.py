"""Solvers that give one number: the trapezoidal rule on the grid, for known integrals."""

import math
from itertools import pairwise

import numpy as np


def exponential(grid, rates):
    """The integral of exp(Σ rate_k x_k)."""
    factors = zip(rates, grid.nodes, strict=True)
    return math.prod(np.trapezoid(np.exp(rate * x), x) for rate, x in factors)


def neighbours(grid):
    """The integral of Σ exp(x_k + x_{k+1}) over the unit cube: a sum of two-variable functions."""
    return sum(
        np.trapezoid(np.trapezoid(np.exp(x[:, None] + y), y), x) for x, y in pairwise(grid.nodes)
    )


def fragile(grid, rates, fails_on):
    if list(grid.levels) == fails_on:
        raise RuntimeError("the iteration diverged")
    return exponential(grid, rates)
