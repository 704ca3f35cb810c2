"""The sine basis, in which a direction with constant coefficients is diagonal."""

import math
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from sgct.grids.arrays import Array, along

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

    def forward(self, values: Array, axis: int = -1) -> Array:
        """`axis` is counted from the end."""
        if self.scaling is not None:
            values = values / along(self.scaling, 0, -axis)
        return sine_transform(values, axis)

    def backward(self, modes: Array, axis: int = -1) -> Array:
        values = sine_transform(modes, axis)
        return values if self.scaling is None else values * along(self.scaling, 0, -axis)


def sine_transform(values: Array, axis: int = -1) -> Array:
    """The orthonormal type-1 sine transform. It is its own inverse."""
    size = values.shape[axis]
    lines = values.reshape(-1, size, math.prod(values.shape[axis:]) // size)
    if size > _LARGEST_DENSE:
        return _by_fft(lines).reshape(values.shape)
    matrix = _sine_matrix(size)
    return (lines[..., 0] @ matrix if lines.shape[2] == 1 else matrix @ lines).reshape(values.shape)


def _by_fft(lines: Array) -> Array:
    """Along the middle of three axes, in blocks that stay in the cache while they are turned."""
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
    """√(2 / cells) sin(π multiples / cells) on [0, π], accurate near both zeros."""
    return math.sqrt(2 / cells) * np.sin(np.minimum(multiples, cells - multiples) * (np.pi / cells))
