"""Tabulated data, with answers from Fourier series and from quadrature between the knots."""

from itertools import pairwise
from math import factorial

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline, PPoly, RegularGridInterpolator
from scipy.sparse import diags_array

from calibration.corpus.entry import Entry

_MODES = np.pi * np.arange(1, 4001)


def interpolant(table):
    """A table of one argument as one of SciPy's piecewise polynomials."""
    x, y = np.array(table["points"], dtype=float), np.array(table["values"], dtype=float)
    kind = table.get("interpolation", "linear")
    if kind == "cubic":
        return CubicSpline(x, y)
    return PPoly(np.array([np.diff(y) / np.diff(x), y[:-1]] if kind == "linear" else [y[:-1]]), x)


def _pieces(function, end):
    """Each piece up to `end`: its two ends, and the derivatives at each of them."""
    for low, high, coefficients in zip(function.x, function.x[1:], function.c.T, strict=False):
        if low < end:
            slopes = [np.polyder(coefficients, n) for n in range(len(coefficients))]
            high = min(high, end)
            yield low, high, *([np.polyval(c, s) for c in slopes] for s in (0, high - low))


def _phi(n, z):
    """The function φ_n(z) = Σ z^k / (k + n)! of exponential integrators, for z ≤ 0."""
    near, far = z > -1, np.exp(z)
    for k in range(n):
        far = (far - 1 / factorial(k)) / z
    far[near] = np.polyval([1 / factorial(k + n) for k in range(17, -1, -1)], z[near])
    return far


def driven_rod(table, diffusion, x, t):
    """Solve u_t = a u_xx on [0, 1] from u = 0, with u = g(t) at x = 0 and u = 0 at x = 1."""
    rates, modes, before = diffusion * _MODES**2, np.zeros(len(_MODES)), 0.0
    for low, high, first, last in _pieces(interpolant(table), t):
        # Each mode of u − g (1 − x) follows v′ = −λ v − g′, and jumps when g does.
        dt = high - low
        modes = (modes - (first[0] - before)) * np.exp(-rates * dt)
        modes -= sum(first[n] * dt**n * _phi(n, -rates * dt) for n in range(1, len(first)))
        before = last[0]
    slope = last[1] if last[1:] else 0.0  # its share of the modes is summed in closed form
    cubic = -slope / diffusion * x * (1 - x) * (2 - x) / 6
    return before * (1 - x) + cubic + (modes + slope / rates) @ (2 / _MODES * np.sin(_MODES * x))


def cooling_rod(table, diffusion, x, t):
    """Solve u_t = a u_xx on [0, 1] from tabulated values, with u = 0 at both ends."""
    k = _MODES[:400]
    nodes, weights = np.polynomial.legendre.leggauss(8)
    function = interpolant(table)
    edges = np.union1d(function.x, np.linspace(0, 1, 513))
    halves = np.diff(edges)[:, None] / 2
    places = (edges[:-1, None] + halves * (1 + nodes)).ravel()
    modes = 2 * np.sin(np.outer(k, places)) @ (function(places) * (halves * weights).ravel())
    return modes * np.exp(-diffusion * k**2 * t) @ np.sin(k * x)


def heated_rod(table, x):
    """Solve −u″ = q(x) on [0, 1], with u = 0 at both ends."""
    twice = interpolant(table).antiderivative(2)
    return x * twice(1) - twice(x)


def layered_rod(table, x):
    """Solve (k(x) u′)′ = 0 on [0, 1], with u(0) = 0 and u(1) = 1."""
    conductivity, (nodes, weights) = interpolant(table), np.polynomial.legendre.leggauss(40)

    def resistance(end):
        edges = np.append(conductivity.x[conductivity.x < end], end)
        halves = np.diff(edges)[:, None] / 2
        return (halves * weights / conductivity(edges[:-1, None] + halves * (1 + nodes))).sum()

    return resistance(x) / resistance(1)


def reacting(table, start, t):
    """Solve u′ = r(u)."""
    rate = interpolant(table)
    options = {"method": "DOP853", "rtol": 1e-13, "atol": 1e-14, "max_step": t / 500}
    return solve_ivp(lambda _, u: rate(u), (0, t), [start], **options).y[0, -1]


def dupire_call(table, spot, strike, rate, maturity):
    """Price a call under the bilinear local volatility σ(S, t), by Dupire's forward equation.

    The strikes run over the table's range from 0. Its points, the spot and the strike must be
    multiples of a 400th of that. Three uniform grids are extrapolated.
    """
    points, prices = table["points"], []
    volatility = RegularGridInterpolator(points, np.array(table["values"]))
    for cells in (400, 800, 1600):
        strikes, h = np.linspace(0, points[0][-1], cells + 1, retstep=True)

        def matrix(t, _, strikes=strikes, h=h):
            diffusion = (volatility((strikes, t)) * strikes / h) ** 2 / 2
            drift = rate * strikes / (2 * h)
            diffusion[-1] = drift[-1] = 0
            bands = [(diffusion + drift)[1:], -2 * diffusion, (diffusion - drift)[:-1]]
            return diags_array(bands, offsets=[-1, 0, 1], format="csc")

        calls = np.maximum(spot - strikes, 0)
        options = {"method": "Radau", "jac": matrix, "rtol": 1e-9, "atol": 1e-9}
        for span in pairwise([*(t for t in points[1] if t < maturity), maturity]):
            calls = solve_ivp(lambda t, c: matrix(t, c) @ c, span, calls, **options).y[:, -1]
        prices.append(calls[round(strike / h)])
    return (prices[0] - 20 * prices[1] + 64 * prices[2]) / 45


