"""The base of the problems that sgct's own finite differences solve."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

from sgct.errors import InputError, Mistake
from sgct.estimate.error_model import ErrorModel
from sgct.grids.arrays import Array, Levels
from sgct.grids.basis import Uniform
from sgct.grids.solved import Solved
from sgct.grids.terms import Function, Term, at_time, sample
from sgct.grids.time_axis import inner_margin
from sgct.methods.cost import Cost
from sgct.methods.explicit_steps import stiffness_on
from sgct.methods.method import Method, StepOptions
from sgct.methods.registry import first_method
from sgct.methods.time_direction import TimeDirection
from sgct.problems.initial_layers import spreading_rates
from sgct.problems.problem import Problem, Wishes
from sgct.problems.scheme import Scheme, step_formula
from sgct.symbolic.equation import Equation, Face
from sgct.symbolic.scalar_form import ScalarForm
from sgct.symbolic.system import System

MAX_PDE_DIMENSION = 20


@dataclass(frozen=True, kw_only=True)
class SystemProblem(Problem):
    """A problem that builds a `System`, and leaves all else to the first method that applies.

    A subclass gives its `box`, an `Equation` as `equation`, and a `duration` if it has time. Or it
    overrides `in_form`.
    """

    scheme: Scheme = field(default_factory=Scheme)
    base_steps: int | None = None  # found once, so that all jobs agree and none searches

    default_advection: ClassVar[str] = "upwind"
    default_theta: ClassVar[float] = 1.0
    default_steps: ClassVar[str | None] = None

    @cached_property
    def scalar_form(self) -> ScalarForm | None:
        """The problem as the fast paths take it, or None if they cannot."""
        equation: Equation = getattr(self, "equation")  # noqa: B009
        return ScalarForm(
            self.axes, self.duration, output_times=self.stored_times, equation=equation
        )

    def in_form(self, kind: type) -> System | None:
        """The problem in the form that a method takes, or None if it has no such form."""
        return self.scalar_form if kind is ScalarForm else None

    @cached_property
    def method(self) -> Method[Any]:
        """How it is solved, on every grid."""
        if method := first_method(self.in_form, self.step_options):
            return method
        raise InputError(
            ("scheme", "no method solves this problem with these steps; remove the key")
        )

    @property
    def system(self) -> Any:
        """The `System` that its method solves."""
        return self.method.system

    @property
    def duration(self) -> float | None:
        """The end time, or None for a steady problem."""
        return None

    @property
    def advection(self) -> str:
        """The differences for b·∇u: upwind, central or fitted."""
        return self.scheme.advection or self.default_advection

    @property
    def upwind(self) -> bool:
        """Whether advection needs no data downstream."""
        return self.advection != "central"

    @property
    def theta(self) -> float:
        """The weight of the new time level, should the θ-scheme be used."""
        return float(self.default_theta if self.scheme.theta is None else self.scheme.theta)

    @property
    def least_pilot_levels(self) -> Levels:
        """The levels below which a pilot solve would not show the time error, if there are any."""
        return ()

    @cached_property
    def step_options(self) -> StepOptions:
        """The scheme's choices of time steps, with this type's defaults filled in."""
        scheme = self.scheme
        fixes_steps = bool(scheme.steps or self.default_steps) and not scheme.space_time
        # With θ < ½, the stability limit replaces a problem's own formula.
        steps = scheme.steps or (self.default_steps if self.theta >= 0.5 else None)
        uses_theta = scheme.theta is not None or fixes_steps or scheme.space_time
        return StepOptions(
            theta=self.theta if uses_theta else None,
            fixes_steps=fixes_steps,
            steps=step_formula(steps) if fixes_steps and steps else None,
            space_time=scheme.space_time,
            base_steps=self.base_steps,
            least_pilot_levels=self.least_pilot_levels,
        )

    def scheme_identity(self) -> dict[str, Any]:
        """The part of `identity` that the scheme and the end time make up."""
        identity: dict[str, Any] = {"advection": self.system.operator.advects and self.advection}
        if self.duration is not None:
            options = self.step_options
            identity |= {
                "end_time": self.duration,
                "theta": options.theta,
                "space_time": options.space_time,
                "steps": options.steps and options.steps.canonical,
            }
        if self.stored_times:
            identity["times"] = self.stored_times
        return identity

    def mistakes(self) -> Iterator[Mistake]:
        if self.output_times and (last := self.output_times[-1]) > (self.duration or 0) * (
            1 + 1e-12
        ):
            fault = f"has {last:g}, which is after the end time of {self.duration:g}"
            yield "times", f"{fault}; remove it, or raise end_time"
        if self.duration is None:
            for key in self.scheme.time_keys:
                yield f"scheme.{key}", "a steady problem has no time steps; remove the key"
        elif self.theta < 0.5 and self.scheme.space_time:
            yield "scheme.theta", "a space-time grid has long steps on fine grids; use 0.5 or more"
        elif self.theta < 0.5 and math.isinf(stiffness_on(self.system, (1,) * len(self.box))):
            fault = "central advection without diffusion is unstable below 0.5"
            yield "scheme.theta", f"{fault}; use 0.5 or more, or upwind advection"

    def warnings(self) -> Iterator[str]:
        outside = "so the error bounds of the combination technique do not cover this scheme"
        if self.system.operator.mixed_pairs:
            yield f"mixed derivatives have no maximum principle on anisotropic grids, {outside}"
        if self.system.operator.advects and not self.upwind:
            yield f"central advection has no maximum principle on coarse grids, {outside}"
        if self.scheme.space_time and self.scheme.steps is not None:
            yield "scheme.steps is not used with space_time: a time level l has 2^l steps"

    def for_study(self, wishes: Wishes) -> Problem:
        if self.scheme.space == "elements":
            raise InputError(("scheme.space", "spectral elements need type: pde; remove the key"))
        return self

    def modules(self) -> list[str]:
        return [*super().modules(), *self.method.late_imports]

    def prepared(self) -> Self:
        if isinstance(self.method, TimeDirection) and self.adds_time and self.base_steps is None:
            return replace(self, base_steps=self.method.base_steps)
        return self

    @cached_property
    def final_boundary(self) -> Term:
        if not isinstance(self.system, ScalarForm):  # its solves store all nodes
            return 0.0
        data, end = self.system.equation.boundary, self.system.duration
        # If the data jump just then, as on a table's last row, the solution has not felt that yet.
        may_jump = isinstance(data, Function) and data.switches()
        return at_time(data, end - inner_margin(end, end) if may_jump else end)

    def at_times(self, times: Sequence[float]) -> Problem:
        if self.duration is None:
            raise InputError(("times", "a steady problem has no time; remove the key, or add u_t"))
        return replace(self, output_times=tuple(times))

    @cached_property
    def stored_times(self) -> tuple[float, ...]:
        end = self.duration or 0.0
        times = sorted(map(self.elapsed, self.output_times))
        earlier = tuple(float(time) for time in times if time < end * (1 - 1e-12))
        return (*earlier, end) if earlier else ()

    def time_index(self, time: float | None) -> int:
        is_earlier = time is not None and time in self.stored_times[:-1]
        return super().time_index(time) if is_earlier else -1

    def boundary_at(self, time: float | None, unknown: int) -> Term:
        if time is None or self.time_index(time) == -1 or not isinstance(self.system, ScalarForm):
            return self.final_boundary
        if time == 0:  # where the two disagree, the boundary data act only afterwards
            return self.system.equation.initial
        # If the data jump just then, the solution has not felt that yet.
        return at_time(self.system.equation.boundary, time * (1 - 1e-15))

    def initial_values(self, points: Sequence[Array], orders: Levels, unknown: int) -> Array | None:
        return None if any(orders) else sample(self.system.equation.initial, points)

    def spreading_rates(self) -> Array:
        is_uniform = all(axis.kind is Uniform for axis in self.axes)
        return spreading_rates(self.system) if is_uniform else super().spreading_rates()

    def is_insulated(self, face: Face, unknown: int = 0) -> bool:
        return self.system.is_insulated(face, unknown)

    @property
    def directions(self) -> int:
        return self.space_dimension + self.scheme.space_time

    @property
    def adds_time(self) -> bool:
        return self.method.adds_time

    def subgrid_mistakes(self, levels: Array) -> Iterator[Mistake]:
        return self.method.mistakes(levels)

    def step_count(self, levels: Levels, roughly: bool = False) -> int:
        return self.method.steps(levels, roughly)

    def unknown_counts(self, levels: Array) -> Array:
        return self.method.node_counts(levels) * len(self.unknown_names)

    def cost(self, levels: Array) -> Cost:
        memory, seconds, disk = self.method.cost(levels)
        stored = disk * math.prod(self.leading_axes.values())
        return Cost(memory + 2 * (stored - disk), seconds, stored)

    def error_model(self) -> ErrorModel:
        return self.method.error_model()

    def rough_error_model(self) -> ErrorModel:
        return self.method.rough_error_model()

    def compute(self, levels: Levels) -> Solved:
        solved = self.method.solve(levels)
        return replace(solved, values=self.system.at_all_nodes(solved.values))

    def survey(self, levels: Levels, stack: Array) -> Array:
        return self.method.survey(levels, stack)


PDE = SystemProblem  # its name in earlier releases; `sgct.PDE` is the type for printed equations
