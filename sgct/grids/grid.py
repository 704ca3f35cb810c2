"""One anisotropic grid on a box."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from sgct.errors import InputError
from sgct.grids.arrays import Array, Box, Levels, open_mesh
from sgct.grids.axis import Axis, plain_axes
from sgct.grids.basis import Basis


@dataclass(frozen=True)
class Grid:
    """A tensor grid with 2^l + 1 nodes in a direction of level l, the boundary included.

    A user's Python solver is given one of these for each subgrid.

    Parameters
    ----------
    levels : tuple of int
        The level of each direction.
    domain : tuple of (float, float)
        The low and the high end of each direction.
    frame : tuple of Axis, optional
        The directions' names, boundary conditions and stretchings. By default they are uniform.

    Examples
    --------
    >>> grid = Grid((1, 2), ((0, 1), (0, 2)))
    >>> grid.nodes
    (array([0. , 0.5, 1. ]), array([0. , 0.5, 1. , 1.5, 2. ]))
    >>> x, y = grid.mesh()
    >>> (x * y).shape == grid.shape == (3, 5)
    True
    """

    levels: Levels
    domain: Box
    frame: tuple[Axis, ...] = field(default=(), repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "frame", self.frame or plain_axes(self.domain))

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of nodes in each direction."""
        return tuple(map(int, map(Axis.node_counts, self.frame, self.levels)))

    @cached_property
    def spacing(self) -> tuple[float, ...]:
        """The mesh width in each direction. On a stretched axis it is the mean width."""
        return tuple(
            (high - low) / 2**level
            for level, (low, high) in zip(self.levels, self.domain, strict=True)
        )

    @cached_property
    def nodes(self) -> tuple[Array, ...]:
        """The coordinates of the nodes, as one 1-D array for each direction."""
        return tuple(map(Axis.nodes, self.frame, self.levels))

    @property
    def bases(self) -> tuple[Basis, ...]:
        """The functions in each direction."""
        return tuple(map(Axis.at, self.frame, self.levels))

    @property
    def axes(self) -> tuple[Array, ...]:
        """Another name for `nodes`."""
        return self.nodes

    def mesh(self) -> list[Array]:
        """Return the nodes' coordinates, shaped to broadcast against each other to `shape`."""
        return open_mesh(self.nodes)

    @property
    def stored(self) -> tuple[slice, ...]:
        """The index, into an array of all nodes, of those without Dirichlet data."""
        return tuple(map(Axis.stored, self.frame, self.levels))

    @property
    def unknown(self) -> tuple[slice, ...]:
        """The index of the nodes that are solved for: the stored ones, less periodic copies."""
        return tuple(map(Axis.unknown, self.frame, self.levels))


def fractions_of(points: ArrayLike, axes: Sequence[Axis]) -> Array:
    """Map (m, d) points of the box to [0, 1]^d, where stretched axes are uniform too."""
    fractions = to_unit_cube(points, tuple((axis.low, axis.high) for axis in axes))
    for k, axis in enumerate(axes):
        if axis.stretch:
            fractions[:, k] = axis.fraction(np.asarray(points, dtype=float)[:, k])
    return fractions


def to_unit_cube(points: ArrayLike, domain: Box) -> Array:
    """Map (m, d) points linearly to [0, 1]^d, and refuse any outside by more than rounding."""
    low, high = np.array(domain, dtype=float).T
    given = np.asarray(points, dtype=float)
    if given.ndim != 2 or given.shape[1] != len(domain):
        raise InputError(("points", f"expected shape (m, {len(domain)}), got {given.shape}"))
    slack = 1e-12 * (high - low) + 4 * np.spacing(np.maximum(abs(low), abs(high)))
    inside = ((given >= low - slack) & (given <= high + slack)).all(axis=1)
    if not inside.all():
        point = given[np.argmin(inside)].tolist()
        box = [list(interval) for interval in domain]
        raise InputError(("points", f"{point} is outside the box {box}; choose a point inside it"))
    return np.clip((given - low) / (high - low), 0, 1)
