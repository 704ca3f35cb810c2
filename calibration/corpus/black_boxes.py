"""Python solvers whose limits are known."""

import math
import random

import numpy as np
from scipy.integrate import simpson

from calibration.corpus.entry import Entry
from calibration.corpus.manufactured import growth, product
from calibration.corpus.studies import cube, make, sparse


def _noise(grid, size):
    return size * random.Random(str([int(level) for level in grid.levels])).uniform(-1, 1)


def expansion(grid, limit, terms, logs=0, noise=0):
    """limit · Π_k (1 + Σ c h_k^p |log h_k|^logs / k), from terms (c, p)."""
    errors = [sum(c * h**p for c, p in terms) * abs(math.log(h)) ** logs for h in grid.spacing]
    return limit * math.prod(1 + e / k for k, e in enumerate(errors, 1)) + _noise(grid, noise)


# Each is a function on [0, 1] with its integral.
_INTEGRANDS = {
    "exponential": (np.exp, math.e - 1),
    "periodic": (lambda x: 1 / (2 + np.cos(2 * np.pi * x)), 3**-0.5),
    "runge": (lambda x: 1 / (1 + 4 * x**2), math.atan(2) / 2),
    "peak": (lambda x: 10 / (1 + 900 * (x - 0.37) ** 2), (math.atan(18.9) + math.atan(11.1)) / 3),
    "waves": (lambda x: 1 + np.cos(50 * x), 1 + math.sin(50) / 50),
    "kink": (lambda x: 4 * abs(x - 0.31), 2 * (0.31**2 + 0.69**2)),
    "root": (np.sqrt, 2 / 3),
    "step": (lambda x: 1.0 + (x > 0.503), 1.497),
}
_RULES = {
    "left": lambda y, h: h * y[:-1].sum(),
    "trapezoid": lambda y, h: np.trapezoid(y, dx=h),
    "simpson": lambda y, h: simpson(y, dx=h),
}


def quadrature(grid, integrand, rule):
    function = _INTEGRANDS[integrand][0]
    lines = zip(grid.axes, grid.spacing, strict=True)
    return math.prod(_RULES[rule](function(x), h) for x, h in lines)


def nodal(grid, order, noise=0):
    """exp(x1 + x2 + …) at the nodes, with an error of the given order in each direction."""
    lines = zip(grid.mesh(), grid.spacing, strict=True)
    values = math.prod(np.exp(x) + h**order * np.cos(3 * x) for x, h in lines)
    return values + _noise(grid, noise)


def _problem(solver, dimension, parameters):
    domain = cube(dimension)
    return {"type": "python", "solver": solver, "domain": domain, "parameters": parameters}


def _number(name, solver, dimension, parameters, answer, smooth, tolerance):
    problem = _problem(solver, dimension, parameters)
    study = {"problem": problem, "grid": sparse(dimension, 1, 1), "probes": {"centre": "centre"}}
    return Entry(name, "black box", study, lambda: {"value": [answer]}, smooth, tolerance)


def entries():
    for name, d, parameters, smooth, tolerance in [
        ("order_one", 2, {"terms": [[0.8, 1], [-0.5, 2]]}, True, 1e-4),
        ("order_two", 5, {"terms": [[-0.7, 2], [0.3, 4]]}, True, 1e-4),
        ("order_four", 3, {"terms": [[2, 4], [1, 6]]}, True, 1e-8),
        ("order_half", 1, {"terms": [[0.4, 0.5], [0.3, 1]]}, False, 1e-2),
        ("order_half_2d", 2, {"terms": [[-0.3, 0.5]]}, False, 3e-2),
        ("order_four_thirds", 2, {"terms": [[0.6, 4 / 3], [-1, 2]]}, False, 1e-4),
        ("logarithm_1d", 1, {"terms": [[1, 2]], "logs": 1}, False, 1e-6),
        ("logarithm_3d", 3, {"terms": [[-0.5, 2]], "logs": 1}, False, 1e-4),
        ("turning", 1, {"terms": [[0.003, 1], [-1, 2]]}, False, 1e-6),
        ("noisy_1d", 1, {"terms": [[0.3, 2]], "noise": 1e-6}, False, 1e-4),
        ("noisy_3d", 3, {"terms": [[0.1, 2]], "noise": 1e-6}, False, 1e-4),
        ("faint_noise", 2, {"terms": [[1, 4]], "noise": 1e-9}, False, 1e-7),
    ]:
        limit = round(random.Random(name).uniform(0.5, 2), 3)
        yield _number(name, expansion, d, {"limit": limit, **parameters}, limit, smooth, tolerance)
    for integrand, rule, d, smooth, tolerance in [
        ("exponential", "trapezoid", 6, True, 1e-2),
        ("exponential", "left", 2, True, 1e-3),
        ("exponential", "simpson", 4, True, 1e-7),
        ("periodic", "trapezoid", 2, True, 1e-9),
        ("runge", "trapezoid", 3, True, 1e-6),
        ("runge", "simpson", 1, True, 1e-10),
        ("peak", "trapezoid", 1, True, 1e-7),
        ("peak", "simpson", 2, False, 1e-3),
        ("waves", "trapezoid", 2, False, 1e-4),
        ("kink", "trapezoid", 1, False, 1e-6),
        ("kink", "simpson", 3, False, 1e-3),
        ("root", "trapezoid", 2, False, 1e-5),
        ("step", "trapezoid", 1, False, 1e-3),
    ]:
        parameters, answer = {"integrand": integrand, "rule": rule}, _INTEGRANDS[integrand][1] ** d
        yield _number(f"{rule}_{integrand}", quadrature, d, parameters, answer, smooth, tolerance)
    cases = [(1, 1, 0), (2, 2, 0), (3, 2, 0), (2, 4, 0), (2, 4 / 3, 0), (2, 2, 1e-6)]
    for n, (d, order, noise) in enumerate(cases):
        problem = _problem(nodal, d, {"order": order, "noise": noise})
        keys = {"grid": sparse(d, 1), "integral": n % 2 == 0, "smooth": n < 4}
        keys |= {"scale": 1000 if order == 1 else 10, "derivatives": ["u_x1"] if n == 1 else None}
        yield make(f"nodal_{n}", "black box", problem, product([growth(1)] * d), **keys)
