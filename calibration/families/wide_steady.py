"""Steady problems in physical units, whose dimensionless groups each range over six decades."""

import math

import numpy as np
from scipy.special import exp1

from .draw import Draw, at, family, log_uniform, pde
from .tools import cosh_ratio, probes, sinh_ratio


def wide(kind, tightest):
    return family(f"wide {kind}", tightest, is_held_out=True)


@wide("steady", 1e-8)
def open_duct(random):
    """Sound in a duct with an anechoic end, of 10⁻⁴ to 100 wavelengths."""
    length = log_uniform(random, 1e-3, 1e2)
    k, x = 2 * np.pi * log_uniform(random, 1e-4, 1e2) / length, length * random.uniform(0.05, 1)
    boundary = {"x": [2, "p_x = i*k*p"]}
    problem = pde({"x": [0, length]}, "p_xx + k^2*p = 0", unknowns=["p"], boundary=boundary)
    return at(problem | {"parameters": {"k": k}}, [x], 2 * np.array([np.cos(k * x), np.sin(k * x)]))


@wide("steady", 1e-8)
def porous_sphere(random):
    """A first-order reaction in a pellet, with a Damköhler number from 10⁻² to 10¹⁰."""
    radius, thiele = log_uniform(random, 1e-5, 1e-2), log_uniform(random, 0.1, 1e5)
    r, diffusion = 1 - min(random.uniform(0.1, 3) / thiele, 0.9), log_uniform(random, 1e-10, 1e-5)
    problem = pde({"r": [0, radius]}, "D*(c_rr + 2*c_r/r) = k*c", unknowns=["c"])
    problem["boundary"] = {"r": ["free", 40]}
    problem["parameters"] = {"D": diffusion, "k": diffusion * (thiele / radius) ** 2}
    return at(problem, [r * radius], 40 * sinh_ratio(thiele, r, 1) / r, 1e-10)


@wide("steady", 1e-8)
def flow_against_a_wall(random):
    """Heat carried towards a hot outlet, with a Péclet number from 0.1 to 10⁶."""
    length, peclet = log_uniform(random, 1e-2, 1e3), log_uniform(random, 0.1, 1e6)
    gap = min(random.uniform(0.1, 3) / peclet, 0.9)
    problem = pde({"x": [0, length]}, "v*T_x = a*T_xx", unknowns=["T"], boundary={"x": [290, 350]})
    problem["parameters"] = {"v": peclet * 1e-7 / length, "a": 1e-7}
    share = math.exp(-peclet * gap) * math.expm1(-peclet * (1 - gap)) / math.expm1(-peclet)
    return at(problem, [length * (1 - gap)], 290 + 60 * share, 1e-10)


@wide("steady", 1e-7)
def coated_wall(random):
    """A layer of 10⁻⁶ to half of a wall, with a contrast from 10⁻⁴ to 10⁴, and the flux into it."""
    length, contrast = log_uniform(random, 1e-3, 1), log_uniform(random, 1e-4, 1e4)
    start, width = length * random.uniform(0.1, 0.4), length * log_uniform(random, 1e-6, 0.5)
    k = f"where(x < {start!r}, 2, where(x < {start + width!r}, {2 * contrast!r}, 2))"
    problem = pde({"x": [0, length]}, f"d({k}*T_x, x) = 0", unknowns=["T"])
    flux = 60 / (length - width + width / contrast)
    study = {"problem": problem | {"boundary": {"x": [303, 273]}}, "probes": {"p": [start]}}
    answers = {"best_value": 303 - flux * start / 2, "q": flux}
    return Draw(study | {"outputs": {"q": f"-{k}*T_x"}}, answers, 1e-9)


