"""Basket options, priced by conditioning and Gauss–Hermite quadrature."""

import itertools
import math

import numpy as np
from scipy.special import ndtr

from calibration.corpus.entry import Entry


def price(problem, nodes=32):
    """The price in closed form along a direction in which the basket rises, averaged over the rest.

    With one asset this is the Black–Scholes formula.
    """
    size, time = len(problem["spots"]), problem["maturity"]
    deviations = np.array(problem["volatilities"]) * math.sqrt(time)
    holdings = np.array(problem["spots"]) * problem.get("weights", 1 / size)
    holdings = holdings * np.exp(-np.array(problem.get("dividends", 0)) * time)
    strike = problem["strike"] * math.exp(-problem.get("rate", 0) * time)
    correlation = np.where(np.eye(size), 1, problem.get("correlation", 0))
    root = deviations[:, None] * np.linalg.cholesky(correlation)

    rising = np.linalg.solve(root, np.sign(holdings) * deviations)
    loadings = root @ np.linalg.svd(rising[None])[2].T
    slopes = loadings[:, 0] * np.sign(loadings[0, 0] * holdings[0])

    z, w = np.polynomial.hermite_e.hermegauss(nodes)
    rows = np.array(list(itertools.product(range(nodes), repeat=size - 1)), dtype=int)
    positions = holdings * np.exp(z[rows] @ loadings[:, 1:].T - deviations**2 / 2)
    edge = _break_even(positions, slopes, strike)
    sign = 1 if problem["option"] == "call" else -1
    assets = positions * np.exp(slopes**2 / 2) * ndtr(sign * (slopes - edge[:, None]))
    values = sign * (assets.sum(axis=1) - strike * ndtr(-sign * edge))
    return float(values @ (w / w.sum())[rows].prod(axis=1))


def _break_even(positions, slopes, strike):
    edge = np.zeros(len(positions))
    for step in 32 * 0.5 ** np.arange(45):
        edge -= step * np.sign((positions * np.exp(edge[:, None] * slopes)).sum(axis=1) - strike)
    return edge


_MATRIX = [[1, 0.6, 0.2], [0.6, 1, -0.1], [0.2, -0.1, 1]]
_CASES = {
    "put": ([100], [0.2], 100, "put", {"rate": 0.05}),
    "call": ([42], [0.35], 47, "call", {"rate": 0.02, "dividends": 0.03, "maturity": 2.5}),
    "short_put": ([100], [0.15], 101, "put", {"maturity": 0.01}),
    "far_call": ([100], [0.2], 250, "call", {}),
    "far_put": ([100], [0.25], 45, "put", {}),
    "volatile_call": ([100], [5], 100, "call", {}),
    "volatile_put": ([100], [1.5], 80, "put", {}),
    "narrow_put": ([100], [0.3], 105, "put", {"width": 2}),
    "pair_put": ([100, 90], [0.2, 0.35], 95, "put", {"correlation": 0.5, "rate": 0.03}),
    "pair_call": ([50, 70], [0.4, 0.25], 66, "call", {"correlation": -0.4}),
    "exchange": ([100, 95], [0.3, 0.2], 0, "call", {"weights": [1, -1], "correlation": 0.4}),
    "spread": ([110, 100], [0.25, 0.3], 8, "put", {"weights": [1, -1], "correlation": 0.8}),
    "pair_far": ([100, 100], [0.2, 0.3], 190, "call", {"correlation": 0.3}),
    "pair_volatile": ([100, 100], [0.9, 1.2], 110, "call", {"correlation": 0.6}),
    "pair_narrow": ([100, 80], [0.3, 0.2], 90, "call", {"correlation": 0.2, "width": 2.5}),
    "three_put": ([100, 95, 105], [0.2, 0.3, 0.25], 100, "put", {"correlation": _MATRIX}),
    "three_call": ([1, 1.2, 0.9], [0.3, 0.2, 0.4], 1.1, "call", {"correlation": 0.7}),
    "crack": ([60, 55, 100], [0.3, 0.3, 0.25], 12, "call", {"weights": [1, 1, -1]}),
    "four_put": ([100] * 4, [0.2, 0.25, 0.3, 0.35], 100, "put", {"correlation": 0.5}),
    "four_call": ([90, 100, 110, 95], [0.3] * 4, 105, "call", {"correlation": 0.1, "rate": 0.04}),
}


def _many(assets, correlation, strike):
    """Equal assets: given their common factor, the average is a sum of independent terms."""
    common, own = 0.3 * math.sqrt(correlation), 0.3 * math.sqrt(1 - correlation)

    def answers():
        step, size = 1 / 500, 2**17
        x = step * np.arange(1, size)
        density = np.exp(-((np.log(x) + own**2 / 2) ** 2) / (2 * own**2)) / x
        total = np.fft.irfft(np.fft.rfft([0, *density / density.sum()]) ** assets)[1:]
        forward = 100 * x / assets
        d = np.log(forward / strike) / common + common / 2
        return {"value": [total @ (strike * ndtr(common - d) - forward * ndtr(-d))]}

    problem = {"type": "basket_option", "spots": 100, "volatilities": [0.3] * assets}
    problem |= {"correlation": correlation, "strike": strike, "maturity": 1}
    study = {"problem": problem, "relative_tolerance": 1e-3}
    return Entry(f"basket_{assets}_{strike}", "basket", study, answers, False, None, 1e-8)


def _history(name):
    """The price with several times left to expiry."""
    spots, volatilities, strike, option, keys = _CASES[name]
    problem = {"type": "basket_option", "spots": spots, "volatilities": volatilities}
    problem |= {"strike": strike, "option": option, "maturity": 1, **keys}
    times = [share * problem["maturity"] for share in (0.004, 0.1, 0.55, 1)]
    study = {"problem": problem, "times": times, "tolerance": 1e-5 * spots[0]}

    def answers():
        return {"value": [price(problem | {"maturity": time}) for time in times]}

    return Entry(f"basket_{name}_history", "basket", study, answers, False, None, 1e-9)


def entries():
    yield from map(_history, ("call", "volatile_put", "spread", "pair_volatile", "three_put"))
    yield from (_many(12, 0.3, 90), _many(20, 0.6, 100), _many(40, 0.5, 115), _many(60, 0.7, 95))
    for name, (spots, volatilities, strike, option, keys) in _CASES.items():
        problem = {"type": "basket_option", "spots": spots, "volatilities": volatilities}
        problem |= {"strike": strike, "option": option, "maturity": 1, **keys}
        grid = {"max_level": [6, 6, 5, 4][len(spots) - 1]}
        study = {"problem": problem, "grid": grid, "probes": {"centre": "centre"}}
        tolerance = spots[0] * [1e-6, 1e-5, 1e-5, 1e-4][len(spots) - 1]
        yield Entry(
            f"basket_{name}",
            "basket",
            study,
            lambda problem=problem: {"value": [price(problem)]},
            smooth=False,
            tolerance=None if "width" in keys else float(f"{tolerance:.0e}"),
            trust=1e-9,
        )
