"""The sine basis, in which a direction with constant coefficients is diagonal."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from sgct.grids.grid import Array

_LARGEST_DENSE = 255  # up to here a matrix product beats the FFT
_VALUES_AT_ONCE = 2**16  # keeps the FFT's work arrays in the cache


@dataclass(frozen=True)
class Line:
    """(T u)_j = lower (u_j − u_{j−1}) + upper (u_j − u_{j+1}), on `size` unknowns."""

    size: int
    lower: float
    upper: float
    drift: float = 0.0  # lower − upper, free of the rounding of that difference

    @property
    def is_diagonal(self) -> bool:
        return self.size == 1 or self.lower == self.upper == 0

    @property
    def log_ratio(self) -> float:
        """log(lower / upper), for weights that are not negative."""
        weaker = min(self.lower, self.upper)
        size = math.log1p(abs(self.drift) / weaker) if weaker > 0 else math.inf
        return math.copysign(size, self.drift)

    @property
    def log_amplification(self) -> float:
        """The log of the factor by which the scaling to a symmetric T can amplify rounding."""
        return 0.0 if self.is_diagonal else abs(self.log_ratio) * (self.size - 1) / 2


class SineBasis:
    """The eigenvectors ρ^j sin(jkπ / n) of a line, with ρ² = lower / upper."""

    def __init__(self, line: Line) -> None:
        self.is_identity = line.is_diagonal
        self.scaling = None
        if line.is_diagonal:
            self.eigenvalues = np.full(line.size, line.lower + line.upper)
            return
        nodes = np.arange(1, line.size + 1)
        root_lower, root_upper = math.sqrt(line.lower), math.sqrt(line.upper)
        sines = np.sin(nodes * (np.pi / (2 * line.size + 2)))
        self.eigenvalues = 4 * root_lower * root_upper * sines**2
        if line.drift:
            self.eigenvalues += (line.drift / (root_lower + root_upper)) ** 2
            self.scaling = np.exp((nodes - line.size / 2) * (line.log_ratio / 2))

    def forward(self, values: Array) -> Array:
        return sine_transform(values if self.scaling is None else values / self.scaling)

    def backward(self, modes: Array) -> Array:
        values = sine_transform(modes)
        return values if self.scaling is None else values * self.scaling


def sine_transform(values: Array) -> Array:
    """The orthonormal type-1 sine transform along the last axis. It is its own inverse."""
    size = values.shape[-1]
    if size <= _LARGEST_DENSE:
        return (values.reshape(-1, size) @ _sine_matrix(size)).reshape(values.shape)
    first = _sines(np.arange(1, size + 1), size + 1)
    last = first.copy()
    last[1::2] *= -1
    lines, result = values.reshape(-1, size), np.empty(values.shape).reshape(-1, size)
    count = min(len(lines), max(1, _VALUES_AT_ONCE // size))
    padded = np.zeros((count, 2 * size + 2))
    for start in range(0, len(lines), count):
        block, modes = lines[start : start + count], result[start : start + count]
        # The end values carry boundary data / h², whose rounding the FFT would spread to all modes.
        padded[: len(block), 2:size] = block[:, 1:-1]
        spectrum = np.fft.rfft(padded[: len(block)])
        np.multiply(spectrum[:, 1:-1].imag, -math.sqrt(2 / (size + 1)), out=modes)
        modes += block[:, :1] * first + block[:, -1:] * last
    return result.reshape(values.shape)


@cache
def _sine_matrix(size: int) -> Array:
    nodes = np.arange(1, size + 1)
    products = np.outer(nodes, nodes) % (2 * size + 2)
    half = _sines(np.arange(size + 1), size + 1)
    return np.concatenate([half, -half])[products]


def _sines(multiples: Array, cells: int) -> Array:
    """√(2 / cells) sin(π multiples / cells) on [0, π], accurate near both zeros."""
    return math.sqrt(2 / cells) * np.sin(np.minimum(multiples, cells - multiples) * (np.pi / cells))
