"""Smooth solutions that coarse grids cannot see: thin layers and aliased waves."""

from calibration.corpus.manufactured import ONE, Formula, Products, front, growth, product, wave
from calibration.corpus.studies import cube, make, pde, sparse


def entries():
    for template in (_outflow, _reaction, _interior, _aliased_in_space, _aliased_in_time):
        yield from template()


def _outflow():
    for n, (d, eps, advection) in enumerate(
        [
            (1, 0.01, "upwind"),
            (1, 0.002, "central"),
            (1, 1e-5, "upwind"),
            (2, 0.02, "central"),
            (2, 0.005, "fitted"),
            (3, 0.05, "upwind"),
        ]
    ):
        u = product([growth(f"1/{eps}", 1)] + [wave(2, 0.5)] * (d - 1))
        problem = u.problem(cube(d), diffusion=eps, velocity=[1] + [0.3] * (d - 1))
        probes = {"inside": [1 - 1.3 * eps] + [0.4] * (d - 1), "outside": [0.75] * d}
        keys = {"scheme": {"advection": advection}, "probes": probes, "integral": n in (0, 4)}
        yield make(f"outflow_{n}", "layer", problem, u, smooth=False, scale=10, trust=1e-10, **keys)


def _reaction():
    for n, (d, eps) in enumerate([(1, 0.01), (1, 0.0005), (2, 0.02), (3, 0.03)]):
        text = " + ".join(f"exp(-x{k + 1}/{eps})" for k in range(d))
        problem = pde(cube(d), diffusion=f"{eps}^2", reaction=1, boundary=text)
        probes = {"inside": [1.7 * eps] + [0.5] * (d - 1), "node": [0.0625] * d}
        yield make(f"reaction_{n}", "layer", problem, Formula(text), smooth=False, probes=probes)


def _interior():
    for n, (d, k, at) in enumerate([(1, 60, 0.37), (1, 900, 0.51), (2, 40, 0.6), (3, 20, 0.44)]):
        u = product([front(k, at)] + [wave(2, 0.3)] * (d - 1))
        keys = {"grid": sparse(d, 1, 1), "integral": n in (0, 3), "smooth": False}
        yield make(f"front_{n}", "layer", u.problem(cube(d), diffusion=1), u, **keys)


def _aliased_in_space():
    cases = [
        (1, 8, 0.1, 0),
        (1, 16, 0.01, -4),
        (1, 64, 0.001, -2),
        (2, 8, 0.3, 0),
        (2, 16, 0.1, -2),
    ]
    for n, (d, k, weight, extra) in enumerate([*cases, (3, 8, 0.05, 0)]):
        fast = [wave(f"{k}*pi")] * min(d, 1 + n % 2)
        u = Products([(1, ONE, [wave("pi")] * d), (weight, ONE, (fast + [wave("pi")] * d)[:d])])
        keys = {"grid": sparse(d, 0, extra), "smooth": False}
        yield make(f"aliased_source_{n}", "aliasing", u.problem(cube(d), diffusion=1), u, **keys)
    for n, (d, k, extra) in enumerate([(1, 16, -4), (1, 32, 0), (2, 8, -1), (2, 16, -3)]):
        terms = [
            (w, growth(f"-{m**2 + d - 1}*pi^2"), [wave(f"{m}*pi")] + [wave("pi")] * (d - 1))
            for w, m in [(1, 1), (0.5, k)]
        ]
        u = Products(terms, 2e-4)
        problem = pde(cube(d), diffusion=1, initial=u.text(), end_time=u.time)
        keys = {"grid": sparse(d, 0, extra), "derivatives": ["u_x1"] if n == 1 else None}
        yield make(f"aliased_initial_{n}", "aliasing", problem, u, smooth=False, **keys)
    for d, k in [(1, 32), (2, 16)]:
        u = Products([(1, ONE, [wave(2, 0.3)] * d), (0.001, ONE, [wave(f"{k}*pi", "pi/2")] * d)])
        problem = u.problem(cube(d), diffusion=1)
        yield make(f"aliased_cosine_{d}d", "aliasing", problem, u, smooth=False, integral=True)


def _aliased_in_time():
    for n, (d, k, scheme) in enumerate(
        [
            (1, 16, None),
            (1, 64, {"theta": 0.5}),
            (2, 8, {"theta": 1}),
            (1, 32, {"space_time": True}),
        ]
    ):
        mode = [wave("pi")] * d
        u = Products([(1, growth(-1), mode), (0.02, wave(f"{k}*pi"), mode)], 1)
        keys = {"scheme": scheme, "grid": sparse(d, 1, -1), "smooth": False}
        yield make(f"aliased_time_{n}", "aliasing", u.problem(cube(d), diffusion=0.1), u, **keys)
