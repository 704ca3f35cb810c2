"""Problems in time and in physical units, whose dimensionless groups range over six decades."""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import erf, erfc, erfcx

from .draw import Draw, at, log_uniform, pde
from .tools import probes
from .wide_steady import wide


@wide("history", 1e-7)
def flash_on_a_disc(random):
    """A pulse of 10⁻⁸ to a hundredth of the run, at any time in its first half: Parker's series."""
    length, end = log_uniform(random, 1e-4, 1e-2), log_uniform(random, 1e-3, 10)
    width, a = end * log_uniform(random, 1e-8, 1e-2), random.uniform(0.1, 1) * length**2 / end
    when = max(7 * width, end * log_uniform(random, 1e-6, 0.5))
    pulse = f"{10 * length / width / np.sqrt(np.pi)}*exp(-((t - {when})/{width})^2)"
    problem = pde({"x": [0, length]}, f"T_t = {a}*T_xx", unknowns=["T"], initial=300, end_time=end)
    problem["boundary"] = {"x": [f"-{a}*T_x = {pulse}", "no_flux"]}
    n = np.arange(1, 12)
    rates = a * (n * np.pi / length) ** 2
    modes = (-1.0) ** n * np.exp(-rates * (end - when) + (rates * width) ** 2 / 4)
    return at(problem, [length], 310 + 20 * modes.sum(), 1e-9)


@wide("history", 1e-7)
def quenched_block(random):
    """A face that is cooled at a Biot number from 10⁻³ to 10⁵, in a layer of 10⁻⁶ to a tenth."""
    length, k = log_uniform(random, 1e-2, 1), log_uniform(random, 0.2, 400)
    depths = length * log_uniform(random, 1e-6, 0.08) * np.array([0.3, 1])
    rate, x = log_uniform(random, 1e-3, 1e5) / length, depths[0] * np.array([0, 1.5])
    problem = pde({"x": [0, length]}, f"3e6*T_t = {k}*T_xx", unknowns=["T"], initial=900)
    problem["boundary"] = {"x": [f"T_x = {rate}*(T - 300)", "no_flux"]}
    z = x / (2 * depths[:, None])
    share = erfc(z) - np.exp(-(z**2)) * erfcx(z + rate * depths[:, None])
    study = {"problem": problem, "probes": probes(x), "times": (depths**2 * 3e6 / k).tolist()}
    return Draw(study, {"best_value": 900 - 600 * share})


@wide("history", 1e-6)
def tracer_column(random):
    """Ogata and Banks's breakthrough, with a Péclet number from 10⁻² to 10⁴."""
    x, v = log_uniform(random, 0.1, 1e3), log_uniform(random, 1e-7, 1e-3)
    diffusion = v * x / (peclet := log_uniform(random, 1e-2, 1e4))
    end = x / v * min(peclet, 1) * math.exp(random.uniform(-1, 1) / math.sqrt(1 + peclet))
    spread = 2 * math.sqrt(diffusion * end)
    problem = pde({"x": [0, 1.5 * x + v * end + 6 * spread]}, "c_t + v*c_x = D*c_xx", initial=0)
    problem |= {"unknowns": ["c"], "boundary": {"x": [1, "c_x = 0"]}, "end_time": end}
    behind, ahead = (x - v * end) / spread, (x + v * end) / spread
    value = (erfc(behind) + math.exp(-(behind**2)) * erfcx(ahead)) / 2
    return at(problem | {"parameters": {"v": v, "D": diffusion}}, [x], value)


@wide("history", 1e-6)
def daily_cycle(random):
    """A thermal wave that enters 10⁻⁶ to a thirtieth of the ground, for up to 30 periods."""
    depth, periods = 10 * log_uniform(random, 1e-6, 0.03), log_uniform(random, 0.1, 30)
    omega, x = 2e-6 / depth**2, depth * random.uniform(0, 3)
    wave = f"283 + 8*exp(-x/{depth})*cos({omega}*t - x/{depth})"
    problem = pde({"x": [0, 10]}, "T_t = 1e-6*T_xx", unknowns=["T"], initial=wave, boundary=wave)
    value = 283 + 8 * math.exp(-x / depth) * math.cos(2 * np.pi * periods - x / depth)
    return at(problem | {"end_time": 2 * np.pi * periods / omega}, [x], value)


