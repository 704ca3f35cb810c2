"""How well spectral elements resolve a function, from its last Legendre coefficients.

This is the error indicator of Mavriplis (1994). Values have the shape (functions, *nodes).
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from sgct.grids.arrays import Array
from sgct.grids.elements import Elements

_LAST = 4  # coefficients, whose signs show at which end of a piece the trouble is


def _shares(bases: Sequence[Elements]) -> Array:
    """Return the share of the volume that each node of a tensor grid stands for, as (nodes,)."""
    each = (basis.quadrature / (basis.axis.high - basis.axis.low) for basis in bases)
    return np.asarray(reduce(np.multiply.outer, each, np.ones(())).ravel())


def _last_coefficients(bases: Sequence[Elements], values: Array, k: int, count: int) -> Array:
    """Return (pieces, count, functions, lines) along direction k."""
    lines = np.moveaxis(values, k + 1, 0)
    found = bases[k].last_coefficients(lines.reshape(len(lines), -1), count)
    return found.reshape(*found.shape[:2], len(values), -1)


def survey(bases: Sequence[Elements], values: Array) -> Array:
    """Return (functions, 3 + 2d) numbers.

    They are max |u|, the mean of |u − its mean|, the mean tail in each direction, the place in
    each that adds most to that, and the largest tail anywhere.
    """
    flat, shares = values.reshape(len(values), -1), _shares(bases)
    columns = [abs(flat).max(axis=1), abs(flat - (flat @ shares)[:, None]) @ shares]
    places, peak = [], np.zeros(len(values))
    for k, basis in enumerate(bases):
        tails = abs(_last_coefficients(bases, values, k, 2)).sum(axis=1)
        across = _shares([*bases[:k], *bases[k + 1 :]])
        peak = np.maximum(peak, tails.max(axis=(0, 2)))
        parts = basis.shares[:, None] * (tails @ across) / 2
        columns.append(parts.sum(axis=0))
        places.append((basis.edges[1:] + basis.edges[:-1])[parts.argmax(axis=0)] / 2)
    return np.array([*columns, *places, peak]).T


def piece_tails(bases: Sequence[Elements], values: Array, k: int) -> Array:
    """Return (functions, 3, pieces): each piece's tail, and the tail's sum at each of its ends."""
    last = _last_coefficients(bases, values, k, _LAST)
    signs = (-1.0) ** np.arange(_LAST)[:, None, None]
    squares = (
        (last[:, -2:] ** 2).sum(axis=1),
        (signs * last).sum(axis=1) ** 2,
        last.sum(axis=1) ** 2,
    )
    means = np.array(squares) @ _shares([*bases[:k], *bases[k + 1 :]])
    return np.sqrt(means).transpose(2, 0, 1)
