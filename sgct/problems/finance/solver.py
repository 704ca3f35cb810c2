"""A basket's price and deltas on one grid, at a cost that grows only with its open directions.

Level 0 of a later direction is frozen: it has one node, and its variance is left out of the drift
too, so that each asset's forward stays right.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache, reduce
from itertools import pairwise

import numpy as np

from sgct.discretise.exercise import regular_maximum
from sgct.grids.arrays import Array, Levels, open_mesh
from sgct.grids.time_axis import Span
from sgct.linalg.sine import sine_transform
from sgct.problems.finance.payoff import Payoff

_LARGEST_DENSE = 260


@dataclass(frozen=True, eq=False)
class Market:
    """Time runs from 0 today to 1 at maturity, and the rates are for that unit."""

    holdings: Array  # today's value of each position
    loadings: Array
    dividends: Array
    rate: float
    strike: float
    sign: int

    def opened(self, levels: Levels) -> tuple["Market", list[int]]:
        """Without the frozen directions, and the levels of the others."""
        directions = [k for k, level in enumerate(levels) if level or not k]
        return replace(self, loadings=self.loadings[:, directions]), [levels[k] for k in directions]

    def payoff(self, time: float) -> Payoff:
        """Of exercise at that time, discounted to today."""
        drift = -self.dividends - (self.loadings**2).sum(axis=1) / 2
        return Payoff(
            self.holdings * np.exp(drift * time),
            self.loadings,
            self.strike * math.exp(-self.rate * time),
            self.sign,
        )


def european(market: Market, levels: Levels, width: float) -> tuple[float, Array]:
    """The price, and its change with the log of each spot, by quadrature against the density."""
    market, (first, *others) = market.opened(levels)
    axes, weights = [np.linspace(-width, width, 2**first + 1)], []
    spacing = axes[0][1] - axes[0][0]
    weights.append(spacing * np.exp(-(axes[0] ** 2) / 2))
    for level in others:
        nodes, shares = _gauss_hermite(level)
        axes, weights = [*axes, nodes], [*weights, shares]
    density = reduce(np.multiply, open_mesh([w / math.sqrt(2 * math.pi) for w in weights]))
    payoff, mesh = market.payoff(1.0), open_mesh(axes)
    values, exercised = payoff.smoothed_with_step(mesh, spacing)
    return float((density * values).sum()), payoff.sensitivities(mesh, density * exercised)


def with_early_exercise(
    market: Market,
    levels: Levels,
    width: float,
    spans: Sequence[Span],
    today: bool,
) -> tuple[float, Array]:
    """The same, with exercise at the end of every step. Between those, time is exact.

    The deltas come from carrying today's unit mass forward until it is exercised.
    """
    market, (first, *others) = market.opened(levels)
    line = np.linspace(-width, width, 2**first + 1)
    later = [_hermite(level)[0] for level in others]
    spacing, origin = float(line[1] - line[0]), [np.zeros(1)] * len(others)
    times = [0.0, *(span.start + (n + 1) * span.dt for span in spans for n in range(span.steps))]

    def mesh(time: float) -> Sequence[Array]:
        """The later directions have Gauss–Hermite nodes, which spread with the paths."""
        return open_mesh([line, *(math.sqrt(time) * nodes for nodes in later)])

    def diffused(values: Array, start: float, end: float, forward: bool = False) -> Array:
        """Each pass turns the first axis into the last, so all of them restore the order."""
        shape = values.shape
        heat = _heat(len(line), spacing, round(end - start, 15), forward)
        values = heat(values.reshape(len(line), -1).T)
        for level in others:
            _, to_series, from_series = _hermite(level)
            step = (to_series * math.sqrt(start / end) ** np.arange(len(to_series))) @ from_series
            values = values.reshape(len(step), -1).T @ (step.T if forward else step)
        return values.reshape(shape)

    values, at_maturity = market.payoff(1.0).smoothed_with_step(mesh(1.0), spacing)
    decisions = []
    for start, end in reversed(list(pairwise(times))):
        values = diffused(values, start, end)
        if start:
            now = market.payoff(start).moneyness(mesh(start))
            decisions.append(_Decision(now - np.maximum(values, 0)))
            now = np.where(now > 0, now, np.minimum(now, values))
            plain = np.maximum(values, now)
            # A kink needs its correction only if it has time to diffuse over a cell.
            share = -math.expm1(-(((end - start) / spacing**2) ** 2))
            values = plain + share * (regular_maximum(values, now, [line, *origin]) - plain)
    centre = tuple(size // 2 for size in values.shape)
    now = market.payoff(0.0).moneyness(open_mesh([np.zeros(1), *origin]))
    if today and now.item() > values[centre]:
        return now.item(), market.sign * market.holdings
    mass, deltas = np.zeros(values.shape), np.zeros(len(market.holdings))
    mass[centre] = 1
    for start, end in pairwise(times):
        mass = diffused(mass, start, end, forward=True)
        stopped = decisions.pop().shares() if decisions else at_maturity
        deltas += market.payoff(end).sensitivities(mesh(end), leaving := mass * stopped)
        mass = mass - leaving
    return float(values[centre]), deltas


class _Decision:
    """The share of each node's cell, along the first axis, in which exercise gains. It is kept as
    a bit for each node, and a correction for each cell that the boundary cuts."""

    def __init__(self, gain: Array) -> None:
        self.shape, flat, stride = gain.shape, gain.ravel(), gain[0].size
        stops = flat > 0
        low = np.flatnonzero(stops[:-stride] != stops[stride:])
        past_middle = flat[low] / (flat[low] - flat[low + stride]) - 0.5
        self.bits, self.cut = np.packbits(stops), low + stride * (past_middle > 0)
        self.corrections = np.where(stops[low], past_middle, -past_middle)

    def shares(self) -> Array:
        shares = np.unpackbits(self.bits, count=math.prod(self.shape)).astype(float)
        np.add.at(shares, self.cut, self.corrections)
        return shares.reshape(self.shape)


@cache
def _gauss_hermite(level: int) -> tuple[Array, Array]:
    return np.polynomial.hermite_e.hermegauss(2 * level + 1)


@cache
def _hermite(level: int) -> tuple[Array, Array, Array]:
    """Nodes, and the matrices from values there to a Hermite series and back.

    In x/√t, going back from t to s multiplies the term of degree n by (s/t)^(n/2).
    """
    nodes, weights = _gauss_hermite(level)
    terms = np.polynomial.hermite_e.hermevander(nodes, 2 * level)
    return nodes, weights[:, None] * terms / (weights @ terms**2), terms.T


@lru_cache(maxsize=64)
def _heat(size: int, spacing: float, dt: float, forward: bool) -> Callable[[Array], Array]:
    """exp(dt u″/2) along the last axis, with ends that stay as they are; or its transpose."""
    decay = np.exp(
        -2 * dt * (np.sin(np.arange(1, size - 1) * (np.pi / (2 * size - 2))) / spacing) ** 2
    )
    lines = np.stack([np.linspace(1, 0, size), np.linspace(0, 1, size)])

    def backward(values: Array) -> Array:
        result = values[:, [0, -1]] @ lines
        result[:, 1:-1] += sine_transform(sine_transform(values[:, 1:-1] - result[:, 1:-1]) * decay)
        return result

    def transposed(mass: Array) -> Array:
        result = np.zeros(mass.shape)
        result[:, 1:-1] = sine_transform(
            sine_transform(np.ascontiguousarray(mass[:, 1:-1])) * decay
        )
        result[:, [0, -1]] = (mass - result) @ lines.T
        return result

    step = transposed if forward else backward
    return step(np.eye(size)).__rmatmul__ if size <= _LARGEST_DENSE else step
