"""One anisotropic grid on a box."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sgct.errors import InputError

Array = NDArray[Any]
Levels = tuple[int, ...]
Box = tuple[tuple[float, float], ...]
Faces = tuple[tuple[bool, bool], ...]  # a flag for the low and the high face of each direction


@dataclass(frozen=True)
class Grid:
    """A grid with 2^l + 1 nodes in each direction, boundary included.

    >>> Grid((1, 2), ((0, 1), (0, 2))).axes
    (array([0. , 0.5, 1. ]), array([0. , 0.5, 1. , 1.5, 2. ]))
    """

    levels: Levels
    domain: Box

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(2**level + 1 for level in self.levels)

    @cached_property
    def spacing(self) -> tuple[float, ...]:
        return tuple(
            (high - low) / 2**level
            for level, (low, high) in zip(self.levels, self.domain, strict=True)
        )

    @cached_property
    def axes(self) -> tuple[Array, ...]:
        return tuple(
            node_coordinates(np.arange(size), level, interval)
            for size, level, interval in zip(self.shape, self.levels, self.domain, strict=True)
        )

    def mesh(self) -> list[Array]:
        """The axes, shaped to broadcast against each other."""
        return open_mesh(self.axes)


def node_coordinates(nodes: Array, level: int, interval: tuple[float, float]) -> Array:
    """Both ends are exact, and a node has the same coordinate on every level."""
    fraction = nodes / 2**level
    return interval[0] * (1 - fraction) + interval[1] * fraction


def open_mesh(axes: Sequence[Array]) -> list[Array]:
    return [axis.reshape((-1,) + (1,) * (len(axes) - k - 1)) for k, axis in enumerate(axes)]


def unknown_slices(levels: Sequence[int], open_faces: Faces) -> tuple[slice, ...]:
    """The nodes that are solved for: the interior, and the faces without Dirichlet data."""
    return tuple(
        slice(0 if low else 1, 2**level + high)
        for level, (low, high) in zip(levels, open_faces, strict=True)
    )


def to_unit_cube(points: ArrayLike, domain: Box) -> Array:
    """Map (m, d) points to [0, 1]^d. A rounding error past the edge is forgiven."""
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
