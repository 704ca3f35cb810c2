"""Held-out scalar problems: values, histories, fields, outputs, a table and options."""

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy.linalg import eigh, expm
from scipy.optimize import brentq
from scipy.special import i0e, i1e, iv, j1, kv, y1

from .draw import Draw, family, log_uniform, pde
from .tools import gauss, integral, probes, some_times


@family("steady", 1e-8, is_held_out=True)
def escape_time(random):
    """Kramers' mean time of escape from a tilted double well: Pontryagin's double integral."""
    noise, tilt, end = random.uniform([0.1, -0.15, 0.3], [0.6, 0.15, 1.2]).tolist()
    x = random.uniform(-1.5, 0.1, 2)

    def energy(s):
        return (s**4 / 4 - s**2 / 2 + tilt * s) / noise

    def time_from(start):
        (y, weights), (share, inner) = gauss(80, start, end), gauss(80, 0, 1)
        behind = (y + 2) * (np.exp(-energy(np.outer(y + 2, share) - 2)) @ inner)
        return weights @ (np.exp(energy(y)) * behind) / noise

    problem = pde(
        {"x": [-2, end]},
        "D*u_xx - (x^3 - x + tilt)*u_x = -1",
        boundary={"x": ["u_x = 0", 0]},
        parameters={"D": noise, "tilt": tilt},
    )
    values = np.array([time_from(start) for start in x])
    return Draw({"problem": problem, "probes": probes(x)}, {"best_value": values}, 1e-12)


@family("steady", 1e-7, is_held_out=True)
def heated_billet(random):
    """A self-heating cylinder with cold ends and a cooled mantle: a Fourier–Bessel series."""
    length, biot = random.uniform(1, 4), log_uniform(random, 0.5, 20)
    r, z = random.uniform(0, 0.9, 2), length * random.uniform(0.1, 0.9, 2)
    k = np.pi * np.arange(1, 800, 2)[:, None] / length
    radial = biot * i0e(k * r) * np.exp(k * (r - 1)) / (k * i1e(k) + biot * i0e(k))
    values = z * (length - z) / 2 - np.sum(4 / (length * k**3) * radial * np.sin(k * z), 0)
    problem = pde(
        {"r": [0, 1], "z": [0, length]},
        "u_rr + u_r/r + u_zz = -1",
        boundary={"r": ["free", "u_r + biot*u = 0"], "z": 0},
        parameters={"biot": biot},
    )
    return Draw({"problem": problem, "probes": probes(r, z)}, {"best_value": values})


@family("history", 1e-6, is_held_out=True)
def sheared_puff(random):
    """A puff of smoke in a wind that grows with height, in 3-D: a Gaussian's covariance."""
    level, upward, shear = random.uniform([0.2, 0.1, 0.3], [0.6, 0.4, 1.2]).tolist()
    point, times = random.uniform(-1, 1, 3), some_times(random, 0.1, 1, 3)

    def covariance(t):
        across, mixed = 1 + 2 * level * t, shear * t * (1 + upward * t)
        along = across + (shear * t) ** 2 * (1 + 2 * upward * t / 3)
        return np.array([[along, 0, mixed], [0, across, 0], [mixed, 0, 1 + 2 * upward * t]])

    values = [
        np.exp(-point @ np.linalg.solve(c, point) / 2) / np.linalg.det(c) ** 0.5
        for c in map(covariance, times)
    ]
    reach = (5.5 * np.diag(covariance(times[-1])) ** 0.5).tolist()
    problem = pde(
        {name: [-far, far] for name, far in zip("xyz", reach, strict=True)},
        "u_t + shear*z*u_x = Kh*(u_xx + u_yy) + Kv*u_zz",
        initial="exp(-(x^2 + y^2 + z^2)/2)",
        boundary=0,
        parameters={"shear": shear, "Kh": level, "Kv": upward},
    )
    study = {"problem": problem, "probes": probes(*point), "times": times.tolist()}
    return Draw(study, {"best_value": np.array(values)}, 1e-10)


