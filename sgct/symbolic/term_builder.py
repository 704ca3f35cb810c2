"""Turn an equation's formulas into terms, the functions that a grid can sample."""

from collections.abc import Sequence

import numpy as np

from sgct.grids.composite import AlongAxis, OnFaces, Polynomial
from sgct.grids.terms import Function, Term, sample, varies_in_time
from sgct.symbolic.equation import Equation, Face, Flux, Operator
from sgct.symbolic.point_sources import by_point_source
from sgct.symbolic.scalar_formulas import ScalarFormulas
from sgct.symbolic.structure import Tree


class TermBuilder:
    """Builds the `Equation` of a `ScalarFormulas`, divided by the coefficient of u_t.

    Here each formula is taken as it is, and a delta counts as 0. A subclass for one grid
    overrides `coefficient`, `data`, `delta` and `principal_part`.
    """

    def __init__(self, formulas: ScalarFormulas) -> None:
        self.formulas = formulas

    def coefficient(self, tree: Tree, harmonic: int | None = None) -> Term:
        """The term of a coefficient. It conducts in series along the direction `harmonic`."""
        return self.formulas.term(tree)

    def data(self, tree: Tree, face: Face | None = None) -> Term:
        """The term of a source, of initial data, or of the data on a face."""
        return self.formulas.term(tree)

    def delta(self, direction: int, position: float) -> Term:
        """The term of δ(x − position) along one direction."""
        return AlongAxis(direction, np.zeros_like)

    def principal_part(self) -> tuple[Sequence[Sequence[Tree]], Sequence[Tree]]:
        """The diffusion matrix and the velocity, as formulas."""
        return self.formulas.coefficients.diffusion, self.formulas.coefficients.velocity

    def equation(self) -> Equation:
        """The whole equation, in terms."""
        formulas = self.formulas
        boundary, face_data = self._boundary_data()
        return Equation(
            self._operator(),
            tuple(axis.open_ends for axis in formulas.axes),
            self._per_mass(formulas.coefficients.source, is_data=True),
            boundary,
            self._with_deltas(formulas.initial, is_data=True),
            face_data,
            formulas.nonlinear,
            None if formulas.obstacle is None else formulas.term(formulas.obstacle),
            formulas.obstacle_times,
        )

    def _operator(self) -> Operator:
        formulas, (diffusion, velocity) = self.formulas, self.principal_part()
        return Operator(
            [[self._per_mass(entry) for entry in row] for row in diffusion],
            list(map(self._per_mass, velocity)),
            self._per_mass(formulas.coefficients.reaction),
            upwind=formulas.advection != "central",
            fitted=formulas.advection == "fitted",
            fluxes=list(map(self._flux, formulas.coefficients.fluxes, formulas.capacities)),
            central=formulas.central,
        )

    def _flux(self, flux: Flux[Tree], capacity: Tree) -> Flux[Term]:
        k = flux.direction
        diffusion = [
            self.coefficient(tree, harmonic=k if j == k else None)
            for j, tree in enumerate(flux.diffusion)
        ]
        return Flux(k, diffusion, self.coefficient(flux.drift), self.coefficient(capacity))

    def _boundary_data(self) -> tuple[Term, dict[Face, Term]]:
        """The Dirichlet data as one term, and the data of the other faces that are not 0."""
        faces, position = self.formulas.faces, self.formulas.position
        data = {face: self.data(condition.data, face) for face, condition in faces.items()}
        # On an edge the later face wins, and it should be one that always has data.
        given = [
            face for kind in ("outflow", "dirichlet") for face in faces if faces[face].kind == kind
        ]
        others = {face: term for face, term in data.items() if face not in given and term != 0}
        if len(distinct := {data[face] for face in given}) <= 1:
            return next(iter(distinct), 0.0), others
        return OnFaces({(face[0], position(face)): data[face] for face in given}), others

    def _with_deltas(self, tree: Tree, is_data: bool) -> Term:
        term_of, formulas = self.data if is_data else self.coefficient, self.formulas
        products = []
        for factor, numbers in by_point_source(tree):
            deltas = (formulas.deltas[number] for number in numbers)
            spikes = [self.delta(formulas.coefficients.names.index(x), at) for x, at in deltas]
            products.append([term_of(factor), *spikes])
        return products[0][0] if list(map(len, products)) == [1] else Polynomial(products)

    def _per_mass(self, tree: Tree, is_data: bool = False) -> Term:
        """Divide by the coefficient of u_t. One that jumps is averaged before it divides."""
        formulas = self.formulas
        term = self._with_deltas(formulas.per_smooth_mass(tree), is_data)
        if not (formulas.mass_jumps and formulas.coefficients.mass) or term == 0:
            return term
        mass = self.coefficient(formulas.coefficients.mass)
        return Polynomial(
            [[term, Function(lambda x, t: 1 / sample(mass, x, t), varies_in_time(mass))]]
        )
