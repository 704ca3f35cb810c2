"""The problem type `pde`: an equation as it is printed, over named coordinates."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, is_dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any, Literal, Self

import numpy as np

from sgct.errors import InputError, Mistake, SolveError, refuse
from sgct.grids.arrays import Array, Box, Faces, Levels
from sgct.grids.axis import Axis
from sgct.grids.solved import Solved
from sgct.grids.terms import sample
from sgct.methods.fast_path_limits import is_better_left_to_general
from sgct.problems import pde_checks
from sgct.problems.automatic_focus import choose_focus
from sgct.problems.domain import described_focus, moving_coordinates, named_axes
from sgct.problems.formula_problem import FormulaProblem
from sgct.problems.problem import Wishes
from sgct.settings import Formula, setting
from sgct.symbolic.complex_parts import Components
from sgct.symbolic.coupled.statement import understand_system
from sgct.symbolic.coupled.system import CoupledSystem
from sgct.symbolic.expression import Expression
from sgct.symbolic.forms import NeedsGeneralMethod
from sgct.symbolic.statement import Statement, understand
from sgct.symbolic.structure import Tree, text
from sgct.symbolic.symbolic_equation import SymbolicEquation
from sgct.symbolic.system import System

Conditions = Formula | Sequence[Formula | None]
Boundary = Conditions | dict[str, Conditions | None] | None
ByUnknown = Formula | dict[str, Formula]


@dataclass(frozen=True, kw_only=True)
class PrintedPDE(FormulaProblem):
    """One equation or a system, [as it is printed](equations.md).

    This class is `sgct.PDE`. docs/equations.md describes the formulas and the conditions.

    Parameters
    ----------
    domain : dict or sequence
        Each coordinate's name with its [low, high], or a list of those for ``x1`` … ``xd``.
    equation : str or sequence of str
        The equation as ``left = right``, or one for each unknown. Without a time derivative it is
        steady, or within a system a constraint.
    unknowns : sequence of str, optional
        The names of the unknowns. The default is ``["u"]``.
    boundary : condition or dict, optional
        One condition for all faces, or one or a [low, high] pair for each coordinate. A
        mapping from unknowns to that gives each its own.
    initial : formula or dict, optional
        The solution at t = 0, or the first guess for a steady nonlinear equation.
    end_time : float, optional
        The time of the solution, if the equation has ``u_t``.
    focus : dict or "none", optional
        For a coordinate, where its nodes cluster, as in ``{"S": {"at": 100, "width": 10}}``. By
        default a study with a tolerance chooses that. "none" keeps the grids uniform.
    obstacle : formula or dict, optional
        A lower bound on u, as for early exercise.
    obstacle_times : sequence of float, optional
        The times at which the obstacle acts. By default it always does.
    exact : formula or dict, optional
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
    equation: str | Sequence[str] = setting(
        "`left = right`, or a list with one for each unknown. One without a time derivative is "
        "steady, or a constraint."
    )
    unknowns: Sequence[str] = setting("The names of the unknowns.", ("u",))
    boundary: Boundary | dict[str, Boundary] | None = setting(
        "One condition for all faces, or one or a [low, high] pair for each coordinate "
        "and `default`. Or a mapping from unknowns to that.",
        None,
    )
    initial: ByUnknown | None = setting(
        "The solution at t = 0, or the first guess for a steady nonlinear one. Default: "
        "from `exact`. It may be a mapping by unknown, with `u_t` for a wave.",
        None,
    )
    end_time: Formula | None = setting("Time of the solution, if the equation has `u_t`.", None)
    focus: dict[str, Formula | dict[str, Formula]] | Literal["none"] = setting(
        "For a coordinate, where its nodes cluster: `{at: 100, width: 10}`. `none` keeps the "
        "grids uniform. Default: with a tolerance, [sgct chooses](equations.md#stretched-grids).",
        {},
    )
    obstacle: ByUnknown | None = setting("u is at least this, as for early exercise.", None)
    obstacle_times: Sequence[Formula] | None = setting(
        "The values of t at which the obstacle acts. Default: all.", None
    )
    exact: ByUnknown | None = setting(
        "The true solution. A name `f` in the equation is then derived.", None
    )
    parameters: dict[str, float] = setting("Named numbers for the formulas.", {})
    is_general: bool | None = None  # whether the general method solves it, if that is not left open

    @cached_property
    def _bare_axes(self) -> tuple[Axis, ...]:
        return named_axes(self.domain, {} if self.focus == "none" else self.focus, self.parameters)

    @cached_property
    def _statement(self) -> Statement:
        return Statement(
            axes=self._bare_axes,
            unknowns=tuple(self.unknowns),
            equations=(self.equation,) if isinstance(self.equation, str) else tuple(self.equation),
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

    @cached_property
    def _reading(self) -> tuple[SymbolicEquation, list[str]] | None:
        """The equation in the terms of the scalar fast paths, or None if they cannot state it."""
        try:
            return understand(self._statement, self.derivatives.of)
        except NeedsGeneralMethod:
            return None

    @cached_property
    def _general_reading(self) -> tuple[CoupledSystem, list[str]]:
        system, warnings = understand_system(self._statement)
        return replace(system, output_times=self.stored_times, key_of=self.key_of), warnings

    @property
    def formulas(self) -> SymbolicEquation:
        assert self._reading is not None
        return self._reading[0]

    @cached_property
    def _scalar_system(self) -> System:
        return super().system

    @cached_property
    def system(self) -> System:
        if self._reading is None or self.is_general:
            return self._general_reading[0]
        scalar = self._scalar_system
        is_open = self.is_general is None and not self.scheme.time_keys
        if is_open and is_better_left_to_general(scalar, self.scheme.advection is None):
            with suppress(InputError):  # the scalar reading then has the better message, or none
                return self._general_reading[0]
        return scalar

    @property
    def _coupled(self) -> CoupledSystem | None:
        return self.system if isinstance(self.system, CoupledSystem) else None

    @property
    def unknown_names(self) -> tuple[str, ...]:
        return self._coupled.unknowns if self._coupled else tuple(self.unknowns)

    @property
    def complex_unknowns(self) -> dict[str, Components]:
        is_complex = self._coupled and len(self.unknown_names) > len(self.unknowns)
        return dict(self._coupled.components) if self._coupled and is_complex else {}

    def for_study(self, wishes: Wishes) -> Self:
        """Choose a focus for a study with a tolerance, unless the user has shaped the grids."""
        is_left_open = not (self.focus or wishes.levels or self.scheme.time_keys)
        if not (
            wishes.tolerance and is_left_open and self._reading and (probe := wishes.first_probe())
        ):
            return self
        moving = moving_coordinates(self.domain, wishes.uncertain)
        chosen = choose_focus(self._scalar_system, probe)
        focus: Any = {name: asdict(one) for name, one in chosen.items() if name not in moving}
        return replace(self, focus=focus) if focus else self

    def compute(self, levels: Levels) -> Solved:
        """Solve one subgrid, by the general method if a fast path fails on a nonlinear term."""
        try:
            return super().compute(levels)
        except SolveError as failure:
            if self._coupled or not self.system.is_nonlinear or self.obstacle is not None:
                raise
            try:
                solved = self._general.compute(levels[: self.space_dimension])
            except InputError:
                raise failure from None
        stored: Any = (..., *self.grid(levels).stored)
        return replace(solved, values=solved.values[stored])

    @cached_property
    def _general(self) -> "PrintedPDE":
        return replace(self, is_general=True, base_steps=None)

    def exact_at(self, points: Array, time: float | None, unknown: int) -> Array | None:
        if not (system := self._coupled):
            return super().exact_at(points, time, unknown)
        if unknown not in system.exact:
            return None
        values = sample(system.term(system.exact[unknown]), list(points.T), self.time_of(time))
        return np.broadcast_to(values, len(points))

    def initial_values(self, points: Sequence[Array], orders: Levels, unknown: int) -> Array | None:
        if not (system := self._coupled):
            return super().initial_values(points, orders, unknown)
        return system.initial_values(points, orders, unknown)

    def key_of(self, role: str) -> str:
        if role not in ("initial", "boundary", "obstacle"):
            return "equation"
        return "exact" if getattr(self, role) is None else role

    @cached_property
    def axes(self) -> tuple[Axis, ...]:
        return self.system.axes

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
        taken = [*self.parameters, *self.tables, *(axis.name for axis in self._bare_axes)]
        refuse(pde_checks.unknown_mistakes(self.unknowns, taken))
        if self._reading is None:
            refuse(pde_checks.system_mistakes(self._general_reading[0], self.scheme))
        else:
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
        if not self._coupled:
            yield from pde_checks.compatibility_mistakes(self.method)

    def warnings(self) -> Iterator[str]:
        if self._coupled or self._reading is None:
            yield from self._general_reading[1]
            return
        yield from self._reading[1]
        if self.derivatives.met_a_kink:
            yield (
                "a formula with a kink or a jump is differentiated piece by piece, which is right "
                "only if what is differentiated is continuous"
            )
        if pde_checks.is_singular(self.method) and not self.system.equation.is_forced:
            yield "the conditions fix u only up to a factor, and the one with mean zero is u = 0"

    def described(self) -> list[str]:
        last = [*described_focus(self.axes), f"method: {self.method.title}"]
        if self._coupled:
            return [*self._coupled.described(), *last]
        lines = self.formulas.described()
        if self.formulas.central and self.operator.advects:
            lines.append("advection: central, since the diffusion vanishes on a free face")
        return [*lines, *last]

    def identity(self) -> dict[str, Any]:
        axes = [
            [a.name, a.low, a.high, a.stretch and [a.stretch.at, a.stretch.width]]
            for a in self.axes
        ]
        if self._coupled:
            times = {"end_time": self.duration, "times": self.stored_times}
            return {"axes": axes, **self._coupled.identity(), **times}
        formulas = self.formulas
        return {
            "axes": axes,
            **_as_text(formulas.coefficients),
            "faces": _as_text(list(formulas.faces.values())),
            "initial": _as_text(formulas.initial),
            "obstacle": [_as_text(formulas.obstacle), formulas.obstacle_times],
            "deltas": formulas.deltas,
            "central": sorted(formulas.central),
            **self.scheme_identity(),
            **({} if self.unknown_names == ("u",) else {"unknowns": self.unknown_names}),
        }


def _as_text(value: Any) -> Any:
    """Nested lists and dataclasses as JSON, with each syntax tree written out."""
    if isinstance(value, Tree):
        return text(value)
    if is_dataclass(value):
        return {key: _as_text(part) for key, part in vars(value).items()}
    return list(map(_as_text, value)) if isinstance(value, list | tuple) else value
