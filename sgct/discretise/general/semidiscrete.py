"""A general system on one grid, by the method of lines."""

import numpy as np
from scipy.sparse import csr_array

from sgct import deadline
from sgct.discretise.averaging import CELL, SMOOTH
from sgct.discretise.general.composition import widened
from sgct.discretise.general.derivatives import GridFunctions
from sgct.discretise.general.rates import Rates
from sgct.grids.arrays import Array, Levels, open_mesh
from sgct.grids.terms import sample
from sgct.symbolic.bound_model import BoundModel


class GeneralSemidiscrete:
    """M y′ = F(t, y), where M is 1 where `is_differential` is set, and else 0.

    The flat state y holds each unknown at its nodes without Dirichlet data. Entry i belongs to the
    unknown `unknown_of[i]` and to the node `node_of[i]` of the flattened `shape`. `sizes` has a
    typical size for each unknown.
    """

    @np.errstate(all="ignore")  # a coefficient may be infinite at a node that is not solved for
    def __init__(self, system: BoundModel, levels: Levels, sizes: Array) -> None:
        self.system = system
        self._functions = functions = GridFunctions(system, system.grid(levels))
        self.shape, self.composition = functions.shape, functions.composition
        self.nodes = [line.nodes for line in functions.lines]
        self.unknown_of, self.node_of = np.nonzero(is_free := functions.is_free)
        rates = Rates(functions, sizes)
        rows = [rates.of(row)[np.flatnonzero(free)] for row, free in enumerate(is_free)]
        self._values = self.composition.stacked(functions.values[: len(system.unknowns)])
        self._rate = widened(self.composition.stacked(rows), self.composition.width)
        is_replaced = np.zeros_like(is_free)
        for face, conditions in system.faces.items():
            is_replaced[list(conditions.constraints)] |= functions.mask(face)
        self.is_condition = is_replaced[
            is_free
        ]  # the entries whose equation is a boundary condition
        has_mass = np.array([mass is not None for mass in system.equations.masses])
        self.is_differential = has_mass[self.unknown_of] & ~self.is_condition

    def rate(self, t: float, y: Array) -> Array:
        """Return F(t, y)."""
        deadline.check()
        return np.asarray(self._rate @ self.composition.vector(t, y))

    def jacobian(self, t: float, y: Array) -> csr_array:
        """Return ∂F/∂y."""
        return self.composition.jacobian(self._rate, t, y)

    def nodal(self, t: float, y: Array) -> Array:
        """Return the reported unknowns at all nodes, as (unknowns, *shape)."""
        return np.reshape(self._values @ self.composition.vector(t, y), (-1, *self.shape))

    def initial_data(self) -> Array:
        """Return (unknowns, nodes). Averages that overshoot suit only a linear diffusion."""
        system, nodes = self.system, self._functions.places(self._unused)
        kernel = CELL if system.is_nonlinear or system.upwinded else SMOOTH
        return np.array([nodes.sampled(tree, kernel) for tree in system.initial])

    def _unused(self, name: str) -> csr_array:
        raise AssertionError(f"the initial data hold {name}")

    def initial_state(self) -> Array:
        """Return y at t = 0. Where a first guess is needed and not given, the faces' data blend."""
        data = self.initial_data()
        for unknown, is_given in enumerate(self.system.has_initial):
            if not is_given and self.system.equations.masses[unknown] is None:
                data[unknown] = self._blended_data(unknown)
        return data[self._functions.is_free]

    @np.errstate(all="ignore")
    def _blended_data(self, unknown: int) -> Array:
        """Weight each face's Dirichlet data by the inverse distance from it."""
        system, mesh = self.system, open_mesh(self.nodes)
        total, weights = np.zeros(self.shape), np.zeros(self.shape)
        for face, conditions in system.faces.items():
            if unknown in conditions.values:
                k, position = face[0], system.position(face)
                weight = np.ptp(system.box[k]) / abs(mesh[k] - position)
                on_face = [*mesh[:k], np.array(position), *mesh[k + 1 :]]
                total += weight * sample(system.term(conditions.values[unknown]), on_face)
                weights += weight
        return np.nan_to_num(total / weights).ravel()

    def above_obstacles(self, t: float, y: Array) -> Array:
        """Raise the state to the obstacles."""
        mesh, y = open_mesh(self.nodes), y.copy()
        for unknown, tree in self.system.obstacles.items():
            lowest = np.broadcast_to(sample(self.system.term(tree), mesh, t), self.shape).ravel()
            own = self.unknown_of == unknown
            y[own] = np.maximum(y[own], lowest[self.node_of[own]])
        return y
