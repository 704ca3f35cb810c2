"""Scalar problems: values, histories, fields, outputs, tables and free boundaries."""

import numpy as np
from scipy.integrate import quad_vec
from scipy.special import ndtr

from .draw import Draw, family, log_uniform, pde
from .tools import cosh_ratio, gauss, integral, probes, roots, some_times


@family("steady", 1e-5)
def warmed_brick(random):
    """An orthotropic brick with cold sides, under a warm gas: a double sine series."""
    a, b, c = random.uniform(0.6, 1.6, 3).tolist()
    k, h = log_uniform(random, 0.3, 3), log_uniform(random, 0.5, 20)
    x, y, z = random.uniform(0.15, 0.85, 3) * [a, b, c]
    m, n = np.pi * np.arange(1, 400, 2)[:, None], np.pi * np.arange(1, 400, 2)
    rate = np.sqrt(((m / a) ** 2 + (n / b) ** 2) / k)
    top = 1024 * h / (m * n) ** 3 / (k * rate * np.tanh(rate * c) + h)
    value = np.sum(top * cosh_ratio(rate, z, c) * np.sin(m * x / a) * np.sin(n * y / b))
    problem = pde(
        {"x": [0, a], "y": [0, b], "z": [0, c]},
        "u_xx + u_yy + k*u_zz = 0",
        boundary={"default": 0, "z": ["no_flux", "k*u_z + h*u = 16*h*x*(a - x)*y*(b - y)/(a*b)^2"]},
        parameters={"a": a, "b": b, "k": k, "h": h},
    )
    return Draw({"problem": problem, "probes": probes(x, y, z)}, {"best_value": np.array([value])})


@family("outputs", 1e-8)
def slider_bearing(random):
    """Reynolds' equation under a crowned pad, with its load and shear: quadrature."""
    tilt, crown = random.uniform(0.5, 3), random.uniform(0, 1)
    x = random.uniform(0.05, 0.95, 2)

    def gap(s):
        return 1 + tilt * (1 - s) - crown * s * (1 - s)

    at_peak = integral(lambda s: gap(s) ** -2, 0, 1) / integral(lambda s: gap(s) ** -3, 0, 1)

    def slope(s):
        return 6 * (gap(s) - at_peak) / gap(s) ** 3

    h = "(1 + tilt*(1 - x) - crown*x*(1 - x))"
    problem = pde(
        {"x": [0, 1]},
        f"d({h}^3*u_x, x) = 6*d({h}, x)",
        boundary=0,
        parameters={"tilt": tilt, "crown": crown},
    )
    study = {
        "problem": problem,
        "probes": probes(x),
        "derivatives": ["u_x"],
        "outputs": {"load": "integral(u)", "shear": f"1/{h} + {h}*u_x/2"},
    }
    answers = {
        "best_value": np.array([integral(slope, 0, end) for end in x]),
        "u_x": slope(x),
        "load": np.array(-integral(lambda s: s * slope(s), 0, 1)),
        "shear": 1 / gap(x) + gap(x) * slope(x) / 2,
    }
    return Draw(study, answers, 1e-12)


@family("timed", 1e-5)
def exchange_option(random):
    """The right to swap one asset for another, in log prices: Margrabe's formula."""
    a, b = random.uniform(0.15, 0.4, 2).tolist()
    rho, end = random.uniform(-0.5, 0.6), random.uniform(0.25, 1.5)
    x, y = random.uniform(-0.1, 0.1, 2)
    spread = np.sqrt((a * a + b * b - 2 * rho * a * b) * end)
    d = (x - y) / spread + spread / 2
    value = np.exp(x) * ndtr(d) - np.exp(y) * ndtr(d - spread)
    wide, high = (0.1 + 6.5 * s * end**0.5 + s * s * end / 2 for s in (a, b))
    problem = pde(
        {"x": [-wide, wide], "y": [-high, high]},
        "u_t = a^2/2*(u_xx - u_x) + rho*a*b*u_xy + b^2/2*(u_yy - u_y)",
        initial="max(exp(x) - exp(y), 0)",
        boundary="max(exp(x) - exp(y), 0)",
        end_time=end,
        parameters={"a": a, "b": b, "rho": rho},
    )
    study = {"problem": problem, "probes": probes(x, y)}
    return Draw(study, {"best_value": np.array([value])}, 1e-9)


