"""Names for arrays and level vectors, and broadcasting along one direction."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Levels = tuple[int, ...]
Box = tuple[tuple[float, float], ...]
Faces = tuple[tuple[bool, bool], ...]  # a flag for the low and the high face of each direction


def along(values: Array, direction: int, dimension: int) -> Array:
    """Values on one axis, shaped to broadcast against a grid. One number stays as it is."""
    return values.reshape((-1,) + (1,) * (dimension - direction - 1)) if values.ndim else values


def open_mesh(axes: Sequence[Array]) -> list[Array]:
    return [along(axis, k, len(axes)) for k, axis in enumerate(axes)]
