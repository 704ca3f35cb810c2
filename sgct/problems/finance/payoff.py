"""A basket's payoff in the independent normal coordinates z, plain and smoothed.

Points z are sequences of arrays that broadcast against each other, one for each direction. The
basket's value moves mostly with z[0], so the payoff's kink is smoothed along that direction.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sgct.discretise.smoothing import REACH, smoothed_power
from sgct.grids.arrays import Array


@dataclass(frozen=True, eq=False)
class Payoff:
    """The payoff max(sign · (Σ positions · exp(loadings z) − strike), 0).

    `positions` has shape (assets,), and `loadings` (assets, directions). `sign` is 1 for a call,
    and −1 for a put.
    """

    positions: Array
    loadings: Array
    strike: float
    sign: int

    def moneyness(self, z: Sequence[Array], order: int = 0) -> Array:
        """Evaluate the payoff before it is cut off at 0, or a derivative of that by z[0]."""
        weights = self.sign * self.positions * self.loadings[:, 0] ** order
        constant = 0.0 if order else self.sign * self.strike
        if _is_first_axis_separate(z):
            return np.asarray(self._sum_on_grid(z, weights) - constant)
        total: Any = -constant
        for weight, row in zip(weights, self.loadings, strict=True):
            factors = (np.exp(loading * x) for loading, x in zip(row[::-1], z[::-1], strict=True))
            total = total + math.prod(factors, start=weight)
        return np.asarray(total)

    def _sum_on_grid(self, z: Sequence[Array], weights: Array) -> Array:
        """Compute Σ weights · exp(loadings z) over the assets as one matrix product."""
        shape = np.broadcast_shapes(*map(np.shape, z))
        by_asset = (-1,) + (1,) * len(shape)
        rest = weights.reshape(by_asset)
        for x, column in zip(z[:0:-1], self.loadings.T[:0:-1], strict=True):
            rest = rest * np.exp(column.reshape(by_asset) * x)
        first = np.exp(np.outer(z[0], self.loadings[:, 0]))
        return np.asarray(first @ rest.reshape(len(weights), -1)).reshape(shape)

    def __call__(self, z: Sequence[Array]) -> Array:
        return np.maximum(self.moneyness(z), 0)

    def smoothed(self, z: Sequence[Array], spacing: float) -> Array:
        """Evaluate the payoff with its kink smoothed to fourth order, for this spacing of z[0]."""
        return self.smoothed_with_step(z, spacing)[0]

    def sensitivities(self, z: Sequence[Array], weights: Array) -> Array:
        """Sum the moneyness's derivative by the log of each position over a grid, with weights.

        `weights` has the shape of the grid z, and the result has shape (assets,).
        """
        sums = np.exp(np.outer(self.loadings[:, 0], z[0])) @ weights.reshape(len(weights), -1)
        for x, column in zip(z[1:], self.loadings.T[1:], strict=True):
            factors = np.exp(np.outer(column, x))[:, None]
            sums = (factors @ sums.reshape(len(sums), x.size, -1))[:, 0]
        return np.asarray(self.sign * self.positions * sums[:, 0])

    def smoothed_with_step(self, z: Sequence[Array], spacing: float) -> tuple[Array, Array]:
        """Return the smoothed payoff, and the smoothed indicator of being in the money.

        Near the kink, the moneyness is replaced by its Taylor parabola in z[0], whose positive part
        is convolved in closed form with the kernel of discretise/smoothing.py.
        """
        value, slope = self.moneyness(z), self.moneyness(z, 1) * spacing
        near = abs(value) < (REACH + 1) * abs(slope)
        result, step = np.maximum(value, 0), 1.0 * (value > 0)
        value, slope, bend = value[near], slope[near], self.moneyness(z, 2)[near] * spacing**2 / 2
        # The parabola through the node has this slope at its nearer zero, so many cells away.
        steepness = np.sqrt(np.maximum(slope**2 - 4 * bend * value, 0))
        cells = 2 * value / (abs(slope) + steepness)
        averaged = steepness * smoothed_power(cells, 1) + bend * smoothed_power(cells, 2)
        crosses = (steepness > 0) & (abs(cells) < REACH)
        result[near] = np.where(crosses, averaged, result[near])
        step[near] = np.where(crosses, smoothed_power(cells, 0), step[near])
        return result, step

    def smoothed_by_hat(self, z: Sequence[Array], spacing: float) -> Array:
        """Evaluate the payoff with its kink smoothed to second order, by a hat function.

        Studies that state their time steps use this one.
        """
        value = self.moneyness(z)
        reach = np.maximum(abs(self.moneyness(z, 1)) * spacing, 1e-300)
        overlap = np.maximum(1 - abs(value) / reach, 0)
        return np.asarray(np.maximum(value, 0) + reach * overlap**3 / 6)


def _is_first_axis_separate(z: Sequence[Array]) -> bool:
    """Tell whether z[0] varies along the first array axis alone, and no other coordinate does."""
    first, *others = map(np.asarray, z)
    shape = np.broadcast_shapes(first.shape, *(x.shape for x in others))
    rest_shape = np.broadcast_shapes((1,) * len(shape), *(x.shape for x in others))
    is_column = first.ndim == len(shape) and shape[:1] == first.shape[:1] == (first.size,)
    return is_column and rest_shape[0] == 1
