"""Held-out systems and waves."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import j0, j1

from .draw import Draw, family, log_uniform, pde
from .tools import gauss, probes, some_times


@family("system", 1e-6, is_held_out=True)
def shercliff_duct(random):
    """Liquid metal in an insulating duct across a magnetic field: Shercliff's series."""
    width, hartmann = random.uniform(1, 4), log_uniform(random, 2, 40)
    x, y = width * random.uniform(0.05, 0.95, 2), random.uniform(-0.95, 0.95, 2)
    k = np.pi * np.arange(1, 2000, 2)[:, None] / width
    root = np.hypot(hartmann / 2, k)
    slow, fast = root - hartmann / 2, root + hartmann / 2

    def elsasser(s):  # u + B; its mirror image is u − B
        top = np.expm1(-2 * fast) * np.exp(slow * (s - 1))
        bottom = np.expm1(-2 * slow) * np.exp(-fast * (s + 1))
        walls = (top + bottom) / np.expm1(-4 * root)
        return x * (width - x) / 2 - np.sum(4 / (width * k**3) * walls * np.sin(k * x), 0)

    problem = pde(
        {"x": [0, width], "y": [-1, 1]},
        ["laplace(u) + Ha*B_y = -1", "laplace(B) + Ha*u_y = 0"],
        unknowns=["u", "B"],
        boundary=0,
        parameters={"Ha": hartmann},
    )
    values = np.array([elsasser(y) + elsasser(-y), elsasser(y) - elsasser(-y)]) / 2
    return Draw({"problem": problem, "probes": probes(x, y)}, {"best_value": values}, 1e-12)


@family("system", 1e-6, is_held_out=True)
def chemotaxis(random):
    """Keller and Segel's cells gather in their own fast signal: a cosine spectral method."""
    length, chi, seed = random.uniform([2.5, 1.5, 0.1], [5, 4, 0.5]).tolist()
    x, times = length * random.uniform(0, 1, 2), some_times(random, 0.2, 2, 2)
    k, nodes = np.pi * np.arange(96) / length, length * (np.arange(192) + 0.5) / 192
    cosines, sines = np.cos(np.outer(nodes, k)), np.sin(np.outer(nodes, k))
    slopes, divergence = -sines * k / (1 + k * k), k[:, None] * sines.T / 96

    def change(_, modes):
        return -k * k * modes - chi * divergence @ ((cosines @ modes) * (slopes @ modes))

    start = np.append([1, seed], np.zeros(94))
    modes = solve_ivp(change, (0, times[-1]), start, "LSODA", times, rtol=1e-12, atol=1e-14).y.T
    values = np.stack([modes, modes / (1 + k * k)], 1) @ np.cos(np.outer(k, x))
    problem = pde(
        {"x": [0, length]},
        ["n_t = n_xx - chi*d(n*c_x, x)", "c - c_xx = n"],
        unknowns=["n", "c"],
        initial={"n": "1 + seed*cos(pi*x/L)"},
        boundary="no_flux",
        parameters={"chi": chi, "seed": seed, "L": length},
    )
    study = {"problem": problem, "probes": probes(x), "times": times.tolist()}
    return Draw(study, {"best_value": values}, 1e-9)


@family("wave", 1e-6, is_held_out=True)
def breather(random):
    """A breather of the sine-Gordon equation: its closed form."""
    pitch = random.uniform(0.4, 0.9)
    k = (1 - pitch**2) ** 0.5
    x, times = random.uniform(-2, 2, 2) / k, some_times(random, 0.5, 10, 3)
    values = 4 * np.arctan(k / pitch * np.sin(pitch * times[:, None]) / np.cosh(k * x))
    problem = pde(
        {"x": [-16 / k, 16 / k]},  # no news from the ends reaches a probe in time
        "u_tt = u_xx - sin(u)",
        initial={"u": 0, "u_t": "4*k*sech(k*x)"},
        boundary=0,
        parameters={"k": k},
    )
    study = {"problem": problem, "probes": probes(x), "times": times.tolist()}
    return Draw(study, {"best_value": values})


@family("wave", 1e-6, is_held_out=True)
def pulse_in_a_wind(random):
    """Tam and Webb's acoustic pulse in a uniform flow, in 2-D: Hankel transforms."""
    mach, width, end = random.uniform([0, 0.25, 0.4], [0.5, 0.45, 1.2]).tolist()
    r, angle = end * random.uniform(0.5, 1.3), random.uniform(0, 2 * np.pi)
    k, weights = gauss(120, 0, 9 / width)
    spectrum = weights * width**2 * k * np.exp(-((k * width) ** 2) / 2)
    pressure, speed = (
        np.array([np.cos(k * end) * j0(k * r), np.sin(k * end) * j1(k * r)]) @ spectrum
    )
    problem = pde(
        {"x": [-3.5, 3.5], "y": [-3.5, 3.5]},
        ["p_t + M*p_x + u_x + v_y = 0", "u_t + M*u_x + p_x = 0", "v_t + M*v_x + p_y = 0"],
        unknowns=["p", "u", "v"],
        initial={"p": "exp(-(x^2 + y^2)/(2*w^2))", "u": 0, "v": 0},
        boundary="periodic",
        end_time=end,
        parameters={"M": mach, "w": width},
    )
    study = {
        "problem": problem,
        "probes": probes(mach * end + r * np.cos(angle), r * np.sin(angle)),
    }
    values = np.array([pressure, speed * np.cos(angle), speed * np.sin(angle)])
    return Draw(study, {"best_value": values}, 1e-12)
