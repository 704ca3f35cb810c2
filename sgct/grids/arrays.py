"""Type names for arrays, level vectors and boxes, and broadcasting along one direction."""

from collections.abc import Sequence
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
