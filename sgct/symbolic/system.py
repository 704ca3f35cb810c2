"""A system of differential equations on a box, with its conditions and data."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sgct.grids.arrays import Array, Box, Levels
from sgct.grids.axis import Axis
from sgct.grids.composite import OnFaces
from sgct.grids.conditions import Dirichlet, NoFlux, Outflow, Robin
from sgct.grids.grid import Grid
from sgct.grids.terms import Function, Term, sample
from sgct.symbolic.equation import Equation, Face, Operator
from sgct.symbolic.point_sources import by_point_source
from sgct.symbolic.symbolic_equation import SymbolicEquation

_SAMPLE_POINTS = 2000


class Datum(NamedTuple):
    """One coefficient or piece of data of a system."""

    role: str  # such as "source", "diffusion", "initial" or "boundary"
    term: Term
    face: Face | None = None  # on which it acts, or None inside the box


@dataclass(frozen=True, eq=False)
class System:
    """What is to be solved, independent of any grid and of any method.

    Every problem type that sgct solves itself builds one of these. The axes carry the kind of
    condition on each face, and the equations carry the data.
    """

    axes: tuple[Axis, ...]
    equations: tuple[Equation, ...]  # one for each unknown
    end_time: float | None = None  # None for a steady system
    unknowns: tuple[str, ...] = ("u",)
    output_times: tuple[float, ...] = ()  # sorted, up to the end time; empty for that alone
    formulas: SymbolicEquation | None = None  # from which the equations were made, if any
    # For a problem that smooths its own data: the equation on a grid. sgct does not sample those.
    smoothed: Callable[[Grid], Equation] | None = None
    key_of: Callable[[str], str] = str  # the config key behind a datum's role, for messages

    @property
    def equation(self) -> Equation:
        """The equation of a scalar system."""
        (equation,) = self.equations
        return equation

    @property
    def operator(self) -> Operator:
        """The linear operator of a scalar system."""
        return self.equation.operator

    @property
    def is_steady(self) -> bool:
        """Whether the system has no time."""
        return self.end_time is None

    @property
    def duration(self) -> float:
        """The end time, or 0 for a steady system."""
        return self.end_time or 0.0

    @property
    def averages_jumps(self) -> bool:
        """Whether data with kinks or jumps are averaged over the cells of each grid."""
        return self.formulas is not None and self.formulas.averages_jumps

    @cached_property
    def has_plain_axes(self) -> bool:
        """Whether all axes are uniform, with Dirichlet data or outflow at their ends."""
        return all(axis.is_plain for axis in self.axes)

    @cached_property
    def box(self) -> Box:
        """The interval of each axis."""
        return tuple((axis.low, axis.high) for axis in self.axes)

    def grid(self, levels: Levels) -> Grid:
        """The grid with these levels in space. Later entries, as that of time, are ignored."""
        return Grid(tuple(levels[: len(self.axes)]), self.box, self.axes)

    def position(self, face: Face) -> float:
        """The coordinate of a face along its own axis."""
        direction, side = face
        return self.box[direction][side > 0]

    @cached_property
    def sample_points(self) -> tuple[list[Array], Array]:
        """Evenly spread points, as one (m,) array for each axis, and (m,) times to go with them."""
        size = len(self.axes) + 1
        steps = 2 ** (np.arange(1, size + 1) / (size + 1))  # a Kronecker sequence
        *space, time = (0.5 + np.outer(steps, np.arange(_SAMPLE_POINTS))) % 1
        coordinates = [axis.position(x) for axis, x in zip(self.axes, space, strict=True)]
        return coordinates, time * self.duration

    @cached_property
    def data(self) -> list[Datum]:
        """All coefficients and data that the grids must resolve."""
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
        """All terms that act throughout the time interval, and that time steps must resolve."""
        equation = self.equation
        terms = [*self.operator.terms, *equation.data]
        terms += [term for axis in self.axes for end in axis.ends for term in end.terms]
        if equation.obstacle is not None and equation.obstacle_times is None:
            terms.append(equation.obstacle)
        return terms + list(equation.nonlinear.coefficients if equation.nonlinear else ())

    @property
    def starts_rough(self) -> bool:
        """Whether the initial data have a kink, a jump or a point mass."""
        if self.formulas and self.formulas.starts_from_a_point:
            return True
        initial = self.equation.initial
        return bool(self.end_time and isinstance(initial, Function) and initial.switches())

    @property
    def is_nonlinear(self) -> bool:
        """Whether an equation has a nonlinear term."""
        return self.equation.nonlinear is not None

    @property
    def polar_directions(self) -> set[int]:
        """The directions that end on an axis of symmetry, as r does at r = 0."""
        return {k for k, _ in self.formulas.polar_faces} if self.formulas else set()

    def diffusion_along(self, k: int) -> Array:
        """The diffusion in direction k at sample points, for the unknown that spreads slowest."""
        points, times = self.sample_points
        return self.operator.totals(k, lambda term: sample(term, points, times))[0]

    def diffusion_places(self, k: int) -> Array:
        """The coordinate k of each of the points at which `diffusion_along` is sampled."""
        return self.sample_points[0][k]

    def point_sources(self) -> Iterator[dict[str, float]]:
        """Yield the coordinates that the deltas of each point source fix."""
        if formulas := self.formulas:
            for tree in (formulas.coefficients.source, formulas.coefficients.reaction):
                products = (numbers for _, numbers in by_point_source(tree) if numbers)
                yield from (dict(formulas.deltas[n] for n in numbers) for numbers in products)

    def is_insulated(self, face: Face, unknown: int = 0) -> bool:
        """Whether the condition on a face makes the normal derivative vanish."""
        (k, side), operator = face, self.operator
        end = self.axes[k].ends[side > 0]
        only_diffuses = not operator.carries(k) and k not in operator.coupled
        is_neumann = end == Robin() or (end == NoFlux() and only_diffuses)
        return is_neumann and face not in self.equation.face_data
