"""Steady families on which the error bar was tuned."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import i0e

from calibration.families.draw import Draw, at, family, log_uniform, pde

LINE, SQUARE = {"x": [0, 1]}, {"x": [0, 1], "y": [0, 1]}
ODD = np.arange(1, 4001, 2) * np.pi


@family("steady")
def fin(random):
    m, x = log_uniform(random, 0.5, 60), random.uniform(0, 1)
    x = min(x, random.uniform(0, 5 / m))
    problem = pde(LINE, f"u_xx = {m}^2*u", boundary={"x": [1, "u_x = 0"]})
    return at(problem, [x], np.cosh(m * (1 - x)) / np.cosh(m))


@family("steady")
def double_layer(random):
    k, wall = log_uniform(random, 15, 100), random.uniform(0.5, 6)
    x = random.uniform(0.1, 4) / k
    problem = pde({"x": [0, 2]}, f"u_xx = {k}^2*sinh(u)", boundary={"x": [wall, 0]})
    return at(problem, [x], 4 * np.arctanh(np.tanh(wall / 4) * np.exp(-k * x)))


@family("steady")
def well(random):
    bore = log_uniform(random, 1e-3, 0.2)
    r = log_uniform(random, bore, 0.9)
    problem = pde({"r": [bore, 1]}, "d(r*u_r, r) = 0", boundary={"r": [f"u_r = -1/{bore}", 0]})
    return at(problem, [r], -np.log(r))


@family("output")
def layer_integral(random):
    a, x = log_uniform(random, 1e-3, 0.3), random.uniform(0.1, 1)
    problem, far = pde(LINE, f"-{a}*u_xx + u_x = 1", boundary=0), np.exp(-1 / a)
    answers = {
        "best_value": x - (np.exp((x - 1) / a) - far) / (1 - far),
        "best_integral": 0.5 - a + far / (1 - far),
    }
    return Draw({"problem": problem, "probes": {"p": [x]}, "integral": True}, answers)


@family("steady", 1e-6)
def two_materials(random):
    place = random.choice([0.5, 0.25, random.uniform(0.2, 0.8)])
    ratio = log_uniform(random, 0.01, 100)
    x = place + random.choice([-1, 1]) * log_uniform(random, 1e-4, 0.19)
    problem = pde(LINE, f"d(where(x < {place}, 1, {ratio})*u_x, x) = 0", boundary={"x": [1, 0]})
    resistance = min(x, place) + max(x - place, 0) / ratio
    return at(problem, [x], 1 - resistance / (place + (1 - place) / ratio))


@family("steady")
def bratu(random):
    load, x = random.uniform(0.2, 3.4), random.uniform(0.02, 0.98)
    theta = brentq(lambda q: q - np.sqrt(2 * load) * np.cosh(q / 4), 0, 4.79, xtol=1e-15)
    value = -2 * np.log(np.cosh((x - 0.5) * theta / 2) / np.cosh(theta / 4))
    return at(pde(LINE, f"u_xx + {load}*exp(u) = 0", boundary=0), [x], value)


@family("steady")
def pellet(random):
    m, r = log_uniform(random, 1, 40), random.uniform(0, 1)
    r = max(r, 1 - random.uniform(0, 5 / m))
    problem = pde({"r": [0, 1]}, f"u_rr + u_r/r = {m}^2*u", boundary={"r": [None, 1]})
    return at(problem, [r], i0e(m * r) / i0e(m) * np.exp(m * (r - 1)))


def _torsion(x, y, width, order=0):
    ends = (np.exp(-ODD * y) + np.exp(-ODD * (width - y))) / (1 + np.exp(-ODD * width))
    if order:
        return 0.5 - x - (4 / ODD**2 * np.cos(ODD * x) * ends).sum()
    return x * (1 - x) / 2 - (4 / ODD**3 * np.sin(ODD * x) * ends).sum()


@family("steady", 1e-7)
def torsion(random):
    width = random.uniform(0.5, 3)
    x, y = random.uniform(0.03, 0.97, 2) * [1, width]
    problem = pde({"x": [0, 1], "y": [0, width]}, "-laplace(u) = 1", boundary=0)
    return at(problem, [x, y], _torsion(x, y, width))


@family("output", 1e-5)
def wall_shear(random):
    y = random.uniform(0.05, 0.95)
    study = {"problem": pde(SQUARE, "-laplace(u) = 1", boundary=0), "probes": {"p": [0, y]}}
    return Draw(study | {"outputs": {"shear": "u_x"}}, {"shear": _torsion(0, y, 1, 1)})


@family("steady", 1e-6)
def hot_edge(random):
    x, y = random.uniform(0.05, 0.95, 2)
    decay = (np.exp(-ODD * y) - np.exp(-ODD * (2 - y))) / (1 - np.exp(-2 * ODD))
    problem = pde(SQUARE, "laplace(u) = 0", boundary={"x": 0, "y": [1, 0]})
    return at(problem, [x, y], (4 / ODD * np.sin(ODD * x) * decay).sum())


@family("field", 1e-7)
def harmonic_field(random):
    k, x = random.uniform(1, 9), np.linspace(0, 1, 33)
    problem = pde(SQUARE, "laplace(u) = 0", boundary=f"exp(-{k}*x)*sin({k}*y + 1)")
    return Draw(
        {"problem": problem, "field": True}, {"field": np.outer(np.exp(-k * x), np.sin(k * x + 1))}
    )


@family("steady", 1e-6)
def charge_outside_a_cube(random):
    gap, point = log_uniform(random, 0.2, 2), random.uniform(0.1, 0.9, 3)
    potential = f"1/sqrt((x + {gap})^2 + (y - 0.4)^2 + (z - 0.7)^2)"
    problem = pde(SQUARE | {"z": [0, 1]}, "laplace(u) = 0", boundary=potential)
    return at(problem, point.tolist(), 1 / np.linalg.norm(point - [-gap, 0.4, 0.7]))


@family("steady", 1e-6)
def kinked_source(random):
    (a, b), x = np.sort(random.uniform(0.1, 0.9, 2)), random.uniform(0.05, 0.95)
    centre, half = (a + b) / 2, (b - a) / 2
    problem = pde(LINE, f"-u_xx = abs(abs(x - {centre}) - {half})", boundary=0)
    edges, (nodes, weights) = np.sort([0, a, centre, b, x, 1]), np.polynomial.legendre.leggauss(3)
    s = edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2
    green = np.minimum(x, s) * (1 - np.maximum(x, s))
    return at(problem, [x], np.diff(edges) @ (green * abs(abs(s - centre) - half)) @ weights / 2)


@family("free boundary", 1e-5)
def dead_core(random):
    load = log_uniform(random, 4, 1000)
    edge = np.sqrt(2 / load)
    x = random.uniform(0.05, 0.8) * edge
    problem = pde(LINE, f"u_xx = {load}", obstacle=0, boundary={"x": [1, 0]})
    return at(problem, [x], (1 - x / edge) ** 2)


@family("system")
def exchanging_layers(random):
    m, x = log_uniform(random, 1, 40), random.uniform(0, 1)
    equations = [f"u_xx = {m}^2/2*(u - v)", f"v_xx = {m}^2/2*(v - u)"]
    boundary = {"u": {"x": [1, 0.5]}, "v": {"x": [0, 0.5]}}
    gap = np.sinh(m * (1 - x)) / np.sinh(m)
    problem = pde(LINE, equations, unknowns=["u", "v"], boundary=boundary)
    return at(problem, [x], [(1 + gap) / 2, (1 - gap) / 2])
