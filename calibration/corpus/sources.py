"""Point sources, and kinks and jumps in the data of an equation."""

import numpy as np
from numpy import cos, exp, hypot, log, pi, sin, sinh, sqrt
from scipy.special import erfc, ndtr
from scipy.stats import ncx2

from calibration.corpus.faces import ROD, SQUARE, N
from calibration.corpus.interfaces import BOX, rough

WIDE = {"x": [-4, 4], "y": [-4, 4]}


def green(x, y):
    k, (low, high) = N * pi, sorted([y, 0.6])
    across = exp(k * (low - high)) * np.expm1(-2 * k * low) * np.expm1(-2 * k * (1 - high))
    return sum(sin(k * x) * sin(0.3 * k) * across / (-k * np.expm1(-2 * k)))


def strip(x, y):
    k = N * pi
    ratio = (exp(k * (y - 1)) - exp(-k * (y + 1))) / (1 - exp(-2 * k))
    return 0.37 * y + sum(2 * sin(0.37 * k) / k * cos(k * x) * ratio)


def entries():
    yield from _points()
    yield from _data()


def _points():
    yield rough(
        "point_string",
        ROD,
        "-u_xx + 4*u = delta(x - 1/3)",
        0,
        lambda x: sinh(2 * min(x, 1 / 3)) * sinh(2 - 2 * max(x, 1 / 3)) / (2 * sinh(2)),
        [0.1, 1 / 3, 0.34, 0.75],
        1e-4,
    )
    yield rough(
        "point_membrane",
        SQUARE,
        "-laplace(u) = delta(x - 0.3)*delta(y - 0.6)",
        0,
        green,
        [(0.75, 0.25), (0.33, 0.55), (0.3, 0.9)],
        1e-4,
    )
    yield rough(
        "point_release",
        {"x": [-4, 6]},
        "u_t + 1.5*u_x = 0.1*u_xx - 0.2*u",
        0,
        lambda x: exp(-0.2 - (x - 1.8) ** 2 / 0.4) / sqrt(0.4 * pi),
        [1, 1.8, 2.5],
        1e-5,
        start=("delta(x - 0.3)", 1),
        integral=("x", lambda: 1.8 * exp(-0.2)),
    )
    yield rough(
        "point_on_wall",
        {"x": [0, 6]},
        "u_t = u_xx",
        "no_flux",
        lambda x: exp(-x * x) * 2 / sqrt(pi),
        [0, 0.7],
        1e-5,
        start=("delta(x)", 0.25),
        integral=(True, lambda: 1),
    )
    yield rough(
        "point_puff",
        WIDE,
        "u_t = u_xx + u_xy + u_yy",
        0,
        lambda x, y: exp(-((x - 0.1) ** 2 - (x - 0.1) * y + y * y) / 0.3) / (0.4 * pi * sqrt(0.75)),
        [(0, 0), (0.6, 0.3)],
        1e-3,
        start=("delta(x - 0.1)*delta(y)", 0.1),
    )


def _data():
    yield rough(
        "data_hot_strip",
        SQUARE,
        "laplace(u) = 0",
        {"x": "no_flux", "y": [0, "where(x < 0.37, 1, 0)"]},
        strip,
        [(0.5, 0.5), (0.35, 0.93)],
        1e-4,
        integral=(True, lambda: 0.185),
    )
    yield rough(
        "data_hot_disk",
        WIDE,
        "u_t = laplace(u)",
        "no_flux",
        lambda x, y: ncx2.cdf(5, 2, 5 * (x * x + y * y)),
        [(0, 0), (0.6, 0.8), (1.3, 0.2)],
        1e-3,
        start=("x^2 + y^2 < 1", 0.1),
        integral=(True, lambda: pi),
    )
    yield rough(
        "data_disk_off_centre",
        WIDE,
        "u_t = laplace(u)",
        "no_flux",
        lambda x, y: ncx2.cdf(5, 2, 5 * ((x - 0.137) ** 2 + (y - 0.29) ** 2)),
        [(1, 0), (0.3, 0.4)],
        1e-6,
        start=("(x - 0.137)^2 + (y - 0.29)^2 < 1", 0.1),
        integral=(True, lambda: pi),
    )
    yield rough(
        "data_hot_diamond",
        WIDE,
        "u_t = laplace(u)",
        0,
        lambda x, y: np.prod(
            [ndtr((1 - s) / sqrt(0.4)) - ndtr((-1 - s) / sqrt(0.4)) for s in (x + y, x - y)]
        ),
        [(0, 0), (0.5, 0.5), (1.1, 0.2)],
        1e-3,
        start=("abs(x) + abs(y) <= 1", 0.1),
    )
    yield rough(
        "data_charged_disk",
        BOX,
        "-laplace(u) = 4*step(0.5 - sqrt(x^2 + y^2))",
        "-log(4*(x^2 + y^2))/4",
        lambda x, y: max(0.25 - x * x - y * y, 0) - log(max(2 * hypot(x, y), 1)) / 2,
        [(0, 0), (0.3, 0.4), (0.7, -0.2)],
        1e-4,
    )
    yield rough(
        "data_tent",
        ROD,
        "u_t = u_xx",
        0,
        lambda x: sum(
            2
            * sin(0.3 * pi * N)
            / (0.21 * (pi * N) ** 2)
            * sin(pi * N * x)
            * exp(-0.01 * (pi * N) ** 2)
        ),
        [0.3, 0.62],
        1e-5,
        start=("min(x/0.3, (1 - x)/0.7)", 0.01),
        derivatives=["u_x"],
    )
    yield rough(
        "data_pulse",
        {"x": [0, 8]},
        "u_t = u_xx",
        {"x": ["where(t < 0.3, 1, 0)", "no_flux"]},
        lambda x: erfc(x / sqrt(2)) - erfc(x / sqrt(0.8)),
        [0.25, 1],
        1e-4,
        start=(0, 0.5),
    )
