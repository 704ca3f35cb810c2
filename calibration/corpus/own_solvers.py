"""Real schemes as users' solvers: with a stated order, several times and several results."""

import math

import numpy as np
from scipy.fft import dstn, idstn

from calibration.corpus.entry import Entry
from calibration.corpus.studies import cube, sparse

_TIMES = [0.05, 0.4, 1.0]


def poisson(grid, a):
    """Central differences for −Δu = f, whose solution is u = Π x_k (1 − x_k) exp(a x_k)."""
    mesh, inner = grid.mesh(), (slice(1, -1),) * len(grid.shape)
    factors = [x * (1 - x) * np.exp(a * x) for x in mesh]
    bends = [np.exp(a * x) * (2 * a * (1 - 2 * x) - 2 + a**2 * x * (1 - x)) for x in mesh]
    load = -sum(math.prod([*factors[:k], bend, *factors[k + 1 :]]) for k, bend in enumerate(bends))
    eigenvalues = sum(_eigenvalue(h, x / h) for x, h in zip(mesh, grid.spacing, strict=True))
    return np.pad(idstn(dstn(load[inner], 1) / eigenvalues[inner], 1), 1)


def _eigenvalue(h, mode=1):
    return (2 / h * np.sin(np.pi * h * mode / 2)) ** 2


def heat_mode(grid, nu, theta, times=1.0):
    """The amplitude of sin(πx) under u_t = ν u_xx, by the θ-scheme on a grid in x and t."""
    z = nu * times * grid.spacing[1] * _eigenvalue(grid.spacing[0])
    return ((1 - (1 - theta) * z) / (1 + theta * z)) ** (grid.shape[1] - 1)


def cooling_plate(grid, times):
    """The semidiscrete solution of u_t = 0.1 Δu from one mode, and its squared 2-norm."""
    x, y = grid.mesh()
    decay = np.exp(-0.1 * times * sum(map(_eigenvalue, grid.spacing)))
    heat = np.multiply.outer(decay, np.sin(np.pi * x) * np.sin(np.pi * y))
    return {"heat": heat, "energy": (heat**2).sum(axis=(1, 2)) * math.prod(grid.spacing)}


def logistic(grid, rate):
    """y(1) for y′ = rate · y (1 − y) from y(0) = 0.1, by the classical Runge–Kutta method."""

    def change(y):
        return grid.spacing[0] * rate * y * (1 - y)

    y = 0.1
    for _ in range(grid.shape[0] - 1):
        a = change(y)
        b = change(y + a / 2)
        c = change(y + b / 2)
        y += (a + 2 * b + 2 * c + change(y + c)) / 6
    return y


def _entry(name, solver, dimension, keys, answer, tolerance, point=0.5, **more):
    problem = {"type": "python", "solver": solver, "domain": cube(dimension), **keys}
    study = {"problem": problem, "grid": sparse(dimension, 1, -2), **more}
    study["probes"] = {"p": [point] * dimension}
    return Entry(name, "black box", study, lambda: {"value": np.ravel(answer)}, False, tolerance)


def entries():
    for d, a, point, order in [(1, 2, 0.31, 2), (2, -1, 0.5, 2), (3, 1, 0.25, 2), (2, 1, 0.62, 4)]:
        keys = {"parameters": {"a": a}, "order": order}  # the last order is wrong
        answer = (point * (1 - point) * math.exp(a * point)) ** d
        yield _entry(f"own_poisson_{d}_{order}", poisson, d, keys, answer, 1e-7, point)
    for theta, order in [(0.5, 2), (1, [2, 1]), (0.7, 2)]:  # the last order is wrong in t
        keys = {"parameters": {"nu": 0.2, "theta": theta}, "order": order}
        answer = np.exp(-0.2 * np.pi**2 * np.array(_TIMES))
        yield _entry(f"own_theta_{theta}", heat_mode, 2, keys, answer, 1e-6, times=_TIMES)
    for rate in (1.5, 5):
        keys, answer = {"parameters": {"rate": rate}, "order": 4}, 1 / (1 + 9 * math.exp(-rate))
        yield _entry(f"own_runge_kutta_{rate}", logistic, 1, keys, answer, 1e-9)
    decay = np.exp(-0.2 * np.pi**2 * np.array(_TIMES))
    answer = np.column_stack([decay * math.sin(0.4 * math.pi) ** 2, decay**2 / 4])
    for order in (None, 2):
        keys = {"unknowns": ["heat", "energy"], "order": order}
        yield _entry(f"own_plate_{order}", cooling_plate, 2, keys, answer, 1e-6, 0.4, times=_TIMES)
