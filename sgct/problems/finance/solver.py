"""A basket's price and deltas on one grid, without solving for the price at other spots.

The discounted price obeys the heat equation v_t + ½ Δv = 0 in independent normal coordinates z. The
first direction, which crosses the payoff's kink, has 2^l + 1 even nodes on [−width, width]. Each
later one has 2l + 1 Gauss–Hermite nodes.

Level 0 of a later direction is *frozen*: it has one node, and its variance is left out of the drift
too, so that each asset's forward stays right. Frozen directions cost nothing.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache, reduce
from itertools import chain, pairwise

import numpy as np

from sgct.discretise.exercise import regular_maximum_along_first
from sgct.grids.arrays import Array, Levels, open_mesh
from sgct.grids.time_axis import Span
from sgct.linalg.sine import sine_transform
from sgct.problems.finance.payoff import Payoff

_VALUES_AT_ONCE = 2**15
_LARGEST_DENSE = 260  # nodes, up to which a matrix product is faster than two sine transforms


@dataclass(frozen=True, eq=False)
class Market:
    """A basket option and its Black–Scholes market, in units that make the maturity 1."""

    holdings: Array  # today's value of each position
    loadings: Array  # (assets, directions), with loadings · loadingsᵀ the covariance
    dividends: Array
    rate: float
    strike: float
    sign: int  # 1 for a call, and −1 for a put

    def without_frozen(self, levels: Levels) -> tuple["Market", list[int]]:
        """Return the market without the frozen directions, and the levels of the others."""
        directions = [k for k, level in enumerate(levels) if level or not k]
        return replace(self, loadings=self.loadings[:, directions]), [levels[k] for k in directions]

    def payoff(self, time: float) -> Payoff:
        """Return the payoff of exercise at a time, discounted to today."""
        drift = -self.dividends - (self.loadings**2).sum(axis=1) / 2
        return Payoff(
            self.holdings * np.exp(drift * time),
            self.loadings,
            self.strike * math.exp(-self.rate * time),
            self.sign,
        )


def european(market: Market, levels: Levels, width: float) -> tuple[float, Array]:
    """Price a European option, by quadrature of its payoff against the normal density.

    Returns the price, and its derivatives by the log of each spot, with shape (assets,).
    """
    market, (first, *others) = market.without_frozen(levels)
    line = np.linspace(-width, width, 2**first + 1)
    spacing = line[1] - line[0]
    rules = [(line, spacing * np.exp(-(line**2) / 2)), *map(_gauss_hermite, others)]
    axes, weights = zip(*rules, strict=True)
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
    """Price a Bermudan option, which may be exercised at the end of every step of `spans`.

    The method is backward induction, with no error in time between the dates. If `today`, it may
    also be exercised at once. Returns the price, and its derivatives by the log of each spot, which
    come from carrying today's unit mass forward until it is exercised.
    """
    market, (first, *others) = market.without_frozen(levels)
    grid = _MovingGrid(np.linspace(-width, width, 2**first + 1), others)
    times = [0.0, *(span.start + (n + 1) * span.dt for span in spans for n in range(span.steps))]
    values, at_maturity = market.payoff(1.0).smoothed_with_step(grid.mesh(1.0), grid.spacing)
    values, decisions = _backward_induction(market, grid, times, values)
    centre = tuple(size // 2 for size in values.shape)
    at_once = market.payoff(0.0).moneyness(open_mesh([np.zeros(1)] * values.ndim)).item()
    if today and at_once > values[centre]:
        return at_once, market.sign * market.holdings
    mass: Array = np.zeros(values.shape)
    deltas = np.zeros(len(market.holdings))
    mass[centre] = 1
    shares = chain(
        chain.from_iterable(one.shares()[::-1] for one in decisions[::-1]), [at_maturity]
    )
    for block in _in_blocks(list(pairwise(times)), mass.size):
        exercised = np.empty((len(block), *mass.shape))
        for out, (start, end), share in zip(exercised, block, shares, strict=False):
            mass = grid.diffused(mass, start, end, forward=True)
            mass -= np.multiply(mass, share, out=out)
        line, rest = grid.assets(market, np.array(block)[:, 1])
        deltas += (line.T @ exercised.reshape(len(block), len(line), -1) * rest).sum(axis=(0, 2))
    return float(values[centre]), deltas


def _in_blocks(steps: list[tuple[float, float]], nodes: int) -> list[list[tuple[float, float]]]:
    """Group the steps, so that what does not depend on their order is done for many at once."""
    count = max(_VALUES_AT_ONCE // nodes, 1)
    return [steps[first : first + count] for first in range(0, len(steps), count)]


class _MovingGrid:
    """A uniform line in the first direction, and Gauss–Hermite nodes times √t in the others."""

    def __init__(self, line: Array, later_levels: Sequence[int]) -> None:
        self.line, self.spacing = line, float(line[1] - line[0])
        self.later = [_hermite(level) for level in later_levels]

    def mesh(self, time: float) -> Sequence[Array]:
        """Return the nodes' coordinates at a time, shaped to broadcast against each other."""
        return open_mesh([self.line, *(math.sqrt(time) * nodes for nodes, _, _ in self.later)])

    def assets(self, market: Market, times: Array) -> tuple[Array, Array]:
        """Return the signed, discounted positions as two factors.

        Their shapes are (nodes of the line, assets) and (times, assets, other nodes).
        """
        drift = -market.dividends - (market.loadings**2).sum(axis=1) / 2
        rest = (market.sign * market.holdings * np.exp(np.outer(times, drift)))[..., None]
        for (nodes, _, _), column in zip(self.later, market.loadings.T[1:], strict=True):
            factors = np.exp(np.sqrt(times)[:, None, None] * np.outer(column, nodes))
            rest = (rest[..., None] * factors[:, :, None]).reshape(*rest.shape[:2], -1)
        return np.exp(np.outer(self.line, market.loadings[:, 0])), rest

    def diffused(self, values: Array, start: float, end: float, forward: bool = False) -> Array:
        """Take values from `end` back to `start`, or by the transpose a mass `forward`."""
        shape = values.shape
        heat = _heat(len(self.line), self.spacing, round(end - start, 15), forward)
        # Each pass turns the first axis into the last, so all of them restore the order.
        values = heat(values.reshape(len(self.line), -1).T)
        for _, to_series, from_series in self.later:
            step = (to_series * math.sqrt(start / end) ** np.arange(len(to_series))) @ from_series
            values = values.reshape(len(step), -1).T @ (step.T if forward else step)
        return values.reshape(shape)


