"""The unknown nodes of a grid: their neighbours, and terms sampled on them."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from sgct.discretise.differences import Gaps, Offset
from sgct.grids.arrays import Array, along, open_mesh
from sgct.grids.grid import Grid
from sgct.grids.terms import Function, Term, Time

Region = tuple[Any, ...]  # an ellipsis for time, and a slice for each direction


class Nodes:
    """The nodes of a grid at which u is unknown. They form a block of the given `shape`."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.slices = grid, grid.unknown
        self.mesh = open_mesh([x[part] for x, part in zip(grid.nodes, self.slices, strict=True)])
        self.shape = tuple(len(x) for x in self.mesh)
        self.everything: Region = (..., *[slice(None)] * len(self.shape))
        self._bound: dict[Hashable, Callable[[Time], Array]] = {}

    @cached_property
    def gaps(self) -> list[Gaps]:
        """For each direction, the distances from each node to its two neighbours."""
        pairs = [axis.gaps(n) for axis, n in zip(self.grid.frame, self.grid.levels, strict=True)]
        return [
            (along(below, k, len(pairs)), along(above, k, len(pairs)))
            for k, (below, above) in enumerate(pairs)
        ]

    def sample(
        self, term: Term, time: Time, place: Hashable = "", points: Sequence[Array] | None = None
    ) -> Array:
        """Evaluate a term at the nodes, or at other `points` for which `place` is the key.

        The result broadcasts against the points, and an array of times adds a first axis. The
        parts of a term that do not depend on t are computed once for each place.
        """
        if not isinstance(term, Function):
            return np.asarray(term)
        points = self.mesh if points is None else points
        if not term.varies_in_time:
            return np.asarray(term.evaluate(points, 0.0))
        if (term, place) not in self._bound:
            self._bound[term, place] = term.at(points)
        times = np.reshape(time, np.shape(time) + (1,) * len(self.shape))
        return np.asarray(self._bound[term, place](times))

    def field(self, term: Term, time: Time = 0.0) -> Array:
        """Evaluate a term at every node, as a new array of the shape (*times, *shape)."""
        values = np.empty(np.shape(time) + self.shape)
        values[...] = self.sample(term, time)
        return values

    def sample_beside(
        self, term: Term, time: Time, place: Hashable, offset: Offset, region: Region
    ) -> Array:
        """Evaluate a term at a region's neighbours, which are looked up only if they are needed."""
        is_needed = isinstance(term, Function) and (term, place) not in self._bound
        return self.sample(
            term, time, place, self.neighbours(offset, region) if is_needed else None
        )

    def restricted(self, region: Region, direction: int, part: slice) -> Region:
        """Return the region with another slice in one direction."""
        return (*region[: direction + 1], part, *region[direction + 2 :])

    def edge(self, direction: int, side: int) -> Region:
        """Return the first (side −1) or the last (side 1) layer of nodes in a direction."""
        part = slice(0, 1) if side < 0 else slice(-1, None)
        return self.restricted(self.everything, direction, part)

    def take(self, values: Array, region: Region) -> Array:
        """Cut a region out of an array that broadcasts against the nodes."""
        count = min(values.ndim, len(self.shape))
        if not count:
            return values
        sizes, whole = values.shape[-count:], self.shape[-count:]
        if sizes == whole:
            return values[(..., *region[-count:])]
        parts = zip(region[-count:], sizes, whole, strict=True)
        return values[(..., *(part if size == n else slice(None) for part, size, n in parts))]

    def overlap(self, offset: Offset) -> tuple[Region, Region]:
        """Return the nodes whose neighbour at `offset` is unknown too, and those neighbours."""
        return _overlap(offset, len(self.shape))

    def within_grid(self, offset: Offset) -> tuple[Region, Region]:
        """Return the nodes whose neighbour is on the grid, and those neighbours.

        The first region indexes the unknown nodes, and the second all nodes of the grid.
        """
        here, there = list(self.everything), [..., *self.slices]
        for k, steps in offset:
            own = self.slices[k]
            start = max(own.start, -steps)
            stop = max(start, min(own.stop, len(self.grid.nodes[k]) - steps))
            here[k + 1] = slice(start - own.start, stop - own.start)
            there[k + 1] = slice(start + steps, stop + steps)
        return tuple(here), tuple(there)

    def neighbours(self, offset: Offset, region: Region) -> list[Array]:
        """Return the coordinates of a region's neighbours. A ghost mirrors an inner node."""
        points = [self.take(x, region) for x in self.mesh]
        for k, steps in offset:
            axis, own = self.grid.nodes[k], self.slices[k]
            numbers = np.array(range(own.start, own.stop)[region[k + 1]], dtype=int) + steps
            inside = np.clip(numbers, 0, len(axis) - 1)
            mirrored = 2 * axis[inside] - axis[np.clip(2 * inside - numbers, 0, len(axis) - 1)]
            points[k] = along(mirrored, k, len(self.shape))
        return points

    def beside_data(self, offset: Offset) -> Iterator[Region]:
        """Yield disjoint regions of the nodes whose neighbour at `offset` has Dirichlet data."""
        rest = self.everything
        for k, steps in offset:
            size = self.shape[k]
            if not self.grid.frame[k].ends[steps > 0].is_solved and abs(steps) <= size:
                first = size - steps if steps > 0 else -1 - steps
                yield self.restricted(rest, k, slice(first, first + 1))
            if abs(steps) >= size:
                return
            rest = self.restricted(rest, k, _reaching(steps))


@lru_cache(maxsize=4096)
def _overlap(offset: Offset, dimension: int) -> tuple[Region, Region]:
    steps = [dict(offset).get(k, 0) for k in range(dimension)]
    return (..., *map(_reaching, steps)), (..., *(_reaching(-one) for one in steps))


def _reaching(steps: int) -> slice:
    """Return the nodes from which these steps stay among the unknowns."""
    return slice(-steps, None) if steps <= 0 else slice(0, -steps)
