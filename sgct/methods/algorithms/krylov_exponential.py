"""M y′ = J y + b with constant terms, by Arnoldi's approximation of the matrix exponential.

A stiff system takes the powers of (M − γ J)⁻¹ M, as van den Eshof and Hochbruck (2006) propose.
Where that solve costs too much, the powers of M⁻¹ J serve (Saad, 1992).
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from sgct import deadline
from sgct.discretise.galerkin.jacobian import Jacobian
from sgct.discretise.galerkin.semidiscrete import Galerkin
from sgct.grids.arrays import Array
from sgct.linalg.gmres import orthogonalised
from sgct.methods.algorithms.shifted import ShiftedSolves

_WIDEST = 30.0  # the ratio of the last to the first of the times that one basis serves
_SHIFT = 0.1  # γ, over the geometric mean of those two
_MOST_VECTORS = 72
_MOST_DECAY = 1e-2  # from one basis: what is left would be lost in the rounding of the change
_MOST_POLYNOMIAL_STIFFNESS = 2e4  # the diagonal of M⁻¹ J, times the end time
_MOST_SPLITS = 12  # after which the run is left to another method


class Exponential:
    """One run on one grid."""

    def __init__(self, galerkin: Galerkin, y: Array, tolerance: float) -> None:
        self.galerkin, self.tolerance = galerkin, tolerance
        self.jacobian, self.masses = Jacobian(galerkin, 0.0, y), galerkin.masses(0.0, y)
        self.solves = ShiftedSolves(galerkin, uses=1.5)
        self._linearisation = self.solves.at(self.jacobian)
        self._root = np.sqrt(self.masses).ravel()
        self._over_masses = galerkin.is_free / self.masses

    def run(self, y: Array, times: Sequence[float]) -> Array | None:
        """Return the state at sorted times after 0, or None if the bases get too large."""
        stiffness = times[-1] * float(abs(self.jacobian.diagonal * self._over_masses).max())
        is_shifted = bool(self.solves.is_direct) or stiffness > _MOST_POLYNOMIAL_STIFFNESS
        if is_shifted and not self.solves.is_direct:
            self.solves.is_direct = ShiftedSolves(self.galerkin, uses=20).is_direct
        found, now, longest, splits = list[Array](), 0.0, math.inf, 0
        while len(found) < len(times):
            ahead = np.array(times[len(found) :]) - now
            ahead = ahead[ahead <= min(_WIDEST * ahead[0] if is_shifted else math.inf, longest)]
            states = self._advanced(y, ahead if len(ahead) else np.array([longest]), is_shifted)
            if states is None:
                longest = (ahead[-1] if len(ahead) else longest) / 2.001
                if (splits := splits + 1) > _MOST_SPLITS:
                    return None
                continue
            found += list(states[: len(ahead)])
            y, now = states[-1], times[len(found) - 1] if len(ahead) else now + longest
            longest *= 1.2
        return np.array(found)

    def _advanced(self, y: Array, times: Array, is_shifted: bool) -> Array | None:
        """Return y + t φ₁(t M⁻¹ J) M⁻¹ (J y + b) at these times, from one basis."""
        shift = _SHIFT * math.sqrt(times[0] * times[-1]) if is_shifted else 0.0
        start, operator = self._operator(self.galerkin.residual(0.0, y), shift)
        if not (norm := math.sqrt(start @ start)) > 0:
            return np.array([y] * len(times)) if norm == 0 else None
        basis, matrix = np.empty((_MOST_VECTORS + 1, y.size)), np.zeros((_MOST_VECTORS + 1,) * 2)
        basis[0], before, check = start / norm, np.zeros((len(times), 0)), 6
        size, space = float(abs(y).max()), tuple(range(2, y.ndim + 1))
        for n in range(1, _MOST_VECTORS + 1):
            deadline.check()
            vector = operator(basis[n - 1])
            matrix[:n, n - 1] = orthogonalised(vector, basis[:n])
            matrix[n, n - 1] = length = math.sqrt(vector @ vector)
            is_complete = not length > 1e-14 * abs(matrix[:n, n - 1]).max()
            basis[n] = vector / length
            if n < check and not is_complete:
                continue
            check = min(n + 3 + n // 6, _MOST_VECTORS)
            weights = norm * _weights(matrix[:n, :n], times, shift)
            last = weights - np.pad(before, [(0, 0), (0, n - before.shape[1])])
            before = weights
            if not is_complete and not abs(last).max() <= 30 * self.tolerance * abs(weights).max():
                continue
            changes, errors = (
                (w @ basis[:n] / self._root).reshape(-1, *y.shape) for w in (weights, last)
            )
            sizes = abs(y + changes).max(space)
            if sizes.max(axis=1).min() < _MOST_DECAY * size and size > 1e-250:
                return None
            allowed = self.tolerance * sizes + 3e-14 * abs(changes).max()
            if is_complete or (abs(errors).max(space) <= allowed).all():
                return np.asarray(y + changes) if np.isfinite(changes).all() else None
        return None

    def _operator(self, residual: Array, shift: float) -> tuple[Array, Callable[[Array], Array]]:
        """Return the first vector and the operator, in coordinates where M is the identity."""
        root, shape = self._root, residual.shape
        if not shift:
            scale = root * self._over_masses.ravel()
            return (
                scale * residual.ravel(),
                lambda v: scale * (self.jacobian @ (v / root).reshape(shape)).ravel(),
            )
        solve = self._linearisation.single(self.masses / shift, max(0.01 * self.tolerance, 1e-14))
        return root * solve(residual.ravel() / shift), lambda v: root * solve(root * v / shift)


def _weights(matrix: Array, times: Array, shift: float) -> Array:
    """Return the change at each time in the basis, from the operator's projection on that."""
    size = len(matrix)
    if not np.isfinite(matrix).all():
        return np.full((len(times), size), np.nan)
    if abs(matrix - matrix.T).max() <= 1e-13 * abs(matrix).max():
        values, vectors = np.linalg.eigh(matrix)
        values, first = np.maximum(values, 1e-100) if shift else values, vectors[0]
    else:
        values, vectors = np.linalg.eig(matrix)
        first = np.linalg.lstsq(vectors, np.eye(size)[0])[0]
    if abs(first).max() < 1e3 and abs(vectors @ first - np.eye(size)[0]).max() < 1e-12:
        z = np.outer(times, (1 - 1 / values) / shift if shift else values)
        factors = times[:, None] * np.where(z == 0, 1, np.expm1(z) / z) / (values if shift else 1)
        return np.asarray(((factors * first) @ vectors.T).real)
    from scipy.linalg import expm  # the eigenvectors are nearly dependent

    inverse, augmented = (
        np.linalg.pinv(matrix) if shift else np.eye(size),
        np.zeros((size + 1,) * 2),
    )
    augmented[:size, :size] = (np.eye(size) - inverse) / shift if shift else matrix
    augmented[:size, size] = inverse[:, 0]
    return np.array([expm(time * augmented)[:size, size] for time in times])
