"""What solves are expected to cost, before any is made."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sgct.grids.arrays import Array, Levels

_COMPILER_BYTES = 150e6  # numba, while it compiles


class Cost(NamedTuple):
    """The estimated cost of the solves on n subgrids. Each entry has the shape (n,)."""

    memory_bytes: Array
    seconds: Array
    disk_bytes: Array

    @classmethod
    def of(cls, nodes: Array, bytes_each: Array | float, seconds: Array) -> "Cost":
        """The cost of solves that work with `bytes_each` for a node, and store one number there."""
        return cls(bytes_each * nodes, seconds, 8 * nodes)

    def with_compiler(self, is_loaded: Array | bool) -> "Cost":
        """Add the memory of numba to the solves that load it."""
        return self._replace(memory_bytes=self.memory_bytes + _COMPILER_BYTES * is_loaded)


def step_counts(steps: Callable[[Levels], int], levels: Array, dimension: int) -> Array:
    """The time steps on (n, d) level vectors, of which the first `dimension` entries are in space.

    A count depends only on the sums of the levels in space and in time, so few are worked out.
    """
    in_space, in_time = levels[:, :dimension].sum(axis=1), levels[:, dimension:].sum(axis=1)
    _, first, inverse = np.unique(64 * in_space + in_time, return_index=True, return_inverse=True)
    return np.array([float(steps(tuple(row))) for row in levels[first].tolist()])[inverse]
