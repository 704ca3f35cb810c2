"""The method of images, for directions where advection makes the sine basis ill-conditioned.

On the whole line, N steps are a convolution, so Fourier modes diagonalise them. With the flow
to the right and q = upper / lower ≤ 1, the solution with zeros at nodes 0 and n is

    u_i = Σ_{m ≥ 0} q^(mn) w_{2mn + i} − Σ_{m ≥ 1} q^(mn − i) w_{2mn − i},

where w is the free solution from the data v_j and their images v_{−j} = −q^j v_j. No weight
exceeds 1, so rounding is not amplified. Without diffusion q = 0, and what is left is the
convolution with the negative-multinomial kernel.
"""

import math
from functools import cached_property

import numpy as np

from sgct.grids.arrays import Array
from sgct.grids.time_axis import Stepping
from sgct.linalg.bases import Basis
from sgct.linalg.sine import SineBasis

MAX_PADDING = 32  # the factor by which the images may multiply the unknowns of a large grid
_FREE_PADDING = 2**16  # further unknowns, which any grid may take
_LOG_NEGLIGIBLE = 37.0  # e^−37 is below the rounding error


def kernel_reach(toward: float, away: float, reaction: float, stepping: Stepping) -> float:
    """Return the number of cells beyond which the kernel of all steps is negligible, for θ ≥ ½.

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


class ImageBasis(Basis):
    """Fourier modes on a period so long that nothing wraps round within the given time steps.

    It replaces the basis `sine` of the same matrix. The first such transform `takes_real` values,
    and keeps half of the modes.
    """

    name = "images"
    is_complex = True

    def __init__(
        self, sine: SineBasis, reaction: float, stepping: Stepping, takes_real: bool
    ) -> None:
        self._sine, self._takes_real, self.size = sine, takes_real, sine.size
        self._downstream = slice(None, None, -1 if sine.drift < 0 else 1)
        self._q = math.exp(-abs(sine.log_ratio))
        strong, weak = max(sine.lower, sine.upper), min(sine.lower, sine.upper)
        ahead = min(kernel_reach(strong, weak, reaction, stepping), 1e15)
        behind = min(kernel_reach(weak, strong, reaction, stepping), 1e15)
        cells = sine.size + 1
        depth = math.ceil(_LOG_NEGLIGIBLE / abs(sine.log_ratio))  # at which q^j is negligible
        self._images = min(sine.size, depth)
        # The last node of the free solution w that contributes to u.
        self._last = cells + math.ceil(min(ahead, depth if depth < cells else 2 * depth))
        self.period = _fast_length(max(cells + ahead, self._last + self._images + behind) + 2)

    @cached_property
    def eigenvalues(self) -> Array:
        """The symbol of the differences, at the frequencies of the FFT."""
        angle = 2 * np.pi * (np.fft.rfftfreq if self._takes_real else np.fft.fftfreq)(self.period)
        damping = 2 * (self._sine.lower + self._sine.upper) * np.sin(angle / 2) ** 2
        return damping + 1j * abs(self._sine.drift) * np.sin(angle)

    def forward(self, values: Array, axis: int) -> Array:
        """Extend the values by their images and by zeros, and apply the FFT."""
        values = values.swapaxes(axis, -1)[..., self._downstream]
        padded = np.zeros((*values.shape[:-1], self.period), dtype=values.dtype)
        padded[..., 1 : self.size + 1] = values
        mirrored = values[..., : self._images] * self._q ** np.arange(1, self._images + 1)
        padded[..., self.period - self._images :] = -mirrored[..., ::-1]
        modes = np.fft.rfft(padded) if self._takes_real else np.fft.fft(padded, out=padded)
        return modes.swapaxes(axis, -1)

    def backward(self, modes: Array, axis: int) -> Array:
        """Invert the FFT, and fold the free solution w back into the interval."""
        modes = modes.swapaxes(axis, -1)
        free = np.fft.irfft(modes, self.period) if self._takes_real else np.fft.ifft(modes)
        cells, q = self.size + 1, self._q
        result = free[..., 1:cells].copy()
        for block, start in enumerate(range(cells, self._last, cells), start=1):
            part = free[..., start + 1 : min(start + cells, self._last + 1)]
            count, damping = part.shape[-1], q ** (block // 2 * cells)
            if block % 2:
                result[..., ::-1][..., :count] -= damping * q ** np.arange(1, count + 1) * part
            else:
                result[..., :count] += damping * part
        return result[..., self._downstream].swapaxes(axis, -1)


def image_bases(
    sines: dict[int, SineBasis], reaction: float, stepping: Stepping, unknowns: int
) -> dict[int, ImageBasis] | None:
    """Replace the sine bases of some directions. Return None if θ < ½ or the padding is large."""
    if stepping.theta < 0.5:
        return None
    bases = {k: ImageBasis(sine, reaction, stepping, k == min(sines)) for k, sine in sines.items()}
    padding = math.prod(basis.period / basis.size for basis in bases.values())
    return bases if padding <= MAX_PADDING + _FREE_PADDING / unknowns else None


def _fast_length(least: float) -> int:
    """Return a length ≥ least with small prime factors, which spares the import of scipy.fft."""
    odd_parts = (1, 3, 5, 9, 15, 25, 27, 45)
    return min(odd * 2 ** max(0, math.ceil(math.log2(least / odd))) for odd in odd_parts)
