"""Eigenvector bases of one-dimensional difference operators, for fast diagonalisation.

A sum of such operators, one along each direction, is diagonal in the tensor product of their bases.
Here δ² is the second difference u[j−1] − 2u[j] + u[j+1], so a `weight` includes the factor 1/h²,
and `size` is the number of unknown nodes. The basis for Dirichlet conditions is in sine.py, and its
replacement under strong advection is in images.py.
"""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from sgct.grids.arrays import Array


class Basis(ABC):
    """A change of basis V that makes a one-dimensional operator diagonal: A = V Λ V⁻¹.

    `forward` applies V⁻¹ and `backward` applies V, which need not be orthogonal. Callers count
    `axis` from the end, as a negative number, so that an array may have further axes in front of
    the grid's. A basis is cheap to make: its eigenvalues are computed when they are first used.
    """

    name: str
    is_fast = True  # whether a transform of n values takes O(n log n) operations
    is_complex = False  # whether the modes of real values are complex

    @cached_property
    @abstractmethod
    def eigenvalues(self) -> Array:
        """The operator's eigenvalue for each mode, as a vector."""

    @abstractmethod
    def forward(self, values: Array, axis: int) -> Array:
        """Expand nodal values in the modes, along one axis."""

    @abstractmethod
    def backward(self, modes: Array, axis: int) -> Array:
        """Sum the modes to nodal values, along one axis."""

    @property
    def log_amplification(self) -> float:
        """The log of the factor by which the transforms can amplify rounding errors."""
        return 0.0

    def lowest_eigenvalue(self) -> float:
        """Return the smallest eigenvalue of a real spectrum."""
        return float(self.eigenvalues.min())


class CosineBasis(Basis):
    """The type-1 cosine transform, for shift − weight · δ² with Neumann conditions at both ends."""

    name = "cosine"

    def __init__(self, size: int, weight: float, shift: float) -> None:
        self.size, self.weight, self.shift = size, weight, shift

    @cached_property
    def eigenvalues(self) -> Array:
        """The eigenvalues of the modes cos(jkπ / (size − 1))."""
        angles = np.arange(self.size) * (np.pi / (2 * self.size - 2))
        return self.shift + 4 * self.weight * np.sin(angles) ** 2

    def forward(self, values: Array, axis: int) -> Array:
        """Apply the discrete cosine transform."""
        from scipy.fft import dct

        return np.asarray(dct(values, 1, axis=axis))

    def backward(self, modes: Array, axis: int) -> Array:
        """Apply the inverse discrete cosine transform."""
        from scipy.fft import idct

        return np.asarray(idct(modes, 1, axis=axis))


class HartleyBasis(Basis):
    """The real Fourier modes cos + sin, for shift − weight · δ² in a periodic direction."""

    name = "hartley"

    def __init__(self, size: int, weight: float, shift: float) -> None:
        self.size, self.weight, self.shift = size, weight, shift

    @cached_property
    def eigenvalues(self) -> Array:
        """The eigenvalues, in the order of the FFT's frequencies."""
        return self.shift + 4 * self.weight * np.sin(np.pi * np.fft.fftfreq(self.size)) ** 2

    def forward(self, values: Array, axis: int) -> Array:
        """Apply the orthonormal Hartley transform, which is its own inverse."""
        spectrum = np.fft.fft(values, axis=axis, norm="ortho")
        return spectrum.real - spectrum.imag

    def backward(self, modes: Array, axis: int) -> Array:
        """Apply the Hartley transform, which inverts itself."""
        return self.forward(modes, axis)


class EigenvectorBasis(Basis):
    """The computed eigenvectors of a tridiagonal matrix A that a diagonal scaling makes symmetric.

    With D⁻¹ A D = Q Λ Qᵀ, the basis is V = D Q. The scaling D exists if each `lower[j]` and
    `upper[j]` have the same sign, or both vanish. Those two are one shorter than `diagonal`.

    `is_tridiagonal` is false if the operator has entries beyond these three diagonals. Then, or if
    there is no D, `log_amplification` is infinite and the basis must not be used.
    """

    name = "eigenvectors"
    is_fast = False

    def __init__(self, lower: Array, diagonal: Array, upper: Array, is_tridiagonal: bool) -> None:
        self._lower, self._diagonal, self._upper = lower, diagonal, upper
        uncoupled = (lower == 0) & (upper == 0)
        self._log_amplification = math.inf
        if is_tridiagonal and (uncoupled | (lower * upper > 0)).all():
            ratios = np.where(uncoupled, 1, lower) / np.where(uncoupled, 1, upper)
            logs = np.concatenate([[0], np.cumsum(np.log(ratios))]) / 2
            self._log_scaling = logs - logs.mean()
            self._log_amplification = float(np.ptp(self._log_scaling))

    @property
    def log_amplification(self) -> float:
        """The log of the condition number of the scaling."""
        return self._log_amplification

    @cached_property
    def eigenvalues(self) -> Array:
        """The eigenvalues, in ascending order."""
        return self._decomposition[0]

    def forward(self, values: Array, axis: int) -> Array:
        """Multiply by the inverse of the matrix of eigenvectors."""
        _, vectors, scaling = self._decomposition
        return np.swapaxes((values.swapaxes(axis, -1) / scaling) @ vectors, axis, -1)

    def backward(self, modes: Array, axis: int) -> Array:
        """Multiply by the matrix of eigenvectors."""
        _, vectors, scaling = self._decomposition
        return np.swapaxes((modes.swapaxes(axis, -1) @ vectors.T) * scaling, axis, -1)

    def lowest_eigenvalue(self) -> float:
        """Return the smallest eigenvalue, without computing eigenvectors for it."""
        if "_decomposition" in vars(self):  # all eigenvalues are cached already
            return super().lowest_eigenvalue()
        from scipy.linalg import eigvalsh_tridiagonal

        return float(eigvalsh_tridiagonal(*self._symmetrised(), "i", (0, 0))[0])

    def _symmetrised(self) -> tuple[Array, Array]:
        """Return the diagonal and the off-diagonal of D⁻¹ A D."""
        return self._diagonal, np.sign(self._upper) * np.sqrt(self._lower * self._upper)

    @cached_property
    def _decomposition(self) -> tuple[Array, Array, Array]:
        """The eigenvalues, the orthogonal matrix Q, and the diagonal of D."""
        from scipy.linalg import eigh_tridiagonal

        eigenvalues, vectors = eigh_tridiagonal(*self._symmetrised())
        return eigenvalues, vectors, np.exp(self._log_scaling)
