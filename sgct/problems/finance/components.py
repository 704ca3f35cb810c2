"""Principal components of a covariance, rotated so that the first follows a basket's value."""

import numpy as np

from sgct.grids.arrays import Array

_TIE = 1e-9  # variances that differ by less than this share of the total count as equal


def component_loadings(covariance: Array, holdings: Array) -> Array:
    """Factor the (assets, assets) covariance as L Lᵀ, and return L.

    The first column is the direction in which the basket's value moves, so that one fine direction
    resolves the payoff's kink at any correlation. The other columns are the principal components of
    the variance that is left.
    """
    scale = max(float(np.trace(covariance)), 1e-300)
    variance = float(holdings @ covariance @ holdings)
    if variance <= _TIE * scale * float(holdings @ holdings):  # a hedged basket has no direction
        return _principal_components(covariance, scale)
    first = covariance @ holdings / np.sqrt(variance)
    rest = _principal_components(covariance - np.outer(first, first), scale)
    return np.column_stack([first, rest[:, :-1]])


def _principal_components(covariance: Array, scale: float) -> Array:
    """Return the loadings as columns of falling variance, the same on every machine.

    LAPACK is free in the signs, and in the basis where variances tie. Subgrids that are solved on
    different machines must agree on both, so each eigenspace is aligned with fixed vectors.
    """
    variances, vectors = np.linalg.eigh(covariance)
    variances, vectors = variances[::-1], vectors[:, ::-1]
    size = len(variances)
    anchors = np.cos(np.outer(np.arange(1, size + 1), np.arange(1, size + 1)) ** 1.5)
    breaks = np.flatnonzero(-np.diff(variances) > _TIE * scale) + 1
    for tied in np.split(np.arange(size), breaks):
        rotation, triangle = np.linalg.qr(vectors[:, tied].T @ anchors[:, : len(tied)])
        vectors[:, tied] = vectors[:, tied] @ (rotation * np.where(np.diag(triangle) < 0, -1, 1))
    return vectors * np.sqrt(np.where(variances > 1e-13 * scale, variances, 0))