def made_up(seed, rows, interpolation="linear", noise=0.1):
    """A positive curve on [0, 1] with noise, at unevenly spaced points."""
    rng = np.random.default_rng(seed)
    x = (np.arange(rows) + np.r_[0, rng.uniform(-0.4, 0.4, rows - 2), 0]) / (rows - 1)
    y = (
        1
        + 0.5 * np.sin(rng.uniform(2, 9) * x + rng.uniform(0, 6))
        + rng.uniform(-noise, noise, rows)
    )
    return {"points": x.tolist(), "values": y.tolist(), "interpolation": interpolation}


def _rod(equation, boundary, initial=None, end_time=None):
    keys = {"equation": equation, "boundary": boundary, "initial": initial, "end_time": end_time}
    return {"type": "pde", "domain": {"x": [0, 1]}, **keys}


# Each problem calls the table g. With it goes its solution, as a function of the table and x.
PROBLEMS = {
    "boundary": (
        _rod("u_t = 0.3*u_xx", {"x": ["g(t)", 0]}, 0, 1),
        lambda g, x: driven_rod(g, 0.3, x, 1),
    ),
    "stepped": (  # the factor keeps it from being solved exactly in time
        _rod("u_t = 0.2*(1 + t)*u_xx", {"x": ["g((2*t + t^2)/3)", 0]}, 0, 1),
        lambda g, x: driven_rod(g, 0.3, x, 1),
    ),
    "diffusion": (
        _rod("u_t = 0.1*g(t)*u_xx", 0, "sin(pi*x)", 1),
        lambda g, x: np.sin(np.pi * x) * np.exp(-0.1 * np.pi**2 * interpolant(g).integrate(0, 1)),
    ),
    "initial": (_rod("u_t = u_xx", 0, "g(x)", 0.02), lambda g, x: cooling_rod(g, 1, x, 0.02)),
    "source": (_rod("-u_xx = g(x)", 0), heated_rod),
    "conductivity": (_rod("d(g(x)*u_x, x) = 0", {"x": [0, 1]}), layered_rod),
    "reaction": (
        _rod("u_t = u_xx + g(u)", "no_flux", 0.05, 0.5),
        lambda g, x: reacting(g, 0.05, 0.5),
    ),
}


def entry(kind, table, probes, tolerance):
    problem, solution = PROBLEMS[kind]
    study = {
        "problem": {key: value for key, value in problem.items() if value is not None}
        | {"tables": {"g": table}},
        "grid": {"max_level": 7, "min_levels": 2},
        "probes": {f"p{n}": [x] for n, x in enumerate(probes)},
    }

    def answers():
        return {"value": [float(solution(table, x)) for x in probes]}

    name = f"pde_table_{kind}_{table['interpolation']}_{len(table['points'])}"
    return Entry(name, "pde table", study, answers, False, tolerance, 1e-10)


def _further_entries():
    """Two arguments, a weight, and a flow that carries the knots along."""
    first, second = made_up(7, 8), made_up(8, 6)
    g = interpolant(first)
    surface = {
        "points": [first["points"], second["points"]],
        "values": np.outer(first["values"], second["values"]).tolist(),
    }
    plate = _rod("u_t = laplace(u)", 0, "g(x, y)", 0.03) | {"domain": {"x": [0, 1], "y": [0, 1]}}
    yield Entry(
        "pde_table_surface",
        "pde table",
        {
            "problem": plate | {"tables": {"g": surface}},
            "grid": {"max_level": 7, "min_levels": 2},
            "probes": {"p": [0.25, 0.613]},
        },
        lambda: {
            "value": [cooling_rod(first, 1, 0.25, 0.03) * cooling_rod(second, 1, 0.613, 0.03)]
        },
        False,
        1e-5,
        1e-10,
    )
    once, twice = g.antiderivative(), g.antiderivative(2)
    line = {"type": "pde", "domain": {"x": [0, 1]}, "equation": "u_xx = 0", "boundary": "x"}
    study = {"problem": line | {"tables": {"g": first}}, "grid": {"max_level": 8}}
    answers = {"integral": [float(once(1) - twice(1))]}
    yield Entry(
        "pde_table_weight", "pde table", study | {"integral": "g(x)"}, lambda: answers, False, 1e-6
    )
    pipe = _rod("u_t = -u_x", {"x": ["g((1 - t)/2)", "free"]}, "g((1 + x)/2)", 0.6)
    study = {"problem": pipe | {"tables": {"g": first}}, "grid": {"max_level": 7, "min_levels": 2}}
    yield Entry(
        "pde_table_advected", "pde table", study, lambda: {"value": [float(g(0.45))]}, False, 1e-2
    )


def entries():
    yield from _further_entries()
    for seed, kind in enumerate(PROBLEMS):
        for rows, interpolation in [(6, "linear"), (9, "previous"), (12, "cubic"), (40, "linear")]:
            if (kind, interpolation) != ("reaction", "previous"):
                yield entry(kind, made_up(seed, rows, interpolation), [0.25, 0.613], 1e-4)
