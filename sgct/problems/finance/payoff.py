"""A basket's payoff in the coordinates z, plain and smoothed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sgct.discretise.smoothing import REACH, smoothed_power
from sgct.grids.arrays import Array


@dataclass(frozen=True, eq=False)
class Payoff:
    """max(sign · (Σ positions · exp(loadings z) − strike), 0)."""

    positions: Array
    loadings: Array
    strike: float
    sign: int

    def moneyness(self, z: Sequence[Array], order: int = 0) -> Array:
        """The payoff before it is cut off at 0, or a derivative of that in direction 1."""
        weights = self.sign * self.positions * self.loadings[:, 0] ** order
        constant = 0.0 if order else self.sign * self.strike
        first, others = np.asarray(z[0]), [np.asarray(x) for x in z[1:]]
        shape = np.broadcast_shapes(first.shape, *(x.shape for x in others))
        rest_shape = np.broadcast_shapes((1,) * len(shape), *(x.shape for x in others))
        if (
            shape[:1] == first.shape[:1] == (first.size,)
            and first.ndim == len(shape)
            and rest_shape[0] == 1
        ):
            # On a grid, the sum over the assets is a matrix product.
            rest: Any = weights.reshape(-1, *(1,) * len(shape))
            for x, column in zip(others[::-1], self.loadings.T[:0:-1], strict=True):
                rest = rest * np.exp(column.reshape(-1, *(1,) * len(shape)) * x)
            along = np.exp(np.outer(first, self.loadings[:, 0]))
            return np.asarray((along @ rest.reshape(len(weights), -1)).reshape(shape) - constant)
        total: Any = -constant
        for weight, row in zip(weights, self.loadings, strict=True):
            factors = (np.exp(loading * x) for loading, x in zip(row[::-1], z[::-1], strict=True))
            total = total + math.prod(factors, start=weight)
        return np.asarray(total)

    def __call__(self, z: Sequence[Array]) -> Array:
        return np.maximum(self.moneyness(z), 0)

    def smoothed(self, z: Sequence[Array], spacing: float) -> Array:
        """With its kink averaged in direction 1, to fourth order."""
        return self.smoothed_with_step(z, spacing)[0]

    def sensitivities(self, z: Sequence[Array], weights: Array) -> Array:
        """Σ weights · sign · (each position), on a grid."""
        sums = np.exp(np.outer(self.loadings[:, 0], z[0])) @ weights.reshape(len(weights), -1)
        for x, column in zip(z[1:], self.loadings.T[1:], strict=True):
            sums = (np.exp(np.outer(column, x))[:, None] @ sums.reshape(len(sums), x.size, -1))[
                :, 0
            ]
        return np.asarray(self.sign * self.positions * sums[:, 0])

    def smoothed_with_step(self, z: Sequence[Array], spacing: float) -> tuple[Array, Array]:
        """Also the function that is 1 in the money, averaged in the same way."""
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
        """The same to second order, as studies with stated steps have it."""
        value = self.moneyness(z)
        reach = np.maximum(abs(self.moneyness(z, 1)) * spacing, 1e-300)
        overlap = np.maximum(1 - abs(value) / reach, 0)
        return np.asarray(np.maximum(value, 0) + reach * overlap**3 / 6)
