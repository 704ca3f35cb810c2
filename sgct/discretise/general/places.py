"""Formulas of the unknowns at one kind of place on a grid: nodes, interfaces, or a face's nodes."""

import ast
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from sgct.discretise.averaging import CELL, SMOOTH, Kernel, averaged
from sgct.discretise.general.composition import Composition, Quantity, scaled
from sgct.grids.arrays import Array, open_mesh
from sgct.grids.composite import spike
from sgct.grids.grid import Grid
from sgct.grids.terms import sample
from sgct.symbolic import trees
from sgct.symbolic.bound_model import BoundModel
from sgct.symbolic.jets import divergences_in, jets_in, state_names
from sgct.symbolic.point_sources import by_point_source
from sgct.symbolic.program import Program
from sgct.symbolic.structure import Tree, is_piecewise, variables
from sgct.symbolic.weighted_terms import weighted_terms

_GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)  # the two Gauss points of [0, 1]

Term = tuple[Tree, Tree]  # a weight in space alone, and its factor


@dataclass(frozen=True, eq=False)
class Places:
    """A tensor mesh of places. `argument` gives the quantity there for a name of the state."""

    system: BoundModel
    grid: Grid
    composition: Composition
    lines: Sequence[Array]  # the positions in each direction
    argument: Callable[[str], Quantity]
    across: int | None = None  # the direction, if these are interfaces
    face: tuple[int, float] | None = None  # the direction and the position, if they lie on a face

    @cached_property
    def _mesh(self) -> list[Array]:
        return list(open_mesh(self.lines))

    @cached_property
    def count(self) -> int:
        """The number of places."""
        return math.prod(map(len, self.lines))

    def _flat(self, values: Array) -> Array:
        return np.broadcast_to(values, tuple(map(len, self.lines))).ravel()

    def sampled(
        self, tree: Tree, kernel: Kernel | None = None, harmonic: int | None = None
    ) -> Array:
        """Return a formula in space as (places,), averaged with a kernel near its jumps."""
        total, names = np.zeros(()), self.system.equations.coordinates
        for factor, numbers in by_point_source(tree):
            term = self.system.term(factor)
            if kernel and is_piecewise(factor):
                term = averaged(term, self.grid, kernel, harmonic, self.face)
            values = sample(term, self._mesh)
            for name, position in map(self.system.deltas.__getitem__, numbers):
                k = names.index(name)
                delta = spike(k, self.grid.frame[k], self.grid.levels[k], position)
                values = values * sample(delta, self._mesh)
            total = total + values
        return self._flat(total)

    def of(self, tree: Tree, averages: bool = True) -> Quantity:
        """Return the quantity of a formula. Linear terms with steady weights become a matrix."""
        linear, others, rest = _sorted_terms(tree)
        weigh = self._weights if averages else lambda weight, _: self.sampled(weight)
        parts = [
            scaled(weigh(weight, factor), self.argument(factor.id))
            if isinstance(factor, ast.Name)
            else self.composition.constant(weigh(weight, factor) * trees.constant(factor))
            for weight, factor in linear
        ]
        if not trees.is_zero(rest):
            known = {name: weigh(*term) for name, term in others.items()}
            pairs = zip(self.system.equations.coordinates, self._mesh, strict=True)
            known |= {name: self._flat(x) for name, x in pairs if name in variables(rest)}
            arguments = {name: self.argument(name) for name in sorted(state_names(rest))}
            parts.append(self.composition.formula(rest, known, arguments, self.count))
        return self.composition.total(parts or [self.composition.constant(np.zeros(self.count))])

    def _weights(self, weight: Tree, factor: Tree) -> Array:
        """Average a weight as its term needs: data smoothly, and a conductivity harmonically."""
        equations = self.system.equations
        for k in {equations.divergences[n].direction for n in divergences_in(factor)}:
            if is_piecewise(weight):
                return 1 / self.sampled(trees.inverse(weight), CELL)
            if trees.denominators(weight, {equations.coordinates[k]}):
                return 1 / self._cell_means(trees.inverse(weight), k)
        if not state_names(factor) and (self.face or not self.system.is_nonlinear):
            return self.sampled(weight, SMOOTH)
        conducts = any(jet.by == (self.across,) for jet in jets_in(factor))
        return self.sampled(weight, CELL, self.across if conducts else None)

    def _cell_means(self, capacity: Tree, k: int) -> Array:
        """Average a capacity such as r² over the cells, which makes it positive at r = 0."""
        x, names = self.grid.nodes[k], self.system.equations.coordinates
        if self.grid.frame[k].is_periodic:
            return self.sampled(capacity)
        edges, mesh = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]]), list(self._mesh)
        total = np.zeros(())
        for share in _GAUSS:
            mesh[k] = (edges[:-1] + share * np.diff(edges)).reshape(mesh[k].shape)
            total = total + Program.of(capacity)(dict(zip(names, mesh, strict=True))) / 2
        return self._flat(total)


@lru_cache(maxsize=512)  # all grids share the trees, and so their programs and derivatives
def _sorted_terms(tree: Tree) -> tuple[list[Term], dict[str, Term], Tree]:
    """Split off the constant and linear terms. In the rest, name each weight that varies."""
    linear: dict[str, Term] = {}
    named: dict[str, Term] = {}
    rest = trees.ZERO
    for number, (weight, factor) in enumerate(weighted_terms(tree, state_names(tree) | {"t"})):
        if not variables(factor) or (isinstance(factor, ast.Name) and factor.id != "t"):
            key = getattr(factor, "id", str(number))
            linear[key] = trees.plus(linear.get(key, (trees.ZERO,))[0], weight), factor
            continue
        if variables(weight):
            named[name := f"weight__{number}"] = weight, factor
            weight = trees.name(name)
        rest = trees.plus(rest, trees.times(weight, factor))
    return list(linear.values()), named, rest
