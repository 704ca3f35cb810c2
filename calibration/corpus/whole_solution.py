"""Histories, named outputs and fields, against series and closed forms.

A solution is a function u(t, x, ...) of arrays that broadcast. It is analytic in x, so a complex
step gives its slope to rounding.
"""

import math
import random
from functools import reduce

import numpy as np
from scipy.optimize import brentq
from scipy.special import erfc

from calibration.corpus.entry import Entry
from calibration.corpus.series import FLAT, Profile, hat, plug

_LEVELS = {1: 9, 2: 7, 3: 4}
_STEP = 1e-30
_PARABOLA = Profile("4*X*(1 - X)", lambda k: 16 * (1 - np.cos(k)) / k**3)


def case(name, problem, u, times, probes, tolerance, smooth=False):
    """Ask for u, its flux in x and ∫u² at each time, and for the default field."""
    box = list(problem["domain"].values())
    study = {
        "problem": {"type": "pde", **problem},
        "grid": {"max_level": _LEVELS[len(box)], "min_levels": 2},
        "times": times,
        "probes": {f"p{n}": point for n, point in enumerate(probes)},
        "outputs": {"flux": "-u_x", "energy": "integral(u^2)"},
        "field": True,
    }

    def answers():
        x, *others = np.array(probes, dtype=float).T
        nodes, weights = zip(*(_gauss_rule(*ends, len(box)) for ends in box), strict=True)
        weight = reduce(np.multiply, np.ix_(*weights))
        mesh = np.ix_(*(np.linspace(*ends, 33) for ends in box))
        return {
            "value": np.ravel([u(t, x, *others) for t in times]),
            "flux": np.ravel([-u(t, x + _STEP * 1j, *others).imag / _STEP for t in times]),
            "energy": [np.sum(weight * u(t, *np.ix_(*nodes)) ** 2) for t in times],
            "field": np.array([u(t, *mesh).ravel() for t in times]),
        }

    return Entry(f"whole_{name}", "whole solution", study, answers, smooth, tolerance, 1e-11)


def _gauss_rule(low, high, dimension):
    nodes, weights = np.polynomial.legendre.leggauss(16)
    cells = {1: 128, 2: 32, 3: 4}[dimension]
    width = (high - low) / cells
    points = low + width * (np.arange(cells)[:, None] + (nodes + 1) / 2)
    return points.ravel(), np.tile(weights * width / 2, cells)


def _modes(shape, x, wave_numbers, amplitudes):
    return shape(x[..., None] * wave_numbers) @ amplitudes


def quench(name, profiles, times, probes, tolerance):
    """The heat equation on the unit cube from a product of profiles, with cold faces."""
    names = "xyz"[: len(profiles)]
    problem = {
        "domain": {x: [0, 1] for x in names},
        "equation": "u_t = laplace(u)",
        "initial": "*".join(p.text.replace("X", x) for p, x in zip(profiles, names, strict=True)),
        "boundary": 0,
    }

    def u(t, *point):
        k = np.pi * np.arange(1, 4 + 2 / math.sqrt(t))
        return math.prod(
            _modes(np.sin, x, k, profile.coefficients(k) * np.exp(-t * k**2))
            for profile, x in zip(profiles, point, strict=True)
        )

    return case(name, problem, u, times, probes, tolerance)


def cooled_slab(rng):
    """A slab that starts hot, and is cooled by convection at one face."""
    biot = round(10 ** rng.uniform(-1, 2), 3)
    faces = {"x": ["no_flux", f"u_x + {biot}*u = 0"]}
    problem = {"domain": {"x": [0, 1]}, "equation": "u_t = u_xx", "initial": 1, "boundary": faces}

    def u(t, x):
        starts = np.pi * np.arange(4 + 2 / math.sqrt(t))
        k = np.array(
            [
                brentq(lambda k: k * np.sin(k) - biot * np.cos(k), a, a + np.pi / 2, xtol=1e-15)
                for a in starts
            ]
        )
        return _modes(np.cos, x, k, 4 * np.sin(k) / (2 * k + np.sin(2 * k)) * np.exp(-t * k**2))

    return problem, u, _times(rng, 1e-3, 2), [[1], [round(rng.random(), 3)]]


