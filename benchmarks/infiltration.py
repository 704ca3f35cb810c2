"""Richards' equation as a user's own script solves it: equal cells, and LSODA with bands."""

import numpy as np
from scipy.integrate import solve_ivp

A, KS = 3.35, 9.22e-5


def head(cells: int, tolerance: float = 1e-6) -> float:
    """The pressure head at z = 0.8 after a day."""
    dz = 1 / cells

    def rate(_: float, inside: np.ndarray) -> np.ndarray:
        h = np.concatenate([[-10], inside, [-0.75]])
        s = 1 + (A * h) ** 2
        k = KS * s**-0.25 * (1 - A * abs(h) * s**-0.5) ** 2
        flux = (k[1:] + k[:-1]) / 2 * (np.diff(h) / dz + 1)
        return np.diff(flux) / dz / (0.266 * A**2 * abs(inside) * s[1:-1] ** -1.5)

    start, bands = np.full(cells - 1, -10.0), {"lband": 1, "uband": 1}
    end = solve_ivp(rate, (0, 86400), start, "LSODA", [86400], rtol=tolerance, atol=1e-8, **bands)
    return end.y[round(0.8 * cells) - 1, 0]
