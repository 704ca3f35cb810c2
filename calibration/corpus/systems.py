"""The general method's kinds of problem, against closed forms, matrix exponentials and collocation.

A solution is a function of the coordinates, which gives one value for each unknown.
"""

import numpy as np
from scipy.fft import dctn, idctn
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.optimize import brentq
from scipy.special import erfc, erfcx

from calibration.corpus.entry import Entry

_PI = np.pi
_GRIDS = {1: 7, 2: 5, 3: 3}
_INSIDE = [[0.25, 0.5, 0.5], [0.613, 0.3, 0.71]]


def case(name, problem, solution, tolerance, smooth=True, probes=None, trust=1e-12):
    """Ask for every unknown at two probes. The default box is the unit interval."""
    problem = {"type": "pde", "domain": _unit_box(1), **problem}
    size = len(problem["domain"])
    points = probes or [point[:size] for point in _INSIDE]
    study = {
        "problem": problem,
        "grid": {"max_level": _GRIDS[size], "min_levels": 2},
        "probes": {f"p{n}": point for n, point in enumerate(points)},
    }

    def answers():
        return {"value": np.ravel(solution(*np.array(points, dtype=float).T))}

    return Entry(f"general_{name}", "general method", study, answers, smooth, tolerance, trust)


def _unit_box(size):
    return {x: [0, 1] for x in "xyz"[:size]}


def linear_system(name, size, diffusion, reaction, tolerance):
    """Solve y_t = D Δy + R y from one sine mode, whose amplitudes follow a matrix exponential."""
    unknowns, start, end = ["u", "v"], np.array([1, 0.4]), 0.1
    mode = "*".join(f"sin(pi*{x})" for x in _unit_box(size))
    problem = {
        "domain": _unit_box(size),
        "unknowns": unknowns,
        "equation": [
            f"{y}_t = "
            + " + ".join(
                f"{factor}*{term}"
                for factor, term in zip(
                    [*d, *r], ["laplace(u)", "laplace(v)", "u", "v"], strict=True
                )
                if factor
            )
            for y, d, r in zip(unknowns, diffusion, reaction, strict=True)
        ],
        "initial": {y: f"{a}*{mode}" for y, a in zip(unknowns, start, strict=True)},
        "boundary": 0,
        "end_time": end,
    }

    def solution(*point):
        rates = np.array(reaction) - size * _PI**2 * np.array(diffusion)
        return np.outer(expm(end * rates) @ start, np.sin(_PI * np.array(point)).prod(axis=0))

    return case(name, problem, solution, tolerance)


def cosine_collocation(rates, initial, size, end, modes, method="DOP853"):
    """Solve y_t = rates(y, laplace) on the unit box with no flux, by cosine collocation."""
    x, k, axes = (np.arange(modes) + 0.5) / modes, _PI * np.arange(modes), range(-size, 0)
    symbol = -sum(one**2 for one in np.ix_(*[k] * size))
    start = np.array(np.broadcast_arrays(*initial(*np.ix_(*[x] * size))))

    def laplace(y):
        return idctn(symbol * dctn(y, axes=axes), axes=axes)

    def rate(_, y):
        return np.ravel(rates(y.reshape(start.shape), laplace))

    found = solve_ivp(rate, (0, end), start.ravel(), method, [end], rtol=1e-12, atol=1e-14).y
    amplitudes = dctn(found.reshape(start.shape), axes=axes) / modes**size

    def at(point):
        values = amplitudes
        for coordinate in reversed(point):
            values = values @ (np.cos(k * coordinate) / (1 + (k == 0)))
        return values

    return lambda *points: np.transpose([at(point) for point in zip(*points, strict=True)])


def turing_pattern(modes=32):
    """The solution of config/examples/turing.yaml at its last time."""

    def rates(y, laplace):
        u, v = y
        return 0.005 * laplace(u) + 0.1 - u + u**2 * v, 0.1 * laplace(v) + 0.8 - u**2 * v

    def initial(x, y):
        first, second = (np.cos(m * _PI * x) * np.cos(n * _PI * y) for m, n in [(2, 2), (3, 1)])
        return 0.9 + 0.05 * first + 0.02 * second, 0.8 / 0.9**2

    return cosine_collocation(rates, initial, 2, 12, modes)


