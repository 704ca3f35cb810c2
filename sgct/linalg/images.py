"""The method of images, for directions where advection makes the sine basis ill-conditioned.

On the whole line, N steps are a convolution, so Fourier modes diagonalise them. With the flow
to the right and q = upper / lower ≤ 1, the solution with zeros at nodes 0 and n is

    u_i = Σ_{m ≥ 0} q^(mn) w_{2mn + i} − Σ_{m ≥ 1} q^(mn − i) w_{2mn − i},

where w is the free solution from the data v_j and their images v_{−j} = −q^j v_j. No weight
exceeds 1, so rounding is not amplified. Without diffusion q = 0, and what is left is the
convolution with the negative-multinomial kernel.
"""

import math

import numpy as np

from sgct.grids.arrays import Array
from sgct.grids.time_axis import Stepping
from sgct.linalg.sine import Line

_LOG_NEGLIGIBLE = 37.0  # e^−37 is below the rounding error


def kernel_reach(toward: float, away: float, reaction: float, stepping: Stepping) -> float:
    """The number of cells beyond which the kernel of all steps is negligible, for θ ≥ ½.

    This is Chernoff's bound: with the weight e^(μj) one step grows by at most g(−γ Δt), where
    g is the scheme's stability function and γ = toward (e^μ − 1) + away (e^−μ − 1) − c.
    """
    if toward == 0:
        return 0.0
    mu = np.geomspace(1e-9, 30, 400)
    rate = toward * np.expm1(mu) + away * np.expm1(-mu) - min(reaction, 0)
    z = np.maximum(rate, 0) * stepping.dt
    valid = stepping.theta * z < 1
    mu, z = mu[valid], z[valid]
    growth = stepping.steps * (np.log1p((1 - stepping.theta) * z) - np.log1p(-stepping.theta * z))
    return float(((growth + _LOG_NEGLIGIBLE) / mu).min(initial=math.inf))


class ImageBasis:
    """Fourier modes on a period long enough that nothing wraps round."""

    is_identity = False

    def __init__(self, line: Line, reaction: float, stepping: Stepping, real: bool) -> None:
        self.line, self.real = line, real
        self.flip = slice(None, None, -1 if line.drift < 0 else 1)
        self.q = math.exp(-abs(line.log_ratio))
        strong, weak = max(line.lower, line.upper), min(line.lower, line.upper)
        downstream = min(kernel_reach(strong, weak, reaction, stepping), 1e15)
        upstream = min(kernel_reach(weak, strong, reaction, stepping), 1e15)
        cells = line.size + 1
        depth = math.ceil(_LOG_NEGLIGIBLE / abs(line.log_ratio))
        self.images = min(line.size, depth)
        self.last = cells + math.ceil(min(downstream, depth if depth < cells else 2 * depth))
        self.period = _fast_length(max(cells + downstream, self.last + self.images + upstream) + 2)

    @property
    def eigenvalues(self) -> Array:
        angle = 2 * np.pi * (np.fft.rfftfreq if self.real else np.fft.fftfreq)(self.period)
        spread = 2 * (self.line.lower + self.line.upper) * np.sin(angle / 2) ** 2
        return spread + 1j * abs(self.line.drift) * np.sin(angle)

    def forward(self, values: Array) -> Array:
        values = values[..., self.flip]
        padded = np.zeros((*values.shape[:-1], self.period), dtype=values.dtype)
        padded[..., 1 : self.line.size + 1] = values
        mirrored = values[..., : self.images] * self.q ** np.arange(1, self.images + 1)
        padded[..., self.period - self.images :] = -mirrored[..., ::-1]
        return np.fft.rfft(padded) if self.real else np.fft.fft(padded, out=padded)

    def backward(self, modes: Array) -> Array:
        free = np.fft.irfft(modes, self.period) if self.real else np.fft.ifft(modes)
        cells = self.line.size + 1
        result = free[..., 1:cells].copy()
        for block, start in enumerate(range(cells, self.last, cells), start=1):
            part = free[..., start + 1 : min(start + cells, self.last + 1)]
            count, damping = part.shape[-1], self.q ** (block // 2 * cells)
            if block % 2:
                result[..., ::-1][..., :count] -= damping * self.q ** np.arange(1, count + 1) * part
            else:
                result[..., :count] += damping * part
        return result[..., self.flip]


def _fast_length(least: float) -> int:
    """A length ≥ least with small prime factors, which spares the import of scipy.fft."""
    odd_parts = (1, 3, 5, 9, 15, 25, 27, 45)
    return min(odd * 2 ** max(0, math.ceil(math.log2(least / odd))) for odd in odd_parts)
