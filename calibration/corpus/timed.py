"""Evolution problems with smooth data in space."""

import math
import random

from calibration.corpus.manufactured import Formula, bell, front, gentle, growth, product, wave
from calibration.corpus.studies import cube, make, pde, sparse


def entries():
    for template in (_decay, _moving, _forced, _transport, _kernels, _stepped):
        yield from template(random.Random(template.__name__))


def _mode(dimension):
    return "*".join(f"sin(pi*x{k + 1})" for k in range(dimension))


def _heat(dimension, nu, time):
    u = product([wave("pi")] * dimension, growth(f"-{dimension}*{nu}*pi^2"), time)
    return pde(cube(dimension), diffusion=nu, initial=_mode(dimension), end_time=time), u


def _decay(rng):
    cases = [(1, 1, 2), (2, 1, 1e-6), (3, 0.1, 1), (4, 0.001, 30), (5, 0.1, 0.3), (6, 0.05, 0.1)]
    for d, nu, time in cases:
        size = math.exp(-d * nu * math.pi**2 * time)
        keys = {"scale": size, "trust": 1e-13 * size, "integral": d % 2 == 1}
        keys["derivatives"] = ["u_x1x1"] if d == 2 else None
        yield make(f"decay_{d}d", "timed smooth", *_heat(d, nu, time), smooth=True, **keys)


def _moving(rng):
    for n, (d, coefficients, advection) in enumerate(
        [
            (1, {"diffusion": "0.2 + 0.1*x1*t"}, None),
            (1, {"diffusion": 0.1, "velocity": "cos(t)"}, "central"),
            (2, {"diffusion": 0.5, "reaction": -1}, None),
            (2, {"diffusion": [[0.3, 0.1], [0.1, 0.2]]}, None),
            (2, {"diffusion": "0.2*(1 + x1*x2)", "velocity": [0.5, -0.3]}, "fitted"),
            (3, {"diffusion": 0.2, "velocity": [1, 0, -0.5]}, "upwind"),
        ]
    ):
        u = product([gentle(rng) for _ in range(d)], wave(n + 1, 0.7), 0.8)
        keys = {"grid": sparse(d, n % 2, -1), "scheme": advection and {"advection": advection}}
        keys |= {"integral": n in (1, 3), "derivatives": ["u_x1"] if n in (0, 2) else None}
        problem = u.problem(cube(d), **coefficients)
        yield make(f"moving_boundary_{n}", "timed smooth", problem, u, smooth=True, **keys)


def _forced(rng):
    for d, time, smooth in [(1, 3.3, True), (2, 128, False), (3, 1.25, True)]:
        k = f"({d}*pi^2/10)"
        clock = f"({k}*cos(2*pi*t) + 2*pi*sin(2*pi*t) - {k}*exp(-{k}*t))/({k}^2 + 4*pi^2)"
        problem = pde(cube(d), diffusion=0.1, source=f"cos(2*pi*t)*{_mode(d)}", end_time=time)
        u = Formula(f"{clock}*{_mode(d)}", time)
        yield make(f"periodic_{d}d", "forced", problem, u, smooth=smooth, scale=0.1)
    for n, (d, on, off) in enumerate([(1, 0.3, 0.37), (2, 0.501, 0.52), (2, 0, 0.9)]):
        k = f"({d}*pi^2/10)"
        source = f"where(t >= {on} and t < {off}, 1, 0)*{_mode(d)}"
        u = Formula(f"(exp({k}*({off} - 1)) - exp({k}*({on} - 1)))/{k}*{_mode(d)}")
        problem = pde(cube(d), diffusion=0.1, source=source, end_time=1)
        yield make(f"switched_{n}", "forced", problem, u, smooth=False, scale=off - on)
    for n, (d, clock) in enumerate([(1, front(200, 0.61)), (2, bell(400, 0.93))]):
        u = product([wave("pi")] * d, clock, 1)
        yield make(f"pulse_{n}", "forced", u.problem(cube(d), diffusion=0.1), u, smooth=False)


