"""An equation in formulas: its coefficients, a condition on every face, and its data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Literal

from sgct.grids import conditions
from sgct.grids.axis import Axis
from sgct.grids.terms import Function, Term
from sgct.symbolic import trees
from sgct.symbolic.coefficients import Coefficients
from sgct.symbolic.derivatives import derivative
from sgct.symbolic.equation import Face, Nonlinear
from sgct.symbolic.formula import as_term
from sgct.symbolic.jets import Jet, jets_in
from sgct.symbolic.point_sources import Delta, has_deltas
from sgct.symbolic.structure import Tree, tabulated_variables
from sgct.symbolic.table_ranges import solution_arguments

_ENDS = {
    "dirichlet": conditions.Dirichlet(),
    "outflow": conditions.Outflow(),
    "curvature": conditions.Curvature(),
    "no_flux": conditions.NoFlux(),
    "periodic": conditions.Periodic(),
    "free": conditions.Free(),
    "axis": conditions.Robin(),
}
Kind = Literal["dirichlet", "robin", "curvature", "no_flux", "periodic", "free", "axis", "outflow"]


@dataclass(frozen=True)
class BoundaryCondition:
    """The condition on one face. `data` is its right-hand side, as a formula."""

    kind: Kind
    data: Tree = trees.ZERO
    coefficient: Tree = trees.ZERO  # of u beside u′ in a Robin condition


@dataclass(frozen=True, eq=False, kw_only=True)
class ScalarFormulas:
    """A scalar equation whose parts are all syntax trees, with the parameters put in as numbers."""

    coefficients: Coefficients
    faces: dict[Face, BoundaryCondition]
    initial: Tree  # or the first guess of a steady equation
    bare_axes: Sequence[Axis]  # whose conditions do not count
    advection: str  # upwind, central or fitted
    central: frozenset[int] = frozenset()  # directions whose advection is central all the same
    lacks_data: bool = False  # whether a face that needs data only extrapolates
    has_singular_axis: bool = False  # around which another direction's diffusion is infinite
    averages_jumps: bool = True
    deltas: Sequence[Delta] = ()  # by their numbers
    obstacle: Tree | None = None
    obstacle_times: tuple[float, ...] | None = None

    @cached_property
    def term(self) -> Callable[[Tree], Term]:
        """The function that turns a formula in the coordinates and t into a term."""
        return cache(lambda tree: as_term(tree, self.coefficients.names))

    @cached_property
    def tabulated(self) -> frozenset[str]:
        """The variables in which a coefficient or a datum is given by a table."""
        formulas = [self.initial, *(tree for _, tree in self.coefficients.by_role())]
        formulas += [tree for one in self.faces.values() for tree in (one.data, one.coefficient)]
        return frozenset().union(*map(tabulated_variables, formulas))

    @cached_property
    def axes(self) -> tuple[Axis, ...]:
        """The axes of the box, with the kind of condition at each end."""

        def end(face: Face) -> conditions.Condition:
            given = self.faces[face]
            return _ENDS.get(given.kind) or conditions.Robin(self.term(given.coefficient))

        return tuple(
            replace(axis, ends=(end((k, -1)), end((k, 1)))) for k, axis in enumerate(self.bare_axes)
        )

    def position(self, face: Face) -> float:
        """The coordinate of a face along its own axis."""
        axis = self.bare_axes[face[0]]
        return axis.high if face[1] > 0 else axis.low

    @cached_property
    def polar_faces(self) -> list[Face]:
        """The faces that are an axis of symmetry, as r = 0 is in polar coordinates."""
        return [face for face, condition in self.faces.items() if condition.kind == "axis"]

    @property
    def starts_from_a_point(self) -> bool:
        """Whether the initial data hold a point mass."""
        return has_deltas(self.initial)

    @cached_property
    def mass_jumps(self) -> bool:
        """Whether the coefficient of u_t has a kink or a jump."""
        mass = self.term(self.coefficients.mass or trees.ONE)
        return isinstance(mass, Function) and bool(mass.switches())

    @cached_property
    def per_smooth_mass(self) -> Callable[[Tree], Tree]:
        """The function that divides a formula by the coefficient of u_t, unless that jumps."""
        mass = trees.ONE if self.mass_jumps else self.coefficients.mass or trees.ONE
        return cache(lambda tree: trees.over(tree, mass))

    @cached_property
    def capacities(self) -> list[Tree]:
        """The capacity of each flux, times the coefficient of u_t."""
        mass = self.coefficients.mass or trees.ONE
        return [trees.times(flux.capacity, mass) for flux in self.coefficients.fluxes]

    @cached_property
    def nonlinear(self) -> Nonlinear | None:
        """The nonlinear term, divided by the coefficient of u_t, or None if there is none."""
        coefficients, names = self.coefficients, self.coefficients.names
        if trees.is_zero(coefficients.nonlinear):
            return None
        tree = trees.over(coefficients.nonlinear, coefficients.mass or trees.ONE)
        directions = tuple(jet.by[0] for jet in jets_in(tree) if jet.by)
        state = [Jet(0).name, *(Jet(0, (k,)).name for k in directions)]

        def of_state(part: Tree) -> Term:
            return as_term(part, [*names, *state])

        return Nonlinear(
            of_state(tree),
            directions,
            tuple(of_state(derivative(tree, name)) for name in state),
            tuple(map(of_state, trees.denominators(tree, set(state)))),
            tuple(map(self.term, trees.parts_in(coefficients.nonlinear, {*names, "t"}))),
            tuple(solution_arguments(tree, state, of_state)),
        )