@family("history", 1e-7)
def drying_sphere(random):
    """A wet sphere that dries through a film, and the water left in it: a series."""
    biot = log_uniform(random, 0.3, 30)
    r, times = random.uniform(0, 1, 2), some_times(random, 0.01, 0.4, 4)
    k = roots(lambda s: (1 - biot) * np.sin(s) - s * np.cos(s), 60, np.pi)
    moment = np.sin(k) - k * np.cos(k)
    modes = 4 * moment / (2 * k - np.sin(2 * k)) * np.exp(-np.outer(times, k**2))
    problem = pde(
        {"r": [0, 1]},
        "u_t = u_rr + 2/r*u_r",
        initial=1,
        boundary={"r": ["free", "u_r + biot*u = 0"]},
        parameters={"biot": biot},
    )
    study = {
        "problem": problem,
        "probes": probes(r),
        "times": times.tolist(),
        "outputs": {"water": "integral(3*r^2*u)"},
    }
    values = modes @ np.sinc(np.outer(k, r) / np.pi)
    return Draw(study, {"best_value": values, "water": modes @ (3 * moment / k**3)}, 1e-12)


@family("history", 1e-8)
def yield_curve(random):
    """Bond prices and yields in the model of Cox, Ingersoll and Ross: the affine formula."""
    kappa, mean, sigma = random.uniform([0.2, 0.02, 0.05], [1, 0.08, 0.2]).tolist()
    r, times = random.uniform(0.005, 0.12, 1), some_times(random, 0.25, 10, 5)
    g, power = (kappa**2 + 2 * sigma**2) ** 0.5, 2 * kappa * mean / sigma**2
    t = times[:, None]
    below = 2 * g + (kappa + g) * np.expm1(g * t)
    logs = power * (np.log(2 * g / below) + (kappa + g) * t / 2) - 2 * np.expm1(g * t) * r / below
    lower = "(2*g + (kappa + g)*expm1(g*t))"
    far = f"exp(power*(log(2*g/{lower}) + (kappa + g)*t/2) - 2*expm1(g*t)*r/{lower})"
    problem = pde(
        {"r": [0, 0.5]},
        "u_t = sigma^2/2*r*u_rr + kappa*(level - r)*u_r - r*u",
        initial=1,
        boundary={"r": ["free", far]},
        parameters={"kappa": kappa, "level": mean, "sigma": sigma, "g": g, "power": power},
    )
    study = {
        "problem": problem,
        "probes": probes(r),
        "times": times.tolist(),
        "outputs": {"zero_rate": "-log(u)/t"},
    }
    return Draw(study, {"best_value": np.exp(logs), "zero_rate": -logs / t}, 1e-12)


@family("field", 1e-6)
def laser_spot(random):
    """A Gaussian spot heats a plate with insulated edges: images, and quadrature in time."""
    xc, yc = random.uniform(0.25, 0.75, 2).tolist()
    w, a, loss, end = random.uniform([0.06, 0.05, 0, 0.2], [0.2, 0.3, 2, 1]).tolist()
    x, y = (np.append(np.linspace(0, 1, n), random.uniform(0.1, 0.9)) for n in (11, 9))

    def spread(points, centre, v):
        z = 2 * np.arange(-5, 6)[:, None, None] + np.array([points, -points])
        total = w * w + v
        middle, width = (centre * v + z * w * w) / total, w * np.sqrt(v / total)
        inside = ndtr((1 - middle) / width) - ndtr(-middle / width)
        return np.sum(w / total**0.5 * np.exp(-((z - centre) ** 2) / (2 * total)) * inside, (0, 1))

    def released(s):
        v = 2 * a * s * s
        return 20 * s * np.exp(-loss * s * s) * np.outer(spread(x, xc, v), spread(y, yc, v))

    u = quad_vec(released, 0, end**0.5, epsabs=1e-13, epsrel=1e-12)[0]
    problem = pde(
        {"x": [0, 1], "y": [0, 1]},
        "u_t = a*laplace(u) - loss*u + 10*exp(-((x - xc)^2 + (y - yc)^2)/(2*w^2))",
        initial=0,
        boundary="no_flux",
        end_time=end,
        parameters={"a": a, "loss": loss, "xc": xc, "yc": yc, "w": w},
    )
    study = {
        "problem": problem,
        "probes": probes(x[-1], y[-1]),
        "field": {"x": x[:-1].tolist(), "y": y[:-1].tolist()},
    }
    return Draw(study, {"best_value": u[-1, -1:], "field": u[:-1, :-1]}, 1e-11)


