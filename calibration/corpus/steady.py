"""Steady problems with smooth solutions."""

import math
import random

from calibration.corpus.manufactured import ONE, Formula, Products, bell, gentle, product, wave
from calibration.corpus.studies import cube, make, pde, sparse


def entries():
    for template in (_poisson, _variable, _mixed, _advection, _helmholtz, _harmonic, _scaled):
        yield from template(random.Random(template.__name__))


def _entry(name, u, domain, coefficients, family="steady smooth", **keys):
    return make(name, family, u.problem(domain, **coefficients), u, smooth=True, **keys)


def _random(rng, dimension):
    return product([gentle(rng) for _ in range(dimension)])


def _poisson(rng):
    derivatives = {1: ["u_x1", "u_x1x1"], 2: ["u_x1", "u_x1x2"], 3: ["u_x2"]}
    for d in range(1, 7):
        keys = {"integral": d % 2 == 0, "derivatives": derivatives.get(d)}
        yield _entry(f"poisson_{d}d", _random(rng, d), cube(d), {"diffusion": 1}, **keys)
    for d in range(2, 7):
        u = product([wave("pi")] * d)
        diffusion = [round(10 ** rng.uniform(-2, 1), 3) for _ in range(d)]
        problem = u.problem(cube(d), diffusion=diffusion, reaction=d) | {"boundary": 0}
        keys = {"grid": sparse(d, d % 3), "integral": d == 5}
        yield make(f"anisotropic_{d}d", "steady smooth", problem, u, smooth=True, **keys)


def _variable(rng):
    for n, d in enumerate([1, 1, 2, 2, 3, 4]):
        coefficients = {
            "diffusion": [f"1 + 0.6*sin({n + 2}*x{(k + 1) % d + 1})" for k in range(d)],
            "reaction": f"{n}*(1 + x1*x{d})",
        }
        keys = {"grid": sparse(d, n % 3, -1), "derivatives": ["u_x1"] if n in (0, 3) else None}
        yield _entry(f"variable_{n}", _random(rng, d), cube(d), coefficients, **keys)


def _mixed(rng):
    for n, (d, a) in enumerate([(2, 0.3), (2, -0.8), (2, "0.5*x1*x2"), (3, 0.4), (4, -0.2)]):
        matrix = [[1 if i == j else a for j in range(d)] for i in range(d)]
        keys = {"grid": sparse(d, n % 2, -1), "integral": n == 1}
        keys["derivatives"] = ["u_x1x2"] if n == 0 else None
        yield _entry(f"mixed_{n}", _random(rng, d), cube(d), {"diffusion": matrix}, **keys)


def _advection(rng):
    for advection in ("upwind", "central", "fitted"):
        for d in (1, 2, 3):
            velocity = [round(rng.uniform(-2, 2), 2) for _ in range(d)]
            coefficients = {"diffusion": 0.3, "velocity": ["x2", "1 - x1"] if d == 2 else velocity}
            keys = {"scheme": {"advection": advection}, "integral": d == 1}
            yield _entry(f"{advection}_{d}d", _random(rng, d), cube(d), coefficients, **keys)


def _helmholtz(rng):
    for n, (d, share) in enumerate([(1, 0.99), (1, 3.9), (2, 0.97), (2, 1.02), (3, 0.9)]):
        coefficients = {"diffusion": 1, "reaction": round(-share * d * math.pi**2, 4)}
        yield _entry(
            f"helmholtz_{n}", _random(rng, d), cube(d), coefficients, "helmholtz", scale=10
        )


def _harmonic(rng):
    for n, (d, text, derivatives) in enumerate(
        [
            (2, "exp(x1)*cos(x2)", ["u_x1x1"]),
            (2, "log((x1 + 0.4)^2 + (x2 - 0.3)^2)", ["u_x2"]),
            (2, "x1^3 - 3*x1*x2^2", None),
            (3, "1/sqrt((x1 + 0.6)^2 + (x2 + 0.2)^2 + (x3 - 1.5)^2)", None),
            (4, "1/((x1 + 1)^2 + x2^2 + x3^2 + (x4 - 0.4)^2)", None),
        ]
    ):
        problem = pde(cube(d), diffusion=1, boundary=text)
        keys = {"smooth": True, "derivatives": derivatives, "grid": sparse(d, n % 2)}
        yield make(f"harmonic_{n}", "steady smooth", problem, Formula(text), **keys)


def _scaled(rng):
    shape = [wave(2, 0.4), bell(2, 0.3)]
    for name, terms, domain, keys in [
        ("offset", [(1000, ONE, [ONE, ONE]), (0.01, ONE, shape)], cube(2), {"trust": 1e-11}),
        ("tiny_values", [(1e-9, ONE, shape)], cube(2), {"scale": 1e-9, "trust": 1e-21}),
        ("huge_values", [(1e7, ONE, shape)], cube(2), {"scale": 1e7, "trust": 1e-6}),
        ("far_box", [(1, ONE, [wave(2), bell(1, -2)])], [[1000, 1001], [-3, -1]], {}),
        ("tiny_box", [(1, ONE, [wave(2e4), wave(1e3, 1)])], [[0, 1e-4], [0, 2e-3]], {}),
        ("long_box", [(1, ONE, [wave(0.2), *shape])], [[0, 20], [-1, 1], [0, 0.5]], {"scale": 10}),
    ]:
        coefficients = {"diffusion": 1}
        yield _entry(name, Products(terms), domain, coefficients, "scaled", integral=True, **keys)
