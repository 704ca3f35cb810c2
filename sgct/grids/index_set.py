"""Nested sets of level vectors, with their combination coefficients and surpluses."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sgct.grids.arrays import Array, Levels


@dataclass(frozen=True, eq=False)
class IndexSet:
    """A downward closed set of level vectors: the subgrids of a combination.

    Make one with `sparse_set`, `full_set`, `explicit_set` or `read_scheme`. Iterating over it
    gives the level vectors as tuples. Every operation works one direction at a time, so that
    nothing costs 2^d.

    Attributes
    ----------
    levels : ndarray of int, shape (m, d)
        The level vectors in lexicographic order. The first is the coarsest in every direction.
    stages : ndarray of int, shape (m,)
        The sparse-grid level n at which each joins the set. The object thus stands for all of
        the nested sets M_0 ⊂ M_1 ⊂ ….

    Examples
    --------
    The combination of values U(l) equals the sum of their surpluses.

    >>> import sgct
    >>> index_set = sgct.sparse_set(2, 3)
    >>> values = (1 + 4.0**-index_set.levels).prod(axis=1)
    >>> float(index_set.coefficients() @ values), float(index_set.surpluses(values).sum())
    (0.90625, 0.90625)
    """

    levels: Array
    stages: Array

    @staticmethod
    def from_rows(levels: Array, stages: Array) -> "IndexSet":
        """Make a set from (m, d) level vectors in any order, and their (m,) stages."""
        order = np.lexsort(levels.T[::-1])
        return IndexSet(levels[order].astype(np.int8), stages[order])

    def __len__(self) -> int:
        return len(self.levels)

    def __iter__(self) -> Iterator[Levels]:
        return map(tuple, self.levels.tolist())

    @property
    def dimension(self) -> int:
        """The number d of directions."""
        return int(self.levels.shape[1])

    @property
    def max_level(self) -> int:
        """The sparse-grid level n of the whole set, which is its largest stage."""
        return int(self.stages.max())

    def subset(self, keep: Array) -> "IndexSet":
        """Select rows by an (m,) mask. The caller must keep the set downward closed."""
        return type(self)(self.levels[keep], self.stages[keep])

    @cached_property
    def links(self) -> list[tuple[Array, Array]]:
        """For each direction k, the rows l that have l − e_k in the set, and the rows l − e_k."""
        strides = key_strides(self.levels)
        keys = level_keys(self.levels, strides)
        pairs = []
        for column, stride in zip(self.levels.T, strides, strict=True):
            rows = np.flatnonzero(column > column[0]).astype(np.int32)
            pairs.append((rows, np.searchsorted(keys, keys[rows] - stride).astype(np.int32)))
        return pairs

    def coefficients(self, keep: Array | None = None) -> Array:
        """Compute the combination coefficients by inclusion and exclusion.

        Parameters
        ----------
        keep : ndarray of bool, shape (m,), optional
            A downward closed subset to combine. The other rows get the coefficient 0.

        Returns
        -------
        ndarray of int, shape (m,)
            c_l = Σ (−1)^|z|, over the z in {0, 1}^d for which l + z is in the set.
        """
        result = np.ones(len(self), dtype=np.int64) if keep is None else keep.astype(np.int64)
        for rows, below in self.links:
            result[below] -= result[rows]
        return result

    def surpluses(self, values: Array) -> Array:
        """Compute the surpluses δU(l) = δ_1 … δ_d U(l), the mixed differences between levels.

        Parameters
        ----------
        values : ndarray, shape (m, ...)
            The value U(l) of some quantity on each grid.

        Returns
        -------
        ndarray, shape (m, ...)
            Here δ_k U(l) = U(l) − U(l − e_k), or U(l) on the coarsest level of direction k.
        """
        result = np.array(values, dtype=float)
        for rows, below in self.links:
            result[rows] -= result[below]
        return result


class ClassicalSet(IndexSet):
    """The simplex {l ≥ m : |l − m|₁ ≤ n}, with coefficients (−1)^i C(d − 1, i) on layer n − i."""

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
    """Return the place values with which `level_keys` reads these level vectors as numbers."""
    sizes = [int(top) + 1 for top in levels.max(axis=0)]
    return [math.prod(sizes[k + 1 :]) for k in range(len(sizes))]


def level_keys(levels: Array, strides: list[int]) -> Array:
    """Encode each of (m, d) level vectors as an integer, keeping their lexicographic order.

    Python's integers take over where the keys might not fit in 63 bits.
    """
    kind = np.int64 if strides[0] < 2**55 else object
    keys: Array = np.zeros(len(levels), dtype=kind)
    for column, stride in zip(levels.T, strides, strict=True):
        keys += column.astype(kind) * stride
    return keys


def merged_rows(levels: Array, weights: Array) -> tuple[Array, Array]:
    """Return the distinct ones of (m, d) level vectors, and the sum of the weights of each."""
    _, first, group = np.unique(level_keys(levels, key_strides(levels)), True, True)
    return levels[first], np.bincount(group, weights).astype(weights.dtype)


def sorted_set(levels: list[list[int]], stages: list[int]) -> tuple[IndexSet, Array]:
    """Make a set from unsorted level vectors, and give the index in the lists of each row."""
    rows = np.array(levels, dtype=np.int8)
    order = np.lexsort(rows.T[::-1])
    return IndexSet(rows[order], np.array(stages)[order]), order
