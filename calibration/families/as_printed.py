"""Infinite domains, final conditions, lumped unknowns, eigenvalues, high orders and outputs."""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import erfc, erfcinv, erfcx, ndtr

from .draw import Draw, at, family, log_uniform, pde


def printed(tightest):
    return family("as printed", tightest, is_held_out=True)


@printed(1e-7)
def half_space(random):
    """A solid without a far end, which is cooled through a film."""
    a, end = log_uniform(random, 1e-8, 1e-3), log_uniform(random, 1e-3, 1e7)
    depth, z = math.sqrt(a * end), random.uniform(0, 1.5)
    biot = log_uniform(random, 1e-2, 1e3)
    problem = pde({"x": [0, "inf"]}, f"T_t = {a}*T_xx", unknowns=["T"], initial=900, end_time=end)
    problem["boundary"] = {"x": [f"T_x = {biot / depth}*(T - 300)", 900]}
    return at(problem, [2 * depth * z], 900 - 600 * (erfc(z) - math.exp(-z * z) * erfcx(z + biot)))


@printed(1e-7)
def call_in_calendar_time(random):
    """Black and Scholes's call on the half-line, with a variance that grows with t."""
    strike, end = log_uniform(random, 0.1, 1e4), log_uniform(random, 0.02, 10)
    sigma, rate = random.uniform(0.05, 0.6), random.uniform(0, 0.1)
    spread = sigma * math.sqrt(1.5 * end)
    spot = strike * math.exp(spread * random.uniform(-1, 1))
    equation = f"V_t + 0.5*{sigma}^2*(1 + t/{end})*S^2*V_SS + {rate}*(S*V_S - V) = 0"
    problem = pde({"S": [0, "inf"]}, equation, unknowns=["V"], final=f"max(S - {strike}, 0)")
    d = (math.log(spot / strike) + rate * end) / spread + spread / 2
    value = spot * ndtr(d) - strike * math.exp(-rate * end) * ndtr(d - spread)
    return at(problem | {"end_time": end}, [spot], value)


@printed(1e-5)
def strip_electrode(random):
    """The current from an electrode on half of a face of a long strip, by a conformal map."""
    height = log_uniform(random, 1e-4, 1)
    length = height * random.uniform(8, 20)
    boundary = {"x": "no_flux", "y": [{"x < 0": 1, "default": "no_flux"}, 0]}
    problem = pde({"x": [-length, 2 * length], "y": [0, height]}, "laplace(u) = 0")
    study = {"problem": problem | {"boundary": boundary}, "probes": {"p": [-length, height / 2]}}
    study["outputs"] = {"current": f"-integral(at(u_y, y={height}))"}
    return Draw(study, {"current": length / height + math.log(4) / np.pi}, 1e-10)


@printed(1e-7)
def slab_in_a_bath(random):
    """The slowest mode of a slab in a stirred bath of 0.01 to 100 times its capacity."""
    length, ratio = log_uniform(random, 1e-4, 1), log_uniform(random, 1e-2, 1e2)
    q = brentq(lambda q: math.sin(q) + ratio * q * math.cos(q), np.pi / 2, np.pi, xtol=1e-15)
    decay = random.uniform(0.1, 3)
    problem = pde(
        {"x": [0, length]},
        ["T_t = 1e-6*T_xx", f"{ratio * length}*B_t = -1e-6*at(T_x, x={length})"],
        unknowns={"T": ["x"], "B": []},
        boundary={"T": {"x": ["no_flux", "T = B"]}},
        initial={"T": f"300 + 50*cos({q / length}*x)", "B": 300 + 50 * math.cos(q)},
        end_time=decay * (length / q) ** 2 / 1e-6,
    )
    return at(problem, [0], 300 + 50 * math.exp(-decay) * np.array([1, math.cos(q)]))


@printed(1e-7)
def box_modes(random):
    """The lowest eigenvalues of a box in two or three dimensions, of which some are multiple."""
    sides = log_uniform(random, 1e-9, 1e2) * random.choice([1, 1, 1.3], random.integers(2, 4))
    waves = (np.indices([5] * len(sides)).reshape(len(sides), -1).T + 1) * np.pi / sides
    problem = pde([[0, side] for side in sides.tolist()], "-laplace(u) = k*u", boundary=0)
    study = {"problem": problem | {"eigenvalue": "k"}, "modes": int(random.integers(1, 6))}
    values = np.sort((waves**2).sum(axis=1))[: study["modes"]]
    return Draw(study | {"probes": {"p": [0] * len(sides)}}, {"eigenvalue": values})


@printed(1e-7)
def beam_on_a_foundation(random):
    """A simply supported beam under an even load, with edge layers down to a hundredth of it."""
    length, stiffness = log_uniform(random, 1e-4, 100), log_uniform(random, 1e-6, 1e9)
    root, x = log_uniform(random, 0.5, 100) / length, length * random.uniform(0.02, 0.5)
    modulus, rate = 4 * stiffness * root**4, (1 + 1j) * root
    equation = f"{stiffness}*u_xxxx + {modulus}*u = {1e-3 * modulus}"
    value = 1 - (np.cosh(rate * (x - length / 2)) / np.cosh(rate * length / 2)).real
    return at(pde({"x": [0, length]}, equation, boundary="u = 0 and u_xx = 0"), [x], 1e-3 * value)


@printed(1e-6)
def time_to_a_limit(random):
    """When a depth in a half-space reaches a temperature, and the heat that has entered."""
    a, x, share = log_uniform(random, 1e-7, 1e-4), log_uniform(random, 1e-4, 1), random.random()
    share = 0.1 + 0.6 * share
    when = (x / 2 / erfcinv(share)) ** 2 / a
    end = when * random.uniform(1.2, 5)
    problem = pde({"x": [0, "inf"]}, f"u_t = {a}*u_xx", initial=0, boundary={"x": [1, 0]})
    outputs = {"when": f"time_when(u > {share})/{when}", "heat": f"integral(u)/{x}"}
    study = {"problem": problem | {"end_time": end}, "probes": {"p": [x]}, "outputs": outputs}
    return Draw(study, {"when": 1.0, "heat": 2 * math.sqrt(a * end / np.pi) / x})