@family("history", 1e-8, is_held_out=True)
def genetic_drift(random):
    """Wright–Fisher heterozygosity with mutation and selection: Chebyshev collocation."""
    gain, loss, s = random.uniform([0.1, 0.1, -4], [1.5, 1.5, 4]).tolist()
    x, times = random.uniform(0.02, 0.98, 2), some_times(random, 0.05, 2, 4)
    z = chebyshev.chebpts1(28)
    basis, slope, curve = (
        chebyshev.chebval(z, chebyshev.chebder(np.eye(28), m, scl=2)).T for m in range(3)
    )
    p = (z[:, None] + 1) / 2
    drift = gain * (1 - p) - loss * p + s * p * (1 - p)
    generator = np.linalg.solve(basis, p * (1 - p) / 2 * curve + drift * slope)
    start = np.linalg.solve(basis, (1 - z * z) / 2)
    values = [chebyshev.chebval(2 * x - 1, expm(t * generator) @ start) for t in times]
    problem = pde(
        {"x": [0, 1]},
        "u_t = x*(1 - x)/2*u_xx + (gain*(1 - x) - loss*x + s*x*(1 - x))*u_x",
        initial="2*x*(1 - x)",
        boundary="free",
        parameters={"gain": gain, "loss": loss, "s": s},
    )
    study = {"problem": problem, "probes": probes(x), "times": times.tolist()}
    return Draw(study, {"best_value": np.array(values)}, 1e-12)


@family("history", 1e-8, is_held_out=True)
def steepening_sine(random):
    """A sine wave that steepens and decays under Burgers' equation: the Cole–Hopf integral."""
    nu = log_uniform(random, 0.01, 0.2)
    x, times = random.uniform(0.1, 0.95, 2), some_times(random, 0.05, 1.2, 4)
    t, y = times[:, None, None], np.linspace(-8, 9, 6801)
    gap = x[:, None] - y
    weights = np.exp(-(gap**2 / (2 * t) + (1 - np.cos(np.pi * y)) / np.pi) / (2 * nu))
    values = weights @ np.sin(np.pi * y) / weights.sum(-1)
    problem = pde(
        {"x": [0, 1]},
        "u_t + u*u_x = nu*u_xx",
        initial="sin(pi*x)",
        boundary=0,
        parameters={"nu": nu},
    )
    study = {"problem": problem, "probes": probes(x), "times": times.tolist()}
    return Draw(study, {"best_value": values})


@family("field", 1e-7, is_held_out=True)
def viscometer_start(random):
    """Circular Couette flow after the inner cylinder starts to turn: a Bessel series."""
    gap = random.uniform(0.3, 2)
    outer, times = 1 + gap, gap**2 * some_times(random, 0.005, 0.2, 2)
    r = np.append(np.linspace(1, outer, 15), 1 + gap * random.uniform(0.05, 0.6))

    def mode(k, s):
        return j1(k * s) * y1(k * outer) - y1(k * s) * j1(k * outer)

    lows = np.pi / gap * (np.arange(40) + 0.5)
    k = np.array([brentq(mode, low, low + np.pi / gap, (1,), xtol=1e-15) for low in lows])
    sizes = np.pi * j1(k) * j1(k * outer) / (j1(k) ** 2 - j1(k * outer) ** 2)
    steady = (outer**2 / r - r) / (outer**2 - 1)
    u = steady + sizes * np.exp(-np.outer(times, k**2)) @ mode(k[:, None], r)
    problem = pde(
        {"r": [1, outer]}, "u_t = u_rr + u_r/r - u/r^2", initial=0, boundary={"r": [1, 0]}
    )
    study = {
        "problem": problem,
        "probes": probes(r[-1]),
        "times": times.tolist(),
        "field": {"r": r[:-1].tolist()},
    }
    return Draw(study, {"best_value": u[:, -1:], "field": u[:, :-1]}, 1e-12)


