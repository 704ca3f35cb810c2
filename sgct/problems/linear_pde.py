"""Any linear second-order equation on a box, from numbers and formulas."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from sgct.errors import InputError, Mistake, refuse
from sgct.estimate.smoothness import JUMP, sample_smoothness
from sgct.grids.arrays import Array, Box, Faces
from sgct.grids.terms import Function, Term, sample
from sgct.problems.pde import MAX_PDE_DIMENSION, PDE
from sgct.settings import Formula, box_mistakes, entries, is_list, length_mistakes, setting
from sgct.symbolic import trees
from sgct.symbolic.derivatives import Derivatives
from sgct.symbolic.equation import Equation, Operator
from sgct.symbolic.expression import Expression, is_free_name
from sgct.symbolic.formula import as_term
from sgct.symbolic.structure import Tree, is_piecewise

_DATA = ("source", "boundary", "initial", "exact")
_FROM_EXACT = "Default: from `exact`, else 0."


@dataclass(frozen=True, kw_only=True)
class LinearPDE(PDE):
    """u_t − Σ a_ij ∂_i∂_j u + b·∇u + c u = f with Dirichlet data; steady without `end_time`."""

    type_name = "linear_pde"

    domain: Sequence[Sequence[Formula]] = setting("A [low, high] for each direction.")
    diffusion: Formula | Sequence[Formula] | Sequence[Sequence[Formula]] = setting(
        "The matrix a: one value, its diagonal, or all its rows.", 0.0
    )
    velocity: Formula | Sequence[Formula] = setting("The vector b.", 0.0)
    reaction: Formula = setting("The coefficient c.", 0.0)
    source: Formula | None = setting(f"The right-hand side f. {_FROM_EXACT}", None)
    boundary: Formula | None = setting(f"Dirichlet data. {_FROM_EXACT}", None)
    initial: Formula | None = setting(f"The solution at t = 0. {_FROM_EXACT}", None)
    end_time: Formula | None = setting("Time of the solution. Leave it out if steady.", None)
    exact: Formula | None = setting("The true solution, if it is known.", None)
    parameters: dict[str, float] = setting("Named numbers for the formulas.", {})
    derived_source: str | None = None  # as the settings in files of format 1 and 2 have it
    known_derivatives: dict[str, str] = field(default_factory=dict, compare=False, repr=False)

    def mistakes(self) -> Iterator[Mistake]:
        refuse(self._shape_mistakes())
        refuse(self._formula_mistakes())
        refuse(box_mistakes(self.box, MAX_PDE_DIMENSION))
        if self.duration is None and self.initial is not None:
            yield "initial", "a steady problem has no initial data; add end_time, or remove the key"
        if self.duration is None and all(term == 0 for term in self.operator.terms):
            yield "diffusion", "a steady problem needs diffusion, velocity or reaction"
        if self.duration is not None and self.duration < 0:
            yield "end_time", f"must be at least 0, not {self.duration:g}"
        if (lowest := self.operator.lowest_diffusion(*self.sample_points)) < 0:
            yield "diffusion", f"is indefinite (eigenvalue {lowest:.3g}); it must be semidefinite"
        else:
            yield from super().mistakes()
            yield from self.overflows(self.given_equation)

    def _shape_mistakes(self) -> Iterator[Mistake]:
        size = len(self.domain)
        if not all(is_list(pair) and len(pair) == 2 for pair in self.domain):
            yield "domain", "give [low, high] for each direction, as in [[0, 1], [0, 2]]"
        yield from length_mistakes(size, diffusion=self.diffusion, velocity=self.velocity)
        rows = entries(self.diffusion, size)
        if any(map(is_list, rows)) and not all(is_list(row) and len(row) == size for row in rows):
            yield "diffusion", f"a matrix needs {size} rows of {size} entries"
        for name in self.parameters:
            if not is_free_name(name):
                yield f"parameters.{name}", "is reserved, or is not a name; choose another"

    def _formula_mistakes(self) -> Iterator[Mistake]:
        for key in ("domain", "end_time", "diffusion", "velocity", "reaction", *_DATA):
            for formula in np.array(getattr(self, key), dtype=object).flat:
                try:
                    constant = None if formula is None else self._parse(formula, key).constant
                except InputError as error:
                    yield from error.mistakes
                else:
                    if constant is not None and not math.isfinite(constant):
                        yield key, f"{formula!r} is not a finite number"

    def warnings(self) -> Iterator[str]:
        yield from super().warnings()
        piecewise = is_piecewise(self._data_or_exact("exact").tree)
        if self.source is None and piecewise:
            yield (
                "the source is derived from `exact` piece by piece, which is right only if "
                "`exact` and its first derivatives are continuous"
            )
        yield from self._likely_misreadings()

    def _likely_misreadings(self) -> Iterator[str]:
        points, times = (np.asarray(part)[..., :64] for part in self.sample_points)
        for k, axis in enumerate(self.axes):
            diffusion, speed = self.operator.diffusion[k][k], self.operator.velocity[k]
            typical = abs(sample(diffusion, list(points), times)).max()
            for side, face in ((-1, axis.low), (1, axis.high)) if self.exact is None else ():
                on_face = [*points[:k], np.array(face), *points[k + 1 :]]
                outward = side * sample(speed, on_face, times)
                vanishes = (
                    isinstance(diffusion, Function)
                    and (abs(sample(diffusion, on_face, times)) <= 1e-13 * typical).all()
                )
                if not axis.open_ends[side > 0] and (vanishes or (outward == np.inf).all()):
                    cause = (
                        "the diffusion vanishes"
                        if vanishes
                        else "the velocity is infinite, as on an axis"
                    )
                    yield (
                        f"boundary data are imposed at {axis.name} = {face:g}, where {cause}; "
                        "if the equation itself should hold there, use type: pde"
                    )
            if (
                isinstance(diffusion, Function)
                and diffusion.switches()
                and any(
                    look.roughness[k] == JUMP
                    for look in sample_smoothness(diffusion, self.axes, self.duration or 0.0)
                )
            ):
                yield (
                    "the diffusion jumps, and linear_pde solves a u_xx, not (a u_x)_x; for a "
                    "conserved flux, write d(a*u_x, x) with type: pde"
                )

    def _parse(self, formula: Formula, key: str) -> Expression:
        variables = [f"x{k + 1}" for k in range(len(self.domain))]
        variables += [] if self.end_time is None else ["t"]
        fixed = key in ("domain", "end_time")
        return Expression(formula, [] if fixed else variables, self.parameters, key)

    @cached_property
    def _coefficients(self) -> tuple[list[list[Expression]], list[Expression], Expression]:
        size = len(self.domain)
        rows = entries(self.diffusion, size)
        if not is_list(rows[0]):
            rows = [[rows[i] if i == j else 0.0 for j in range(size)] for i in range(size)]
        return (
            [[self._parse(entry, "diffusion") for entry in row] for row in rows],
            [self._parse(entry, "velocity") for entry in entries(self.velocity, size)],
            self._parse(self.reaction, "reaction"),
        )

    @cached_property
    def _data(self) -> dict[str, Expression]:
        given = {key: getattr(self, key) for key in _DATA if getattr(self, key) is not None}
        return {key: self._parse(formula, key) for key, formula in given.items()}

    def _data_or_exact(self, key: str) -> Expression:
        return self._data.get(key) or self._data.get("exact") or Expression(0.0)

    @property
    def _derives_source(self) -> bool:
        return self.source is None and self.exact is not None

    def key_of(self, part: str) -> str:
        return "exact" if part in _DATA and getattr(self, part) is None else part

    def identity(self) -> dict[str, Any]:
        diffusion, velocity, reaction = self._coefficients
        return {
            "domain": self.box,
            "diffusion": [[entry.canonical for entry in row] for row in diffusion],
            "velocity": [entry.canonical for entry in velocity],
            "reaction": reaction.canonical,
            "source_from_exact" if self._derives_source else "source": (
                self._data_or_exact("source").canonical
            ),
            "boundary": self._data_or_exact("boundary").canonical,
            "initial": self.duration is not None and self._data_or_exact("initial").canonical,
            "open_faces": self.open_faces,
            **self.scheme_identity(),
        }

    def prepared(self) -> Self:
        _ = self.equation  # which takes the derivatives
        return replace(super().prepared(), known_derivatives=self._derivatives.known)

    @cached_property
    def _derivatives(self) -> Derivatives:
        return Derivatives(self.known_derivatives, "exact")

    def _source_of_exact(self) -> Tree:
        """f = u_t − Σ a_ij ∂_i∂_j u + b·∇u + c u, for the exact solution u."""
        (diffusion, velocity, reaction), u = self._coefficients, self._data["exact"].tree
        derivative = self._derivatives.of
        terms = [derivative(u, "t"), trees.times(reaction.tree, u)]
        for i, speed in enumerate(velocity):
            slope = derivative(u, f"x{i + 1}")
            terms.append(trees.times(speed.tree, slope))
            terms += [
                trees.minus(trees.times(a.tree, derivative(slope, f"x{j + 1}")))
                for j, a in enumerate(diffusion[i])
                if a.constant != 0
            ]
        return trees.total(terms)

    @cached_property
    def box(self) -> Box:
        ends = [
            [float(self._parse(end, "domain").evaluate()) for end in pair] for pair in self.domain
        ]
        return tuple((low, high) for low, high in ends)

    @cached_property
    def duration(self) -> float | None:
        return None if self.end_time is None else self._parse(self.end_time, "end_time").constant

    @cached_property
    def open_faces(self) -> Faces:
        if self.boundary is None and self.exact is not None:  # true values on the outflow faces too
            return ((False, False),) * self.space_dimension
        return self.operator.outflow_faces()

    @cached_property
    def operator(self) -> Operator:
        diffusion, velocity, reaction = self._coefficients
        rows = [list(map(self._term, row)) for row in diffusion]
        speeds, fitted = list(map(self._term, velocity)), self.advection == "fitted"
        return Operator(rows, speeds, self._term(reaction), self.upwind, fitted)

    @cached_property
    def given_equation(self) -> Equation:
        """With `exact` in place of the source that is derived from it."""
        data = map(self._data_or_exact, ("source", "boundary", "initial"))
        source, boundary, initial = map(self._term, data)
        return Equation(self.operator, self.open_faces, source, boundary, initial)

    @cached_property
    def equation(self) -> Equation:
        if not self._derives_source:
            return self.given_equation
        source = as_term(self._source_of_exact(), [axis.name for axis in self.axes])
        return replace(self.given_equation, source=source)

    def exact_values(self, points: Array) -> Array | None:
        if self.exact is None:
            return None
        values = sample(self._term(self._data["exact"]), list(points.T), self.duration or 0.0)
        return np.broadcast_to(values, len(points))

    def _term(self, expression: Expression) -> Term:
        return as_term(expression.tree, [f"x{k + 1}" for k in range(len(self.domain))])
