"""Families in time on which the error bar was tuned."""

import math

import numpy as np
from scipy.special import erfc, erfcx, ndtr

from calibration.families.draw import Draw, at, family, log_uniform, pde

LINE, SQUARE = {"x": [0, 1]}, {"x": [0, 1], "y": [0, 1]}
ODD = np.arange(1, 4001, 2) * np.pi


def _quenched(x, t):
    return (4 / ODD * np.sin(ODD * x) * np.exp(-(ODD**2) * t)).sum()


@family("diffusion")
def heated_face(random):
    t = log_uniform(random, 1e-4, 0.3)
    x, n = min(random.uniform(0.1, 4.5) * np.sqrt(t), 0.9), np.arange(20)
    value = (erfc((2 * n + x) / np.sqrt(4 * t)) - erfc((2 * n + 2 - x) / np.sqrt(4 * t))).sum()
    return at(pde(LINE, "u_t = u_xx", boundary={"x": [1, 0]}, initial=0, end_time=t), [x], value)


@family("diffusion")
def heated_by_flux(random):
    t = log_uniform(random, 1e-4, 0.01)
    x = random.uniform(0, 3) * np.sqrt(t)
    value = 2 * np.sqrt(t / np.pi) * np.exp(-(x**2) / (4 * t)) - x * erfc(x / np.sqrt(4 * t))
    problem = pde(LINE, "u_t = u_xx", boundary={"x": ["u_x = -1", 0]}, initial=0, end_time=t)
    return at(problem, [x], value, 1e-12)


@family("history", 1e-7)
def quenched_rod(random):
    times, x = (
        np.sort([log_uniform(random, 1e-3, 0.3) for _ in range(4)]),
        random.uniform(0.02, 0.5),
    )
    study = {"problem": pde(LINE, "u_t = u_xx", boundary=0, initial=1), "times": times.tolist()}
    study |= {"probes": {"p": [x]}, "outputs": {"energy": "integral(u^2)"}}
    energy = [(8 / ODD**2 * np.exp(-2 * ODD**2 * t)).sum() for t in times]
    return Draw(study, {"best_value": [_quenched(x, t) for t in times], "energy": energy})


@family("diffusion", 1e-7)
def quenched_plate(random):
    t, (x, y) = log_uniform(random, 2e-3, 0.2), random.uniform(0.03, 0.97, 2)
    problem = pde(SQUARE, "u_t = laplace(u)", boundary=0, initial=1, end_time=t)
    return at(problem, [x, y], _quenched(x, t) * _quenched(y, t))


@family("transport", 1e-6)
def carried_pulse(random):
    a, t, width = log_uniform(random, 0.003, 0.08), random.uniform(1, 4), random.uniform(0.2, 0.5)
    spread = width**2 + 4 * a * t
    x = 3 + t + random.uniform(-1.5, 1.5) * np.sqrt(spread)
    keys = {"boundary": 0, "initial": f"exp(-((x - 3)/{width})^2)", "end_time": t}
    value = width / np.sqrt(spread) * np.exp(-((x - 3 - t) ** 2) / spread)
    return at(pde({"x": [0, 14]}, f"u_t + u_x = {a}*u_xx", **keys), [x], value, 1e-11)


@family("transport", 1e-5)
def breakthrough(random):
    a, t = log_uniform(random, 2e-3, 0.05), random.uniform(0.3, 1)
    x = max(t + random.uniform(-1.3, 1.3) * np.sqrt(4 * a * t), 0.02)
    behind, ahead = (x - t) / np.sqrt(4 * a * t), (x + t) / np.sqrt(4 * a * t)
    keys = {"boundary": {"x": [1, "u_x = 0"]}, "initial": 0, "end_time": t}
    value = (erfc(behind) + np.exp(-(behind**2)) * erfcx(ahead)) / 2
    return at(pde({"x": [0, 3]}, f"u_t + u_x = {a}*u_xx", **keys), [x], value, 1e-10)


def _market(random):
    sigma, rate, t = random.uniform(0.1, 0.4), random.uniform(0, 0.08), log_uniform(random, 0.05, 1)
    equation = f"u_t = 0.5*{sigma}^2*S^2*u_SS + {rate}*S*u_S - {rate}*u"
    return equation, sigma * np.sqrt(t), rate, t


def _call(spot, strike, spread, growth):
    high = (np.log(spot / strike) + growth) / spread + spread / 2
    return spot * ndtr(high) - strike * np.exp(-growth) * ndtr(high - spread)


@family("finance", 1e-7)
def european_call(random):
    equation, spread, rate, t = _market(random)
    strike = 100 * np.exp(random.uniform(-1.5, 2) * spread)
    keys = {"initial": f"max(S - {strike}, 0)", "boundary": {"S": ["free", "u_SS = 0"]}}
    problem = pde({"S": [0, 1500]}, equation, end_time=t, **keys)
    return at(problem, [100], _call(100, strike, spread, rate * t), 1e-10)


@family("finance", 1e-7)
def down_and_out_call(random):
    equation, spread, rate, t = _market(random)
    barrier, strike = 100 * np.exp(random.uniform([-1.5, 0], [-0.1, 1]) * spread)
    keys = {"initial": f"max(S - {strike}, 0)", "boundary": {"S": [0, "u_SS = 0"]}}
    image = (barrier / 100) ** (2 * rate * t / spread**2 - 1)
    value = _call(100, strike, spread, rate * t) - image * _call(
        barrier**2 / 100, strike, spread, rate * t
    )
    return at(pde({"S": [barrier, 1500]}, equation, end_time=t, **keys), [100], value, 1e-10)