@family("field", 1e-8, is_held_out=True)
def turning_roll(random):
    """A hollow roll that turns past a hot zone, cooled inside: a series of Kelvin functions."""
    bore, sharp = random.uniform([0.3, 0.5], [0.7, 5]).tolist()
    peclet = log_uniform(random, 1, 60)
    r = np.append(np.linspace(bore, 1, 8), random.uniform(0.75, 0.98))
    a = np.append(np.linspace(0, 2 * np.pi, 12, endpoint=False), random.uniform(0, 2))
    n = np.arange(1, 31)
    k, s = np.sqrt(1j * peclet * n), np.append(r, 1)[:, None]
    radial = iv(n, k * s) / iv(n, k * bore) - kv(n, k * s) / kv(n, k * bore)
    swing = 2 * iv(n, sharp) * radial[:-1] / radial[-1] @ np.exp(1j * np.outer(n, a))
    u = np.exp(-sharp) * (iv(0, sharp) * (1 - np.log(s[:-1]) / np.log(bore)) + swing.real)
    problem = pde(
        {"r": [bore, 1], "a": [0, 2 * np.pi]},
        "Pe*u_a = u_rr + u_r/r + u_aa/r^2",
        boundary={"r": [0, "exp(sharp*(cos(a) - 1))"], "a": "periodic"},
        parameters={"Pe": peclet, "sharp": sharp},
    )
    study = {
        "problem": problem,
        "probes": probes(r[-1], a[-1]),
        "field": {"r": r[:-1].tolist(), "a": a[:-1].tolist()},
    }
    return Draw(study, {"best_value": u[-1, -1:], "field": u[:-1, :-1]}, 1e-12)


@family("outputs", 1e-7, is_held_out=True)
def graetz_channel(random):
    """Graetz's thermal entry into a channel, with flux and bulk temperature: Legendre modes."""
    end, y = log_uniform(random, 0.02, 0.6), np.array([random.uniform(0.1, 0.9), 1])
    (s, weights), n = gauss(90, 0, 1), 2 * np.arange(30)
    shapes = (np.eye(61)[:, n] - np.eye(61)[:, n + 2]) / np.sqrt(2 * n + 3)  # orthonormal slopes
    basis, flow = legendre.legval(s, shapes), 1.5 * (1 - s * s) * weights
    lengths, vectors = eigh(basis * flow @ basis.T)
    means = vectors.T @ basis @ flow
    series = shapes @ vectors @ (means / lengths * np.exp(-end / lengths))
    problem = pde(
        {"y": [0, 1]},
        "1.5*(1 - y^2)*u_t = u_yy",
        initial=1,
        boundary={"y": ["u_y = 0", 0]},
        end_time=end,
    )
    outputs = {"flux": "-u_y", "bulk": "integral(1.5*(1 - y^2)*u)"}
    answers = {
        "best_value": legendre.legval(y, series),
        "flux": -legendre.legval(y, legendre.legder(series)),
        "bulk": np.array(legendre.legval(s, series) @ flow),
    }
    return Draw({"problem": problem, "probes": probes(y), "outputs": outputs}, answers, 1e-11)


@family("outputs", 1e-8, is_held_out=True)
def soap_film(random):
    """A minimal surface over a rectangle, with its area and tilt: Scherk's closed form."""
    a, b = random.uniform(0.6, 1.25, 2).tolist()
    x, y = random.uniform(-0.85, 0.85, 2) * [a, b]
    (p, across), (q, up) = gauss(80, -a, a), gauss(80, -b, b)

    def stretch(p, q):
        return np.sqrt(1 + np.tan(p) ** 2 + np.tan(q) ** 2)

    problem = pde(
        {"x": [-a, a], "y": [-b, b]},
        "d(u_x/sqrt(1 + u_x^2 + u_y^2), x) + d(u_y/sqrt(1 + u_x^2 + u_y^2), y) = 0",
        boundary="log(cos(y)/cos(x))",
    )
    outputs = {"area": "integral(sqrt(1 + u_x^2 + u_y^2))", "tilt": "1/sqrt(1 + u_x^2 + u_y^2)"}
    answers = {
        "best_value": np.log([np.cos(y) / np.cos(x)]),
        "area": np.array(across @ stretch(p[:, None], q) @ up),
        "tilt": np.array([1 / stretch(x, y)]),
    }
    return Draw({"problem": problem, "probes": probes(x, y), "outputs": outputs}, answers)


