"""The shape of an index set, as the error bar needs it."""

from functools import cached_property, lru_cache

import numpy as np

from sgct.grids.arrays import Array, Levels
from sgct.grids.index_set import IndexSet


class Frontier:
    """A downward-closed set, its rows with a neighbour outside, and those neighbours."""

    def __init__(self, levels: Array) -> None:
        self.levels, self.floor = levels, levels[0].astype(int)
        self.steps = (levels - levels[0]).astype(np.intp)
        self.index_set = IndexSet(levels, self.steps.sum(axis=1))
        self.links, self.depths = self.index_set.links, self.steps.max(axis=0)
        self.interactions = np.count_nonzero(self.steps, axis=1)
        self.is_tip = np.ones(levels.shape, dtype=bool)  # whether l + e_k is outside
        for k, (_, below) in enumerate(self.links):
            self.is_tip[below, k] = False
        self.is_outer = np.asarray(self.is_tip.any(axis=1))

    @cached_property
    def margin(self) -> tuple[Array, Array, Array]:
        """For each step out of the set: its row, its direction, and the number of its target."""
        rows, directions = np.nonzero(self.is_tip)
        salts = np.random.default_rng(0).integers(1, 2**62, len(self.floor)).astype(np.uint64)
        keys = (self.steps.astype(np.uint64) * salts).sum(axis=1)[rows] + salts[directions]
        return rows, directions, np.unique(keys, return_inverse=True)[1]

    @cached_property
    def margin_levels(self) -> Array:
        rows, directions, targets = self.margin
        first = np.unique(targets, return_index=True)[1]
        levels = self.levels[rows[first]].astype(int)
        levels[np.arange(len(first)), directions[first]] += 1
        return levels

    @cached_property
    def amplification(self) -> float:
        """Of independent errors in the values, by the combination."""
        return float(np.linalg.norm(self.index_set.coefficients()))

    def axis(self, k: int) -> Array:
        """The rows that refine direction k alone, in order."""
        return np.flatnonzero((self.interactions == 1) & (self.steps[:, k] > 0))

    def reaches(self, levels: Array | Levels) -> bool:
        return bool((self.levels >= levels).all(axis=1).any())


def frontier_of(levels: Array) -> Frontier:
    return _cached(levels.astype(np.int8).tobytes(), levels.shape[1])


@lru_cache(maxsize=64)  # the quantities of a case and the cases of a sweep share their sets
def _cached(content: bytes, dimension: int) -> Frontier:
    return Frontier(np.frombuffer(content, dtype=np.int8).reshape(-1, dimension))


def without_gaps(levels: Array, missing: Array) -> Array:
    """The rows that have no missing row at or below them."""
    keep = np.ones(len(levels), dtype=bool)
    for row in np.flatnonzero(missing):
        if keep[row]:
            keep &= ~(levels >= levels[row]).all(axis=1)
    return keep
