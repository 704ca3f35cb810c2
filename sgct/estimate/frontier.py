"""The shape of an index set, as the error bar needs it."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from sgct.grids.arrays import Array, Levels
from sgct.grids.index_set import IndexSet


class Exits(NamedTuple):
    """The ways from a grid l of a set to a grid l + e_k outside it, with an entry for each."""

    rows: Array  # of l
    directions: Array  # k
    targets: Array  # the row of l + e_k in the margin; several exits can share one


class Frontier:
    """A downward-closed set of n level vectors in d directions, and the ways out of it.

    A grid's depth in a direction is its levels above the coarsest grid, which is the first row.
    The margin is the grids that lie one level outside the set.
    """

    def __init__(self, levels: Array) -> None:
        self.levels, self.coarsest = levels, levels[0].astype(int)
        self.depth_of = (levels - levels[0]).astype(np.intp)  # (n, d)
        self.index_set = IndexSet(levels, self.depth_of.sum(axis=1))
        # By direction k: the rows l, and the rows l − e_k, in the type that indexes fastest.
        self.links = [(a.astype(np.intp), b.astype(np.intp)) for a, b in self.index_set.links]
        self.depths = self.depth_of.max(axis=0)  # (d,): the greatest in each direction
        self.interactions = np.count_nonzero(self.depth_of, axis=1)  # (n,): directions refined
        self.is_tip = np.ones(levels.shape, dtype=bool)  # (n, d): whether l + e_k is outside
        for k, (_, below) in enumerate(self.links):
            self.is_tip[below, k] = False
        self.is_outer = np.asarray(self.is_tip.any(axis=1))  # (n,)
        self._selected: dict[tuple[int, int, bool], tuple[Array, Array]] = {}

    @cached_property
    def exits(self) -> Exits:
        """All ways out of the set. Equal targets are found by a random linear hash."""
        rows, directions = np.nonzero(self.is_tip)
        salts = np.random.default_rng(0).integers(1, 2**62, len(self.coarsest)).astype(np.uint64)
        keys = (self.depth_of.astype(np.uint64) * salts).sum(axis=1)[rows] + salts[directions]
        return Exits(rows, directions, np.unique(keys, return_inverse=True)[1])

    @cached_property
    def margin_levels(self) -> Array:
        """The level vectors of the margin, as (m, d)."""
        rows, directions, targets = self.exits
        first = np.unique(targets, return_index=True)[1]
        levels = self.levels[rows[first]].astype(int)
        levels[np.arange(len(first)), directions[first]] += 1
        return levels

    @cached_property
    def amplification(self) -> float:
        """The factor by which the combination amplifies independent errors in the values."""
        return float(np.linalg.norm(self.index_set.coefficients()))

    def axis(self, k: int) -> Array:
        """Return the rows that refine direction k alone, from coarse to fine."""
        return self._axes[k]

    @cached_property
    def _axes(self) -> list[Array]:
        return [np.flatnonzero((self.interactions == 1) & (line > 0)) for line in self.depth_of.T]

    def beyond(self, k: int, depth: int) -> tuple[Array, Array]:
        """Return the rows l beyond this depth in direction k, and the rows l − e_k."""
        return self._select(k, depth, only_tips=False)

    def tips(self, k: int, depth: int) -> tuple[Array, Array]:
        """Return those pairs of `beyond` for which l + e_k is outside the set."""
        return self._select(k, depth, only_tips=True)

    def _select(self, k: int, depth: int, only_tips: bool) -> tuple[Array, Array]:
        if (key := (k, depth, only_tips)) not in self._selected:
            rows, below = self.links[k]
            chosen = (self.depth_of[rows, k] > depth) & (self.is_tip[rows, k] | (not only_tips))
            self._selected[key] = rows[chosen], below[chosen]
        return self._selected[key]

    def reaches(self, levels: Array | Levels) -> bool:
        """Tell whether some grid of the set is at least this fine in every direction."""
        return bool((self.levels >= levels).all(axis=1).any())


def frontier_of(levels: Array) -> Frontier:
    """Return the frontier of (n, d) level vectors in lexicographic order, from a cache."""
    return _cached(levels.astype(np.int8).tobytes(), levels.shape[1])


@lru_cache(maxsize=64)  # the outputs of a case and the cases of a sweep share their sets
def _cached(content: bytes, dimension: int) -> Frontier:
    return Frontier(np.frombuffer(content, dtype=np.int8).reshape(-1, dimension))


def without_gaps(levels: Array, missing: Array) -> Array:
    """Return a mask of the rows that have no `missing` row at or below them."""
    keep = np.ones(len(levels), dtype=bool)
    for row in np.flatnonzero(missing):
        if keep[row]:
            keep &= ~(levels >= levels[row]).all(axis=1)
    return keep


def refined(levels: Array, k: int, depth: int = 1) -> Array:
    """Return a copy of a level vector, with direction k so many levels finer."""
    finer = levels.copy()
    finer[k] += depth
    return finer


def sums_by(groups: Array, values: Array, count: int) -> Array:
    """Add up the rows of (n, m) values that are in the same one of `count` groups."""
    width = values.shape[1]
    places = (groups[:, None] * width + np.arange(width)).ravel()
    return np.bincount(places, values.ravel(), count * width).reshape(count, width)
