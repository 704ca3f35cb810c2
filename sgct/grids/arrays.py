"""Type names for arrays, level vectors and boxes, and broadcasting along one direction."""

from collections.abc import Sequence
from itertools import product
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Levels = tuple[int, ...]
Box = tuple[tuple[float, float], ...]
Faces = tuple[tuple[bool, bool], ...]  # a flag for the low and the high face of each direction


def along(values: Array, direction: int, dimension: int) -> Array:
    """Reshape (n,) values so that they broadcast along one direction of a grid. A scalar stays."""
    return values.reshape((-1,) + (1,) * (dimension - direction - 1)) if values.ndim else values


def open_mesh(axes: Sequence[Array]) -> list[Array]:
    """Reshape one 1-D array for each direction so that they broadcast against each other."""
    return [along(axis, k, len(axes)) for k, axis in enumerate(axes)]


Block = tuple[slice, ...]  # a part of a tensor mesh


def blocks(shape: Sequence[int], most: int) -> list[Block]:
    """Split a mesh into blocks of at most so many points, which follow each other in C order.

    >>> [(rows.start, columns.stop) for rows, columns in blocks((3, 4), 8)]
    [(0, 4), (2, 4)]
    """
    cuts = []
    for size in reversed(shape):
        step = max(1, min(most, size))
        cuts.append([slice(start, start + step) for start in range(0, size, step)])
        most //= size
    return list(product(*reversed(cuts)))
