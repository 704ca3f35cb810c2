"""One equation by its coefficients, which is what the fast paths solve."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

from sgct.grids.arrays import Array
from sgct.grids.composite import OnFaces
from sgct.grids.conditions import Dirichlet, NoFlux, Outflow, Robin
from sgct.grids.grid import Grid
from sgct.grids.terms import Function, Term, sample
from sgct.symbolic.equation import Equation, Face, Operator
from sgct.symbolic.point_sources import by_point_source
from sgct.symbolic.scalar_formulas import ScalarFormulas
from sgct.symbolic.system import Datum, System
from sgct.symbolic.term_builder import TermBuilder


@dataclass(frozen=True, eq=False, kw_only=True)
class ScalarForm(System):
    """A system that is one `Equation`. The axes carry the kind of condition on each face."""

    equation: Equation
    formulas: ScalarFormulas | None = None  # from which the equation was made, if any
    # For a problem that smooths its own data: the equation on a grid. sgct does not sample those.
    smoothed: Callable[[Grid], Equation] | None = None
    model: System | None = None  # from which it derives, if any

    @property
    def printed(self) -> System | None:
        return self.model

    @classmethod
    def of(cls, formulas: ScalarFormulas, end_time: float | None) -> "ScalarForm":
        """Build the terms of an equation from its formulas."""
        return cls(
            formulas.axes, end_time, equation=TermBuilder(formulas).equation(), formulas=formulas
        )

    @property
    def operator(self) -> Operator:
        """The linear operator."""
        return self.equation.operator

    @cached_property
    def has_constant_contact(self) -> bool:
        """Whether it is linear but for an obstacle that always acts, and no term holds t."""
        equation = self.equation
        acts_always = equation.obstacle is not None and equation.obstacle_times is None
        return acts_always and not equation.nonlinear and equation.is_autonomous

    @property
    def averages_jumps(self) -> bool:
        return self.formulas is not None and self.formulas.averages_jumps

    @cached_property
    def data(self) -> list[Datum]:
        return [] if self.smoothed else [*self._data_inside(), *self._data_on_faces()]

    def _data_inside(self) -> Iterator[Datum]:
        equation, operator = self.equation, self.operator
        by_role = {
            "source": [equation.source],
            "diffusion": [entry for row in operator.diffusion for entry in row],
            "velocity": operator.velocity,
            "reaction": [operator.reaction],
            "initial": [] if self.is_steady else [equation.initial],
            "flux": [term for flux in operator.fluxes for term in flux.terms],
            "obstacle": [equation.obstacle or 0.0],
            "nonlinear": equation.nonlinear.coefficients if equation.nonlinear else (),
        }
        for role, terms in by_role.items():
            yield from (Datum(role, term) for term in dict.fromkeys(terms))

    def _data_on_faces(self) -> Iterator[Datum]:
        for k, axis in enumerate(self.axes):
            for side, end in zip((-1, 1), axis.ends, strict=True):
                terms = [self.equation.face_data.get((k, side), 0.0), *end.terms]
                if isinstance(end, Dirichlet | Outflow):
                    terms.append(self._dirichlet_data((k, side)))
                yield from (Datum("boundary", term, (k, side)) for term in terms)

    def _dirichlet_data(self, face: Face) -> Term:
        """A face's own data. That they differ from the next face's leaves the expansion intact."""
        data = self.equation.boundary
        return data.faces[face[0], self.position(face)] if isinstance(data, OnFaces) else data

    @cached_property
    def terms_in_time(self) -> list[Term]:
        equation = self.equation
        terms = [*self.operator.terms, *equation.data]
        terms += [term for axis in self.axes for end in axis.ends for term in end.terms]
        if equation.obstacle is not None and equation.obstacle_times is None:
            terms.append(equation.obstacle)
        return terms + list(equation.nonlinear.coefficients if equation.nonlinear else ())

    @property
    def starts_rough(self) -> bool:
        if self.formulas and self.formulas.starts_from_a_point:
            return True
        initial = self.equation.initial
        return bool(self.end_time and isinstance(initial, Function) and initial.switches())

    @property
    def is_nonlinear(self) -> bool:
        return self.equation.nonlinear is not None

    @property
    def polar_directions(self) -> set[int]:
        return {k for k, _ in self.formulas.polar_faces} if self.formulas else set()

    def diffusion_along(self, k: int) -> Array:
        points, times = self.sample_points
        return self.operator.totals(k, lambda term: sample(term, points, times))[0]

    def diffusion_places(self, k: int) -> Array:
        return self.sample_points[0][k]

    def point_sources(self) -> Iterator[dict[str, float]]:
        if formulas := self.formulas:
            for tree in (formulas.coefficients.source, formulas.coefficients.reaction):
                products = (numbers for _, numbers in by_point_source(tree) if numbers)
                yield from (dict(formulas.deltas[n] for n in numbers) for numbers in products)

    def is_insulated(self, face: Face, unknown: int = 0) -> bool:
        (k, side), operator = face, self.operator
        end = self.axes[k].ends[side > 0]
        only_diffuses = not operator.carries(k) and k not in operator.coupled
        is_neumann = end == Robin() or (end == NoFlux() and only_diffuses)
        return is_neumann and face not in self.equation.face_data
