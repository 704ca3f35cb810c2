"""Terms in flux form, as finite volumes around the nodes. What leaves one cell enters the next."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sgct.discretise.differences import Differences, fitted_diffusion, slope_weights
from sgct.discretise.nodes import Nodes
from sgct.grids.arrays import Array, along
from sgct.grids.conditions import Condition, Curvature, NoFlux, Periodic
from sgct.grids.terms import Function, Term, Time
from sgct.symbolic.equation import Operator

_GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)


@dataclass(frozen=True)
class Wall:
    """Between each node's cell and the next one on one side. At an end, it is the face itself.

    Where u″ is given, the equation is the face's condition, so its cell is whole to keep the order.
    """

    nodes: Nodes
    k: int
    side: int
    time: Time

    @cached_property
    def at_face(self) -> Array:
        end = self._end
        return self._at_end & (end.is_solved and not isinstance(end, Periodic | Curvature))

    @property
    def _end(self) -> Condition:
        return self.nodes.grid.frame[self.k].ends[self.side > 0]

    @cached_property
    def _at_end(self) -> Array:
        flags = np.zeros(self.nodes.shape[self.k], dtype=bool)
        flags[0 if self.side < 0 else -1] = True
        return along(flags, self.k, len(self.nodes.shape))

    @cached_property
    def is_open(self) -> Array:
        return ~(self.at_face & isinstance(self._end, NoFlux))

    @property
    def gap(self) -> Array:
        return self.nodes.gaps[self.k][self.side > 0]

    @cached_property
    def depth(self) -> Array:
        """From the node to the wall."""
        return np.where(self.at_face, 0, self.gap / 2)

    def sample(self, term: Term, share: float = 1.0) -> Array:
        """On the wall, or that share of the way to it."""
        if not isinstance(term, Function):
            return np.asarray(term)
        axis, shift = self.nodes.grid.frame[self.k], self.side * share * self.depth
        if not isinstance(self._end, Curvature):
            x = self.nodes.mesh[self.k] + shift
            wrapped = np.where(x < axis.low, x + (axis.high - axis.low), x)
            return self._at(term, wrapped if axis.is_periodic else x, share)
        # Outside the box, a term is continued by a parabola.
        x = self.nodes.mesh[self.k]
        near, far = (
            self._at(term, x + np.where(self._at_end, -n * shift, shift), (share, n))
            for n in (1, 2)
        )
        return np.where(self._at_end, 3 * self.nodes.sample(term, self.time) - 3 * near + far, near)

    def _at(self, term: Term, x: Array, share: Hashable) -> Array:
        points = [*self.nodes.mesh[: self.k], x, *self.nodes.mesh[self.k + 1 :]]
        return self.nodes.sample(term, self.time, ("wall", self.k, self.side, share), points)


def add_fluxes(
    nodes: Nodes, operator: Operator, k: int, time: Time, line: Differences, mixed: Differences
) -> None:
    """All of direction k's terms in flux form. Advection is central, with added diffusion."""
    fluxes = [flux for flux in operator.fluxes if flux.direction == k]
    walls = [Wall(nodes, k, side, time) for side in (-1, 1)]
    for number, flux in enumerate(fluxes):
        volume = sum(
            wall.depth * np.mean([wall.sample(flux.capacity, s) for s in _GAUSS], axis=0)
            for wall in walls
        )
        for wall in walls:
            diffusion, drift = wall.sample(flux.diffusion[k]), wall.sample(flux.drift)
            if number == 0 and operator.stabilises(k):
                added = _added_diffusion(operator, wall) * wall.sample(flux.capacity)
                diffusion = diffusion + np.where(wall.at_face, 0, added)
            scale = -wall.side * wall.is_open / volume
            _add_along(line, wall, scale * diffusion, -scale * drift)
            for j, coefficient in enumerate(flux.diffusion):
                if j != k and coefficient != 0:
                    _add_across(mixed, wall, j, scale * wall.sample(coefficient))


def _added_diffusion(operator: Operator, wall: Wall) -> Array:
    diffusion, speed = operator.totals(wall.k, wall.sample)
    if not operator.fitted:
        return np.asarray(abs(speed) * wall.gap / 2)
    return np.asarray(fitted_diffusion(diffusion, speed, wall.gap) - diffusion)


def _add_along(line: Differences, wall: Wall, of_slope: Array, of_value: Array) -> None:
    """Multiples of u′ and of u on the wall. On a face, u′ is the central difference."""
    k, side, slope = wall.k, wall.side, wall.side * of_slope / wall.gap
    line.add(((k, side),), np.where(wall.at_face, slope / 2, slope + of_value / 2))
    line.add(((k, -side),), np.where(wall.at_face, -slope / 2, 0))
    line.row_sum = line.row_sum + of_value


def _add_across(mixed: Differences, wall: Wall, j: int, factor: Array) -> None:
    """A multiple of the slope in direction j on the wall: the mean of that on its two sides."""
    for steps, weight in slope_weights(wall.nodes.gaps[j]).items():
        mixed.add(((j, steps),), factor * weight * np.where(wall.at_face, 1, 0.5))
        mixed.add(
            ((wall.k, wall.side), (j, steps)), factor * weight * np.where(wall.at_face, 0, 0.5)
        )
