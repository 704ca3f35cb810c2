"""Duhamel's integral ∫ exp(−(T − t) A) φ(t) dt · f, which solves u′ + A u = φ(t) f from u = 0.

For real eigenvalues λ ≥ λ₀ it is a smooth function of s = 1 / (1 + γ (λ − λ₀)) on [0, 1]. Its
Chebyshev series takes some dozens of products with the shifted inverse, however stiff A is.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre

from sgct import deadline
from sgct.grids.arrays import Array
from sgct.grids.terms import Term, sample
from sgct.linalg.line_operator import Inverse

_POINTS = 16  # of the Gauss rule on each panel
_SCANNED = 2**16  # times at which φ is checked, so that no short pulse hides between Gauss points
_MOST_PANELS = 4000  # beside those that the breaks make
_MANY_PANELS = 100  # with more, the quadrature is condensed
_CONDENSED_POINTS = 22  # which interpolate any exp(−λ · age) on [a, 2a] to rounding
_TOLERANCE = 1e-13


@dataclass(frozen=True)
class DuhamelSeries:
    """The integral as S Σ_n coefficients[n] T_n(2S − 1), where S = (1 + γ (A − lowest))⁻¹.

    `coefficients` has the shape (terms of the series, factors φ).
    """

    gamma: float
    lowest: float
    coefficients: Array

    def apply(self, inverse: Inverse, loads: Array) -> Array:
        """Sum by Clenshaw's recurrence. `inverse` is S, and `loads` stacks the f of each φ."""
        shape, flat = loads.shape[1:], loads.reshape(len(loads), -1)
        latest = before = np.zeros(shape)
        for number, weights in reversed(list(enumerate(self.coefficients))):
            step = (2 * inverse(latest) - latest) * (2 if number else 1)
            latest, before = (weights @ flat).reshape(shape) + step - before, latest
        return inverse(latest)


@lru_cache(maxsize=4096)  # one for each output time
def duhamel_series(
    factors: tuple[Term, ...], breaks: tuple[float, ...], lowest: float
) -> DuhamelSeries | None:
    """Find a short series for eigenvalues above `lowest`, or None if a factor φ is too rough.

    `breaks` runs from 0 to T, through the times at which a factor jumps or has a kink.
    """
    end = breaks[-1]
    if (edges := _panels(factors, breaks)) is None:
        return None
    ages, loads = _quadrature(factors, edges, lowest)
    size = abs(loads).sum(axis=0)
    if len(edges) > _MANY_PANELS:
        ages, loads = _condensed(ages, loads, end)
    for degree in (64, 128, 256, 512, 1024):
        for gamma in end / 20 / 8.0 ** np.arange(degree.bit_length() - 5):
            series = _chebyshev_coefficients(ages, loads, gamma, degree)
            scale = np.maximum(abs(series).max(axis=0), 1e-3 * size)
            large = np.flatnonzero((abs(series) > _TOLERANCE * scale).any(axis=1))
            if (length := large.max(initial=0) + 1) <= 0.9 * degree:
                return DuhamelSeries(float(gamma), lowest, series[:length])
    return None


def _quadrature(factors: tuple[Term, ...], edges: Array, lowest: float) -> tuple[Array, Array]:
    """Return Gauss points in the age T − t, and weight · φ(t) exp(−lowest · age) at each."""
    end = edges[-1]
    # Stiff modes remember only the recent past, so the panels shrink towards T.
    ages = np.unique(np.concatenate([end - edges, end * 0.5 ** np.arange(60)]))
    x, weights = legendre.leggauss(_POINTS)
    halves = np.diff(ages)[:, None] / 2
    ages = (ages[:-1, None] + halves * (1 + x)).ravel()
    times = np.minimum(end - ages, np.nextafter(end, 0))
    weights = (halves * weights).ravel() * np.exp(-lowest * ages)
    return ages, _values(factors, times) * weights[:, None]


def _condensed(ages: Array, loads: Array, end: float) -> tuple[Array, Array]:
    """Replace a long quadrature by a short one that integrates each exp(−λ · age) alike.

    Between an age and its double that function is smooth, however rough φ is. So each load is
    shared out among a few Gauss points there, with the weights of polynomial interpolation.
    """
    x, weights = legendre.leggauss(_CONDENSED_POINTS)
    degree = _CONDENSED_POINTS - 1
    to_points = legendre.legvander(x, degree) * weights[:, None] * (np.arange(degree + 1) + 0.5)
    bounds = np.append(0, end * 0.5 ** np.arange(59, -1, -1))
    few_ages, few_loads = [], []
    for low, high in pairwise(bounds):
        inside = slice(*np.searchsorted(ages, [low, high]))
        middle, half = (low + high) / 2, (high - low) / 2
        moments = legendre.legvander((ages[inside] - middle) / half, degree).T @ loads[inside]
        few_ages.append(middle + half * x)
        few_loads.append(to_points @ moments)
    return np.concatenate(few_ages), np.concatenate(few_loads)


def _chebyshev_coefficients(ages: Array, loads: Array, gamma: float, degree: int) -> Array:
    """Interpolate the integral divided by s, at Chebyshev points in s."""
    angles = np.pi * (np.arange(degree) + 0.5) / degree
    s = np.cos(angles / 2) ** 2
    values = np.array([np.exp(-rate * ages) @ loads for rate in (1 / s - 1) / gamma])
    series: Array = np.cos(np.outer(np.arange(degree), angles)) @ (values / s[:, None]) * 2 / degree
    series[0] /= 2
    return series


def _values(factors: tuple[Term, ...], times: Array) -> Array:
    return np.stack([np.broadcast_to(sample(f, [], times), times.shape) for f in factors], axis=-1)


def _panels(factors: tuple[Term, ...], breaks: tuple[float, ...]) -> Array | None:
    """Bisect [0, T] until each factor is a polynomial on each panel, and return the edges."""
    end = breaks[-1]
    scanned = (np.arange(_SCANNED) + 0.4142) * (end / _SCANNED)
    seen = _values(factors, scanned)
    if not np.isfinite(seen).all():
        return None
    allowed = 1e-10 * abs(seen).max(axis=0)
    x, weights = legendre.leggauss(_POINTS)
    fit = (legendre.legvander(x, _POINTS - 1) * weights[:, None] * (np.arange(_POINTS) + 0.5)).T
    edges = np.unique([*breaks, *np.linspace(0, end, 9)])
    is_open = np.ones(len(edges) - 1, dtype=bool)  # the panels that are still to be checked
    while is_open.any():
        deadline.check()
        if len(edges) > _MOST_PANELS + len(breaks):
            return None
        middles, halves = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
        series = np.zeros((len(middles), _POINTS, len(factors)))
        series[is_open] = fit @ _values(factors, middles[is_open, None] + halves[is_open, None] * x)
        fails = ~(abs(series[:, -2:]) <= allowed).all(axis=(1, 2))
        panels = np.searchsorted(edges, scanned, "right") - 1
        is_scanned = (is_open & ~fails)[panels]
        panels = panels[is_scanned]
        basis = legendre.legvander(
            (scanned[is_scanned] - middles[panels]) / halves[panels], _POINTS - 1
        )
        misfit = abs(np.einsum("mn,mnf->mf", basis, series[panels]) - seen[is_scanned])
        fails[panels[(misfit > 10 * allowed).any(axis=1)]] = True
        fails &= halves >= 1e-14 * end
        edges = np.insert(edges, np.flatnonzero(fails) + 1, middles[fails])
        is_open = fails.repeat(1 + fails)
    return edges