def _backward_induction(
    market: Market, grid: _MovingGrid, times: Sequence[float], values: Array
) -> tuple[Array, list["_Decisions"]]:
    """Take the values at maturity back to today. The decisions come with the latest first."""
    decisions, steps = [], list(pairwise(times))
    for block in _in_blocks(steps[:0:-1], values.size):
        starts = np.array(block)[:, 0]
        strikes = market.sign * market.strike * np.exp(-market.rate * starts)
        payoffs = np.matmul(*grid.assets(market, starts)) - strikes[:, None, None]
        payoffs = payoffs.reshape(len(block), *values.shape)
        held = np.empty_like(payoffs)
        for (start, end), now, out in zip(block, payoffs, held, strict=True):
            values = out[...] = grid.diffused(values, start, end)
            # A kink needs its correction only if it has time to diffuse over a cell.
            share = -math.expm1(-(((end - start) / grid.spacing**2) ** 2))
            now = np.minimum(now, values, out=now.copy(), where=now <= 0)
            values = regular_maximum_along_first(values, now, share)
        decisions.append(_Decisions(payoffs - np.maximum(held, 0)))
    return grid.diffused(values, *steps[0]), decisions


class _Decisions:
    """At some times, the share of each node's cell, along the first axis, in which exercise gains.

    To save memory, it is kept as one bit for each node, and a correction for each cell that the
    exercise boundary cuts.
    """

    def __init__(self, gain: Array) -> None:
        self.shape, flat, stride = gain.shape, gain.ravel(), gain[0, 0].size
        stops = flat > 0
        low = np.flatnonzero(stops[:-stride] != stops[stride:])
        low = low[(low // stride + 1) % gain.shape[1] > 0]
        past_middle = flat[low] / (flat[low] - flat[low + stride]) - 0.5
        self.bits, self.cut = np.packbits(stops), low + stride * (past_middle > 0)
        self.corrections = np.where(stops[low], past_middle, -past_middle)

    def shares(self) -> Array:
        """Return the shares, from 0 to 1, with the times along a first axis."""
        shares = np.unpackbits(self.bits, count=math.prod(self.shape)).astype(float)
        np.add.at(shares, self.cut, self.corrections)
        return shares.reshape(self.shape)


@cache
def _gauss_hermite(level: int) -> tuple[Array, Array]:
    return np.polynomial.hermite_e.hermegauss(2 * level + 1)


@cache
def _hermite(level: int) -> tuple[Array, Array, Array]:
    """Return Gauss–Hermite nodes, and the matrices from values to a Hermite series and back.

    In x/√t, going back from t to s multiplies the term of degree n by (s/t)^(n/2).
    """
    nodes, weights = _gauss_hermite(level)
    terms = np.polynomial.hermite_e.hermevander(nodes, 2 * level)
    return nodes, weights[:, None] * terms / (weights @ terms**2), terms.T


@lru_cache(maxsize=64)
def _heat(size: int, spacing: float, dt: float, forward: bool) -> Callable[[Array], Array]:
    """Return the map exp(dt D²/2) along the last axis, or its transpose if `forward`.

    D² is the central second difference, which the sine transform diagonalises. The two end values
    stay as they are.
    """
    ratio = np.exp(
        -2 * dt * (np.sin(np.arange(1, size - 1) * (np.pi / (2 * size - 2))) / spacing) ** 2
    )
    lines = np.stack([np.linspace(1, 0, size), np.linspace(0, 1, size)])

    def backward(values: Array) -> Array:
        result = values[:, [0, -1]] @ lines
        result[:, 1:-1] += sine_transform(sine_transform(values[:, 1:-1] - result[:, 1:-1]) * ratio)
        return result

    def transposed(mass: Array) -> Array:
        result = np.zeros(mass.shape)
        result[:, 1:-1] = sine_transform(
            sine_transform(np.ascontiguousarray(mass[:, 1:-1])) * ratio
        )
        result[:, [0, -1]] = (mass - result) @ lines.T
        return result

    step = transposed if forward else backward
    return step(np.eye(size)).__rmatmul__ if size <= _LARGEST_DENSE else step
