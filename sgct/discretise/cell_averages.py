"""A `pde`'s model as the terms that the solvers take: plain, or averaged for one grid."""

import ast
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from sgct.discretise.averaging import CELL, SMOOTH, Kernel, averaged
from sgct.errors import InputError
from sgct.grids import conditions
from sgct.grids.axis import Axis
from sgct.grids.composite import AlongAxis, OnFaces, Polynomial, nudged, spike
from sgct.grids.grid import Grid
from sgct.grids.terms import Function, Term, sample, varies_in_time
from sgct.symbolic import trees
from sgct.symbolic.boundary import Face
from sgct.symbolic.coefficients import FluxTrees
from sgct.symbolic.equation import Equation, Flux, Nonlinear, Operator
from sgct.symbolic.forms import Differentiate, symbol
from sgct.symbolic.formula import as_term
from sgct.symbolic.reader import DELTA
from sgct.symbolic.structure import variables
from sgct.symbolic.symbolic_equation import SymbolicEquation
from sgct.symbolic.trees import ONE, ZERO, Tree

_ENDS = {
    "dirichlet": conditions.Dirichlet(),
    "outflow": conditions.Outflow(),
    "curvature": conditions.Curvature(),
    "no_flux": conditions.NoFlux(),
    "periodic": conditions.Periodic(),
    "free": conditions.Free(),
    "axis": conditions.Robin(),
}


def by_point_source(tree: Tree) -> list[tuple[Tree, list[int]]]:
    """The tree as a sum of formulas, each with the numbers of the deltas that multiply it."""
    if not any(name.startswith(DELTA) for name in variables(tree)):
        return [(tree, [])]
    match tree:
        case ast.Name(name):
            return [(ONE, [int(name.removeprefix(DELTA))])]
        case ast.UnaryOp(ast.USub(), operand):
            return [(trees.minus(part), deltas) for part, deltas in by_point_source(operand)]
        case ast.BinOp(left, ast.Add(), right):
            return by_point_source(left) + by_point_source(right)
        case ast.BinOp(left, ast.Mult(), right):
            return [
                (trees.times(a, b), m + n)
                for a, m in by_point_source(left)
                for b, n in by_point_source(right)
            ]
        case ast.BinOp(left, ast.Div(), right) if by_point_source(right)[0][1] == []:
            return [(trees.over(part, right), deltas) for part, deltas in by_point_source(left)]
    raise InputError(("equation", "delta(…) can only be a factor"))


