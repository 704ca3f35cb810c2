"""The problem type `pde`: an equation as it is printed, over named coordinates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from sgct.discretise.cell_averages import Discretiser
from sgct.errors import Mistake, refuse
from sgct.estimate.error_model import ErrorModel
from sgct.grids.arrays import Array, Box, Faces, Levels
from sgct.grids.axis import Axis
from sgct.grids.terms import Term, sample
from sgct.problems import pde_checks
from sgct.problems.domain import named_axes
from sgct.problems.pde import PDE
from sgct.problems.scheme import Scheme
from sgct.settings import Formula, setting
from sgct.symbolic import trees
from sgct.symbolic.derivatives import Derivatives
from sgct.symbolic.equation import Equation, Operator
from sgct.symbolic.expression import Expression
from sgct.symbolic.reader import DELTA
from sgct.symbolic.structure import variables
from sgct.symbolic.symbolic_equation import SymbolicEquation, understand

Conditions = Formula | Sequence[Formula | None]


@dataclass(frozen=True, kw_only=True)
class PrintedPDE(PDE):
    """An equation in u, [as it is printed](equations.md)."""

    type_name = "pde"
    default_advection = "fitted"

    domain: dict[str, Sequence[Formula]] | Sequence[Sequence[Formula]] = setting(
        "Each coordinate's name with its [low, high], or a list of those for `x1` … `xd`."
    )
    equation: str = setting("`left = right`. It is steady without `u_t`.")
    boundary: Conditions | dict[str, Conditions | None] | None = setting(
        "One condition for all faces, or one or a [low, high] pair for each coordinate "
        "and `default`.",
        None,
    )
    initial: Formula | None = setting(
        "The solution at t = 0, or the first guess for a steady nonlinear one. Default: "
        "from `exact`.",
        None,
    )
    end_time: Formula | None = setting("Time of the solution, if the equation has `u_t`.", None)
    focus: dict[str, Formula | dict[str, Formula]] = setting(
        "For a coordinate, where its nodes cluster: `{at: 100, width: 10}`.", {}
    )
    obstacle: Formula | None = setting("u is at least this, as for early exercise.", None)
    obstacle_times: Sequence[Formula] | None = setting(
        "The values of t at which the obstacle acts. Default: all.", None
    )
    exact: Formula | None = setting(
        "The true solution. A name `f` in the equation is then derived.", None
    )
    parameters: dict[str, float] = setting("Named numbers for the formulas.", {})
    known_derivatives: dict[str, str] = field(default_factory=dict, compare=False, repr=False)

    def mistakes(self) -> Iterator[Mistake]:
        if self.duration is not None and not 0 <= self.duration < np.inf:
            refuse([("end_time", f"must be at least 0, not {self.duration:g}")])
        refuse(pde_checks.mistakes(self))
        yield from super().mistakes()
        yield from self.overflows(self.terms)

    def key_of(self, part: str) -> str:
        if part not in ("initial", "boundary", "obstacle"):
            return "equation"
        return "exact" if getattr(self, part) is None else part

    def warnings(self) -> Iterator[str]:
        yield from self.model.warnings
        yield from pde_checks.warnings(self)

    def subgrid_mistakes(self, levels: Array) -> Iterator[Mistake]:
        yield from super().subgrid_mistakes(levels)
        yield from pde_checks.compatibility_mistakes(self)

    def described(self) -> list[str]:
        central = ["advection: central, since the diffusion vanishes on a free face"]
        return self.model.described() + central * bool(
            self._discretiser.central and self.operator.advects
        )

    @cached_property
    def derivatives(self) -> Derivatives:
        return Derivatives(self.known_derivatives, "equation")

    def prepared(self) -> Self:
        _ = self.terms  # which may take further derivatives
        return replace(super().prepared(), known_derivatives=self.derivatives.known)

    @cached_property
    def _bare_axes(self) -> tuple[Axis, ...]:
        return named_axes(self.domain, self.focus, self.parameters)

    @cached_property
    def model(self) -> SymbolicEquation:
        return understand(self, self._bare_axes, self.derivatives.of)

    @cached_property
    def _discretiser(self) -> Discretiser:
        return Discretiser(self.model, self._bare_axes, self.scheme.advection, self.derivatives.of)

    @cached_property
    def axes(self) -> tuple[Axis, ...]:
        return self._discretiser.axes

    @cached_property
    def box(self) -> Box:
        return tuple((axis.low, axis.high) for axis in self._bare_axes)

    @cached_property
    def open_faces(self) -> Faces:
        return tuple(axis.open_ends for axis in self.axes)

    @cached_property
    def duration(self) -> float | None:
        if self.end_time is None:
            return None
        return Expression(self.end_time, [], self.parameters, "end_time").constant

    @cached_property
    def terms(self) -> Equation:
        return self._discretiser.equation()

    @property
    def operator(self) -> Operator:
        return self.terms.operator

    @cached_property
    def uses_adi(self) -> bool:
        """Around an axis, a term like u_θθ/r² is too stiff to be split from the others."""
        at_poles = (
            self.model.classification.spins_around(face) for face in self._discretiser.poles
        )
        return self.scheme.theta is None and not (
            self.terms.is_linear and self.obstacle is None and any(at_poles)
        )

    @property
    def theta(self) -> float:
        is_automatic = self.scheme == Scheme(advection=self.scheme.advection)
        return 0.5 if is_automatic and not self.uses_adi else super().theta

    def equation_on(self, levels: Levels) -> Equation:
        return self._discretiser.equation(self.grid(levels))

    @property
    def default_min_levels(self) -> Levels:
        """An axis with an open end is solved on level 0 too, where it shows nothing."""
        return tuple(1 - axis.lowest_solved for axis in self.axes) + (0,) * self.scheme.space_time

    def identity(self) -> dict[str, Any]:
        model, coefficients = self.model, self.model.coefficients

        def written(value: Any) -> Any:
            if isinstance(value, trees.Tree):
                return trees.text(value)
            if hasattr(value, "__dataclass_fields__"):
                return {key: written(part) for key, part in vars(value).items()}
            return list(map(written, value)) if isinstance(value, list | tuple) else value

        return {
            "axes": [
                [a.name, a.low, a.high, a.stretch and [a.stretch.at, a.stretch.width]]
                for a in self.axes
            ],
            **written(coefficients),
            "faces": written(list(model.faces.values())),
            "initial": written(model.initial),
            "obstacle": [written(model.obstacle), model.obstacle_times],
            "deltas": model.deltas,
            "central": sorted(self._discretiser.central),
            **self.scheme_identity(),
        }

    def exact_values(self, points: Array) -> Array | None:
        if self.model.exact is None:
            return None
        values = sample(
            self._discretiser.term(self.model.exact), list(points.T), self.duration or 0.0
        )
        return np.broadcast_to(values, len(points))

    def error_model(self) -> ErrorModel:
        plain = super().error_model()
        models = pde_checks.at_free_boundary(self, plain.directions)
        return replace(
            plain,
            directions=models,
            singularities=list(pde_checks.singularities(self)),
        )

    @cached_property
    def nonlinear_parts(self) -> list[Term]:
        parts = trees.parts_in(
            self.model.coefficients.nonlinear, {*self.model.coefficients.names, "t"}
        )
        return list(map(self._discretiser.term, parts))

    @property
    def starts_rough(self) -> bool:
        has_point = any(name.startswith(DELTA) for name in variables(self.model.initial))
        return has_point or super().starts_rough

    def is_averaged(self, key: str) -> bool:
        return key != "nonlinear"
