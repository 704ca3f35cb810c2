"""One direction of space: its nodes on each level, and the weights that belong to them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sgct.errors import InputError
from sgct.grids.arrays import Array, Box, Faces
from sgct.grids.conditions import Condition, Dirichlet, Outflow, Periodic
from sgct.grids.stretch import Stretch


@dataclass(frozen=True)
class Axis:
    """Level l has 2^l + 1 nodes, the images of evenly spaced points of [0, 1].

    >>> axis = Axis("x", 0.0, 2.0)
    >>> axis.nodes(2)[axis.stored(2)]
    array([0.5, 1. , 1.5])
    """

    name: str
    low: float
    high: float
    ends: tuple[Condition, Condition] = (Dirichlet(), Dirichlet())
    stretch: Stretch | None = None

    def position(self, fraction: Array) -> Array:
        """Both ends are exact, and a node has the same coordinate on every level."""
        if self.stretch:
            return self.stretch.position(fraction)
        return self.low * (1 - fraction) + self.high * fraction

    def fraction(self, position: Array) -> Array:
        if self.stretch:
            return self.stretch.fraction(np.clip(position, self.low, self.high))
        return np.clip((position - self.low) / (self.high - self.low), 0, 1)

    def nodes(self, level: int) -> Array:
        return self.position(np.arange(2**level + 1) / 2**level)

    @property
    def open_ends(self) -> tuple[bool, bool]:
        return self.ends[0].is_solved, self.ends[1].is_solved

    @property
    def lowest_solved(self) -> int:
        """The first level that has a node without Dirichlet data."""
        return 0 if any(self.open_ends) else 1

    def stored(self, level: int) -> slice:
        """The nodes without Dirichlet data."""
        low, high = self.open_ends
        return slice(0 if low else 1, 2**level + high)

    def unknown(self, level: int) -> slice:
        """The nodes that are solved for."""
        return slice(0, 2**level) if self.is_periodic else self.stored(level)

    @property
    def is_periodic(self) -> bool:
        return isinstance(self.ends[0], Periodic)

    @property
    def is_plain(self) -> bool:
        return not self.stretch and all(isinstance(end, Dirichlet | Outflow) for end in self.ends)

    def gaps(self, level: int) -> tuple[Array, Array]:
        """From each unknown node to its neighbour below and above; one number if all are equal."""
        if self.stretch:
            between = np.diff(self.nodes(level))
            between = np.concatenate([between[:1], between, between[-1:]])
            return between[:-1][self.unknown(level)], between[1:][self.unknown(level)]
        gap = np.array((self.high - self.low) / 2**level)
        return gap, gap

    def interpolation(self, level: int, fractions: Array) -> tuple[Array, Array]:
        """Node numbers and weights of linear interpolation, with a column for each point."""
        place = fractions * 2**level
        left = np.floor(place).astype(np.int64)
        share = place - left
        if not share.any():
            return left[None], np.ones((1, len(left)))
        if self.stretch:
            start, end = self.position(np.minimum(np.stack([left, left + 1]) / 2**level, 1))
            share = np.where(share > 0, self.position(fractions) - start, 0) / np.maximum(
                end - start, 1e-300
            )
        return np.stack([left, left + (share > 0)]), np.stack([1 - share, share])

    def polynomial(self, level: int, fractions: Array, order: int) -> tuple[Array, Array]:
        """The same for a derivative of the polynomial through the six or seven nearest nodes."""
        place, last = fractions * 2**level, 2**level
        if order == 0 and not (place % 1).any():
            return self.interpolation(level, fractions)
        count = min(7 if order else 6, last + 1)
        first = np.clip(np.floor(place + 1 - count / 2).astype(np.int64), 0, last + 1 - count)
        nodes = first + np.arange(count)[:, None]
        if order >= count:
            return nodes, np.zeros(nodes.shape)
        offsets = self.position(nodes / last) - self.position(fractions)
        reach = abs(offsets).max(axis=0)
        powers = (offsets / reach).T[:, None, :] ** np.arange(count)[:, None]
        weights = np.linalg.inv(powers)[:, :, order].T
        return nodes, weights * math.factorial(order) / reach**order

    def cell_width(self, levels: Array, position: float) -> Array:
        """Near a position, on each of these levels."""
        near = np.clip(self.fraction(np.array(position)), 1e-3, 1 - 1e-3) + np.array([-1e-3, 1e-3])
        return np.asarray(np.diff(self.position(near)) / 2e-3 / 2.0**levels)

    def quadrature(self, level: int) -> Array:
        """The trapezoidal rule, which is exact for the interpolant."""
        if self.stretch:
            return np.convolve(np.diff(self.nodes(level)), [0.5, 0.5])
        weights = np.full(2**level + 1, (self.high - self.low) / 2**level)
        weights[[0, -1]] /= 2
        return weights

    def volumes(self, level: int) -> Array:
        """Of the cells around the unknown nodes."""
        weights = self.quadrature(level)
        weights[0] += weights[-1] * self.is_periodic
        return weights[self.unknown(level)]


def plain_axes(box: Box, open_faces: Faces | None = None) -> tuple[Axis, ...]:
    """Uniform axes x1, x2, …, with Dirichlet data on all but the open faces."""
    kinds = {False: Dirichlet(), True: Outflow()}
    faces = open_faces or ((False, False),) * len(box)
    return tuple(
        Axis(f"x{k + 1}", *interval, (kinds[low], kinds[high]))
        for k, (interval, (low, high)) in enumerate(zip(box, faces, strict=True))
    )


def split_names(text: str, names: Sequence[str]) -> list[tuple[str, ...]]:
    """All the ways to read a text as names, one after another.

    >>> split_names("x1x12", ["x1", "x12"])
    [('x1', 'x12')]
    """
    if not text:
        return [()]
    starts = [name for name in names if text.startswith(name)]
    return [
        (name, *rest)
        for name in starts
        for rest in split_names(text[len(name) :].removeprefix("_"), names)
    ]


def derivative_orders(name: str, axes: Sequence[Axis]) -> tuple[int, ...]:
    """Of a derivative such as u_xy, in each direction."""
    names = [axis.name for axis in axes]
    readings = split_names(name[2:], names) if name.startswith("u_") and len(name) < 80 else []
    if len(readings) != 1 or not 1 <= len(readings[0]) <= 3:
        examples = f"u_{names[0]} or u_{names[0]}{names[-1]}"
        text = f"{name!r} is no derivative of order 1 to 3 in {', '.join(names)}"
        raise InputError(("derivatives", f"{text}; write it like {examples}"))
    return tuple(map(readings[0].count, names))
