"""Functions on the unit cube in the hierarchical basis of piecewise multilinear hats.

The subspace W_l is spanned by the products of the hats that are new on level l_k in each direction
k. A function's coefficients in this basis are its hierarchical surpluses. See Bungartz and Griebel,
"Sparse grids", Acta Numerica 13 (2004).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import zip_longest
from typing import Any

import numpy as np

from sgct.grids.arrays import Array, Levels, along, open_mesh
from sgct.grids.families import explicit_set
from sgct.grids.index_set import key_strides, level_keys
from sgct.grids.stretch import Stretch

_POINTS_AT_ONCE = 16_384  # keeps the work arrays in the cache


def hierarchise(nodal: Array, stretches: Sequence[Stretch | None] = ()) -> Array:
    """Turn nodal values into hierarchical surpluses, in the same layout.

    >>> hierarchise(np.linspace(0, 1, 5) ** 2).tolist()
    [0.0, -0.0625, -0.25, -0.0625, 1.0]
    """
    result = np.array(nodal, dtype=float)
    for axis in range(result.ndim):
        line = np.moveaxis(result, axis, 0)
        while len(line) > 2:
            if stretches and (stretch := stretches[axis]):
                x = along(stretch.position(np.linspace(0, 1, len(line))), 0, result.ndim)
                share = (x[1::2] - x[:-2:2]) / (x[2::2] - x[:-2:2])
                line[1::2] -= (1 - share) * line[:-2:2] + share * line[2::2]
            else:
                line[1::2] -= 0.5 * (line[:-2:2] + line[2::2])
            line = line[::2]
    return result


def hats_on_level(levels: Array) -> Array:
    """Count the basis functions that are new on each level: 2 on level 0, then 2^(l − 1)."""
    return np.where(levels == 0, 2, 2 ** np.maximum(levels.astype(np.int64) - 1, 0))


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """A sparse-grid function, held as its hierarchical surpluses.

    `subspaces` has shape (m, d), with its level vectors in lexicographic order. `surpluses` is
    flat, with one block for each subspace. Within a block the first direction runs fastest.
    """

    subspaces: Array
    surpluses: Array
    stretches: tuple[Stretch | None, ...] = ()  # the hats of those axes are linear in x

    @classmethod
    def spanning(cls, levels: Array, stretches: tuple[Stretch | None, ...] = ()) -> "Hierarchy":
        """Make the zero function, with all the subspaces of the (m, d) grids `levels`."""
        subspaces = explicit_set(levels).levels
        return cls(subspaces, np.zeros(hats_on_level(subspaces).prod(axis=1).sum()), stretches)

    @cached_property
    def offsets(self) -> Array:
        """The index in `surpluses` at which each subspace's block starts."""
        sizes = hats_on_level(self.subspaces).prod(axis=1)
        return np.cumsum(sizes) - sizes

    @cached_property
    def _keys(self) -> tuple[list[int], Array]:
        strides = key_strides(self.subspaces)
        return strides, level_keys(self.subspaces, strides)

    def add(self, levels: Levels, nodal: Array, coefficient: float) -> None:
        """Add, in place, a multiple of the interpolant of one grid's values at all its nodes."""
        strides, keys = self._keys
        own_keys = open_mesh([np.arange(n + 1) * s for n, s in zip(levels, strides, strict=True)])
        blocks = self.offsets[np.searchsorted(keys, sum(own_keys))]
        within: Any = 0  # each node's index within its block
        for k in reversed(range(len(levels))):
            node_levels, positions = _node_hats(levels[k])
            blocks = blocks.take(node_levels, axis=k)
            counts = along(hats_on_level(node_levels), k, len(levels))
            within = within * counts + along(positions, k, len(levels))
        self.surpluses[blocks + within] += coefficient * hierarchise(nodal, self.stretches)

    def integral(self) -> float:
        """Return the function's mean: its integral, divided by the volume of the box."""
        if any(self.stretches):
            blocks = zip(
                self.subspaces.tolist(), np.split(self.surpluses, self.offsets[1:]), strict=True
            )
            return math.fsum(
                block @ reduce(np.kron, list(map(_hat_means, levels, self.stretches))[::-1])
                for levels, block in blocks
            )
        means = np.add.reduceat(self.surpluses, self.offsets)
        return float(means @ (0.5 ** np.maximum(self.subspaces, 1)).prod(axis=1))

    @cached_property
    def _tree(self) -> dict[int, Any]:
        """The blocks' offsets, nested by level in direction 1, 2, …."""
        root: dict[int, Any] = {}
        for levels, offset in zip(self.subspaces.tolist(), self.offsets.tolist(), strict=True):
            node = root
            for level in levels[:-1]:
                node = node.setdefault(level, {})
            node[levels[-1]] = offset
        return root

    def __call__(self, points: Array) -> Array:
        """Evaluate the function at (m, d) points of the unit cube."""
        result = np.empty(len(points))
        for start in range(0, len(points), _POINTS_AT_ONCE):
            chunk = points[start : start + _POINTS_AT_ONCE]
            hats = [
                [_active_hats(x, level, stretch) for level in range(top + 1)]
                for x, top, stretch in zip_longest(
                    chunk.T, self.subspaces.max(axis=0).tolist(), self.stretches
                )
            ]
            origin = np.zeros(len(chunk), dtype=np.intp)
            result[start : start + len(chunk)] = self._sum(self._tree, hats, origin, 1)
        return result

    def _sum(self, tree: dict[int, Any], hats: list[Any], index: Array, stride: int) -> Array:
        """Sum over the subspaces below `tree`, which share their index in the directions so far."""
        total = np.zeros(len(index))
        for level, branch in tree.items():
            for position, weight in hats[0][level]:
                deeper = index + position * stride
                if len(hats) == 1:
                    term = self.surpluses[branch:].take(deeper, mode="clip")
                else:
                    count = 2 ** (level - 1) if level else 2
                    term = self._sum(branch, hats[1:], deeper, stride * count)
                term *= weight
                total += term
        return total


