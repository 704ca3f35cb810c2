"""The finite difference stencil of an equation on one grid."""

from collections.abc import Iterator
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from sgct.errors import SolveError
from sgct.grids.grid import Array, Grid, open_mesh, unknown_slices
from sgct.solvers.equation import Equation, Time, sample

Offset = tuple[tuple[int, int], ...]  # (direction, ±1) for each direction in which it moves
Region = tuple[slice, ...]


class Stencil:
    """(A u)(x) = c u(x) + Σ w(x) (u(x + offset) − u(x)) at the unknown nodes, at one time."""

    def __init__(self, equation: Equation, grid: Grid, time: float = 0.0) -> None:
        self.equation, self.grid = equation, grid
        self.slices = unknown_slices(grid.levels, equation.open_faces)
        self.mesh = open_mesh([x[part] for x, part in zip(grid.axes, self.slices, strict=True)])
        self.shape = tuple(len(x) for x in self.mesh)
        self.weights: dict[Offset, Array] = {}
        operator = equation.operator
        self.reaction = sample(operator.reaction, self.mesh, time)
        self.velocity = [sample(speed, self.mesh, time) for speed in operator.velocity]
        for k, (h, speed) in enumerate(zip(grid.spacing, self.velocity, strict=True)):
            diffusion = sample(operator.diffusion[k][k], self.mesh, time) / h**2
            for side in (-1, 1):
                carried = np.maximum(-side * speed, 0) if operator.upwind else -side * speed / 2
                self.weights[((k, side),)] = -diffusion - carried / h
        for i, j in operator.mixed_pairs:
            both = operator.mixed(i, j, self.mesh, time)
            corner = np.asarray(both / (4 * grid.spacing[i] * grid.spacing[j]))
            for first, second in product((-1, 1), repeat=2):
                self.weights[(i, first), (j, second)] = -first * second * corner
        if not operator.separable:
            if not np.isfinite(self.diagonal).all():
                raise SolveError("diffusion, velocity or reaction is NaN or infinite at a node")
            if (lowest := operator.lowest_diffusion(self.mesh, time)) < 0:
                raise SolveError(f"the diffusion matrix is indefinite: eigenvalue {lowest:.3g}")

    @cached_property
    def diagonal(self) -> Array:
        return np.broadcast_to(self.reaction - sum(self.weights.values()), self.shape)

    @cached_property
    def inflow(self) -> Array:
        """The nodes of open faces where the flow enters. They take the boundary data."""
        mask = np.zeros(self.shape, dtype=bool)
        for k, faces in enumerate(self.equation.open_faces):
            for side, is_open in zip((-1, 1), faces, strict=True):
                if is_open:
                    face = self._replaced(self._everything, k, _edge(side))
                    mask[face] |= self._at(side * self.velocity[k] < 0, face)
        return mask

    def nodal(self, name: str, time: float = 0.0) -> Array:
        """The equation's `initial`, `source` or `boundary` at the unknown nodes."""
        values = sample(getattr(self.equation, name), self.mesh, time)
        return np.array(np.broadcast_to(values, self.shape), dtype=float)

    def forcing(self, time: Time = 0.0) -> Array:
        """The source less the boundary's share of A u. An array of times adds a first axis."""
        times = np.reshape(time, np.shape(time) + (1,) * len(self.shape))
        result = np.empty(np.shape(time) + self.shape)
        result[...] = sample(self.equation.source, self.mesh, times)
        if self.equation.boundary != 0:
            for weight, region, neighbours in self._boundary_links:
                index: Any = (..., *region)
                result[index] -= weight * sample(self.equation.boundary, neighbours, times)
        return result

    def residual(self, u: Array) -> Array:
        """f − A u of a steady equation. Differences come first, so 1/h² amplifies no rounding."""
        result = self.nodal("source") - self.reaction * u
        for offset, weight in self.weights.items():
            here, there = self.overlap(offset)
            result[here] -= self._at(weight, here) * (u[there] - u[here])
        for weight, region, neighbours in self._boundary_links:
            result[region] -= weight * (sample(self.equation.boundary, neighbours) - u[region])
        if self.inflow.any():
            result[self.inflow] = (self.nodal("boundary") - u)[self.inflow]
        return result

    def overlap(self, offset: Offset) -> tuple[Region, Region]:
        """The unknown nodes whose neighbour is unknown too, and those neighbours."""
        here = there = self._everything
        for k, side in offset:
            here = self._replaced(here, k, _all_but_edge(side))
            there = self._replaced(there, k, _all_but_edge(-side))
        return here, there

    @cached_property
    def _boundary_links(self) -> list[tuple[Array, Region, list[Array]]]:
        return [link for offset in self.weights for link in self._links_of(offset)]

    def _links_of(self, offset: Offset) -> Iterator[tuple[Array, Region, list[Array]]]:
        """Weights, regions and neighbours' coordinates, where the neighbour has Dirichlet data."""
        rest = self._everything
        for k, side in offset:
            if self.equation.open_faces[k][side > 0]:
                return
            region = self._replaced(rest, k, _edge(side))
            neighbours = list(self.mesh)
            for moved, step in offset:
                own = self.slices[moved]
                axis = self.grid.axes[moved][own.start + step : own.stop + step]
                neighbours[moved] = axis.reshape(self.mesh[moved].shape)[region[moved]]
            yield self._at(self.weights[offset], region), region, neighbours
            rest = self._replaced(rest, k, _all_but_edge(side))

    @property
    def _everything(self) -> Region:
        return (slice(None),) * len(self.shape)

    @staticmethod
    def _replaced(region: Region, direction: int, part: slice) -> Region:
        return (*region[:direction], part, *region[direction + 1 :])

    def _at(self, values: Array, region: Region) -> Array:
        return np.broadcast_to(values, self.shape)[region] if values.ndim else values


def _edge(side: int) -> slice:
    return slice(0, 1) if side < 0 else slice(-1, None)


def _all_but_edge(side: int) -> slice:
    return slice(1, None) if side < 0 else slice(0, -1)