def _systems():
    unequal, exchange = [[1, 0], [0, 0.1]], [[-1, 1], [1, -1]]
    yield linear_system("exchange_1d", 1, unequal, exchange, 1e-8)
    yield linear_system("exchange_2d", 2, unequal, [[-3, 8], [-5, 1]], 1e-6)
    yield linear_system("exchange_3d", 3, [[0.3, 0], [0, 0.1]], exchange, 1e-4)
    yield linear_system("cross_diffusion", 1, [[1, 0.4], [-0.3, 0.5]], exchange, 1e-7)
    yield linear_system("immobile", 1, [[1, 0], [0, 0]], [[-4, 2], [4, -2]], 1e-6)
    yield linear_system("stiff_exchange", 1, unequal, [[-1e6, 3e5], [1e6, -3e5]], 1e-6)

    def brusselator(y, laplace):
        u, v = y
        return 0.02 * laplace(u) + 1 - 4 * u + u**2 * v, 0.01 * laplace(v) + 3 * u - u**2 * v

    def start(x):
        return 1 + 0.5 * np.cos(_PI * x), 3 - 0.8 * np.cos(2 * _PI * x)

    problem = {
        "unknowns": ["u", "v"],
        "equation": ["u_t = 0.02*u_xx + 1 - 4*u + u^2*v", "v_t = 0.01*v_xx + 3*u - u^2*v"],
        "initial": {"u": "1 + 0.5*cos(pi*x)", "v": "3 - 0.8*cos(2*pi*x)"},
        "boundary": "no_flux",
        "end_time": 3,
    }
    yield case(
        "brusselator",
        problem,
        lambda x: cosine_collocation(brusselator, start, 1, 3, 96)(x),
        1e-5,
        trust=1e-10,
    )
    front = "1/(1 + exp(10*x - 4 - 50*t))"
    problem = {
        "equation": "u_t = u_xx + 200*u*(1 - u)*(u - 0.25)",
        "initial": front.replace("*t", "*0"),
        "boundary": front,
        "end_time": 0.25,
        "domain": {"x": [0, 3]},
    }
    yield case(
        "stiff_front",
        problem,
        lambda x: 1 / (1 + np.exp(10 * x - 16.5)),
        1e-4,
        probes=[[1.5], [1.713]],
    )


def _constraints():
    problem = {
        "unknowns": ["u", "w"],
        "equation": ["u_t = -0.05*w_xx", "w = u_xx"],
        "initial": {"u": "sin(pi*x) + sin(2*pi*x)"},
        "boundary": 0,
        "end_time": 0.02,
    }

    def fourth_order(x):
        k = _PI * np.array([[1], [2]])
        modes = np.exp(-1e-3 * k**4) * np.sin(k * x)
        return modes.sum(axis=0), -(k**2 * modes).sum(axis=0)

    yield case("fourth_order", problem, fourth_order, 1e-5)
    problem = {
        "domain": _unit_box(2),
        "unknowns": ["n", "phi"],
        "equation": ["n_t = 0.1*laplace(n) + 20*phi", "-laplace(phi) = n"],
        "initial": {"n": "sin(pi*x)*sin(pi*y)"},
        "boundary": 0,
        "end_time": 0.3,
    }

    def potential(x, y):
        k2 = 2 * _PI**2
        n = np.exp(0.3 * (20 / k2 - 0.1 * k2)) * np.sin(_PI * x) * np.sin(_PI * y)
        return n, n / k2

    yield case("potential", problem, potential, 1e-4)
    problem = {
        "unknowns": ["u", "w"],
        "equation": ["u_xx = w", "w_xx = 24"],
        "boundary": {"u": 0, "w": "u_x = 0"},
    }
    yield case("clamped_beam", problem, lambda x: [(x - x**2) ** 2, 2 - 12 * (x - x**2)], 1e-7)


def _nonlinear_diffusion():
    problem = {
        "domain": {"x": [-6, 6]},
        "equation": "u_t = laplace(u^2)",
        "initial": "max(1 - x^2/12, 0)",
        "boundary": 0,
        "end_time": 1,
    }

    def barenblatt(x):
        return 2 ** (-1 / 3) - x**2 / 24

    yield case("porous_medium", problem, barenblatt, 1e-3, False, [[0], [3.1]])
    problem = {"equation": "d(exp(2*u)*u_x, x) = 0", "boundary": {"x": [0, 1]}}
    yield case("kirchhoff", problem, lambda x: np.log1p(np.expm1(2) * x) / 2, 1e-7)
    problem = {
        "equation": "u_t = d(u_x/u, x)",
        "initial": "2/cosh(x)^2",
        "boundary": "2*(1 - t)/cosh(x)^2",
        "end_time": 0.5,
    }
    yield case("fast_diffusion", problem, lambda x: 1 / np.cosh(x) ** 2, 1e-7)
    problem = {"equation": "u_xx = 4*u", "boundary": {"x": [1, "u_x = -3*u^4"]}}

    def radiating_fin(x):
        c, s = np.cosh(2), np.sinh(2)
        b = brentq(lambda b: 2 * (s + b * c) + 3 * (c + b * s) ** 4, -c / s, 0, xtol=1e-15)
        return np.cosh(2 * x) + b * np.sinh(2 * x)

    yield case("radiating_fin", problem, radiating_fin, 1e-8)


