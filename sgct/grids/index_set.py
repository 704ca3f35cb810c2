"""Nested sets of level vectors, with their combination coefficients and surpluses."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sgct.grids.arrays import Array, Levels


@dataclass(frozen=True, eq=False)
class IndexSet:
    """A set that is closed downward to its smallest level vector.

    `levels` has one row for each grid, in lexicographic order. `stages` holds the sparse-grid
    level n at which each row joins, so the object stands for all the sets M_0 ⊂ M_1 ⊂ ….
    Every operation works one direction at a time, so nothing costs 2^d.
    """

    levels: Array
    stages: Array

    @staticmethod
    def from_rows(levels: Array, stages: Array) -> "IndexSet":
        order = np.lexsort(levels.T[::-1])
        return IndexSet(levels[order].astype(np.int8), stages[order])

    def __len__(self) -> int:
        return len(self.levels)

    def __iter__(self) -> Iterator[Levels]:
        return map(tuple, self.levels.tolist())

    @property
    def dimension(self) -> int:
        return int(self.levels.shape[1])

    @property
    def max_level(self) -> int:
        return int(self.stages.max())

    def subset(self, keep: Array) -> "IndexSet":
        return type(self)(self.levels[keep], self.stages[keep])

    @cached_property
    def links(self) -> list[tuple[Array, Array]]:
        """For each direction k: the rows l that have l − e_k in the set, and the rows l − e_k."""
        strides = key_strides(self.levels)
        keys = level_keys(self.levels, strides)
        pairs = []
        for column, stride in zip(self.levels.T, strides, strict=True):
            rows = np.flatnonzero(column > column[0]).astype(np.int32)
            pairs.append((rows, np.searchsorted(keys, keys[rows] - stride).astype(np.int32)))
        return pairs

    def coefficients(self, keep: Array | None = None) -> Array:
        """c_l = Σ (−1)^|z| over the z in {0, 1}^d with l + z in the set, or in its rows `keep`."""
        result = np.ones(len(self), dtype=np.int64) if keep is None else keep.astype(np.int64)
        for rows, below in self.links:
            result[below] -= result[rows]
        return result

    def surpluses(self, values: Array) -> Array:
        """δU(l) = δ_1 … δ_d U(l), from the values U(l) along the first axis."""
        result = np.array(values, dtype=float)
        for rows, below in self.links:
            result[rows] -= result[below]
        return result


class ClassicalSet(IndexSet):
    """{l ≥ m : |l − m|₁ ≤ n}, whose coefficients are (−1)^i C(d − 1, i) on layer n − i."""

    def subset(self, keep: Array) -> IndexSet:
        return IndexSet(self.levels[keep], self.stages[keep])

    def coefficients(self, keep: Array | None = None) -> Array:
        if keep is not None:
            return super().coefficients(keep)
        depths = range(self.max_level, -1, -1)
        return np.array([(-1) ** i * math.comb(self.dimension - 1, i) for i in depths])[self.stages]


class FullGrids(IndexSet):
    """The full grids m + (n, …, n). Each one replaces the last, so none between is needed."""

    @cached_property
    def links(self) -> list[tuple[Array, Array]]:
        rows = np.arange(1, len(self))
        return [(rows, rows - 1)]


def key_strides(levels: Array) -> list[int]:
    sizes = [int(top) + 1 for top in levels.max(axis=0)]
    return [math.prod(sizes[k + 1 :]) for k in range(len(sizes))]


def level_keys(levels: Array, strides: list[int]) -> Array:
    """One integer for each row, in the rows' order. Python integers take over past 63 bits."""
    kind = np.int64 if strides[0] < 2**55 else object
    keys: Array = np.zeros(len(levels), dtype=kind)
    for column, stride in zip(levels.T, strides, strict=True):
        keys += column.astype(kind) * stride
    return keys


def merged_rows(levels: Array, weights: Array) -> tuple[Array, Array]:
    """The distinct rows, and the sum of the weights of each."""
    _, first, group = np.unique(level_keys(levels, key_strides(levels)), True, True)
    return levels[first], np.bincount(group, weights).astype(weights.dtype)


def sorted_set(levels: list[list[int]], stages: list[int]) -> tuple[IndexSet, Array]:
    """The set of level vectors in any order, and where each of its rows is in the lists."""
    rows = np.array(levels, dtype=np.int8)
    order = np.lexsort(rows.T[::-1])
    return IndexSet(rows[order], np.array(stages)[order]), order
