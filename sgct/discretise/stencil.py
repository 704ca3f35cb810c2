"""The finite difference stencil of an equation on one grid."""

import math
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
from sgct.discretise.exercise import regular_maximum
from sgct.discretise.fluxes import add_fluxes
from sgct.discretise.nodes import Nodes
from sgct.errors import SolveError
from sgct.grids.arrays import Array
from sgct.grids.conditions import Outflow
from sgct.grids.grid import Grid
from sgct.grids.terms import Function, Time, varies_in_time
from sgct.symbolic.equation import Equation

_FEW_NODES = 2**13


class Stencil:
    """A = reaction + Σ lines + mixed, at the unknown nodes.

    With an array of times, what varies in time has that as its first axis.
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
        if not np.isfinite(self._diagonal).all():
            raise SolveError("diffusion, velocity or reaction is NaN or infinite at a node")
        if self.equation.operator.fluxes:  # the parts of a diffusion matrix need not be definite
            return
        times = np.reshape(self.time, np.shape(self.time) + (1,) * len(self.shape))
        if (lowest := self.equation.operator.lowest_diffusion(self.mesh, times)) < 0:
            raise SolveError(f"the diffusion matrix is indefinite: eigenvalue {lowest:.3g}")

    @property
    def varies_in_time(self) -> bool:
        """Whether the operator varies in time."""
        conditions = [term for axis in self.grid.frame for end in axis.ends for term in end.terms]
        return varies_in_time(*self.equation.operator.terms, *conditions)

    def at(self, time: Time) -> "Stencil":
        return Stencil(self.equation, self.grid, time, self.nodes)

    def with_data_of(self, equation: Equation) -> "Stencil":
        """For an equation with the same operator."""
        twin = copy(self)
        twin.equation = equation
        return twin

    def changed(self, lines: list[Differences], reaction: Array) -> "Stencil":
        """With other weights, of which the operator then tells nothing."""
        operator = replace(self.equation.operator, reaction=Function(lambda x, t: reaction))
        twin = self.with_data_of(replace(self.equation, operator=operator))
        twin.lines, twin.reaction = lines, reaction
        for name in ("whole", "_diagonal", "_dirichlet_terms"):
            vars(twin).pop(name, None)
        return twin

    def holding(self, nodes: Array) -> "Stencil":
        """With the rows of these nodes replaced, as those of an inflow are."""
        twin = copy(self)
        twin.inflow = self.inflow | nodes
        return twin

    def obstacle_at(self, time: float) -> Array:
        if varies_in_time(self.equation.obstacle or 0.0):
            return self.nodal("obstacle", time)
        return self._fixed_obstacle

    @cached_property
    def _fixed_obstacle(self) -> Array:
        return self.nodal("obstacle")

    def exercised(self, u: Array, time: float, is_last: bool) -> Array:
        """After the obstacle, if this is one of its times."""
        if not any(abs(time - due) <= 1e-12 * time for due in self.equation.obstacle_times or ()):
            return u
        field, obstacle = u.reshape(self.shape), self.obstacle_at(time)
        if is_last:
            return np.maximum(field, obstacle).reshape(u.shape)
        return regular_maximum(field, obstacle, [x.ravel() for x in self.mesh]).reshape(u.shape)

    @cached_property
    def whole(self) -> Differences:
        total = Differences(row_sum=self.reaction)
        for part in (*self.lines, self.mixed):
            total.row_sum = total.row_sum + part.row_sum
            for offset, weight in part.weights.items():
                total.add(offset, weight)
        return total

    @property
    def weights(self) -> dict[Offset, Array]:
        return self.whole.weights

    @cached_property
    def _diagonal(self) -> Array:
        return self.whole.diagonal

    @cached_property
    def inflow(self) -> Array:
        """The nodes of outflow faces where the flow enters after all. They take the data."""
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

    def nodal(self, name: str, time: Time = 0.0) -> Array:
        """The equation's `initial`, `source`, `boundary` or `obstacle` at the unknown nodes."""
        values = np.empty(np.shape(time) + self.shape)
        values[...] = self.nodes.sample(getattr(self.equation, name), time)
        return values

    def forcing(self, time: Time = 0.0) -> Array:
        """The source less the boundary's share of A u. An array of times adds a first axis."""
        result = self.nodal("source", time)
        terms = self._ghost_terms
        if self.equation.boundary != 0 and math.prod(self.grid.shape) <= _FEW_NODES:
            self._subtract_boundary(result, time)
        elif self.equation.boundary != 0:
            terms = terms + self._dirichlet_terms
        for term in terms:
            result[term.region] -= term.weight * self._data(term, time)
        return result

    def _subtract_boundary(self, result: Array, time: Time) -> None:
        """On a small grid, sampling all nodes at once beats sampling each term."""
        nodes, data = self.nodes, np.empty(np.shape(time) + self.grid.shape)
        data[...] = nodes.sample(self.equation.boundary, time, "all", self.grid.mesh())
        data[nodes.within_grid(())[1]] = 0
        for offset, weight in self.weights.items():
            here, there = nodes.within_grid(offset)
            result[here] -= nodes.take(weight, here) * data[there]

    def residual(self, u: Array) -> Array:
        """f − A u of a steady equation. Differences come first, so 1/h² amplifies no rounding."""
        result = self.nodal("source") - self.whole.row_sum * u
        for offset, weight in self.weights.items():
            here, there = self.nodes.overlap(offset)
            result[here] -= self.nodes.take(weight, here) * (u[there] - u[here])
        for term in self._dirichlet_terms:
            result[term.region] -= term.weight * (self._data(term, 0.0) - u[term.region])
        for term in self._ghost_terms:
            result[term.region] -= term.weight * self._data(term, 0.0)
        if self.inflow.any():
            result[self.inflow] = (self.nodal("boundary") - u)[self.inflow]
        return result

    def _data(self, term: BoundaryTerm, time: Time) -> Array:
        equation = self.equation
        data = equation.boundary if term.face is None else equation.face_data.get(term.face, 0.0)
        return self.nodes.sample_beside(data, time, term.place, term.offset, term.region)

    @cached_property
    def _dirichlet_terms(self) -> list[BoundaryTerm]:
        return list(dirichlet_terms(self.nodes, self.weights))