def _node_hats(level: int) -> tuple[Array, Array]:
    """The level of each node's hat, and its position within that level."""
    node_levels, positions = np.zeros((2, 2**level + 1), dtype=np.intp)
    positions[-1] = 1
    for coarser in range(1, level + 1):
        step = 2 ** (level - coarser)
        node_levels[step :: 2 * step] = coarser
        positions[step :: 2 * step] = np.arange(2 ** (coarser - 1))
    return node_levels, positions


def _hat_means(level: int, stretch: Stretch | None) -> Array:
    if level == 0:
        return np.full(2, 0.5)
    ends = np.linspace(0, 1, 2 ** (level - 1) + 1)
    return np.diff(stretch.position(ends) / (stretch.high - stretch.low) if stretch else ends) / 2


def _active_hats(x: Array, level: int, stretch: Stretch | None) -> list[tuple[Array | int, Array]]:
    """List the hats of one level that cover the points x, as (index in the level, value)."""
    hats: list[tuple[Array | int, Array]]
    if level == 0:
        rising = (
            (stretch.position(x) - stretch.low) / (stretch.high - stretch.low)
            if stretch
            else x.copy()
        )
        hats = [(0, 1 - rising), (1, rising)]
    else:
        count = 2 ** (level - 1)
        position = np.minimum((x * count).astype(np.intp), count - 1)
        if stretch:
            left, peak, right, here = stretch.position(
                np.vstack([(position + np.c_[[0, 0.5, 1]]) / count, x])
            )
            heights = np.minimum((here - left) / (peak - left), (right - here) / (right - peak))
        else:
            heights = 1 - abs(2 * (x * count - position) - 1)
        hats = [(position if level > 1 else 0, heights)]
    return [hat for hat in hats if hat[1].any()]
