"""Fluxes with coefficients that jump."""

from functools import partial

import numpy as np
from numpy import cos, log, pi, sqrt
from scipy.special import erf, erfc

from calibration.corpus.equations import case
from calibration.corpus.faces import ROD, SQUARE

rough = partial(case, smooth=False)
BOX = {"x": [-1, 1], "y": [-1, 1]}


def wall(x):
    return np.interp(x, [0, 0.2, 0.73, 1], np.cumsum([0, 0.2, 0.53 / 0.04, 0.27 / 2])) / 13.585


def inclusion(x, y):
    return x * (1 - 9 / 11 * 0.16 / max(x * x + y * y, 0.16))


def entries():
    yield rough(
        "jump_wall",
        ROD,
        "d(where(x < 0.2, 1, where(x < 0.73, 0.04, 2))*u_x, x) = 0",
        {"x": [0, 1]},
        wall,
        [0.1, 0.5, 0.9],
        1e-6,
    )
    yield rough(
        "jump_wall_near",
        ROD,
        "d(where(x < 0.2, 1, where(x < 0.73, 0.04, 2))*u_x, x) = 0",
        {"x": [0, 1]},
        wall,
        [0.2, 0.203, 0.729, 0.73],
        1e-4,
    )
    yield rough(
        "jump_fuel_rod",
        {"r": [0, 1]},
        "d(r*where(r < 0.6, 1, 8)*u_r, r)/r + where(r < 0.6, 4, 0) = 0",
        {"r": ["free", 0]},
        lambda r: max(0.36 - r * r, 0) - 0.09 * log(max(r, 0.6)),
        [0, 0.3, 0.85],
        1e-5,
    )
    yield rough(
        "jump_contact",
        {"x": [-5, 9]},
        "u_t = d(where(x < 0, 1, 4)*u_x, x)",
        "no_flux",
        lambda x: 1 / 3 - erf(x / sqrt(0.4)) * 2 / 3 if x < 0 else erfc(x / sqrt(1.6)) / 3,
        [-0.5, 0, 0.02, 1],
        1e-3,
        start=("x < 0", 0.1),
        integral=(True, lambda: 5),
    )
    yield rough(
        "jump_layers",
        SQUARE,
        "-div(where(x < 0.4, 1, 10)*grad(u)) = pi^2*(x - 0.4)*cos(pi*y)",
        {"x": ["-0.4*cos(pi*y)", "0.06*cos(pi*y)"], "y": "no_flux"},
        lambda x, y: (x - 0.4) * cos(pi * y) / (1 if x < 0.4 else 10),
        [(0.2, 0.2), (0.8, 0.9)],
        1e-5,
    )
    for name, probes in {
        "far": [(0.1, 0.05), (0.75, 0.5)],
        "near": [(0.4, 0), (0.3, 0.28)],
    }.items():
        yield rough(
            f"jump_inclusion_{name}",
            BOX,
            "div(where(x^2 + y^2 < 0.16, 10, 1)*grad(u)) = 0",
            "x*(1 - 9/11*0.16/(x^2 + y^2))",
            inclusion,
            probes,
            3e-3 if name == "far" else 3e-2,
        )
    bent = "(x + 2*y - 1.3)/where(x + 2*y < 1.3, 1, 5)"
    yield rough(
        "jump_slanted",
        SQUARE,
        "div(where(x + 2*y < 1.3, 1, 5)*grad(u)) = 0",
        bent,
        lambda x, y: min(x + 2 * y - 1.3, (x + 2 * y - 1.3) / 5),
        [(0.25, 0.25), (0.7, 0.8), (0.5, 0.4)],
        1e-2,
    )
