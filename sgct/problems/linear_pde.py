"""Any linear second-order equation on a box, from numbers and formulas."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sgct.errors import InputError, Mistake, refuse
from sgct.estimate.constants import JUMP_RATIO
from sgct.estimate.smoothness import sample_smoothness
from sgct.grids.arrays import Array, Box, Faces, Levels
from sgct.grids.terms import Function, Term, sample
from sgct.problems import pde_checks
from sgct.problems.formula_problem import FormulaProblem
from sgct.problems.pde import MAX_PDE_DIMENSION
from sgct.settings import Formula, box_mistakes, entries, is_list, length_mistakes, setting
from sgct.symbolic import trees
from sgct.symbolic.coefficients import Coefficients
from sgct.symbolic.derivatives import derivative
from sgct.symbolic.equation import Equation, Face, Operator
from sgct.symbolic.expression import NOT_FREE, Expression, is_free_name
from sgct.symbolic.formula import as_term
from sgct.symbolic.scalar_form import ScalarForm
from sgct.symbolic.scalar_formulas import BoundaryCondition, ScalarFormulas
from sgct.symbolic.structure import Tree, has_tables, is_piecewise

_DATA = ("source", "boundary", "initial", "exact")
_FROM_EXACT = "Default: from `exact`, else 0."


@dataclass(frozen=True, kw_only=True)
class LinearPDE(FormulaProblem):
    """u_t − Σ a_ij ∂_i∂_j u + b·∇u + c u = f with Dirichlet data; steady without `end_time`.

    A coefficient or datum is a number, or a formula in ``x1`` … ``xd``, ``t`` and the parameters.
    For other boundary conditions, fluxes and nonlinear terms, use `PDE`.

    Parameters
    ----------
    domain : sequence of (low, high)
        The ends of each direction.
    diffusion : formula, or a vector or matrix of them, optional
        The matrix a: one value for its whole diagonal, that diagonal, or all its rows.
    velocity : formula or sequence of them, optional
        The vector b.
    reaction : formula, optional
        The coefficient c.
    source, boundary, initial : formula, optional
        The right-hand side f, the Dirichlet data, and u at t = 0. By default they follow from
        `exact`, or else are 0.
    end_time : float, optional
        The time of the solution.
    exact : formula, optional
        The true solution, if it is known.
    parameters : dict, optional
        Named numbers for the formulas.
    tables : dict, optional
        Named data that the formulas call as functions. Each is the path of a CSV or netCDF file, a
        pandas Series, an ``xarray.DataArray``, or ``{"points": [...], "values": [...]}``.
    scheme : Scheme, optional
        The differences for advection, and the time steps.

    Examples
    --------
    >>> import sgct
    >>> torsion = sgct.LinearPDE(domain=[[0, 1], [0, 1]], diffusion=1, source=1)
    >>> round(float(sgct.solve_sparse(torsion, sgct.sparse_set(2, 10))([0.5, 0.5])), 4)
    0.0737
    """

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
    parameters: dict[str, Formula] = setting("Named numbers, or formulas of the others.", {})
    derived_source: str | None = None  # as the settings in files of format 1 and 2 have it

    def mistakes(self) -> Iterator[Mistake]:
        refuse(self._shape_mistakes())
        refuse(self._formula_mistakes())
        refuse(box_mistakes(self.box, MAX_PDE_DIMENSION))
        if self.duration is None and self.initial is not None:
            yield "initial", "a steady problem has no initial data; add end_time, or remove the key"
        if self.duration is None and all(term == 0 for term in self._stated_operator.terms):
            yield "diffusion", "a steady problem needs diffusion, velocity or reaction"
            return
        if self.duration is not None and self.duration < 0:
            yield "end_time", f"must be at least 0, not {self.duration:g}"
        refuse(pde_checks.formula_mistakes(self.system, self._formulas_by_role(), self._exact))
        if (lowest := self.operator.lowest_diffusion(*self.system.sample_points)) < 0:
            yield "diffusion", f"is indefinite (eigenvalue {lowest:.3g}); it must be semidefinite"
        else:
            yield from super().mistakes()
            yield from pde_checks.overflows(self.system)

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
                yield f"parameters.{name}", NOT_FREE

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
        """Warn where the coefficient form probably does not say what the user means."""
        for k, axis in enumerate(self.axes):
            for side, is_open in zip((-1, 1), axis.open_ends, strict=True):
                if self.exact is None and not is_open and (cause := self._needs_no_data((k, side))):
                    yield (
                        f"boundary data are imposed at {axis.name} = "
                        f"{self.system.position((k, side)):g}, where {cause}; "
                        "if the equation itself should hold there, use type: pde"
                    )
            if self._diffusion_jumps(k):
                yield (
                    "the diffusion jumps, and linear_pde solves a u_xx, not (a u_x)_x; for a "
                    "conserved flux, write d(a*u_x, x) with type: pde"
                )

    def _needs_no_data(self, face: Face) -> str:
        """Why the equation needs no condition on a face, or ""."""
        (k, side), (points, times) = face, self.system.sample_points
        inside, times = [x[:64] for x in points], times[:64]
        on_face = [*inside[:k], np.array(self.system.position(face)), *inside[k + 1 :]]
        if isinstance(diffusion := self.operator.diffusion[k][k], Function):
            typical = abs(sample(diffusion, inside, times)).max()
            if (abs(sample(diffusion, on_face, times)) <= 1e-13 * typical).all():
                return "the diffusion vanishes"
        is_infinite = (side * sample(self.operator.velocity[k], on_face, times) == np.inf).all()
        return "the velocity is infinite, as on an axis" if is_infinite else ""

    def _diffusion_jumps(self, k: int) -> bool:
        diffusion = self.operator.diffusion[k][k]
        if not (isinstance(diffusion, Function) and diffusion.switches()):
            return False
        sampled = sample_smoothness(diffusion, self.axes, self.system.duration)
        return any(smoothness.roughness[k] == JUMP_RATIO for smoothness in sampled)

    def _parse(self, formula: Formula, key: str) -> Expression:
        variables = self._names if self.end_time is None else (*self._names, "t")
        fixed = key in ("domain", "end_time")
        return Expression(
            formula, [] if fixed else variables, self.numbers, key, tables=self.named_tables
        )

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

    def key_of(self, role: str) -> str:
        return "exact" if role in _DATA and getattr(self, role) is None else role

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
        return self._stated_operator.outflow_faces()

    @cached_property
    def _stated_operator(self) -> Operator:
        """The coefficients as they are written, which decide the faces that take data."""
        diffusion, velocity, reaction = self._coefficients

        def term(expression: Expression) -> Term:
            return as_term(expression.tree, self._names)

        rows = [list(map(term, row)) for row in diffusion]
        return Operator(rows, list(map(term, velocity)), term(reaction), self.upwind)

    @property
    def _names(self) -> tuple[str, ...]:
        return tuple(f"x{k + 1}" for k in range(len(self.domain)))

    @property
    def _exact(self) -> list[Tree]:
        return [] if self.exact is None else [self._data["exact"].tree]

    def _formulas_by_role(self) -> Iterator[tuple[str, Tree, Face | None]]:
        yield "initial", self._formulas.initial, None
        yield from ((role, tree, None) for role, tree in self._formulas.coefficients.by_role())
        yield from (("boundary", one.data, face) for face, one in self._formulas.faces.items())

    @cached_property
    def _formulas(self) -> ScalarFormulas:
        (diffusion, velocity, reaction), names = self._coefficients, self._names
        coefficients = Coefficients(
            names,
            mass=None if self.duration is None else trees.ONE,
            diffusion=tuple(tuple(entry.tree for entry in row) for row in diffusion),
            velocity=tuple(entry.tree for entry in velocity),
            reaction=reaction.tree,
            source=self._data_or_exact("source").tree,
        )
        if self._derives_source:
            coefficients = replace(coefficients, source=coefficients.applied_to(self._exact[0]))
        data = self._data_or_exact("boundary").tree
        formulas = [data, self._data_or_exact("initial").tree]
        formulas += [tree for _, tree in coefficients.by_role()]
        return ScalarFormulas(
            coefficients=coefficients,
            faces={
                (k, side): BoundaryCondition("outflow" if is_open else "dirichlet", data)
                for k, ends in enumerate(self.open_faces)
                for side, is_open in zip((-1, 1), ends, strict=True)
            },
            initial=self._data_or_exact("initial").tree,
            bare_axes=self.axes,
            advection=self.advection,
            averages_jumps=any(map(has_tables, formulas)),
        )

    @property
    def equation(self) -> Equation:
        """The equation, in terms that can be sampled."""
        return self.scalar_form.equation

    @property
    def operator(self) -> Operator:
        """The linear operator of the equation."""
        return self.equation.operator

    @cached_property
    def scalar_form(self) -> ScalarForm:
        form = ScalarForm.of(self._formulas, self.duration)
        return replace(form, output_times=self.stored_times, key_of=self.key_of)

    def initial_values(self, points: Sequence[Array], orders: Levels, unknown: int) -> Array:
        tree = self._formulas.initial
        for name in np.repeat(self._names, orders).tolist():
            tree = derivative(tree, name)
        return sample(as_term(tree, self._names), points)

    def exact_at(self, points: Array, time: float | None, unknown: int) -> Array | None:
        if not self._exact:
            return None
        values = sample(as_term(self._exact[0], self._names), list(points.T), self.time_of(time))
        return np.broadcast_to(values, len(points))