class Discretiser:
    def __init__(
        self,
        model: SymbolicEquation,
        bare_axes: tuple[Axis, ...],
        advection: str | None,
        differentiate: Differentiate,
    ) -> None:
        self.model, self.names = model, model.coefficients.names
        self.term: Callable[[Tree], Term] = cache(lambda tree: as_term(tree, self.names))
        self.axes = tuple(
            replace(axis, ends=(self._end((k, -1)), self._end((k, 1))))
            for k, axis in enumerate(bare_axes)
        )
        self.differentiate = differentiate
        self.advection = advection or "fitted"
        # Fitting adds too much where the diffusion dies out.
        diffusing = filter(model.classification.diffuses, range(len(self.axes)))
        self.central = frozenset(diffusing if model.is_degenerate and advection is None else ())
        self.poles = [face for face, stated in model.faces.items() if stated.kind == "axis"]
        self.parts: Callable[[Tree], list[tuple[Tree, list[int]]]] = cache(by_point_source)
        self.per_mass: Callable[[Tree], Tree] = cache(
            lambda tree: trees.over(tree, self.smooth_mass)
        )

    def _end(self, face: Face) -> conditions.Condition:
        stated = self.model.faces[face]
        return _ENDS.get(stated.kind) or conditions.Robin(self.term(stated.coefficient))

    def position(self, face: Face) -> float:
        axis = self.axes[face[0]]
        return axis.high if face[1] > 0 else axis.low

    @cached_property
    def smooth_mass(self) -> Tree:
        """One that jumps is averaged before it divides anything."""
        mass = self.model.coefficients.mass or ONE
        term = self.term(mass)
        return ONE if isinstance(term, Function) and term.switches() else mass

    @cached_property
    def _rows(self) -> tuple[list[list[Tree]], list[Tree]]:
        """The diffusion and the velocity. On an axis, b u′ is its limit, a multiple of u″."""
        coefficients = self.model.coefficients
        diffusion, velocity = list(map(list, coefficients.diffusion)), list(coefficients.velocity)
        for k, side in self.poles:
            if not trees.is_zero(velocity[k]):
                beside, distance = self.model.classification.pole(k, side)
                on_axis = ast.Compare(
                    trees.name(self.names[k]), [ast.Eq()], [trees.number(self.position((k, side)))]
                )
                limit = trees.plus(
                    diffusion[k][k], trees.times(trees.number(-distance), velocity[k])
                )
                limit = trees.substituted(limit, {self.names[k]: trees.number(beside)})
                diffusion[k][k] = ast.Call(
                    trees.name("where"), [on_axis, limit, diffusion[k][k]], []
                )
                velocity[k] = ast.Call(trees.name("where"), [on_axis, ZERO, velocity[k]], [])
        return diffusion, velocity

    @cached_property
    def _capacities(self) -> list[Tree]:
        return [
            trees.times(flux.capacity, self.model.coefficients.mass or ONE)
            for flux in self.model.coefficients.fluxes
        ]

    @cached_property
    def _nonlinear(self) -> Nonlinear | None:
        coefficients = self.model.coefficients
        if trees.is_zero(coefficients.nonlinear):
            return None
        tree = trees.over(coefficients.nonlinear, coefficients.mass or ONE)
        directions = tuple(k for k, x in enumerate(self.names) if symbol((x,)) in variables(tree))
        state = ["u", *(symbol((self.names[k],)) for k in directions)]
        partials = (
            [self.differentiate(tree, name) for name in state] if coefficients.mass is None else []
        )
        value, *by_state = (as_term(part, [*self.names, *state]) for part in (tree, *partials))
        denominators = (
            as_term(part, [*self.names, *state]) for part in trees.denominators(tree, set(state))
        )
        return Nonlinear(value, directions, tuple(by_state), tuple(denominators))

    def equation(self, grid: Grid | None = None) -> Equation:
        """Without a grid: the plain formulas, and no point sources."""
        on, model, (diffusion, velocity) = OnGrid(self, grid), self.model, self._rows
        if grid is None:
            diffusion, velocity = (
                list(map(list, model.coefficients.diffusion)),
                list(model.coefficients.velocity),
            )
        operator = Operator(
            [[on.per_mass(entry) for entry in row] for row in diffusion],
            list(map(on.per_mass, velocity)),
            on.per_mass(model.coefficients.reaction),
            upwind=self.advection != "central",
            fitted=self.advection == "fitted",
            fluxes=list(map(on.flux, model.coefficients.fluxes, self._capacities)),
            central=self.central,
        )
        data = {face: on.face(face) for face in model.faces}
        with_data = [
            face for face, stated in model.faces.items() if stated.kind in ("dirichlet", "outflow")
        ]
        with_data.sort(key=lambda face: model.faces[face].kind == "dirichlet")
        boundary: Term = OnFaces({(face[0], self.position(face)): data[face] for face in with_data})
        if len(distinct := {data[face] for face in with_data}) <= 1:
            boundary = next(iter(distinct), 0.0)
        return Equation(
            operator,
            tuple(axis.open_ends for axis in self.axes),
            on.per_mass(model.coefficients.source, SMOOTH),
            boundary,
            on.field(model.initial, SMOOTH),
            {face: term for face, term in data.items() if face not in with_data and term != 0},
            self._nonlinear,
            None if model.obstacle is None else self.term(model.obstacle),
            model.obstacle_times,
        )


@dataclass(frozen=True)
class OnGrid:
    whole: Discretiser
    grid: Grid | None

    def _averaged(self, tree: Tree, kernel: Kernel, **options: Any) -> Term:
        term = self.whole.term(tree)
        if self.grid is None:
            return term
        for k, side in self.whole.poles:
            # Near enough for a limit, and not so near that 1/r² swamps the other terms.
            nodes = self.grid.axes[k][::-side]
            term = nudged(term, k, nodes[0], nodes[0] + 1e-3 * (nodes[1] - nodes[0]))
        return averaged(term, self.grid, kernel, **options)

    def field(self, tree: Tree, kernel: Kernel = CELL) -> Term:
        (plain, deltas), *others = parts = self.whole.parts(tree)
        if not (deltas or others):
            return self._averaged(plain, kernel)
        rows = [[self._averaged(part, kernel), *map(self._spike, deltas)] for part, deltas in parts]
        return Polynomial(rows)

    def _spike(self, number: int) -> Term:
        name, position = self.whole.model.deltas[number]
        k = self.whole.names.index(name)
        return (
            AlongAxis(k, np.zeros_like)
            if self.grid is None
            else spike(k, self.whole.axes[k], self.grid.levels[k], position)
        )

    def per_mass(self, tree: Tree, kernel: Kernel = CELL) -> Term:
        term, mass = (
            self.field(self.whole.per_mass(tree), kernel),
            self.whole.model.coefficients.mass,
        )
        if mass is None or self.whole.smooth_mass is mass or term == 0:
            return term
        heavy = self._averaged(mass, CELL)
        return Polynomial(
            [[term, Function(lambda x, t: 1 / sample(heavy, x, t), varies_in_time(heavy))]]
        )

    def flux(self, flux: FluxTrees, capacity: Tree) -> Flux:
        k = flux.direction
        diffusion = [
            self._averaged(tree, CELL, harmonic=k if j == k else None)
            for j, tree in enumerate(flux.diffusion)
        ]
        return Flux(k, diffusion, self._averaged(flux.drift, CELL), self._averaged(capacity, CELL))

    def face(self, face: Face) -> Term:
        return self._averaged(
            self.whole.model.faces[face].data, SMOOTH, face=(face[0], self.whole.position(face))
        )