@wide("history", 1e-4)
def pulsing_pipe(random):
    """A pipe without diffusion, which holds 10⁻⁴ to 30 periods of its inlet's temperature."""
    length, v = log_uniform(random, 1, 1e3), random.uniform(0.1, 3)
    omega, x = (
        2 * np.pi * log_uniform(random, 1e-4, 30) * v / length,
        length * random.uniform(0.1, 1),
    )
    end = length / v * random.uniform(1.1, 2)
    problem = pde({"x": [0, length]}, f"T_t + {v}*T_x = 0", unknowns=["T"], initial=300)
    problem |= {"boundary": {"x": [f"300 + 10*sin({omega}*t)", "free"]}, "end_time": end}
    return at(problem, [x], 300 + 10 * math.sin(omega * (end - x / v)))


@wide("history", 3e-3)
def melting_slab(random):
    """Neumann's front in the enthalpy form, with a Stefan number from 10⁻³ to 10³."""
    stefan, length = log_uniform(random, 1e-3, 1e3), log_uniform(random, 1e-3, 1)
    speed = brentq(lambda s: s * math.exp(s * s) * erf(s) - stefan / math.sqrt(math.pi), 1e-6, 5)
    front, share = length * random.uniform(0.2, 0.8), random.uniform(0.1, 0.7)
    problem = pde(
        {"x": [0, length]}, "H_t = 1e-7*laplace(max(H - 1, 0))", unknowns=["H"], initial=0
    )
    problem |= {"boundary": {"x": [1 + stefan, "no_flux"]}, "end_time": (front / speed) ** 2 / 4e-7}
    return at(problem, [share * front], 1 + stefan * (1 - erf(share * speed) / erf(speed)))


@wide("history", 1e-6)
def stored_heat(random):
    """A body that is heated evenly through a peak of capacity of 10⁻⁶ to a tenth of its rise."""
    width, latent = 100 * log_uniform(random, 1e-6, 0.05), log_uniform(random, 1e-2, 1e3)
    capacity = f"2e6*(1 + {latent / width / np.sqrt(np.pi)}*exp(-((T - 340)/{width})^2))"
    problem = pde({"x": [0, 0.01]}, f"{capacity}*T_t = 0.5*T_xx + 5e4", unknowns=["T"], initial=300)
    return at(problem | {"boundary": "no_flux", "end_time": 40 * (100 + latent)}, [0.01], 400, 1e-9)


@wide("history", 1e-6)
def invading_front(random):
    """Ablowitz and Zeppetella's wave, with a Damköhler number from 10⁻¹ to 10⁵."""
    length, diffusion = log_uniform(random, 1e-3, 1e5), log_uniform(random, 1e-9, 10)
    width = length / math.sqrt(log_uniform(random, 0.1, 1e5) / 6)
    speed, lead = 5 * diffusion / width, random.uniform(-2, 1) * min(1, 0.1 * length / width)
    wave = f"0.25*(1 - tanh((x - {0.2 * length} - {speed}*t)/{2 * width}))^2"
    equation = f"u_t = {diffusion}*u_xx + {6 * diffusion / width**2}*u*(1 - u)"
    travel = min(0.5 * length, 15 * width)  # further on, any error ahead of it has grown too much
    problem = pde(
        {"x": [0, length]}, equation, initial=wave, boundary=wave, end_time=travel / speed
    )
    return at(problem, [0.2 * length + travel + lead * width], (1 + math.exp(lead)) ** -2, 1e-11)


@wide("many dimensions", 1e-4)
def relaxing_chain(random):
    """The mean of a cosine under four to six Ornstein–Uhlenbeck processes of unequal rates."""
    size = int(random.integers(4, 7))
    rates, waves = 10 ** random.uniform(-2, 1, size), random.uniform(0.2, 0.8, size)
    names, point = [f"x{k + 1}" for k in range(size)], random.uniform(-0.5, 0.5, size)
    terms = list(zip(names, rates.tolist(), waves.tolist(), strict=True))
    phase = " + ".join(f"{w}*{x}*exp(-{r}*t)" for x, r, w in terms)
    variance = " + ".join(f"{0.05 * w**2 / r}*(1 - exp(-{2 * r}*t))" for _, r, w in terms)
    mean = f"cos({phase})*exp(-({variance}))"
    equation = "u_t = 0.1*laplace(u)" + "".join(f" - {r}*{x}*u_{x}" for x, r, _ in terms)
    problem = pde([[-1, 1]] * size, equation, initial=mean, boundary=mean, end_time=0.3)
    damping = np.sum(0.05 * waves**2 / rates * -np.expm1(-0.6 * rates))
    return at(
        problem, point.tolist(), math.cos(waves * point @ np.exp(-0.3 * rates)) * math.exp(-damping)
    )
