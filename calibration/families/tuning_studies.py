"""Studies with a user's own solver, or with uncertain parameters."""

import numpy as np
from scipy.fft import dst, idst
from scipy.signal import lfilter

from .draw import Draw, family, log_uniform, pde
from .tools import gauss, probes, sinh_ratio


def five_point_solver(grid, thiele, skew):
    """Δu = thiele² u by the five-point formula and sine transforms, with data on the top edge."""
    (x, _), (hx, hy) = grid.axes, grid.spacing
    u = np.zeros(grid.shape)
    u[:, -1] = np.sin(np.pi * x) / (1 - 2 * skew * np.cos(np.pi * x) + skew**2)
    if min(grid.shape) > 2:
        across, up = (
            (2 / h * np.sin(np.pi * np.arange(1, n - 1) / (2 * (n - 1)))) ** 2
            for n, h in zip(grid.shape, (hx, hy), strict=True)
        )
        load = u[1:-1, 2:] / hy**2
        modes = dst(dst(load, 1, axis=0), 1, axis=1) / (across[:, None] + up + thiele**2)
        u[1:-1, 1:-1] = idst(idst(modes, 1, axis=0), 1, axis=1)
    return u


@family("own", 1e-7)
def own_five_point(random):
    """Diffusion with uptake in a tissue, by a solver that states its order: a sine series."""
    thiele, skew = random.uniform(0.5, 4), random.uniform(-0.5, 0.5)
    x, y, n = random.uniform(0.1, 0.9), random.uniform(0.3, 0.9), np.arange(1, 80)
    depth = sinh_ratio(np.hypot(np.pi * n, thiele), y, 1)
    value = np.sum(skew ** (n - 1) * np.sin(np.pi * n * x) * depth)
    problem = {
        "type": "python",
        "solver": five_point_solver,
        "domain": [[0, 1], [0, 1]],
        "parameters": {"thiele": thiele, "skew": skew},
        "order": 2,
    }
    return Draw({"problem": problem, "probes": probes(x, y)}, {"best_value": np.array([value])})


def upwind_solver(grid, speed, decay, pitch):
    """u_t + speed u_x = −decay u by upwinding and backward Euler, with time as direction two."""
    (x, t), (h, step) = grid.axes, grid.spacing
    u = np.empty(grid.shape)
    u[:, 0] = np.exp(-decay * x / speed) * (1 - np.sin(pitch * x / speed) / 2)
    u[0] = 1 + np.sin(pitch * t) / 2
    courant = speed * step / h
    own = 1 + courant + decay * step
    for n in range(1, len(t)):
        inflow = [courant / own * u[0, n]]
        u[1:, n] = lfilter([1 / own], [1, -courant / own], u[1:, n - 1], zi=inflow)[0]
    return u


@family("own", 1e-4)
def own_upwind(random):
    """A plug-flow reactor with a swinging feed, by a solver of first order: characteristics."""
    speed, decay, pitch = random.uniform([0.7, 0.2, 1], [2, 2, 6]).tolist()
    x, t = random.uniform(0.3, 1, 2)
    value = np.exp(-decay * x / speed) * (1 + np.sin(pitch * (t - x / speed)) / 2)
    problem = {
        "type": "python",
        "solver": upwind_solver,
        "domain": [[0, 1], [0, 1]],
        "parameters": {"speed": speed, "decay": decay, "pitch": pitch},
    }
    return Draw({"problem": problem, "probes": probes(x, t)}, {"best_value": np.array([value])})


def standard_normal(count=80):
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes, weights / weights.sum()


def moments(values, weights) -> dict:
    mean = np.sum(weights * values)
    deviation = np.sqrt(np.sum(weights * (values - mean) ** 2))
    return {"best_value": np.array([mean]), "std": np.array([deviation])}


@family("uncertain", 1e-6)
def uncertain_reactor(random):
    """Danckwerts' reactor with uncertain mixing and rate: Gauss rules on the closed form."""
    low, middle, spread, x = random.uniform([2, -0.5, 0.1, 0.3], [10, 1, 0.4, 1]).tolist()
    high = low * random.uniform(1.3, 2.5)
    (peclet, shares), (z, weights) = gauss(40, low, high), standard_normal()
    a = np.sqrt(1 + 4 * np.exp(middle + spread * z[:, None]) / peclet)
    above = (1 + a) - (1 - a) * np.exp(-a * peclet * (1 - x))
    below = (1 + a) ** 2 - (1 - a) ** 2 * np.exp(-a * peclet)
    values = 2 * np.exp((1 - a) * peclet * x / 2) * above / below
    problem = pde(
        {"x": [0, 1]}, "u_xx/Pe - u_x - Da*u = 0", boundary={"x": ["u - u_x/Pe = 1", "u_x = 0"]}
    )
    uncertain = {"Pe": {"uniform": [low, high]}, "Da": {"lognormal": [middle, spread]}}
    study = {"problem": problem, "probes": probes(x), "uncertain": uncertain}
    return Draw(study, moments(values, np.outer(weights, shares / (high - low))), 1e-12)


@family("uncertain", 1e-5)
def uncertain_consolidation(random):
    """Terzaghi's pore pressure under an uncertain load in uncertain clay: a series, Gauss rules."""
    spread, scatter, x = random.uniform([0.15, 0.05, 0.2], [0.5, 0.2, 1]).tolist()
    end = log_uniform(random, 0.05, 0.6)
    (z, weights), k = standard_normal(120), np.pi * (np.arange(2000) + 0.5)
    unit = np.exp(-end * np.outer(np.exp(spread * z), k**2)) @ (2 / k * np.sin(k * x))
    problem = pde(
        {"x": [0, 1]}, "u_t = cv*u_xx", initial="load", boundary={"x": [0, "no_flux"]}, end_time=end
    )
    uncertain = {"cv": {"lognormal": [0, spread]}, "load": {"normal": [1, scatter]}}
    study = {"problem": problem, "probes": probes(x), "uncertain": uncertain}
    return Draw(study, moments(np.outer(unit, 1 + scatter * z), np.outer(weights, weights)), 1e-11)