def _waves():
    problem = {"equation": "u_tt = u_xx", "boundary": 0, "end_time": 0.7}

    def plucked(x):
        folded = (np.array([x - 0.7, x + 0.7]) + 1) % 2 - 1  # d'Alembert's odd extension
        return (np.sign(folded) * np.minimum(abs(folded) / 0.4, (1 - abs(folded)) / 0.6)).mean(0)

    start = {"initial": "min(x/0.4, (1 - x)/0.6)"}
    yield case("plucked_string", problem | start, plucked, 1e-2, False)
    start = {"equation": "u_tt + u_t = u_xx", "initial": {"u": 0, "u_t": "sin(3*pi*x)"}}
    swing = expm(0.7 * np.array([[0, 1], [-9 * _PI**2, -1]]))[0, 1]
    yield case("damped_string", problem | start, lambda x: swing * np.sin(3 * _PI * x), 1e-7)
    start = {
        "domain": _unit_box(2),
        "equation": "u_tt = laplace(u)",
        "initial": "sin(pi*x)*sin(2*pi*y)",
    }

    def membrane(x, y):
        return np.cos(0.7 * _PI * 5**0.5) * np.sin(_PI * x) * np.sin(2 * _PI * y)

    yield case("membrane", problem | start, membrane, 1e-5)


def _complex_unknowns():
    def parts(psi):
        return psi.real, psi.imag

    problem = {
        "domain": {"x": [-8, 9]},
        "equation": "i*u_t = -u_xx/2 + x^2*u/2",
        "initial": "exp(-(x - 1)^2/2)",
        "boundary": 0,
        "end_time": 1,
    }

    def coherent_state(x):
        phase = -0.5 - x * np.sin(1) + np.sin(2) / 4
        return parts(np.exp(-((x - np.cos(1)) ** 2) / 2 + 1j * phase))

    yield case("coherent_state", problem, coherent_state, 1e-5, trust=1e-11)
    problem = {
        "equation": "i*u_t = -u_xx/20 - abs(u)^2*u",
        "initial": "exp(2*pi*i*x)",
        "boundary": "periodic",
        "end_time": 1,
    }
    yield case(
        "plane_wave", problem, lambda x: parts(np.exp(1j * (2 * _PI * x + 1 - _PI**2 / 5))), 1e-6
    )
    problem = {"equation": "u_xx + 81*u = 0", "boundary": {"x": [1, "u_x = 9*i*u"]}}
    yield case("helmholtz", problem, lambda x: parts(np.exp(9j * x)), 1e-6)


def _transport():
    problem = {"equation": "u_t + u_x = 0", "boundary": "periodic", "end_time": 1.3}
    start = {"initial": "exp(sin(2*pi*x))"}
    yield case("carried_wave", problem | start, lambda x: np.exp(np.sin(2 * _PI * (x - 1.3))), 1e-6)
    start = {"initial": "abs(x - 0.3) < 0.15"}
    yield case("carried_plug", problem | start, lambda x: 1.0 * (abs(x - 0.6) < 0.15), 1e-3, False)
    problem = {
        "equation": "u_t + u_x = 2e-3*u_xx",
        "initial": 0,
        "boundary": {"x": [1, "u_x = 0"]},
        "end_time": 0.55,
    }

    def ogata_banks(x):
        behind, ahead = np.array([x - 0.55, x + 0.55]) / np.sqrt(8e-3 * 0.55)
        return (erfc(behind) + np.exp(-(behind**2)) * erfcx(ahead)) / 2

    yield case("breakthrough", problem, ogata_banks, 1e-3, False)


def entries():
    for kind in (
        _systems,
        _constraints,
        _nonlinear_diffusion,
        _waves,
        _complex_unknowns,
        _transport,
    ):
        yield from kind()
