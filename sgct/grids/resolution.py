"""From which level a function is resolved, read from its values on much finer lines."""

import numpy as np

from sgct.grids.arrays import Array

_NEW = 0.7  # a level that keeps this share of the detail before it brings a new feature
_NEGLIGIBLE = 1e-9


def spread_points(count: int, dimension: int) -> Array:
    """Quasi-random points of the unit cube, as (dimension, count), from Roberts's sequence."""
    root = 2.0
    for _ in range(60):
        root = (1 + root) ** (1 / (dimension + 1))
    return np.asarray(
        (0.5 + np.outer(root ** -np.arange(1, dimension + 1), np.arange(1, count + 1))) % 1
    )


def details(lines: Array) -> list[Array]:
    """For the levels 1, 2, …: how far their new nodes are from the interpolant of the last."""
    found, is_finite = [], np.isfinite(lines).all()
    while lines.shape[-1] > 2:
        detail = abs(lines[..., 1::2] - (lines[..., :-2:2] / 2 + lines[..., 2::2] / 2))
        found.append(detail if is_finite else np.nan_to_num(detail, posinf=0))
        lines = lines[..., ::2]
    return found[::-1]


@np.errstate(all="ignore")
def last_new_level(lines: Array) -> int:
    """The last level that shows a feature which no coarser one does. The last axis has 2^L + 1.

    >>> last_new_level(np.sin(8 * np.pi * np.linspace(0, 1, 257)))
    4
    """
    floor = _NEGLIGIBLE * np.nan_to_num(abs(lines), posinf=0).mean()
    last, envelope = 0, 0.0
    for level, detail in enumerate(details(lines), start=1):
        size = float(detail.mean())
        if size > max(_NEW * envelope, floor):
            last = level
        envelope = max(size, envelope / 4)
    return last