def oscillating_wall(rng):
    """Stokes' second problem in a channel, from rest."""
    omega = round(10 ** rng.uniform(0.5, 2), 2)
    faces = {"x": [f"sin({omega}*t)", 0]}
    problem = {"domain": {"x": [0, 1]}, "equation": "u_t = u_xx", "initial": 0, "boundary": faces}

    def u(t, x):
        k, r = np.pi * np.arange(1, 4 + 2 / math.sqrt(t)), np.sqrt(1j * omega)
        transient = _modes(np.sin, x, k, 2 * k * omega / (k**4 + omega**2) * np.exp(-t * k**2))
        # The periodic part is complex itself, so a complex step enters by its tangent.
        phase, depth = np.exp(1j * omega * t) / np.sinh(r), r * (1 - x.real)
        slope = -(phase * r * np.cosh(depth)).imag
        return transient + (phase * np.sinh(depth)).imag + (x - x.real) * slope

    return problem, u, _times(rng, 5e-3, 1), [[0], [round(rng.random(), 3)]]


def burgers(rng):
    """A decaying wave of Burgers' equation, by the Cole–Hopf transform."""
    nu, a = round(10 ** rng.uniform(-1.5, -0.3), 3), round(rng.uniform(1.2, 3), 2)
    problem = {
        "domain": {"x": [0, 1]},
        "equation": f"u_t + u*u_x = {nu}*u_xx",
        "initial": f"2*{nu}*pi*sin(pi*x)/({a} + cos(pi*x))",
        "boundary": 0,
    }

    def u(t, x):
        growth = math.exp(nu * np.pi**2 * t)
        return 2 * nu * np.pi * np.sin(np.pi * x) / (a * growth + np.cos(np.pi * x))

    return problem, u, _times(rng, 1e-2, 2), [[1], [round(rng.random(), 3)]]


def breakthrough(rng):
    """A solute that enters a clean column, after Ogata and Banks (1961)."""
    v, d = round(rng.uniform(0.2, 1), 2), round(10 ** rng.uniform(-1.7, -1), 3)
    problem = {
        "domain": {"x": [0, 5]},
        "equation": f"u_t + {v}*u_x = {d}*u_xx",
        "initial": 0,
        "boundary": {"x": [1, 0]},
    }

    def u(t, x):
        width = 2 * math.sqrt(d * t)
        return (erfc((x - v * t) / width) + np.exp(v * x / d) * erfc((x + v * t) / width)) / 2

    return problem, u, _times(rng, 0.05, 1), [[0], [round(rng.random(), 3)]]


def front(rng):
    """An oblique travelling front of the Nagumo equation in the plane."""
    a, angle = round(rng.uniform(0.1, 0.4), 2), rng.uniform(0.1, 1.4)
    p, q = (round(f(angle) / math.sqrt(2), 3) for f in (math.cos, math.sin))
    diffusion = f"{0.5 / (p**2 + q**2)!r}"
    wave = f"1/(1 + exp({p}*x + {q}*y - (0.5 - {a})*t))"
    problem = {
        "domain": {"x": [-4, 6], "y": [-3, 3]},
        "equation": f"u_t = {diffusion}*laplace(u) + u*(1 - u)*(u - {a})",
        "initial": wave.replace("*t", "*0"),
        "boundary": wave,
    }

    def u(t, x, y):
        return 1 / (1 + np.exp(p * x + q * y - (0.5 - a) * t))

    inside = [round(rng.uniform(-2.5, 2.5), 3) for _ in "xy"]
    return problem, u, _times(rng, 0.1, 4), [[-4, inside[1]], inside]


def _times(rng, first, last):
    return sorted({float(f"{first * (last / first) ** rng.random():.3g}") for _ in range(4)})


FAMILIES = (cooled_slab, oscillating_wall, burgers, breakthrough, front)


def drawn(family, seed, tolerance):
    """One member of a family, with random parameters, times and probes."""
    name = f"{family.__name__}_{seed}"
    return case(name, *family(random.Random(name)), tolerance, family in (burgers, front))


def entries():
    early_and_late, on_a_rod = [1e-4, 1e-3, 0.013, 0.1, 0.5], [[0], [0.03], [0.5]]
    yield quench("rod", [FLAT], early_and_late, on_a_rod, 1e-6)
    yield quench("plug", [plug(0.3, 0.62)], early_and_late, [[0], [0.31], [0.5]], 1e-4)
    yield quench("hat", [hat(0.43, 0.2)], early_and_late, [[0], [0.43], [0.7]], 1e-4)
    yield quench("plate", [FLAT, FLAT], [0.003, 0.02, 0.2], [[0, 0.4], [0.5, 0.5]], 1e-4)
    yield quench("cube", [_PARABOLA] * 3, [0.05], [[0, 0.5, 0.5], [0.3, 0.5, 0.6]], 1e-6)
    yield quench("hot_cube", [FLAT] * 3, [0.02, 0.1], [[0, 0.5, 0.5], [0.3, 0.5, 0.6]], 1e-3)
    for family in FAMILIES:
        yield drawn(family, 0, 1e-2)
        yield drawn(family, 1, 1e-5)
