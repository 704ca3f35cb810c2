"""One direction of space, with its basis on each level."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sgct.grids.arrays import Array, Box, Faces
from sgct.grids.basis import Basis, Uniform
from sgct.grids.conditions import Dirichlet, Outflow
from sgct.grids.interval import Interval

_MOST_SHARED_LEVEL = 14  # above it, a basis is too large to keep


@dataclass(frozen=True)
class Axis(Interval):
    """An interval with its boundary conditions, and the `kind` of basis on its levels.

    >>> axis = Axis("x", 0.0, 2.0)
    >>> axis.nodes(2)[axis.stored(2)]
    array([0.5, 1. , 1.5])
    """

    kind: type[Basis] = Uniform

    def at(self, level: int) -> Basis:
        """Return the basis of one level."""
        return _shared(self, level) if level <= _MOST_SHARED_LEVEL else self.kind(self, level)

    def nodes(self, level: int) -> Array:
        """Return the positions of all nodes, both ends included."""
        return self.at(level).nodes.copy()

    def node_counts(self, levels: Array | int) -> Array:
        """Count all nodes on each of these levels."""
        return self.kind.node_counts(self, np.asarray(levels))

    @property
    def lowest_solved(self) -> int:
        """The first level that has a node without Dirichlet data."""
        return 0 if any(self.open_ends) else 1

    def stored(self, level: int) -> slice:
        """Select the nodes whose values a solve returns: all those without Dirichlet data."""
        low, high = self.open_ends
        return slice(0 if low else 1, int(self.node_counts(level)) - 1 + high)

    def unknown(self, level: int) -> slice:
        """Select the nodes that are solved for: the stored ones, less a periodic axis's last."""
        stored = self.stored(level)
        return slice(0, stored.stop - 1) if self.is_periodic else stored

    @property
    def is_plain(self) -> bool:
        """Whether the axis is uniform, and neither of its conditions needs a ghost node."""
        return not self.stretch and all(isinstance(end, Dirichlet | Outflow) for end in self.ends)

    def gaps(self, level: int) -> tuple[Array, Array]:
        """Return the distances from each unknown node to its neighbours below and above.

        On a uniform axis both are scalars. A ghost node mirrors the first node inside.
        """
        if self.stretch:
            between = np.diff(self.nodes(level))
            between = np.concatenate([between[:1], between, between[-1:]])
            return between[:-1][self.unknown(level)], between[1:][self.unknown(level)]
        gap = np.array((self.high - self.low) / (self.node_counts(level) - 1))
        return gap, gap

    def volumes(self, level: int) -> Array:
        """Return the lengths of the control volumes around the unknown nodes."""
        weights = self.at(level).quadrature.copy()
        if self.is_periodic:
            weights[0] += weights[-1]
        return weights[self.unknown(level)]


@lru_cache(maxsize=512)  # the subgrids of a study share their bases
def _shared(axis: Axis, level: int) -> Basis:
    return axis.kind(axis, level)


def node_counts(axes: Sequence[Axis], levels: Array, stored: bool = False) -> Array:
    """Count the nodes of (n, d) grids in each direction: all, or those without Dirichlet data."""
    counts = [
        axis.node_counts(line) - stored * (2 - sum(axis.open_ends))
        for axis, line in zip(axes, levels.T, strict=False)
    ]
    return np.array(counts).T


def plain_axes(box: Box, open_faces: Faces | None = None) -> tuple[Axis, ...]:
    """Make uniform axes x1, x2, …, with Dirichlet data on all but the open faces."""
    kinds = {False: Dirichlet(), True: Outflow()}
    faces = open_faces or ((False, False),) * len(box)
    return tuple(
        Axis(f"x{k + 1}", *interval, (kinds[low], kinds[high]))
        for k, (interval, (low, high)) in enumerate(zip(box, faces, strict=True))
    )


def split_names(text: str, names: Sequence[str]) -> list[tuple[str, ...]]:
    """List all the ways to read a text as a sequence of the given names.

    >>> split_names("x1x12", ["x1", "x12"])
    [('x1', 'x12')]
    """
    if not text:
        return [()]
    starts = [name for name in names if text.startswith(name)]
    return [
        (name, *rest)
        for name in starts
        for rest in split_names(text[len(name) :].removeprefix("_"), names)
    ]
