"""The sine basis, in which a direction with constant coefficients is diagonal."""

import math
from functools import cache, cached_property
from itertools import product

import numpy as np

from sgct.grids.arrays import Array, along
from sgct.linalg.bases import Basis

_LARGEST_DENSE = 255  # up to here a matrix product beats the FFT
_VALUES_AT_ONCE = 2**16  # keeps the FFT's work arrays in the cache


class SineBasis(Basis):
    """The eigenvectors ρ^j sin(jkπ / (size + 1)) of a tridiagonal Toeplitz matrix T.

    (T u)_j = shift u_j + lower (u_j − u_{j−1}) + upper (u_j − u_{j+1}), and ρ² = lower / upper.
    `drift` is lower − upper, which the caller can give without the rounding of that difference.
    """

    name = "sine"

    def __init__(
        self, size: int, lower: float, upper: float, drift: float = 0.0, shift: float = 0.0
    ) -> None:
        self.size, self.lower, self.upper, self.drift, self.shift = size, lower, upper, drift, shift
        self._is_diagonal = size == 1 or lower == upper == 0

    @property
    def exists(self) -> bool:
        """Whether ρ is real. Central differences past a cell Péclet number of 2 have no such ρ."""
        return self._is_diagonal or min(self.lower, self.upper) >= 0

    @property
    def log_ratio(self) -> float:
        """The number log(lower / upper), which is infinite without diffusion."""
        weaker = min(self.lower, self.upper)
        size = math.log1p(abs(self.drift) / weaker) if weaker > 0 else math.inf
        return math.copysign(size, self.drift)

    @property
    def log_amplification(self) -> float:
        """The log of the condition number of the scaling by ρ^j."""
        return 0.0 if self._is_diagonal else abs(self.log_ratio) * (self.size - 1) / 2

    @cached_property
    def eigenvalues(self) -> Array:
        """The eigenvalues in ascending order, in a form that is free of cancellation."""
        if self._is_diagonal:
            return np.full(self.size, self.lower + self.upper + self.shift)
        root_lower, root_upper = math.sqrt(self.lower), math.sqrt(self.upper)
        sines = np.sin(np.arange(1, self.size + 1) * (np.pi / (2 * self.size + 2)))
        eigenvalues = 4 * root_lower * root_upper * sines**2
        if offset := (self.drift / (root_lower + root_upper)) ** 2 + self.shift:
            eigenvalues += offset
        return eigenvalues

    def forward(self, values: Array, axis: int) -> Array:
        """Divide by ρ^j, and apply the sine transform."""
        if self._is_diagonal:
            return values
        if self.drift:
            values = values / along(self._scaling, 0, -axis)
        return sine_transform(values, axis)

    def backward(self, modes: Array, axis: int) -> Array:
        """Apply the sine transform, and multiply by ρ^j."""
        if self._is_diagonal:
            return modes
        values = sine_transform(modes, axis)
        return values * along(self._scaling, 0, -axis) if self.drift else values

    @cached_property
    def _scaling(self) -> Array:
        return np.exp((np.arange(1, self.size + 1) - self.size / 2) * (self.log_ratio / 2))


def sine_transform(values: Array, axis: int = -1) -> Array:
    """Apply the orthonormal type-1 sine transform, which is its own inverse.

    This stands in for scipy.fft.dst, whose import would take longer than most solves.
    """
    size = values.shape[axis]
    lines = values.reshape(-1, size, math.prod(values.shape[axis:]) // size)
    if size > _LARGEST_DENSE:
        return _by_fft(lines).reshape(values.shape)
    matrix = _sine_matrix(size)
    return (lines[..., 0] @ matrix if lines.shape[2] == 1 else matrix @ lines).reshape(values.shape)


def _by_fft(lines: Array) -> Array:
    """Transform the middle of three axes, in blocks that stay in the cache when transposed."""
    (before, size, after), result = lines.shape, np.empty(lines.shape)
    first = _sines(np.arange(1, size + 1), size + 1)
    last = first.copy()
    last[1::2] *= -1
    count = max(1, _VALUES_AT_ONCE // size)
    rows, columns = min(before, max(1, count // after)), min(after, count)
    buffer = np.zeros((rows, columns, 2 * size + 2))
    for row, column in product(range(0, before, rows), range(0, after, columns)):
        part = slice(row, row + rows), slice(None), slice(column, column + columns)
        block = np.ascontiguousarray(lines[part]).swapaxes(1, 2)
        padded = buffer[: block.shape[0], : block.shape[1]]
        # The end values carry boundary data / h², whose rounding the FFT would spread to all modes.
        padded[..., 2:size] = block[..., 1:-1]
        modes = np.fft.rfft(padded)[..., 1:-1].imag * -math.sqrt(2 / (size + 1))
        modes += block[..., :1] * first + block[..., -1:] * last
        result[part] = modes.swapaxes(1, 2)
    return result


@cache
def _sine_matrix(size: int) -> Array:
    nodes = np.arange(1, size + 1)
    products = np.outer(nodes, nodes) % (2 * size + 2)
    half = _sines(np.arange(size + 1), size + 1)
    return np.concatenate([half, -half])[products]


def _sines(multiples: Array, cells: int) -> Array:
    """Return √(2 / cells) sin(π multiples / cells) on [0, π], accurate near both zeros."""
    return math.sqrt(2 / cells) * np.sin(np.minimum(multiples, cells - multiples) * (np.pi / cells))
