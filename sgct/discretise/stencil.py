"""The linear part of an equation on one grid: the finite differences A, and their forcing."""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from sgct.discretise.boundary_terms import BoundaryTerm, dirichlet_terms, eliminate_ghosts
from sgct.discretise.differences import (
    Differences,
    Offset,
    add_mixed,
    fitted_differences,
    line_differences,
)
from sgct.discretise.fluxes import add_fluxes
from sgct.discretise.nodes import Nodes
from sgct.errors import SolveError
from sgct.grids.arrays import Array
from sgct.grids.axis import Axis
from sgct.grids.conditions import Outflow
from sgct.grids.grid import Grid
from sgct.grids.terms import Function, Time, varies_in_time, varies_only_along
from sgct.symbolic.equation import Equation, Operator

_FEW_NODES = 2**13  # up to here, sampling the boundary data at all nodes at once is quickest


class Stencil:
    """The operator A = reaction + Σ_k lines[k] + mixed at one time, with its source and data.

    `lines[k]` holds the differences along direction k, and `mixed` the mixed derivatives. Ghost
    nodes are eliminated, and Dirichlet data go into the `forcing`. Arrays broadcast against the
    `shape` of the unknown nodes. With an array of times, what varies has that as its first axis.
    """

    def __init__(
        self, equation: Equation, grid: Grid, time: Time = 0.0, nodes: Nodes | None = None
    ) -> None:
        self.equation, self.grid, self.time = equation, grid, time
        self.nodes = nodes = nodes or Nodes(grid)
        self.mesh, self.shape = nodes.mesh, nodes.shape
        operator = equation.operator
        self.reaction = nodes.sample(operator.reaction, time)
        self.velocity = [nodes.sample(speed, time) for speed in operator.velocity]
        self.lines = [self._line(k) for k in range(len(self.shape))]
        self.mixed = Differences()
        for i, j in operator.mixed_pairs:
            a = operator.diffusion
            both = nodes.sample(a[i][j], time) + nodes.sample(a[j][i], time)
            add_mixed(self.mixed, i, j, nodes.gaps, both)
        for k in sorted({flux.direction for flux in operator.fluxes}):
            add_fluxes(nodes, operator, k, time, self.lines[k], self.mixed)
        self._ghost_terms = [
            term
            for k, axis in enumerate(grid.frame)
            for side, is_open in zip((-1, 1), axis.open_ends, strict=True)
            if is_open
            for part in (self.lines[k], self.mixed)
            for term in eliminate_ghosts(nodes, part, (k, side), time)
        ]
        if not operator.separable:
            self._check()

    def _line(self, k: int) -> Differences:
        operator, gaps = self.equation.operator, self.nodes.gaps[k]
        diffusion = self.nodes.sample(operator.diffusion[k][k], self.time)
        # In a direction with fluxes, the first of those carries the diffusion that stabilises.
        stabilised = operator.stabilises(k) and all(flux.direction != k for flux in operator.fluxes)
        if stabilised and operator.fitted:
            return fitted_differences(k, gaps, diffusion, self.velocity[k])
        return line_differences(k, gaps, diffusion, self.velocity[k], stabilised)

    def _check(self) -> None:
        if not np.isfinite(self.whole.diagonal).all():
            raise SolveError("diffusion, velocity or reaction is NaN or infinite at a node")
        if self.equation.operator.fluxes:  # the parts of a diffusion matrix need not be definite
            return
        times = np.reshape(self.time, np.shape(self.time) + (1,) * len(self.shape))
        if (lowest := self.equation.operator.lowest_diffusion(self.mesh, times)) < 0:
            raise SolveError(f"the diffusion matrix is indefinite: eigenvalue {lowest:.3g}")

    @cached_property
    def varies_in_time(self) -> bool:
        """Whether A depends on t, by a coefficient of the operator or of a boundary condition."""
        conditions = [term for axis in self.grid.frame for end in axis.ends for term in end.terms]
        return varies_in_time(*self.equation.operator.terms, *conditions)

    def at(self, time: Time) -> "Stencil":
        """Return the stencil at another time, or at an array of times."""
        if not self.varies_in_time or np.array_equal(time, self.time):
            return self
        return Stencil(self.equation, self.grid, time, self.nodes)

    def with_data_of(self, equation: Equation) -> "Stencil":
        """Return a copy with the source and boundary data of an equation that has the same A."""
        twin = copy(self)
        twin.equation = equation
        return twin

    def linearised(self, lines: list[Differences], reaction: Array) -> "Stencil":
        """Return a copy with the weights of a Jacobian, for its matrix only."""
        operator = replace(self.equation.operator, is_linearised=True)
        twin = self.with_data_of(replace(self.equation, operator=operator))
        twin.lines, twin.reaction = lines, reaction
        twin.whole = twin._sum()
        return twin

    def with_fixed_nodes(self, mask: Array) -> "Stencil":
        """Return a copy whose matrix has rows of the identity at these nodes, as at an inflow."""
        twin = copy(self)
        twin.inflow = self.inflow | mask
        return twin

    @cached_property
    def whole(self) -> Differences:
        """All of A, as one set of differences."""
        return self._sum()

    def _sum(self) -> Differences:
        total = Differences(row_sum=self.reaction)
        for part in (*self.lines, self.mixed):
            total.row_sum = total.row_sum + part.row_sum
            for offset, weight in part.weights.items():
                total.add(offset, weight)
        return total

    @property
    def weights(self) -> dict[Offset, Array]:
        """The weight of each neighbour in A."""
        return self.whole.weights

    @cached_property
    def inflow(self) -> Array:
        """A mask of the nodes on outflow faces where the flow enters, which take the data."""
        entering = np.zeros(self.shape, dtype=bool)
        for k, axis in enumerate(self.grid.frame):
            for side, end in zip((-1, 1), axis.ends, strict=True):
                if isinstance(end, Outflow):
                    face = np.zeros(self.shape, dtype=bool)
                    face[self.nodes.edge(k, side)] = True
                    entering = entering | (face & (side * self._speed(k) < 0))
        return entering

    def _speed(self, k: int) -> Array:
        return self.equation.operator.totals(k, lambda term: self.nodes.sample(term, self.time))[1]

    def boundary_data(self, time: Time = 0.0) -> Array:
        """Evaluate the formula of the Dirichlet data at all unknown nodes."""
        return self.nodes.field(self.equation.boundary, time)

    def forcing(self, time: Time = 0.0) -> Array:
        """Return f, the source less the boundary data's share of A u, as (*times, *shape)."""
        result = self.nodes.field(self.equation.source, time)
        terms = self._ghost_terms
        if self.equation.boundary != 0 and math.prod(self.grid.shape) <= _FEW_NODES:
            self._subtract_boundary(result, time)
        elif self.equation.boundary != 0:
            terms = terms + self._dirichlet_terms
        for term in terms:
            result[term.region] -= term.weight * self._data(term, time)
        return result

    def _subtract_boundary(self, result: Array, time: Time) -> None:
        """Subtract the Dirichlet data's share of A u, from one sample on the whole grid."""
        nodes, data = self.nodes, np.empty(np.shape(time) + self.grid.shape)
        data[...] = nodes.sample(self.equation.boundary, time, "all", self.grid.mesh())
        data[nodes.within_grid(())[1]] = 0
        for offset, weight in self.weights.items():
            here, there = nodes.within_grid(offset)
            result[here] -= nodes.take(weight, here) * data[there]

    def residual(self, u: Array, time: float = 0.0) -> Array:
        """Return f − A u with the data at `time`, and the data less u at the inflow nodes.

        Neighbours are subtracted before they are weighted, so that 1/h² amplifies no rounding.
        """
        result = self.nodes.field(self.equation.source, time) - self.whole.row_sum * u
        for offset, weight in self.weights.items():
            here, there = self.nodes.overlap(offset)
            result[here] -= self.nodes.take(weight, here) * (u[there] - u[here])
        for term in self._dirichlet_terms:
            result[term.region] -= term.weight * (self._data(term, time) - u[term.region])
        for term in self._ghost_terms:
            result[term.region] -= term.weight * self._data(term, time)
        if self.inflow.any():
            result[self.inflow] = (self.boundary_data(time) - u)[self.inflow]
        return result

    def _data(self, term: BoundaryTerm, time: Time) -> Array:
        equation = self.equation
        data = equation.boundary if term.face is None else equation.face_data.get(term.face, 0.0)
        return self.nodes.sample_beside(data, time, term.place, term.offset, term.region)

    @cached_property
    def _dirichlet_terms(self) -> list[BoundaryTerm]:
        return list(dirichlet_terms(self.nodes, self.weights))


def is_sum_of_lines(operator: Operator, axes: Sequence[Axis]) -> bool:
    """Say whether A is a Kronecker sum: each direction's terms vary along that direction alone."""
    if operator.coupled or operator.is_linearised or varies_in_time(*operator.terms):
        return False
    for k, axis in enumerate(axes):
        own = operator.terms_along(k)
        may_turn = Outflow() in axis.ends and any(isinstance(term, Function) for term in own)
        conditions = [term for end in axis.ends for term in end.terms]
        if may_turn or varies_in_time(*conditions) or not varies_only_along(k, *own, *conditions):
            return False
    parts = operator.reaction.summands() if isinstance(operator.reaction, Function) else []
    return all(any(varies_only_along(k, part) for k in range(len(axes))) for part in parts)