@family("field", 1e-6)
def drainage_basin(random):
    """Tóth's groundwater flow under a sloping, hilly water table: a cosine series."""
    length, rise, hill, k = random.uniform([1.5, 0.5, 0.05, 0.2], [4, 1.5, 0.3, 1]).tolist()
    hills = int(random.integers(2, 7))
    x = np.append(np.linspace(0, length, 13), random.uniform(0, length))
    y = np.append(np.linspace(0, 0.9, 7), random.uniform(0.1, 0.9))
    n = np.arange(1, 1500)
    top = -4 * rise * (n % 2) / (np.pi * n) ** 2 + hill * (n == hills)
    wave = np.pi * n / length
    u = 1 + rise / 2 + top * np.cos(np.outer(x, wave)) @ cosh_ratio(wave[:, None] / k**0.5, y, 1)
    problem = pde(
        {"x": [0, length], "y": [0, 1]},
        "u_xx + k*u_yy = 0",
        boundary={"x": "no_flux", "y": ["no_flux", "1 + rise*x/L + hill*cos(n*pi*x/L)"]},
        parameters={"k": k, "rise": rise, "hill": hill, "n": hills, "L": length},
    )
    study = {
        "problem": problem,
        "probes": probes(x[-1], y[-1]),
        "field": {"x": x[:-1].tolist(), "y": y[:-1].tolist()},
    }
    return Draw(study, {"best_value": u[-1, -1:], "field": u[:-1, :-1]})


@family("table", 1e-6)
def furnace_schedule(random):
    """A slab in a gas whose temperature follows a table: a sum of responses to ramps."""
    a, biot = log_uniform(random, 0.2, 2), log_uniform(random, 0.5, 20)
    points = np.concatenate([[0], some_times(random, 0, 2, 4), [2]])
    gas = np.append(20, random.uniform(100, 900, 5))
    x, times = random.uniform(0, 1, 2), some_times(random, 0.2, 2, 3)
    k = roots(lambda s: s * np.sin(s) - biot * np.cos(s), 1000, np.pi / 2)
    shapes = (4 * np.sin(k) / (2 * k + np.sin(2 * k)) / (a * k**2))[:, None] * np.cos(
        np.outer(k, x)
    )
    lag = ((1 - x**2) / 2 + 1 / biot) / a
    u = np.full((3, 2), 20.0)
    bends = np.diff(np.diff(gas) / np.diff(points), prepend=0)
    for start, bend in zip(points[:-1], bends, strict=True):
        since = times[times > start, None] - start
        u[times > start] += bend * (since - lag + np.exp(-a * k**2 * since) @ shapes)
    problem = pde(
        {"x": [0, 1]},
        "u_t = a*u_xx",
        initial=20,
        boundary={"x": ["no_flux", "u_x + biot*u = biot*gas(t)"]},
        parameters={"a": a, "biot": biot},
        tables={"gas": {"points": points.tolist(), "values": gas.tolist()}},
    )
    study = {"problem": problem, "probes": probes(x), "times": times.tolist()}
    return Draw(study, {"best_value": u}, 1e-10)


@family("table", 1e-6)
def surveyed_aquifer(random):
    """Heads from a measured transmissivity and a recharge by zones: quadrature."""
    wells = np.concatenate([[0], some_times(random, 0, 1, 5), [1]])
    zones = np.concatenate([[0], some_times(random, 0, 1, 3), [1]])
    measured, rain = np.exp(random.uniform(-1, 1, 7)), random.uniform(0.2, 3, 5)
    fallen = np.append(0, np.cumsum(rain[:-1] * np.diff(zones)))
    x = random.uniform(0, 0.9, 2)

    def fall(s):
        return np.interp(s, zones, fallen) / np.interp(s, wells, measured)

    heads = np.array([1 + integral(fall, start, 1, [*wells, *zones]) for start in x])
    problem = pde(
        {"x": [0, 1]},
        "-d(K(x)*u_x, x) = rain(x)",
        boundary={"x": ["no_flux", 1]},
        tables={
            "K": {"points": wells.tolist(), "values": measured.tolist()},
            "rain": {
                "points": zones.tolist(),
                "values": rain.tolist(),
                "interpolation": "previous",
            },
        },
    )
    return Draw({"problem": problem, "probes": probes(x)}, {"best_value": heads}, 1e-12)


