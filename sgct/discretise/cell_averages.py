"""A system's equation on one grid, with its kinks, jumps and point sources averaged over cells.

Sampled at the nodes, such data would give an error that depends on where they fall between them,
and so has no expansion in the mesh width.
"""

import ast
from collections.abc import Sequence
from functools import lru_cache

from sgct.discretise.averaging import CELL, SMOOTH, averaged
from sgct.grids.composite import nudged, spike
from sgct.grids.grid import Grid
from sgct.grids.terms import Function, Term
from sgct.symbolic import trees
from sgct.symbolic.classifier import NEAR
from sgct.symbolic.equation import Equation, Face
from sgct.symbolic.scalar_form import ScalarForm
from sgct.symbolic.scalar_formulas import ScalarFormulas
from sgct.symbolic.structure import Tree
from sgct.symbolic.term_builder import TermBuilder

# Of a cell: near enough to a polar axis for a limit, and not so near that 1/r² swamps the rest.
_OFF_AXIS = 1e-3


def equation_on(system: ScalarForm, grid: Grid) -> Equation:
    """The equation of a scalar system, with its data prepared for one grid."""
    if system.smoothed:
        return system.smoothed(grid)
    if system.formulas and system.averages_jumps and _depends_on_the_grid(system.formulas):
        return CellAverages(system.formulas, grid).equation()
    return system.equation


@lru_cache(maxsize=16)
def _depends_on_the_grid(formulas: ScalarFormulas) -> bool:
    """Tell whether any term has to be prepared for each grid. If not, all share one equation."""
    finder = _SwitchFinder(formulas)
    finder.equation()
    return bool(finder.has_found or formulas.deltas or formulas.polar_faces)


class _SwitchFinder(TermBuilder):
    """Notes whether any coefficient or datum may have a kink or a jump."""

    has_found = False

    def coefficient(self, tree: Tree, harmonic: int | None = None) -> Term:
        return self.data(tree)

    def data(self, tree: Tree, face: Face | None = None) -> Term:
        term = self.formulas.term(tree)
        self.has_found |= isinstance(term, Function) and bool(term.switches())
        return term


class CellAverages(TermBuilder):
    """Builds an equation's terms for one grid.

    Coefficients get plain cell averages, which keep their sign. Data get Kreiss's kernel of fourth
    order, and a delta gets the weights of polynomial interpolation.
    """

    def __init__(self, formulas: ScalarFormulas, grid: Grid) -> None:
        super().__init__(formulas)
        self.grid = grid

    def coefficient(self, tree: Tree, harmonic: int | None = None) -> Term:
        return averaged(self._finite_on_polar_axes(tree), self.grid, CELL, harmonic)

    def data(self, tree: Tree, face: Face | None = None) -> Term:
        plane = face and (face[0], self.formulas.position(face))
        return averaged(self._finite_on_polar_axes(tree), self.grid, SMOOTH, face=plane)

    def delta(self, direction: int, position: float) -> Term:
        return spike(direction, self.grid.frame[direction], self.grid.levels[direction], position)

    def principal_part(self) -> tuple[Sequence[Sequence[Tree]], Sequence[Tree]]:
        if not self.formulas.polar_faces:
            return super().principal_part()
        return _with_limits_on_polar_axes(self.formulas)

    def _finite_on_polar_axes(self, tree: Tree) -> Term:
        term = self.formulas.term(tree)
        for k, side in self.formulas.polar_faces:
            nodes = self.grid.nodes[k][::-side]
            term = nudged(term, k, nodes[0], nodes[0] + _OFF_AXIS * (nodes[1] - nodes[0]))
        return term


@lru_cache(maxsize=16)  # the same trees on every grid, so that their terms are built once
def _with_limits_on_polar_axes(formulas: ScalarFormulas) -> tuple[list[list[Tree]], list[Tree]]:
    """The diffusion and the velocity, where on a polar axis u′/r is its limit u″."""
    coefficients = formulas.coefficients
    diffusion, velocity = list(map(list, coefficients.diffusion)), list(coefficients.velocity)
    for k, side in formulas.polar_faces:
        if trees.is_zero(velocity[k]):
            continue
        name, axis = coefficients.names[k], formulas.axes[k]
        distance = -side * NEAR * (axis.high - axis.low)
        beside = formulas.position((k, side)) + distance
        position = trees.number(formulas.position((k, side)))
        on_axis = ast.Compare(trees.name(name), [ast.Eq()], [position])
        limit = trees.plus(diffusion[k][k], trees.times(trees.number(-distance), velocity[k]))
        limit = trees.substituted(limit, {name: trees.number(beside)})
        diffusion[k][k] = trees.call("where", on_axis, limit, diffusion[k][k])
        velocity[k] = trees.call("where", on_axis, trees.ZERO, velocity[k])
    return diffusion, velocity
