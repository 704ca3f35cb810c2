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


def entries():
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
