"""The unknowns of a system on one grid, and their differences under the boundary conditions."""

from collections.abc import Callable
from functools import cache, cached_property, reduce

import numpy as np
from scipy.sparse import csr_array

from sgct.discretise.general.composition import Composition, Quantity, scaled
from sgct.discretise.general.kirchhoff import change_across
from sgct.discretise.general.line import along, line_of
from sgct.discretise.general.places import Places
from sgct.grids.arrays import Array
from sgct.grids.grid import Grid
from sgct.symbolic.bound_model import BoundModel
from sgct.symbolic.equation import Face
from sgct.symbolic.jets import Jet, jet_named


class GridFunctions:
    """Gives each unknown and its derivatives as quantities at all nodes of a grid.

    The state holds one unknown after another, each at its nodes without Dirichlet data.
    """

    def __init__(self, system: BoundModel, grid: Grid) -> None:
        self.system, self.grid = system, grid
        self.lines = [
            line_of(axis, level) for axis, level in zip(grid.frame, grid.levels, strict=True)
        ]
        self.shape = tuple(len(line.nodes) for line in self.lines)
        self.is_free = np.ones((len(system.equations.names), np.prod(self.shape)), dtype=bool)
        for face, conditions in system.faces.items():
            self.is_free[list(conditions.values)] &= ~self.mask(face)
        self.composition = Composition(int(self.is_free.sum()))
        self.derivative: Callable[[Jet], Quantity] = cache(self._derivative)
        self.one_sided: Callable[[Jet], Quantity] = cache(self._one_sided)
        self.slope: Callable[[int, Face], Quantity] = cache(self._slope)
        self.restriction: Callable[[Face], csr_array] = cache(
            lambda face: along(self.lines[face[0]].end(face[1]), face[0], self.shape)
        )

    def mask(self, face: Face) -> Array:
        """Flag the nodes of a face, among all (nodes,)."""
        flags = np.zeros(self.shape, dtype=bool)
        flags[(slice(None),) * face[0] + (0 if face[1] < 0 else -1,)] = True
        return flags.ravel()

    def places(self, argument: Callable[[str], Quantity], across: int | None = None) -> Places:
        """The nodes, or the interfaces `across` one direction."""
        lines = [
            line.interfaces if k == across else line.nodes for k, line in enumerate(self.lines)
        ]
        return Places(self.system, self.grid, self.composition, lines, argument, across)

    def on_face(self, face: Face, derivative: Callable[[Jet], Quantity]) -> Places:
        """The nodes of a face, with these differences."""
        plane = face[0], self.system.position(face)
        lines = [
            np.array([plane[1]]) if k == face[0] else one.nodes for k, one in enumerate(self.lines)
        ]

        def argument(name: str) -> Quantity:
            return self.restriction(face) @ derivative(jet_named(name))

        return Places(self.system, self.grid, self.composition, lines, argument, face=plane)

    def from_face(self, face: Face, quantity: Quantity) -> Quantity:
        """Extend a quantity on a face to all nodes, by 0."""
        return csr_array(self.restriction(face).T) @ quantity

    @cached_property
    def values(self) -> list[Quantity]:
        """Each unknown. Where two faces with Dirichlet data meet, the later one holds."""
        found, start = [], 1
        for unknown, is_free in enumerate(self.is_free):
            count, width = int(is_free.sum()), 1 + self.composition.size
            starts = np.concatenate([[0], is_free.cumsum()])
            parts = [
                csr_array((np.ones(count), start + np.arange(count), starts), (len(is_free), width))
            ]
            is_open, start = ~is_free, start + count
            for face, conditions in reversed(list(self.system.faces.items())):
                if unknown in conditions.values:
                    data = self.on_face(face, self.one_sided).of(conditions.values[unknown])
                    parts.append(masked(is_open, self.from_face(face, data)))
                    is_open = is_open & ~self.mask(face)
            found.append(self.composition.total(parts))
        return found

    def _one_sided(self, jet: Jet) -> Quantity:
        """A derivative that takes no boundary condition."""
        if len(set(jet.by)) == 1 < len(jet.by):
            return (
                along(self.lines[jet.by[0]].second, jet.by[0], self.shape)
                @ self.values[jet.unknown]
            )
        matrices = (along(self._first(k), k, self.shape) for k in jet.by)
        return reduce(
            lambda quantity, matrix: matrix @ quantity, matrices, self.values[jet.unknown]
        )

    def _first(self, k: int) -> csr_array:
        line = self.lines[k]
        return line.summed_by_parts if self.system.is_hyperbolic(k) else line.first

    def _sides_with_slopes(self, unknown: int, k: int) -> list[int]:
        faces = self.system.faces
        return [
            side
            for side in (-1, 1)
            if (k, side) in faces and unknown in (faces[k, side].slopes | faces[k, side].curvatures)
        ]

    def end_gap(self, face: Face) -> float:
        """The distance from a face to the next node, which is negative at the high end."""
        return float(np.diff(self.lines[face[0]].nodes[:: -face[1]][:2])[0])

    def _end_difference(self, unknown: int, face: Face) -> Quantity:
        line = self.lines[face[0]]
        row = line.gradient[[1 if face[1] < 0 else -2]]
        return along(row, face[0], self.shape) @ self.values[unknown]

    def _slope(self, unknown: int, face: Face) -> Quantity:
        """The derivative along the axis on a face, as its condition gives it."""
        conditions, places = self.system.faces[face], self.on_face(face, self.one_sided)
        if unknown in conditions.slopes:
            return places.of(conditions.slopes[unknown])
        second_derivative = scaled(
            -self.end_gap(face) / 2, places.of(conditions.curvatures[unknown])
        )
        return self.composition.total([self._end_difference(unknown, face), second_derivative])

    def _derivative(self, jet: Jet) -> Quantity:
        """A derivative, which on a face is that of a ghost node chosen to give the slope."""
        if len(set(jet.by)) != 1 or not (sides := self._sides_with_slopes(jet.unknown, jet.by[0])):
            return self.one_sided(jet)
        k, total = jet.by[0], self.composition.total
        line = self.lines[k]
        inside = line.without_ends(self._first(k) if len(jet.by) == 1 else line.second, sides)
        parts = [along(inside, k, self.shape) @ self.values[jet.unknown]]
        for face in ((k, side) for side in sides):
            at_end = self.slope(jet.unknown, face)
            if len(jet.by) == 2:
                change = total([self._end_difference(jet.unknown, face), -at_end])
                at_end = scaled(2 / self.end_gap(face), change)
            parts.append(self.from_face(face, at_end))
        return total(parts)

    def at_interfaces(self, jet: Jet, k: int) -> Quantity:
        """An unknown or a first derivative at the interfaces across direction k."""
        if jet == change_across(Jet(jet.unknown, (k,))):
            return along(self.lines[k].change, k, self.shape) @ self.values[jet.unknown]
        line, nodal = self.lines[k], self.derivative(jet)
        if jet.by != (k,):
            return along(line.average, k, self.shape) @ nodal
        inside = along(line.gradient, k, self.shape) @ self.values[jet.unknown]
        if line.axis.is_periodic:
            return inside
        return self.composition.total([inside, along(line.on_boundary, k, self.shape) @ nodal])


def masked(keep: Array, quantity: Quantity) -> Quantity:
    """Set a quantity to 0 at the places that are not kept, even where it is not finite."""
    counts = np.diff(quantity.indptr)
    entries, starts = np.repeat(keep, counts), np.concatenate([[0], (counts * keep).cumsum()])
    return csr_array((quantity.data[entries], quantity.indices[entries], starts), quantity.shape)