@family("table", 1e-6, is_held_out=True)
def fuel_pin(random):
    """A fuel pin whose conductivity is measured against temperature: the conductivity integral."""
    points = np.linspace(0, 3, random.integers(6, 12))
    values = random.uniform(0.93, 1.07, len(points)) * (1 / (1 + points) + 0.02 * points**2)
    wall, power = random.uniform([0.2, 0.6], [0.5, 1.8]).tolist()
    r = random.uniform(0, 0.9, 2)

    def misfit(u, s):
        knots = np.clip(points, wall, u)
        k = np.interp(knots, points, values)
        return np.diff(knots) @ (k[1:] + k[:-1]) / 2 - power * (1 - s * s) / 4

    problem = pde(
        {"r": [0, 1]},
        "d(r*k(u)*u_r, r)/r + power = 0",
        boundary={"r": ["u_r = 0", wall]},
        initial=wall,
        parameters={"power": power},
        tables={"k": {"points": points.tolist(), "values": values.tolist(), "outside": "hold"}},
    )
    u = np.array([brentq(misfit, wall, 3, (s,), xtol=1e-15) for s in r])
    return Draw({"problem": problem, "probes": probes(r)}, {"best_value": u})


@family("option", 1e-5, is_held_out=True)
def heston_put(random):
    """A European put under Heston's stochastic variance: Lewis' Fourier integral."""
    kappa, mean, xi, rho = random.uniform([1, 0.03, 0.2, -0.8], [3, 0.09, 0.5, 0]).tolist()
    rate, end, x, v = random.uniform([0, 0.25, -0.15, 0.02], [0.06, 1, 0.15, 0.1]).tolist()

    def integrand(w):
        b, square = kappa - rho * xi * (1j * w + 0.5), w * w + 0.25
        d = np.sqrt(b * b + xi * xi * square)
        g, decay = (b - d) / (b + d), np.exp(-d * end)
        drift = kappa * mean * ((b - d) * end - 2 * np.log((1 - g * decay) / (1 - g)))
        exponent = (drift + v * (b - d) * (1 - decay) / (1 - g * decay)) / xi**2
        return np.exp(exponent + (1j * w + 0.5) * (x + rate * end)).real / square

    value = np.exp(-rate * end) * (1 - integral(integrand, 0, 2000, (1, 10, 100)) / np.pi)
    problem = pde(
        {"x": [-3, 3], "v": [0, 2]},
        "u_t = v/2*u_xx + rho*xi*v*u_xv + xi^2*v/2*u_vv"
        " + (r - v/2)*u_x + kappa*(level - v)*u_v - r*u",
        initial="max(1 - exp(x), 0)",
        boundary={"x": ["exp(-r*t) - exp(x)", 0], "v": ["free", "u_v = 0"]},
        end_time=end,
        parameters={"kappa": kappa, "level": mean, "xi": xi, "rho": rho, "r": rate},
    )
    study = {"problem": problem, "probes": probes(x, v)}
    return Draw(study, {"best_value": np.array([value])}, 1e-7)


@family("obstacle", 1e-4, is_held_out=True)
def russian_option(random):
    """A perpetual option on the running maximum, per share price: Shepp and Shiryaev's formula."""
    sigma, rate, discount = random.uniform([0.2, 0.01, 0.05], [0.45, 0.08, 0.2]).tolist()
    low, high = np.sort(np.roots([sigma**2 / 2, -(sigma**2) / 2 - rate, -discount]))
    edge = ((low - 1) * high / ((high - 1) * low)) ** (1 / (high - low))
    x, far = 1 + (edge - 1) * random.uniform(0, 0.9, 2), float(edge * random.uniform(1.2, 2))
    u = edge * ((high - 1) * (x / edge) ** low + (1 - low) * (x / edge) ** high) / (high - low)
    problem = pde(
        {"x": [1, far]},
        "-sigma^2/2*x^2*u_xx + r*x*u_x + discount*u = 0",
        obstacle="x",
        boundary={"x": ["u_x = 0", far]},
        parameters={"sigma": sigma, "r": rate, "discount": discount},
    )
    return Draw({"problem": problem, "probes": probes(x)}, {"best_value": u})
