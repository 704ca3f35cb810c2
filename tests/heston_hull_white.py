"""The Heston–Hull–White call by a Fourier integral. This shares no code with sgct.

The transform is exp(iξ log S + C r) f(v), and f is smooth in w = √v, so that Chebyshev collocation
in w converges fast.
"""

import numpy as np

KAPPA, THETA, SIGMA, RHO_SV, V0 = 0.5, 0.04, 1.0, -0.9, 0.04
A, B, ETA, R0, MATURITY = 0.08, 0.1, 0.09, 0.1, 10.0


def _transforms(z, rho_sr, rho_vr, steps, nodes=72, top=5.0):
    """E[discount · (S_T / S_0)^z]."""
    x = -np.cos(np.pi * np.arange(nodes + 1) / nodes)
    s = (x + 1) / 2
    w = top * s * (0.2 + 0.8 * s)
    series = np.linalg.inv(np.polynomial.chebyshev.chebvander(x, nodes))
    slope = np.polynomial.chebyshev.chebvander(x, nodes - 1) @ np.polynomial.chebyshev.chebder(
        series
    )
    slope /= (top * (0.1 + 0.8 * s))[:, None]
    bend, z = slope @ slope, z[:, None, None]
    by_v = slope / np.where(w > 0, 2 * w, 1)[:, None]

    def generator(time):
        c, column = (z - 1) * -np.expm1(-A * time) / A, w[:, None]
        drift = KAPPA * (THETA - column**2) - SIGMA**2 / 4 + z * RHO_SV * SIGMA * column**2
        drift = drift + c * rho_vr * SIGMA * ETA * column
        growth = (
            z * (z - 1) * column**2 / 2
            + z * c * rho_sr * ETA * column
            + (ETA * c) ** 2 / 2
            + A * B * c
        )
        return SIGMA**2 / 8 * bend + drift * by_v + growth * np.eye(nodes + 1)

    f, dt, identity = (
        np.ones((len(z), nodes + 1, 1), dtype=complex),
        MATURITY / steps,
        np.eye(nodes + 1),
    )
    for step in range(steps):
        half = dt / 2 * generator((step + 0.5) * dt)
        left, right = identity - half, f + half @ f
        left[:, [0, -1]], right[:, [0, -1]] = slope[[0, -1]], 0
        f = np.linalg.solve(left, right)
    at = (np.sqrt(0.04 + 3.2 * V0**0.5 / top) - 0.2) / 0.8 - 1
    value = np.polynomial.chebyshev.chebval(at, series @ f[..., 0].T)
    return value * np.exp((z.ravel() - 1) * -np.expm1(-A * MATURITY) / A * R0)


def at_the_money_call(rho_sr, rho_vr):
    """By Lewis's formula, for S = K = 100."""
    x, weights = np.polynomial.legendre.leggauss(60)
    xi, weights = 3 * (x + 1) ** 2, weights * 6 * (x + 1)
    coarse, fine = (_transforms(0.5 + 1j * xi, rho_sr, rho_vr, n) for n in (100, 200))
    return 100 - 100 / np.pi * weights @ ((4 * fine - coarse).real / 3 / (xi**2 + 0.25))
