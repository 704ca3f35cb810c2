"""Neumann, Robin and curvature faces, alone and mixed."""

import numpy as np
from numpy import cos, cosh, exp, pi, sin, sinh
from scipy.optimize import brentq

from calibration.corpus.equations import case

ROD, SQUARE = {"x": [0, 1]}, {"x": [0, 1], "y": [0, 1]}
LINE, PLANE = [0.5, 0.137, 1], [(0.5, 0.5), (0.31, 0.83), (1, 0.4)]
N = np.arange(1, 401)


def slab(x, biot, t):
    roots = [
        brentq(lambda z: z * sin(z) - biot * cos(z), n * pi, (n + 0.5) * pi) for n in range(60)
    ]
    z = np.array(roots)
    return sum(4 * sin(z) / (2 * z + sin(2 * z)) * cos(z * x) * exp(-z * z * t))


def heated_side(x, y):
    k = (N - 0.5) * pi
    ratio = (exp(k * (x - 1)) + exp(-k * (x + 1))) / (1 - exp(-2 * k))
    return sum(2 / k**2 * sin(k * y) * ratio)


def entries():
    yield case(
        "face_fin",
        ROD,
        "u_xx = m^2*u",
        {"x": [1, "-u_x = h*u"]},
        lambda x: (cosh(3 - 3 * x) + sinh(3 - 3 * x) / 6) / (cosh(3) + sinh(3) / 6),
        LINE,
        1e-8,
        parameters={"m": 3, "h": 0.5},
        derivatives=["u_x"],
    )
    yield case(
        "face_slab",
        ROD,
        "u_t = u_xx",
        {"x": ["u_x = 0", "u_n + 5*u = 0"]},
        lambda x: slab(x, 5, 0.05),
        LINE,
        1e-6,
        start=(1, 0.05),
        smooth=False,
    )
    yield case(
        "face_heated_rod",
        ROD,
        "u_t = u_xx",
        {"x": ["no_flux", "u_x = 1"]},
        lambda x: (
            0.1
            + x * x / 2
            - 1 / 6
            - 2 * sum((-1.0) ** N * cos(N * pi * x) * exp(-0.1 * (N * pi) ** 2) / (N * pi) ** 2)
        ),
        LINE,
        1e-6,
        start=(0, 0.1),
        integral=(True, lambda: 0.1),
        smooth=False,
    )
    yield case(
        "face_daily_flux",
        ROD,
        "u_t = u_xx",
        {"x": ["u_n = 2*cos(8*t) - 2*sin(8*t)", "u = exp(-2)*cos(8*t - 2)"]},
        lambda x: exp(-2 * x) * cos(8 - 2 * x),
        [0, 0.37],
        1e-6,
        start=("exp(-2*x)*cos(2*x)", 1),
    )
    yield case(
        "face_curvature",
        ROD,
        "u_t = u_xx",
        {"x": [0, "u_xx = 0"]},
        lambda x: x + exp(-0.1 * pi**2) * sin(pi * x),
        LINE,
        1e-7,
        start=("x + sin(pi*x)", 0.1),
    )
    yield case(
        "face_robin_plate",
        SQUARE,
        "laplace(u) = 0",
        {"x": ["u_n + u = 0", "u_n + 2*u = 3*e*cos(y)"], "y": ["u_y = 0", "exp(x)*cos(1)"]},
        lambda x, y: exp(x) * cos(y),
        PLANE,
        1e-7,
        derivatives=["u_y"],
    )
    yield case(
        "face_heated_side",
        SQUARE,
        "u_xx + u_yy = 0",
        {"x": ["u_x = 0", "u_x = 1"], "y": [0, "no_flux"]},
        heated_side,
        [(0.5, 0.5), (0.93, 0.06), (0, 1)],
        1e-5,
        smooth=False,
    )
    yield case(
        "face_mixed_neumann",
        SQUARE,
        "u_xx + 1.2*u_xy + u_yy = 0.65*u",
        {"x": ["exp(-y/2)", "u_x = exp(1 - y/2)"], "y": ["u_y = -exp(x)/2", "u_y + u/2 = 0"]},
        lambda x, y: exp(x - y / 2),
        [*PLANE, (1, 1)],
        1e-6,
    )
    yield case(
        "face_quenched_cube",
        SQUARE | {"z": [0, 1]},
        "u_t = laplace(u)",
        {"default": ["no_flux", "u_n = -2*u"]},
        lambda *p: np.prod([slab(x, 2, 0.1) for x in p]),
        [(0, 0, 0), (0.3, 0.6, 0.9), (1, 1, 1)],
        1e-4,
        start=(1, 0.1),
        smooth=False,
    )
    yield case(
        "face_four_kinds",
        SQUARE | {"z": [0, 1], "w": [0, 1]},
        "-laplace(u) = (6*pi^2 - 1)*cos(pi*x)*sin(2*pi*y + 1)*sin(pi*z)*exp(w)",
        {
            "x": "no_flux",
            "y": "periodic",
            "z": 0,
            "w": ["u_w = u", "u = e*cos(pi*x)*sin(2*pi*y + 1)*sin(pi*z)"],
        },
        lambda x, y, z, w: cos(pi * x) * sin(2 * pi * y + 1) * sin(pi * z) * exp(w),
        [(0.25, 0, 0.5, 0.5), (0.1, 0.7, 0.4, 0.2)],
        1e-3,
    )