@family("nonlinear", 1e-7)
def viscous_shock(random):
    a, t = log_uniform(random, 0.01, 0.3), random.uniform(0.2, 1)
    front = f"0.5 - 0.5*tanh((x - 0.5*t)/(4*{a}))"
    x = 0.5 * t + random.uniform(-4, 4) * min(a, 0.2)
    keys = {"initial": front, "boundary": front, "end_time": t}
    value = 0.5 - 0.5 * np.tanh((x - 0.5 * t) / (4 * a))
    return at(pde({"x": [-1, 2]}, f"u_t + u*u_x = {a}*u_xx", **keys), [x], value)


@family("nonlinear", 1e-7)
def fisher_wave(random):
    t = random.uniform(0.5, 8)
    wave, x = "(1 + exp(x/sqrt(6) - 5*t/6))^(-2)", 5 * t / 6**0.5 + random.uniform(-5, 3)
    problem = pde(
        {"x": [-10, 30]}, "u_t = u_xx + u*(1 - u)", initial=wave, boundary=wave, end_time=t
    )
    return at(problem, [x], (1 + np.exp(x / 6**0.5 - 5 * t / 6)) ** -2)


@family("diffusion", 1e-7)
def seasons(random):
    k, t = log_uniform(random, 1, 15), random.uniform(0.3, 2)
    wave, x = f"2 + exp(-{k}*x)*cos(2*pi*t - {k}*x)", random.uniform(0.02, 1) * min(1, 3 / k)
    problem = pde(LINE, f"u_t = pi/{k}^2*u_xx", initial=wave, boundary=wave, end_time=t)
    return at(problem, [x], 2 + np.exp(-k * x) * np.cos(2 * np.pi * t - k * x))


@family("diffusion", 1e-5)
def correlated_gaussian(random):
    rho, t, point = random.uniform(-0.8, 0.8), random.uniform(0.05, 0.4), random.uniform(-1, 1, 2)
    equation = f"u_t = 0.5*u_xx + {rho}*u_xy + 0.5*u_yy"
    keys = {"initial": "exp(-2*(x^2 + y^2))", "boundary": 0, "end_time": t}
    covariance = 0.25 * np.eye(2) + t * np.array([[1, rho], [rho, 1]])
    height = 0.25 / np.sqrt(np.linalg.det(covariance))
    value = height * np.exp(-point @ np.linalg.solve(covariance, point) / 2)
    return at(pde({"x": [-5, 5], "y": [-5, 5]}, equation, **keys), point.tolist(), value, 1e-9)


@family("wave", 1e-7)
def travelling_bump(random):
    width, t = log_uniform(random, 0.04, 0.2), random.uniform(0.2, 3)
    x = (t + random.uniform(-1, 1) * width + 1) % 2 - 1
    keys = {"initial": f"exp(-(sin(pi*x/2)/{width})^2)", "boundary": "periodic", "end_time": t}
    value = np.mean([np.exp(-((np.sin(np.pi * (x + s) / 2) / width) ** 2)) for s in (t, -t)])
    return at(pde({"x": [-1, 1]}, "u_tt = u_xx", **keys), [x], value)


@family("wave", 1e-6)
def free_particle(random):
    k, t = random.uniform(0, 4), random.uniform(0.1, 1)
    x, spread = k * t + random.uniform(-1, 1), 1 + 2j * t
    keys = {"initial": f"exp(-x^2 + i*{k}*x)", "boundary": 0, "end_time": t}
    value = np.exp((-(x**2) + 1j * k * x - 0.5j * k**2 * t) / spread) / np.sqrt(spread)
    problem = pde({"x": [-12, 16]}, "i*u_t = -u_xx/2", **keys)
    return at(problem, [x], [value.real, value.imag], 1e-11)


@family("free boundary", 1e-4)
def barenblatt(random):
    t = random.uniform(0.3, 3)
    x = random.uniform(0, 0.9) * np.sqrt(12) * (1 + t) ** (1 / 3)
    keys = {"initial": "max(1 - x^2/12, 0)", "boundary": 0, "end_time": t}
    value = (1 - x**2 / (12 * (1 + t) ** (2 / 3))) / (1 + t) ** (1 / 3)
    return at(pde({"x": [-7, 7]}, "u_t = d(2*u*u_x, x)", **keys), [x], value)


@family("diffusion")
def decaying_tracer(random):
    """A decaying tracer enters a column, at moderate Péclet numbers: Bear's closed form."""
    d, k, end = log_uniform(random, 0.02, 0.3), random.uniform(0, 2), random.uniform(0.4, 1.1)
    x, speed, width = end * random.uniform(0.4, 1.4), math.sqrt(1 + 4 * k * d), math.sqrt(d * end)
    value = sum(
        math.exp(x * (1 + sign * speed) / (2 * d))
        * math.erfc((x + sign * speed * end) / (2 * width))
        for sign in (-1, 1)
    )
    equation = f"u_t + u_x = {d}*u_xx - {k}*u"
    problem = pde({"x": [0, 5]}, equation, boundary={"x": [1, 0]}, initial=0, end_time=end)
    return at(problem, [x], value / 2, 1e-12)
