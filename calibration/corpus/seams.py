"""Periodic faces, solutions with mean zero, and the axes of curved coordinates."""

import numpy as np
from numpy import cos, exp, pi, sin, sinh
from scipy.special import i0, j0, j1, jn_zeros

from calibration.corpus.equations import case
from calibration.corpus.faces import LINE, PLANE, ROD, SQUARE, N, slab


def cylinder(r, t):
    z = jn_zeros(0, 60)
    return sum(2 * j0(z * r) / (z * j1(z)) * exp(-z * z * t))


def entries():
    yield from _singular_and_periodic()
    yield from _axes()


def _singular_and_periodic():
    yield case(
        "singular_rod",
        ROD,
        "u_xx = exp(x)",
        {"x": ["u_x = 1", "u_x = e"]},
        lambda x: exp(x) - exp(1) + 1,
        LINE,
        1e-8,
    )
    yield case(
        "singular_plate",
        SQUARE,
        "-laplace(u) = x - y",
        "u_n = 0",
        lambda x, y: x * x / 4 - x**3 / 6 - y * y / 4 + y**3 / 6,
        PLANE,
        1e-7,
        integral=("x", lambda: 1 / 120),
    )
    yield case(
        "singular_wells",
        ROD,
        "-u_xx = delta(x - 0.2) - delta(x - 0.7)",
        "no_flux",
        lambda x: 0.475 - np.clip(x, 0.2, 0.7),
        [0.1, 0.43, 0.7],
        1e-5,
        smooth=False,
        integral=(True, lambda: 0),
    )
    torus = {"x": [0, 2 * pi], "y": [0, 2 * pi]}
    yield case(
        "singular_torus",
        torus,
        "laplace(u) = (cos(x)^2 - sin(x))*exp(sin(x)) - 5*cos(x + 2*y)",
        "periodic",
        lambda x, y: exp(sin(x)) - i0(1) + cos(x + 2 * y),
        [(0, 0), (1, 2.5), (6.2, 3)],
        1e-5,
    )
    yield case(
        "periodic_skew",
        torus,
        "u_t + u_x - 0.5*u_y = 0.1*(u_xx + u_xy + u_yy)",
        "periodic",
        lambda x, y: exp(-0.3) * sin(x + y - 0.5),
        [(0, 0), (1, 2.5)],
        1e-5,
        start=("sin(x + y)", 1),
    )
    yield case(
        "periodic_transport",
        ROD,
        "u_t + u_x = 0",
        "periodic",
        lambda x: exp(sin(2 * pi * (x - 1.3))),
        LINE,
        1e-3,
        start=("exp(sin(2*pi*x))", 1.3),
    )
    yield case(
        "periodic_sawtooth",
        ROD,
        "u_t = 0.01*u_xx",
        "periodic",
        lambda x: 0.5 - sum(sin(2 * pi * N * x) / (pi * N) * exp(-0.01 * (2 * pi * N) ** 2)),
        [0.03, 0.25, 0.8],
        1e-5,
        start=("x", 1),
        smooth=False,
    )


def _axes():
    radius, probes = {"r": [0, 1]}, [0, 0.03, 0.62]
    yield case(
        "axis_cylinder",
        radius,
        "u_t = d(r*u_r, r)/r",
        {"r": ["free", 0]},
        lambda r: cylinder(r, 0.1),
        probes,
        1e-6,
        start=(1, 0.1),
        smooth=False,
        integral=("2*r", lambda: sum(4 / z**2 * exp(-0.1 * z * z) for z in jn_zeros(0, 30))),
    )
    yield case(
        "axis_sphere",
        radius,
        "u_t = u_rr + 2/r*u_r",
        {"r": ["u_r = 0", 0]},
        lambda r: -2 * sum((-1.0) ** N * np.sinc(N * r) * exp(-0.1 * (N * pi) ** 2)),
        probes,
        1e-6,
        start=(1, 0.1),
        smooth=False,
    )
    yield case(
        "axis_pellet",
        radius,
        "1/r^2*d(r^2*u_r, r) = 25*u",
        {"r": ["no_flux", 1]},
        lambda r: np.sinc(5j * r / pi).real * 5 / sinh(5),
        probes,
        1e-7,
        integral=("3*r^2", lambda: 3 / 25 * (5 / np.tanh(5) - 1)),
    )
    yield case(
        "axis_disk",
        radius | {"theta": [0, 2 * pi]},
        "u_rr + u_r/r + d(u, theta, theta)/r^2 = 0",
        {"r": ["free", "exp(cos(theta))*cos(sin(theta))"], "theta": "periodic"},
        lambda r, a: exp(r * cos(a)) * cos(r * sin(a)),
        [(0, 0), (0.05, 1), (0.7, 4)],
        1e-5,
    )
    yield case(
        "axis_wedge",
        radius | {"a": [0, 1.5 * pi]},
        "u_rr + u_r/r + u_aa/r^2 = 0",
        {"r": [0, "sin(2*a/3)"], "a": 0},
        lambda r, a: r ** (2 / 3) * sin(2 * a / 3),
        [(0.5, 2), (0.04, 1)],
        1e-3,
        smooth=False,
    )
    yield case(
        "axis_can",
        radius | {"z": [0, 1]},
        "u_t = u_rr + u_r/r + u_zz",
        {"r": ["free", 0], "z": ["no_flux", "u_z + 3*u = 0"]},
        lambda r, z: cylinder(r, 0.1) * slab(z, 3, 0.1),
        [(0, 0), (0.4, 0.9)],
        1e-5,
        start=(1, 0.1),
        smooth=False,
    )
    yield case(
        "axis_globe",
        {"a": [0, pi]},
        "u_t = d(sin(a)*u_a, a)/sin(a)",
        "free",
        lambda a: 1 / 3 + exp(-0.6) * (cos(a) ** 2 - 1 / 3),
        [0, 1, pi],
        1e-6,
        start=("cos(a)^2", 0.1),
    )