def _transport(rng):
    for n, (d, advection) in enumerate(
        [(1, "upwind"), (2, "upwind"), (3, "upwind"), (1, "fitted")]
    ):
        velocity = [round(rng.uniform(0.3, 1), 2) * (-1) ** k for k in range(d)]
        text = "*".join(f"cos(2*(x{k + 1} - ({b})*t) - 1)" for k, b in enumerate(velocity))
        problem = pde(cube(d), velocity=velocity, initial=text, boundary=text, end_time=0.5)
        keys = {"scheme": {"advection": advection}, "grid": sparse(d, 1, -1), "scale": 10}
        yield make(f"transport_{n}", "transport", problem, Formula(text, 0.5), smooth=True, **keys)
    for name, d, text in [
        ("kink", 1, "abs(x1 - 0.6*t - 0.21)"),
        ("jump", 1, "sign(x1 - 0.6*t - 0.17)"),
        ("ridge", 2, "abs(x1 + x2 - 1.2*t - 0.47)"),
    ]:
        problem = pde(cube(d), velocity=0.6, initial=text, boundary=text, end_time=0.5)
        keys = {"grid": sparse(d, 1, -1), "scale": 10, "smooth": False}
        yield make(f"transport_{name}", "transport", problem, Formula(text, 0.5), **keys)


def _kernels(rng):
    for d in (1, 2, 3):
        squares = " + ".join(f"(x{k + 1} - 0.3*t + 0.2)^2" for k in range(d))
        text = f"exp(-({squares})/(1 + 0.8*t))/(1 + 0.8*t)^({d}/2)"
        data = {"initial": text, "boundary": text, "end_time": 1}
        problem = pde([[-1, 1.5]] * d, diffusion=0.2, velocity=0.3, **data)
        keys = {"scheme": {"advection": "central"}, "grid": sparse(d, 1, -1), "scale": 10}
        yield make(f"kernel_{d}d", "timed smooth", problem, Formula(text, 1), smooth=True, **keys)
    for d in (1, 2):
        squares = " + ".join(f"x{k + 1}^2" for k in range(d))
        text = f"exp(-({squares})/(2 - exp(-2*t)))/(pi*(2 - exp(-2*t)))^({d}/2)"
        drift = {"velocity": [f"-x{k + 1}" for k in range(d)], "reaction": -d}
        problem = pde([[-4, 4]] * d, diffusion=1, **drift, initial=text, boundary=text, end_time=1)
        keys = {"scheme": {"advection": "fitted"}, "grid": sparse(d, 2, -1), "smooth": True}
        yield make(
            f"fokker_planck_{d}d", "timed smooth", problem, Formula(text, 1), **keys, scale=10
        )


def _stepped(rng):
    for name, d, scheme in [
        ("backward_euler", 1, {"theta": 1}),
        ("crank_nicolson", 2, {"theta": 0.5}),
        ("theta_between", 3, {"theta": 0.7}),
        ("steps_few", 2, {"steps": 10}),
        ("steps_many", 1, {"steps": 200, "theta": 0.5}),
        ("steps_formula", 2, {"steps": "2^(level - 2)"}),
    ]:
        keys = {"scheme": scheme, "integral": d == 1, "grid": sparse(d, 1, -1)}
        yield make(name, "stepped", *_heat(d, 0.1, 0.7), smooth=True, **keys)
    for name, d, scheme in [
        ("forward_euler", 1, {"theta": 0}),
        ("steps_forced", 2, {"steps": 16, "theta": 0.5}),
        ("steps_linear", 1, {"steps": "4*level + 1"}),
        ("space_time_1d", 1, {"space_time": True}),
        ("space_time_2d", 2, {"space_time": True, "theta": 0.5}),
    ]:
        u = product([gentle(rng) for _ in range(d)], wave(2, 0.5), 0.6)
        grid = sparse(d, 1, -3 if name == "forward_euler" else -1)
        problem = u.problem(cube(d), diffusion=0.05)
        yield make(name, "stepped", problem, u, smooth=True, scheme=scheme, grid=grid, scale=10)
