"""What the references share. Answers have the axes time, unknown and probe, in order."""

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq


def probes(*coordinates) -> dict:
    """Named probes, from one array of positions for each coordinate."""
    return {f"p{k}": point for k, point in enumerate(np.column_stack(coordinates).tolist())}


def some_times(random: np.random.Generator, first: float, last: float, count: int) -> np.ndarray:
    """Increasing times, one from each of `count` equal parts of the span."""
    return first + (last - first) * (np.arange(count) + random.uniform(0.1, 0.9, count)) / count


def gauss(count: int, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return low + (high - low) * (nodes + 1) / 2, weights * (high - low) / 2


def integral(function, low: float, high: float, breaks=()) -> float:
    inside = [point for point in breaks if low < point < high] or None
    return quad(function, low, high, points=inside, epsabs=1e-13, epsrel=1e-13, limit=200)[0]


def roots(function, count: int, width: float) -> np.ndarray:
    """The root in each interval from nπ to nπ + width."""
    starts = np.pi * np.arange(count)
    return np.array([brentq(function, low + 1e-6, low + width, xtol=1e-15) for low in starts])


def cosh_ratio(rate, position, length):
    """cosh(rate · position) / cosh(rate · length), without overflow."""
    near, far = np.exp(rate * (position - length)), np.exp(-rate * (position + length))
    return (near + far) / (1 + np.exp(-2 * rate * length))


def sinh_ratio(rate, position, length):
    """sinh(rate · position) / sinh(rate · length), without overflow."""
    near, far = np.exp(rate * (position - length)), np.exp(-rate * (position + length))
    return (near - far) / (1 - np.exp(-2 * rate * length))
