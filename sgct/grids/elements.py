"""Spectral elements (Patera, 1984): continuous polynomials on the Gauss–Lobatto nodes of pieces."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from sgct.grids.arrays import Array
from sgct.grids.basis import Basis, Pieces
from sgct.grids.interval import Interval

DEGREES = (4, 6, 8, 10, 12, 14, 18, 22, 26, 32)  # by level. Each further one halves the pieces.


def degree_of(level: int) -> float:
    """Return the degree of a level. Halving the pieces counts as doubling it."""
    return DEGREES[min(level, len(DEGREES) - 1)] * 2.0 ** max(level + 1 - len(DEGREES), 0)


def most_pieces(dimension: int) -> int:
    """Return the number of tensor products of pieces beyond which differences are the cheaper."""
    return (3000, 900, 250, 64)[min(dimension, 4) - 1]


class Element(NamedTuple):
    """The polynomials of one degree on [−1, 1], by their values at q nodes."""

    nodes: Array
    weights: Array
    gradient: Array  # (q, q)
    to_legendre: Array  # (q, q): from the values to the coefficients


@cache
def element(degree: int, has_ends: tuple[bool, bool] = (True, True)) -> Element:
    """Return Lobatto's element, or without one end Radau's, or without both Gauss's."""
    # The inner nodes are the zeros of a Jacobi polynomial, by the method of Golub and Welsch.
    (b, a), n = map(float, has_ends), np.arange(degree + 1 - sum(has_ends), dtype=float)
    s = 2 * n + a + b
    diagonal = (b * b - a * a) / np.maximum(s * (s + 2), 1)
    n, s = n[1:], s[1:]
    beside = np.sqrt(4 * n * (n + a) * (n + b) * (n + a + b) / (s * s * (s * s - 1)))
    inner = np.linalg.eigvalsh(np.diag(diagonal) + np.diag(beside, -1))
    nodes = np.concatenate([[-1.0] * has_ends[0], inner, [1.0] * has_ends[1]])
    to_legendre = np.linalg.inv(legendre.legvander(nodes, degree))
    gaps = nodes[:, None] - nodes + np.eye(degree + 1)
    gradient = gaps.prod(axis=1)[:, None] / gaps.prod(axis=1) / gaps
    return Element(nodes, 2 * to_legendre[0], gradient - np.diag(gradient.sum(axis=1)), to_legendre)


@dataclass(frozen=True)
class Elements(Basis):
    """One polynomial between each two breaks of the axis, whose degree rises with the level.

    A polar axis gets no node, so no coefficient is evaluated where it is infinite.
    """

    @classmethod
    def node_counts(cls, axis: Interval, levels: Array) -> Array:
        return np.asarray(
            np.take(DEGREES, levels, mode="clip") * cls.piece_counts(axis, levels) + 1
        )

    @staticmethod
    def piece_counts(axis: Interval, levels: Array) -> Array:
        """Count the pieces on each of these levels."""
        return np.asarray(2.0 ** np.maximum(levels + 1 - len(DEGREES), 0) * (len(axis.breaks) + 1))

    @property
    def degree(self) -> int:
        """The degree of each polynomial."""
        return DEGREES[min(self.level, len(DEGREES) - 1)]

    @cached_property
    def edges(self) -> Array:
        """The ends of all pieces."""
        given = np.array([self.axis.low, *self.axis.breaks, self.axis.high])
        parts = 2 ** max(self.level + 1 - len(DEGREES), 0)
        starts = given[:-1, None] + np.diff(given)[:, None] * np.arange(parts) / parts
        return np.append(starts, given[-1])

    @cached_property
    def shares(self) -> Array:
        """Each piece's share of the axis."""
        return np.diff(self.edges) / (self.axis.high - self.axis.low)

    @cached_property
    def _elements(self) -> Element:
        """The element of each piece, along a first axis."""
        count, (low, high) = len(self.edges) - 1, self.axis.poles
        kinds = ((not (low and k == 0), not (high and k == count - 1)) for k in range(count))
        each = (element(self.degree, kind) for kind in kinds)
        return Element(*map(np.array, zip(*each, strict=True)))

    @cached_property
    def nodes(self) -> Array:
        shares = (self._elements.nodes + 1) / 2
        places = self.edges[:-1, None] * (1 - shares) + self.edges[1:, None] * shares
        return np.append(places[:, :-1], places[-1, -1])

    @cached_property
    def pieces(self) -> Pieces:
        halves = np.diff(self.edges)[:, None] / 2
        numbers = self.degree * np.arange(len(halves))[:, None] + np.arange(self.degree + 1)
        _, weights, gradients, _ = self._elements
        return Pieces(numbers, halves * weights, gradients / halves[..., None])

    def polynomial(self, fractions: Array, order: int) -> tuple[Array, Array]:
        """On a break, a derivative is that of the piece above."""
        x, (numbers, _, gradients) = self.axis.position(fractions), self.pieces
        piece = np.searchsorted(self.edges[1:-1], x + self.axis.hair, "right")
        low, high = self.edges[piece], self.edges[piece + 1]
        gaps = ((2 * x - low - high) / (high - low))[:, None] - self._elements.nodes[piece]
        # The barycentric weights are in the first row of the gradient.
        first, own = self._elements.gradient[piece, 0], self._elements.nodes[piece]
        weights = first * (own[:, :1] - own)
        weights[:, 0] = 1
        weights /= np.where(gaps == 0, 1e-200, gaps)
        weights /= weights.sum(axis=1, keepdims=True)
        for _ in range(order):
            weights = (weights[:, None] @ gradients[piece])[:, 0]
        return numbers[piece].T, weights.T

    def last_coefficients(self, values: Array, count: int) -> Array:
        """Turn (nodes, lines) values into last Legendre coefficients, (pieces, count, lines)."""
        return np.asarray(self._elements.to_legendre[:, -count:] @ values[self.pieces.numbers])