@wide("steady", 1e-6)
def hot_spot(random):
    """A Gaussian source of 10⁻⁷ to a twentieth of a plate, seen from nearby and from afar."""
    side = log_uniform(random, 1e-3, 1)
    width, (a, b) = side * log_uniform(random, 1e-7, 0.05), side * random.uniform(0.3, 0.7, 2)
    square = f"((x - {a})^2 + (y - {b})^2)"
    problem = pde(
        {"x": [0, side], "y": [0, side]},
        f"-laplace(u) = 4*exp(-{square}/w^2)/w^2",
        boundary=f"-log({square}/{side}^2)",
        parameters={"w": width},
    )
    r = np.array([width, 0.25 * side])
    values = -2 * np.log(r / side) - exp1((r / width) ** 2)
    return Draw(
        {"problem": problem, "probes": probes(a + 0.6 * r, b - 0.8 * r)},
        {"best_value": values},
        1e-9,
    )


@wide("steady", 1e-8)
def glowing_sheet(random):
    """A heated sheet that radiates, with a Biot number from 10⁻⁷ to 10."""
    length, k = log_uniform(random, 1e-5, 0.1), log_uniform(random, 0.5, 400)
    flux, emission = log_uniform(random, 10, 1e5), 0.9 * 5.670374419e-8
    problem = pde({"x": [0, length]}, f"-{k}*T_xx = {flux / length}", unknowns=["T"], initial=300)
    problem["boundary"] = {"x": ["no_flux", f"-{k}*T_x = {emission}*(T^4 - 300^4)"]}
    return at(problem, [0], (flux / emission + 300**4) ** 0.25 + flux * length / (2 * k))


@wide("steady", 1e-6)
def dry_soil(random):
    """Gardner's conductivity, with a contrast from 1 to 10⁶, by Kirchhoff's transformation."""
    rate, z = log_uniform(random, 0.01, 7), random.uniform(0.05, 1.9)
    problem = pde({"z": [0, 2]}, f"d(1e-5*exp({rate}*h)*(h_z + 1), z) = 0", unknowns=["h"])
    share = math.expm1(-rate * z) / math.expm1(-2 * rate)
    head = math.log(math.exp(-2 * rate) * (1 - share) + share) / rate
    return at(problem | {"boundary": {"z": [-2, 0]}}, [z], head, 1e-11)


@wide("steady", 1e-4)
def frozen_ground(random):
    """A conductivity that jumps at the melting point, by a factor from 10⁻³ to 10³."""
    ratio, x = log_uniform(random, 1e-3, 1e3), random.uniform(0.05, 0.95)
    problem = pde({"x": [0, 1]}, f"d(where(T < 273, {ratio}, 1)*T_x, x) = 0", unknowns=["T"])
    potential = -20 * ratio * (1 - x) + 10 * x
    value = 273 + potential / (ratio if potential < 0 else 1)
    return at(problem | {"boundary": {"x": [253, 283]}}, [x], value)


@wide("steady", 1e-5)
def starved_slab(random):
    """A reaction of fractional order that dies out at 10⁻³ to all of the depth."""
    order, depth = random.uniform(0.2, 0.7), log_uniform(random, 1e-3, 0.95)
    power, share = 2 / (1 - order), random.uniform(0.3, 0.95)
    equation = f"u_xx = {power * (power - 1) / depth**2}*max(u, 0)^{order}"
    problem = pde({"x": [0, 1]}, equation, boundary={"x": ["no_flux", 1]})
    return at(problem, [1 - depth * (1 - share)], share**power, 1e-11)


@wide("many dimensions", 1e-4)
def absorbing_box(random):
    """Absorption in four to six dimensions, with sides that differ by up to ten times."""
    size = int(random.integers(4, 7))
    sides, rate = 10 ** random.uniform(-0.5, 0.5, size), log_uniform(random, 1e-3, 1e3)
    point = random.uniform(0.2, 0.8, size) * sides
    mode = "*".join(f"sin(pi*x{k + 1}/{sides[k]})" for k in range(1, size))
    boundary = {"x1": ["no_flux", mode], "default": 0}
    problem = pde(
        [[0, side] for side in sides.tolist()], f"laplace(u) = {rate}*u", boundary=boundary
    )
    decay = math.sqrt(rate + np.sum((np.pi / sides[1:]) ** 2))
    point[0] = max(point[0], sides[0] - 1 / decay)
    value = cosh_ratio(decay, point[0], sides[0]) * np.prod(np.sin(np.pi * point / sides)[1:])
    return at(problem, point.tolist(), value)
