"""From which level a function is resolved, read from its values on much finer lines."""

from typing import NamedTuple

import numpy as np

from sgct.grids.arrays import Array

_NEW = 0.7  # a level that keeps this share of the detail before it brings a new feature
_NEGLIGIBLE = 1e-9


def spread_points(count: int, dimension: int) -> Array:
    """Quasi-random points of the unit cube, as (dimension, count), from Roberts's sequence."""
    root = 2.0
    for _ in range(60):
        root = (1 + root) ** (1 / (dimension + 1))
    points = 0.5 + np.outer(root ** -np.arange(1, dimension + 1), np.arange(1, count + 1))
    return np.asarray(points - np.floor(points))


class Details(NamedTuple):
    """For the levels 1, 2, …: how far their new nodes are from the interpolant of the last."""

    largest: Array
    mean: Array
    largest_value: float
    mean_value: float

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, lines: Array) -> "Details":
        """The last axis has 2^L + 1 values. What is not finite counts as 0."""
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

        >>> Details.of(np.sin(8 * np.pi * np.linspace(0, 1, 257))).last_new_level
        4
        """
        last, envelope = 0, 0.0
        for level, size in enumerate(self.mean.tolist(), start=1):
            if size > max(_NEW * envelope, _NEGLIGIBLE * self.mean_value):
                last = level
            envelope = max(size, envelope / 4)
        return last
