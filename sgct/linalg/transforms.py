"""Fast bases of a direction with constant diffusion and no Dirichlet end."""

import numpy as np

from sgct.grids.arrays import Array


class CosineBasis:
    """For Neumann conditions at both ends."""

    is_identity = False

    def __init__(self, size: int, pull: float, leak: float) -> None:
        self.eigenvalues = leak + 4 * pull * np.sin(np.arange(size) * (np.pi / (2 * size - 2))) ** 2

    def forward(self, values: Array) -> Array:
        from scipy.fft import dct

        return np.asarray(dct(values, 1))

    def backward(self, modes: Array) -> Array:
        from scipy.fft import idct

        return np.asarray(idct(modes, 1))


class HartleyBasis:
    """For a periodic direction: the Fourier modes, as the real functions cos + sin."""

    is_identity = False

    def __init__(self, size: int, pull: float, leak: float) -> None:
        self.eigenvalues = leak + 4 * pull * np.sin(np.pi * np.fft.fftfreq(size)) ** 2

    def forward(self, values: Array) -> Array:
        spectrum = np.fft.fft(values, norm="ortho")
        return spectrum.real - spectrum.imag

    backward = forward
