"""Find the level that resolves a function, from its hierarchical surpluses on fine lines."""

from typing import NamedTuple

import numpy as np

from sgct.grids.arrays import Array

_NEW = 0.7  # a level that keeps this share of the surpluses before it brings a new feature
_NEGLIGIBLE = 1e-9  # a surplus below this share of the function's mean size is ignored


def spread_points(count: int, dimension: int) -> Array:
    """Return quasi-random points of the unit cube, with shape (dimension, count).

    They are Roberts's R_d sequence, a Kronecker sequence from the generalised golden ratio. It is
    written out here since scipy.stats.qmc is slow to import, and its unscrambled Sobol' points lie
    on the very nodes between which these must sample.
    """
    root = 2.0  # converges to the positive root of x^(d + 1) = x + 1
    for _ in range(60):
        root = (1 + root) ** (1 / (dimension + 1))
    points = 0.5 + np.outer(root ** -np.arange(1, dimension + 1), np.arange(1, count + 1))
    return np.asarray(points - np.floor(points))


class Details(NamedTuple):
    """The sizes of a function's one-dimensional hierarchical surpluses, level by level.

    A surplus is the distance of a new node's value from the interpolant of the level before.
    `largest` and `mean` have an entry for each of the levels 1 … L. The other two fields are the
    sizes of the function itself.
    """

    largest: Array
    mean: Array
    largest_value: float
    mean_value: float

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, lines: Array) -> "Details":
        """Measure values on lines, with shape (..., 2^L + 1). What is not finite counts as 0."""
        lines = lines.reshape(-1, lines.shape[-1])
        found, coarse = np.zeros(lines.shape), lines / 2
        starts = 2 ** np.arange((lines.shape[1] - 1).bit_length() - 1)
        for start in starts[::-1].tolist():  # a level has as many new nodes as those before it
            new, coarse = coarse[:, 1::2], coarse[:, ::2]
            np.subtract(coarse[:, :-1] + coarse[:, 1:], 2 * new, out=found[:, start : 2 * start])
        sizes, found = abs(lines), np.abs(found, out=found)
        if not np.isfinite(sizes.max()):
            sizes, found = (np.nan_to_num(one, posinf=0) for one in (sizes, found))
        largest = np.maximum.reduceat(found, starts, axis=1).max(axis=0)
        sums = np.add.reduceat(found, starts, axis=1).mean(axis=0)
        return cls(largest, sums / starts, float(sizes.max()), float(sizes.mean()))

    @property
    def last_new_level(self) -> int:
        """The last level that shows a feature which no coarser one does.

        This is a heuristic. The surpluses of a resolved function fall by 4 on each level, so a
        level on which they hardly fall has found something new.

        >>> Details.of(np.sin(8 * np.pi * np.linspace(0, 1, 257))).last_new_level
        4
        """
        last, envelope = 0, 0.0
        for level, size in enumerate(self.mean.tolist(), start=1):
            if size > max(_NEW * envelope, _NEGLIGIBLE * self.mean_value):
                last = level
            envelope = max(size, envelope / 4)
        return last
