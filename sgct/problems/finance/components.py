"""Principal components of a covariance, turned to face a basket."""

import numpy as np

from sgct.grids.arrays import Array

_TIE = 1e-9


def component_loadings(covariance: Array, holdings: Array) -> Array:
    """L with L Lᵀ = covariance.

    The first column is the direction in which the basket's value moves, so that one fine
    direction resolves the payoff's kink at any correlation. The other columns are the
    principal components of the variance that is left.
    """
    scale = max(float(np.trace(covariance)), 1e-300)
    variance = float(holdings @ covariance @ holdings)
    if variance <= _TIE * scale * float(holdings @ holdings):  # a hedged basket has no direction
        return _principal_components(covariance, scale)
    first = covariance @ holdings / np.sqrt(variance)
    rest = _principal_components(covariance - np.outer(first, first), scale)
    return np.column_stack([first, rest[:, :-1]])


def _principal_components(covariance: Array, scale: float) -> Array:
    """Columns of falling variance, which are the same on every machine.

    LAPACK is free in the signs, and in the basis where variances tie. Subgrids solved on
    different nodes must agree on both.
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
