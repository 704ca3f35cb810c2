"""The response to a load φ(t) f, exact in time: ∫ exp(−(T − t) A) φ(t) dt · f.

For a real spectrum this is a smooth function of s = 1 / (1 + γ (λ − λ₀)) on [0, 1]. Its Chebyshev
series takes some dozens of products with the shifted inverse, however stiff A is.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre

from sgct.grids.arrays import Array
from sgct.grids.terms import Term, sample

_POINTS = 16  # of the Gauss rule on each panel
_SCANNED = 2**16  # times at which no feature of φ may hide
_MOST_PANELS = 4000
_TOLERANCE = 1e-13


@dataclass(frozen=True)
class Response:
    """(1 + γ (A − λ₀))⁻¹ Σ_n coefficients[n] T_n(2s − 1), with a column for each factor φ."""

    gamma: float
    lowest: float
    coefficients: Array


@lru_cache(maxsize=32)
def response(
    factors: tuple[Term, ...], breaks: tuple[float, ...], lowest: float
) -> Response | None:
    """For a spectrum above `lowest`. None if the factors are too rough for a short series."""
    end = breaks[-1]
    if (edges := _panels(factors, breaks)) is None:
        return None
    # Stiff modes remember only the last moments.
    ages = np.unique(np.concatenate([end - edges, end * 0.5 ** np.arange(60)]))
    x, weights = legendre.leggauss(_POINTS)
    halves = np.diff(ages)[:, None] / 2
    ages = (ages[:-1, None] + halves * (1 + x)).ravel()
    times = np.minimum(end - ages, np.nextafter(end, 0))
    loads = _values(factors, times) * ((halves * weights).ravel() * np.exp(-lowest * ages))[:, None]
    for degree in (64, 128, 256, 512, 1024):
        angles = np.pi * (np.arange(degree) + 0.5) / degree
        s = np.cos(angles / 2) ** 2
        for gamma in end / 20 / 8.0 ** np.arange(degree.bit_length() - 5):
            values = np.array([np.exp(-rate * ages) @ loads for rate in (1 / s - 1) / gamma])
            series = (
                np.cos(np.outer(np.arange(degree), angles)) @ (values / s[:, None]) * 2 / degree
            )
            series[0] /= 2
            scale = np.maximum(abs(series).max(axis=0), 1e-3 * abs(loads).sum(axis=0))
            large = np.flatnonzero((abs(series) > _TOLERANCE * scale).any(axis=1))
            if (length := large.max(initial=0) + 1) <= 0.9 * degree:
                return Response(float(gamma), lowest, series[:length])
    return None


def _values(factors: tuple[Term, ...], times: Array) -> Array:
    return np.stack([np.broadcast_to(sample(f, [], times), times.shape) for f in factors], axis=-1)


def _panels(factors: tuple[Term, ...], breaks: tuple[float, ...]) -> Array | None:
    """The edges of intervals on which every factor is a polynomial, to rounding."""
    end = breaks[-1]
    scanned = (np.arange(_SCANNED) + 0.4142) * (end / _SCANNED)
    seen = _values(factors, scanned)
    if not np.isfinite(seen).all():
        return None
    allowed = 1e-10 * abs(seen).max(axis=0)
    x, weights = legendre.leggauss(_POINTS)
    fit = (legendre.legvander(x, _POINTS - 1) * weights[:, None] * (np.arange(_POINTS) + 0.5)).T
    waiting = list(pairwise(np.unique([*breaks, *np.linspace(0, end, 9)]).tolist()))
    edges = [end]
    while waiting:
        if len(edges) > _MOST_PANELS:
            return None
        low, high = waiting.pop()
        middle, half = (low + high) / 2, (high - low) / 2
        series = fit @ _values(factors, middle + half * x)
        fits = (abs(series[-2:]) <= allowed).all()
        if fits:
            inside = slice(*np.searchsorted(scanned, [low, high]))
            fitted = legendre.legvander((scanned[inside] - middle) / half, _POINTS - 1) @ series
            fits = (abs(fitted - seen[inside]) <= 10 * allowed).all()
        if fits or half < 1e-14 * end:
            edges.append(low)
        else:
            waiting += [(low, middle), (middle, high)]
    return np.sort(edges)
