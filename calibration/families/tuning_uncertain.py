"""Families with uncertain parameters on which the error bar was tuned."""

import numpy as np
from scipy.special import ndtr

from calibration.families.draw import Draw, family, log_uniform, pde

LINE = {"x": [0, 1]}


def moments(problem: dict, laws: dict, point: list[float], mean: float, square: float) -> Draw:
    """The draw that asks for the mean and the standard deviation at one point."""
    study = {"problem": problem, "uncertain": laws, "probes": {"p": point}}
    return Draw(study, {"best_value": mean, "std": np.sqrt(square - mean**2)}, 1e-11)


def loaded_string(random, load: str, laws: dict, mean: float, square: float) -> Draw:
    """A string under a sine whose amplitude is the random `load`, with these two moments."""
    x = random.uniform(0.1, 0.9)
    problem, shape = pde(LINE, f"-u_xx = pi^2*({load})*sin(pi*x)", boundary=0), np.sin(np.pi * x)
    return moments(problem, laws, [x], mean * shape, square * shape**2)


@family("uncertain", tightest=1e-5)
def uncertain_option(random):
    """The outer nodes of the volatility or the expiry need finer meshes than the centre."""
    known, strike, sign = {"s": 0.25, "T": 0.25}, random.uniform(85, 115), random.choice([-1, 1])
    name, low, high = str(random.choice(list(known))), *random.uniform([0.03, 0.3], [0.15, 0.6])
    problem = pde(
        {"S": [0, 1000]},
        "u_t = 0.5*s^2*S^2*u_SS + 0.03*S*u_S - 0.03*u",
        initial=f"max({sign}*(S - {strike}), 0)",
        end_time="T",
        boundary={"S": ["free", "u_SS = 0"]},
        parameters=dict(known),
    )
    nodes, weights = np.polynomial.legendre.leggauss(200)
    s, expiry = (known | {name: low + (high - low) * (nodes + 1) / 2}).values()
    spread, discounted = s * np.sqrt(expiry), strike * np.exp(-0.03 * expiry)
    d = np.log(100 / discounted) / spread + spread / 2
    price = sign * (100 * ndtr(sign * d) - discounted * ndtr(sign * (d - spread)))
    laws = {name: {"uniform": [low, high]}}
    draw = moments(problem, laws, [100], weights @ price / 2, weights @ price**2 / 2)
    return Draw(draw.study, draw.answers, 1e-7)  # the far boundary is not at infinity


@family("uncertain", tightest=1e-2)
def joint_event(random):
    """A jump or a kink where all parameters are high, beside a smooth dependence on the first."""
    names, chance = "abc"[: random.integers(1, 4)], log_uniform(random, 0.02, 0.3)
    side, size = chance ** (1 / len(names)), log_uniform(random, 0.3, 30)
    slope, n = random.choice([0.0, 1.0]), len(names)
    if random.random() < 0.5:
        event = f"where({' and '.join(f'{name} > {1 - side}' for name in names)}, 1, 0)"
        first, second, below_top = chance, chance, side / 2
    else:  # the least of n uniform variables
        least = "a" if n == 1 else "min(a, b)" if n == 2 else "min(a, min(b, c))"
        event = f"max({least} - {1 - side}, 0)/{side}"
        first, second = chance / (n + 1), 2 * chance / ((n + 1) * (n + 2))
        below_top = side * (n + 1) / (2 * (n + 2))  # the mean of 1 - a, weighted by the event
    mean = 1 + slope / 2 + size * first
    mixed = size * first * (1 + slope * (1 - below_top))
    square = 1 + slope + slope**2 / 3 + 2 * mixed + size**2 * second
    laws = {name: {"uniform": [0, 1]} for name in names}
    return loaded_string(random, f"1 + {slope}*a + {size}*{event}", laws, mean, square)


@family("uncertain", tightest=1e-2)
def exceedance(random):
    """The excess of a sum of normal parameters over a threshold."""
    weights, level = random.uniform(0.3, 1, random.integers(2, 9)), random.uniform(-0.5, 1.8)
    total = " + ".join(f"{w}*z{k}" for k, w in enumerate(weights / np.linalg.norm(weights)))
    chance, density = ndtr(-level), np.exp(-(level**2) / 2) / np.sqrt(2 * np.pi)
    mean, square = density - level * chance, (1 + level**2) * chance - level * density
    laws = {f"z{k}": {"normal": [0, 1]} for k in range(len(weights))}
    return loaded_string(random, f"max({total} - {level}, 0)", laws, mean, square)


@family("uncertain", tightest=1e-5)
def lognormal_load(random):
    """A smooth response to up to eight normal parameters of falling importance."""
    weights = random.uniform(0.1, 0.4) * random.uniform(0.3, 0.7) ** np.arange(
        random.integers(1, 9)
    )
    total, variance = " + ".join(f"{w}*z{k}" for k, w in enumerate(weights)), weights @ weights
    laws = {f"z{k}": {"normal": [0, 1]} for k in range(len(weights))}
    return loaded_string(random, f"exp({total})", laws, np.exp(variance / 2), np.exp(2 * variance))
