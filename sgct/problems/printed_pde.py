"""The problem type `pde`: an equation as it is printed, over named coordinates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, is_dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from sgct.errors import Mistake, refuse
from sgct.grids.arrays import Array, Box, Faces, Levels
from sgct.grids.axis import Axis
from sgct.problems import pde_checks
from sgct.problems.domain import named_axes
from sgct.problems.formula_problem import FormulaProblem
from sgct.settings import Formula, setting
from sgct.symbolic.expression import Expression
from sgct.symbolic.statement import Statement, understand
from sgct.symbolic.structure import Tree, text
from sgct.symbolic.symbolic_equation import SymbolicEquation

Conditions = Formula | Sequence[Formula | None]


@dataclass(frozen=True, kw_only=True)
class PrintedPDE(FormulaProblem):
    """An equation in u, [as it is printed](equations.md).

    This class is `sgct.PDE`. docs/equations.md describes the formulas and the conditions.

    Parameters
    ----------
    domain : dict or sequence
        Each coordinate's name with its [low, high], or a list of those for ``x1`` … ``xd``.
    equation : str
        The equation as ``left = right``. It is steady unless it has ``u_t``.
    boundary : condition or dict, optional
        One condition for all faces, or one or a [low, high] pair for each coordinate.
    initial : formula, optional
        The solution at t = 0, or the first guess for a steady nonlinear equation.
    end_time : float, optional
        The time of the solution, if the equation has ``u_t``.
    focus : dict, optional
        For a coordinate, where its nodes cluster, as in ``{"S": {"at": 100, "width": 10}}``.
    obstacle : formula, optional
        A lower bound on u, as for early exercise.
    obstacle_times : sequence of float, optional
        The times at which the obstacle acts. By default it always does.
    exact : formula, optional
        The true solution. A name ``f`` in the equation is then derived from it.
    parameters : dict, optional
        Named numbers for the formulas.
    tables : dict, optional
        Named data that the formulas call as functions. Each is the path of a CSV or netCDF file, a
        pandas Series, an ``xarray.DataArray``, or ``{"points": [...], "values": [...]}``.
    scheme : Scheme, optional
        The differences for advection, and the time steps.

    Examples
    --------
    A fin that is held at 1 at one end and insulated at the other has u(1) = 1 / cosh 1.

    >>> import sgct
    >>> fin = sgct.PDE(domain={"x": [0, 1]}, equation="u_xx = u", boundary={"x": [1, "u_x = 0"]})
    >>> answer = sgct.run_study(problem=fin, probes={"tip": [1]}, tolerance=1e-7)
    >>> round(float(answer.best_value[-1, 0]), 6)
    0.648054
    """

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

    @cached_property
    def _bare_axes(self) -> tuple[Axis, ...]:
        return named_axes(self.domain, self.focus, self.parameters)

    @cached_property
    def _reading(self) -> tuple[SymbolicEquation, list[str]]:
        statement = Statement(
            axes=self._bare_axes,
            equation=self.equation,
            boundary=self.boundary,
            initial=self.initial,
            end_time=self.duration,
            exact=self.exact,
            obstacle=self.obstacle,
            obstacle_times=self.obstacle_times,
            parameters=self.parameters,
            advection=self.scheme.advection,
            tables=self.named_tables,
        )
        return understand(statement, self.derivatives.of)

    @property
    def formulas(self) -> SymbolicEquation:
        return self._reading[0]

    def key_of(self, role: str) -> str:
        if role not in ("initial", "boundary", "obstacle"):
            return "equation"
        return "exact" if getattr(self, role) is None else role

    @cached_property
    def axes(self) -> tuple[Axis, ...]:
        return self.formulas.axes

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
        return Expression(
            self.end_time, [], self.parameters, "end_time", tables=self.named_tables
        ).constant

    @property
    def default_min_levels(self) -> Levels:
        """An axis with an open end is solved on level 0 too, but shows nothing there."""
        return tuple(1 - axis.lowest_solved for axis in self.axes) + (0,) * self.scheme.space_time

    def mistakes(self) -> Iterator[Mistake]:
        if self.duration is not None and not 0 <= self.duration < np.inf:
            refuse([("end_time", f"must be at least 0, not {self.duration:g}")])
        refuse(
            chain(
                self.table_mistakes(),
                pde_checks.shock_mistakes(self.formulas),
                pde_checks.scheme_mistakes(self.formulas, self.scheme),
                pde_checks.delta_mistakes(self.formulas),
            )
        )
        yield from super().mistakes()
        yield from self.overflows()

    def subgrid_mistakes(self, levels: Array) -> Iterator[Mistake]:
        yield from super().subgrid_mistakes(levels)
        yield from pde_checks.compatibility_mistakes(self.method)

    def warnings(self) -> Iterator[str]:
        yield from self._reading[1]
        if self.derivatives.met_a_kink:
            yield (
                "a formula with a kink or a jump is differentiated piece by piece, which is right "
                "only if what is differentiated is continuous"
            )
        if pde_checks.is_singular(self.method) and not self.system.equation.is_forced:
            yield "the conditions fix u only up to a factor, and the one with mean zero is u = 0"

    def described(self) -> list[str]:
        lines = self.formulas.described()
        if self.formulas.central and self.operator.advects:
            lines.append("advection: central, since the diffusion vanishes on a free face")
        return lines

    def identity(self) -> dict[str, Any]:
        formulas = self.formulas
        return {
            "axes": [
                [a.name, a.low, a.high, a.stretch and [a.stretch.at, a.stretch.width]]
                for a in self.axes
            ],
            **_as_text(formulas.coefficients),
            "faces": _as_text(list(formulas.faces.values())),
            "initial": _as_text(formulas.initial),
            "obstacle": [_as_text(formulas.obstacle), formulas.obstacle_times],
            "deltas": formulas.deltas,
            "central": sorted(formulas.central),
            **self.scheme_identity(),
        }


def _as_text(value: Any) -> Any:
    """Nested lists and dataclasses as JSON, with each syntax tree written out."""
    if isinstance(value, Tree):
        return text(value)
    if is_dataclass(value):
        return {key: _as_text(part) for key, part in vars(value).items()}
    return list(map(_as_text, value)) if isinstance(value, list | tuple) else value
