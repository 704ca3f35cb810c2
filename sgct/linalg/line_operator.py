"""A difference operator that acts along one direction of a grid."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sgct.discretise.differences import Differences
from sgct.grids.arrays import Array, along
from sgct.linalg.bases import Basis, EigenvectorBasis

Inverse = Callable[[Array], Array]  # takes a right-hand side to the solution of a linear system


@dataclass(eq=False)
class LineOperator:
    """(D u)_i = row_sum_i u_i + Σ_s weights[s]_i (u_{i+s} − u_i), on each grid line of a direction.

    The coefficients broadcast against `shape`, and may have an axis of times in front. D is
    tridiagonal, but for one further entry that a boundary condition may add to each end's row.
    A single line has the shape (size,).
    """

    weights: dict[int, Array]
    row_sum: Array
    shape: tuple[int, ...]
    direction: int = 0
    transform: Basis | None = None  # a fast transform that is known to diagonalise D

    @classmethod
    def of(cls, part: Differences, shape: tuple[int, ...], direction: int) -> "LineOperator":
        """Convert differences whose offsets all lie along `direction`."""
        weights = {offset[0][1]: weight for offset, weight in part.weights.items()}
        return cls(weights, part.row_sum, shape, direction)

    def on_grid(self, shape: tuple[int, ...], direction: int) -> "LineOperator":
        """Repeat the operator of a single line on all lines of one direction of a grid."""
        weights = {s: along(weight, direction, len(shape)) for s, weight in self.weights.items()}
        return LineOperator(weights, along(self.row_sum, direction, len(shape)), shape, direction)

    def shifted(self, shift: Array | float, scale: Array | float) -> "LineOperator":
        """Return shift + scale · D. Both may differ from node to node."""
        weights = {steps: scale * weight for steps, weight in self.weights.items()}
        return LineOperator(weights, scale * self.row_sum + shift, self.shape, self.direction)

    @property
    def size(self) -> int:
        """The number of unknowns on each line."""
        return self.shape[self.direction]

    @property
    def folded_shape(self) -> tuple[int, int, int]:
        """The grid's shape as (before, size, after), so that the lines run along the middle."""
        k = self.direction
        return math.prod(self.shape[:k]), self.shape[k], math.prod(self.shape[k + 1 :])

    @cached_property
    def band_offsets(self) -> list[int]:
        """The distances of the bands from the diagonal: −1, 0, 1, and any further ones."""
        far = [s for s, weight in self.weights.items() if 1 < abs(s) < self.size and weight.any()]
        return [-1, 0, 1, *far]

    @cached_property
    def bands(self) -> Array:
        """The entries by row, with the shape (band, time, before, size, after).

        If all lines have the same matrix, the axes `before` and `after` have length 1.
        """
        rows = {steps: row for steps, row in self.weights.items() if abs(steps) < self.size}
        rows[0] = self.row_sum - sum(self.weights.values())
        times, *sizes = np.broadcast(*rows.values(), np.empty((1,) * (len(self.shape) + 1))).shape
        is_shared = math.prod(sizes) == sizes[self.direction]
        full = [n if k == self.direction or not is_shared else 1 for k, n in enumerate(self.shape)]
        bands = np.zeros((len(self.band_offsets), times, *full), np.result_type(*rows.values()))
        for band, steps in zip(bands, self.band_offsets, strict=True):
            band[...] = rows.get(steps, 0)
        bands = bands.reshape(*bands.shape[:2], *((1, -1, 1) if is_shared else self.folded_shape))
        bands[0, :, :, 0] = bands[2, :, :, -1] = 0
        return bands

    @property
    def has_one_matrix(self) -> bool:
        """Whether all lines have the same matrix, at any one time."""
        return self.bands.shape[2] == self.bands.shape[4] == 1

    @cached_property
    def dense(self) -> Array:
        """The matrix that all lines share, with the shape (time, size, size)."""
        size = self.size
        matrices = np.zeros((self.bands.shape[1], size, size), self.bands.dtype)
        for band, steps in zip(self.bands, self.band_offsets, strict=True):
            inside = np.arange(max(0, -steps), size - max(0, steps))
            matrices[:, inside, inside + steps] = band[:, 0, inside, 0]
        return matrices

    @cached_property
    def basis(self) -> Basis:
        """The eigenvectors of a single line. Check their `log_amplification` before using them."""
        if self.transform is not None:
            return self.transform
        lower, diagonal, upper, *far = self.bands[:, 0, 0, :, 0]
        return EigenvectorBasis(lower[1:], diagonal, upper[:-1], is_tridiagonal=not far)