def put_with_early_exercise(spot, rate, sigma, end, count=32):
    """Kim's integral equation for strike 1, iterated as by Andersen, Lake and Offengenden."""
    angle, weights = gauss(4 * count, 0, np.pi / 2)
    before, after, weights = np.sin(angle) ** 2, np.cos(angle) ** 2, weights * np.sin(2 * angle)
    nodes = -np.cos(np.pi * np.arange(count + 1) / count)
    t = end * ((nodes[1:, None] + 1) / 2) ** 2

    def lower(time, log_ratio):
        return (log_ratio + (rate - sigma**2 / 2) * time) / (sigma * np.sqrt(time))

    basis = np.polynomial.chebyshev.chebvander
    between = basis(2 * np.sqrt(t * before / end) - 1, count) @ np.linalg.inv(basis(nodes, count))
    edge = -sigma * np.sqrt(t)  # the logarithm of the exercise boundary
    for _ in range(300):
        earlier = -np.sqrt(np.abs(between @ np.append(0, edge**2)))
        interest = rate * t * weights * np.exp(-rate * t * after)
        paid = np.sum(interest * ndtr(lower(t * after, edge - earlier)), 1, keepdims=True)
        d = lower(t, edge)
        edge = np.log((np.exp(-rate * t) * ndtr(d) + paid) / ndtr(d + sigma * np.sqrt(t)))
    if np.log(spot) <= edge[-1, 0]:
        return 1 - spot
    d = lower(end, np.log(spot))
    european = np.exp(-rate * end) * ndtr(-d) - spot * ndtr(-d - sigma * end**0.5)
    return european + interest[-1] @ ndtr(-lower(end * after, np.log(spot) - earlier[-1]))


@family("obstacle", 1e-4)
def american_put(random):
    """An American put in the log price: the integral equation of its exercise boundary."""
    rate, sigma, end = random.uniform([0.02, 0.18, 0.25], [0.08, 0.4, 1.5]).tolist()
    x = random.uniform(-0.08, 0.12)
    perpetual = float(np.log(2 * rate / (2 * rate + sigma**2)))
    problem = pde(
        {"x": [perpetual - 0.1, 0.2 + 6 * sigma * end**0.5]},
        "u_t = sigma^2/2*(u_xx - u_x) + r*u_x - r*u",
        initial="max(1 - exp(x), 0)",
        obstacle="max(1 - exp(x), 0)",
        boundary={"x": ["1 - exp(x)", 0]},
        end_time=end,
        parameters={"sigma": sigma, "r": rate},
    )
    value = put_with_early_exercise(np.exp(x), rate, sigma, end)
    return Draw({"problem": problem, "probes": probes(x)}, {"best_value": np.array([value])}, 1e-7)


@family("obstacle", 1e-4)
def membrane_on_a_dome(random):
    """A membrane over a paraboloid, which it touches on a disk: a logarithm outside it."""
    xc, yc, a, h = random.uniform([-0.2, -0.2, 0.25, 0.5], [0.2, 0.2, 0.55, 2]).tolist()
    r, angle = random.uniform(a + 0.03, 0.78), random.uniform(0, 2 * np.pi)
    square = "((x - xc)^2 + (y - yc)^2)"
    problem = pde(
        {"x": [-1, 1], "y": [-1, 1]},
        "-laplace(u) = 0",
        obstacle=f"h*(1 - {square})",
        boundary=f"h*(1 - a^2 - a^2*log({square}/a^2))",
        parameters={"xc": xc, "yc": yc, "a": a, "h": h},
    )
    study = {"problem": problem, "probes": probes(xc + r * np.cos(angle), yc + r * np.sin(angle))}
    return Draw(study, {"best_value": np.array([h * (1 - a * a - 2 * a * a * np.log(r / a))])})
