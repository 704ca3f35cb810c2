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

_GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)  # the two Gauss points of [0, 1]


@dataclass(frozen=True)
class Interface:
    """The side between each node's cell and the next cell, in direction k towards `side`.

    At an end of the axis it is the boundary itself, which halves the cell. Where u″ is given
    there, the cell stays whole to keep the order. Arrays broadcast against the unknown nodes.
    """

    nodes: Nodes
    k: int
    side: int
    time: Time

    @cached_property
    def on_boundary(self) -> Array:
        """Where the interface lies on the boundary of the box."""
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
        """Where a flux may pass, which is everywhere but on a no-flux boundary."""
        return ~(self.on_boundary & isinstance(self._end, NoFlux))

    @property
    def gap(self) -> Array:
        """The distance to the next node."""
        return self.nodes.gaps[self.k][self.side > 0]

    @cached_property
    def depth(self) -> Array:
        """The distance from the node to the interface."""
        return np.where(self.on_boundary, 0, self.gap / 2)

    def sample(self, term: Term, share: float = 1.0) -> Array:
        """Evaluate a term on the interface, or at that share of the way from the node to it."""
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
        return self.nodes.sample(term, self.time, ("interface", self.k, self.side, share), points)


def add_fluxes(
    nodes: Nodes, operator: Operator, k: int, time: Time, line: Differences, mixed: Differences
) -> None:
    """Add direction k's terms in flux form to `line`, and their cross terms to `mixed`.

    Advection is central, with added diffusion where the operator is upwinded or fitted.
    """
    fluxes = [flux for flux in operator.fluxes if flux.direction == k]
    interfaces = [Interface(nodes, k, side, time) for side in (-1, 1)]
    for number, flux in enumerate(fluxes):
        volume = sum(
            interface.depth * np.mean([interface.sample(flux.capacity, s) for s in _GAUSS], axis=0)
            for interface in interfaces
        )
        for interface in interfaces:
            diffusion, drift = interface.sample(flux.diffusion[k]), interface.sample(flux.drift)
            if number == 0 and operator.stabilises(k):
                added = _added_diffusion(operator, interface) * interface.sample(flux.capacity)
                diffusion = diffusion + np.where(interface.on_boundary, 0, added)
            scale = -interface.side * interface.is_open / volume
            _add_along(line, interface, scale * diffusion, -scale * drift)
            for j, coefficient in enumerate(flux.diffusion):
                if j != k and coefficient != 0:
                    _add_across(mixed, interface, j, scale * interface.sample(coefficient))


def _added_diffusion(operator: Operator, interface: Interface) -> Array:
    diffusion, speed = operator.totals(interface.k, interface.sample)
    if not operator.fitted:
        return np.asarray(abs(speed) * interface.gap / 2)
    return np.asarray(fitted_diffusion(diffusion, speed, interface.gap) - diffusion)


def _add_along(line: Differences, interface: Interface, of_slope: Array, of_value: Array) -> None:
    """Add multiples of u′ and of u on the interface. On the boundary, u′ is central."""
    k, side, slope = interface.k, interface.side, interface.side * of_slope / interface.gap
    line.add(((k, side),), np.where(interface.on_boundary, slope / 2, slope + of_value / 2))
    line.add(((k, -side),), np.where(interface.on_boundary, -slope / 2, 0))
    line.row_sum = line.row_sum + of_value


def _add_across(mixed: Differences, interface: Interface, j: int, factor: Array) -> None:
    """Add a multiple of ∂_j u on the interface, as the mean over the nodes on its two sides."""
    for steps, weight in slope_weights(interface.nodes.gaps[j]).items():
        mixed.add(((j, steps),), factor * weight * np.where(interface.on_boundary, 1, 0.5))
        mixed.add(
            ((interface.k, interface.side), (j, steps)),
            factor * weight * np.where(interface.on_boundary, 0, 0.5),
        )
