"""The base of the problems that sgct's own finite differences solve."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from sgct.discretise.stencil import Stencil
from sgct.errors import Mistake
from sgct.estimate.error_model import ErrorModel
from sgct.grids.arrays import Array, Levels
from sgct.grids.conditions import Dirichlet, NoFlux, Outflow, Robin
from sgct.grids.solved import Solved
from sgct.grids.terms import Function, Term, at_time
from sgct.methods.algorithms.step_counts import time_breaks
from sgct.problems import clocks
from sgct.problems.problem import Problem
from sgct.problems.scheme import Scheme, step_formula
from sgct.symbolic.equation import Equation, Face, Operator
from sgct.symbolic.overflow import overflow_mistakes

MAX_PDE_DIMENSION = 20


@dataclass(frozen=True, kw_only=True)
class PDE(Problem):
    """A subclass gives its `box`, `operator` and `equation`, and a `duration` if it has one."""

    scheme: Scheme = field(default_factory=Scheme)
    base_steps: int | None = None  # found once, so that all jobs agree and none searches

    default_advection: ClassVar[str] = "upwind"
    default_theta: ClassVar[float] = 1.0
    default_steps: ClassVar[str | None] = None

    @property
    @abstractmethod
    def operator(self) -> Operator: ...

    @property
    def terms(self) -> Equation:
        """A subclass's `equation`, unless that is its name for something else."""
        equation: Equation = getattr(self, "equation")  # noqa: B009
        return equation

    def equation_on(self, levels: Levels) -> Equation:
        """The equation with its data smoothed for one grid."""
        return self.terms

    def stencil(self, levels: Levels) -> Stencil:
        return Stencil(self.equation_on(levels), self.grid(levels))

    @property
    def given_equation(self) -> Equation:
        """One with the same structure in time and the same boundary data, that is quick to get."""
        return self.terms

    @property
    def duration(self) -> float | None:
        """The end time, or None for a steady problem."""
        return None

    @cached_property
    def final_boundary(self) -> Term:
        return at_time(self.given_equation.boundary, self.duration or 0.0)

    @property
    def advection(self) -> str:
        return self.scheme.advection or self.default_advection

    @property
    def upwind(self) -> bool:
        """Whether advection needs no data downstream."""
        return self.advection != "central"

    @property
    def theta(self) -> float:
        return float(self.default_theta if self.scheme.theta is None else self.scheme.theta)

    @property
    def stated_steps(self) -> float | str | None:
        """With θ < ½, the stability limit replaces a problem's own formula."""
        if self.scheme.space_time:
            return None
        return self.scheme.steps or (self.default_steps if self.theta >= 0.5 else None)

    @property
    def uses_adi(self) -> bool:
        return self.scheme.theta is None

    @cached_property
    def timed_terms(self) -> list[Term]:
        conditions = [term for axis in self.axes for end in axis.ends for term in end.terms]
        equation = self.given_equation
        obstacle = [equation.obstacle or 0.0] * (equation.obstacle_times is None)
        return [*self.operator.terms, *conditions, *equation.data, *obstacle, *self.nonlinear_parts]

    @property
    def nonlinear_parts(self) -> list[Term]:
        """The largest parts of a nonlinear term that do not hold u."""
        return []

    @cached_property
    def time_breaks(self) -> tuple[float, ...]:
        found = time_breaks(self.timed_terms, end := self.duration or 0.0)
        due = [
            time
            for time in self.given_equation.obstacle_times or ()
            if 0 < time < end * (1 - 1e-12)
        ]
        others = [time for time in found if all(abs(time - one) > 1e-12 * end for one in due)]
        return tuple(sorted({*due, *others})) if due else found

    @cached_property
    def clock(self) -> clocks.Clock:
        if self.duration is None:
            return clocks.Clock(self)
        if self.scheme.space_time:
            return clocks.SpaceTime(self)
        if self.scheme.steps or self.default_steps:
            return clocks.StatedSteps(self)
        from sgct.methods.algorithms import exact_evolution

        # With common steps, one point that is solved exactly would break the quadrature.
        may_be_exact = self.uses_adi and self.base_steps is None
        if self.duration == 0 or (
            may_be_exact
            and exact_evolution.applies(self.terms, self.axes, self.time_breaks, self.stencil)
        ):
            return clocks.ExactTime(self)
        return clocks.TimeDirection(self)

    @property
    def directions(self) -> int:
        return self.space_dimension + self.scheme.space_time

    @property
    def adds_time(self) -> bool:
        return self.clock.adds_direction

    def prepared(self) -> Self:
        if isinstance(self.clock, clocks.TimeDirection) and self.base_steps is None:
            return replace(self, base_steps=self.clock.base_steps)
        return self

    def scheme_identity(self) -> dict[str, Any]:
        identity: dict[str, Any] = {"advection": self.operator.advects and self.advection}
        if self.duration is not None:
            steps = self.stated_steps
            automatic = self.uses_adi and steps is None and not self.scheme.space_time
            identity |= {
                "end_time": self.duration,
                "theta": None if automatic else self.theta,
                "space_time": self.scheme.space_time,
                "steps": None if steps is None else step_formula(steps).canonical,
            }
        return identity

    def mistakes(self) -> Iterator[Mistake]:
        if self.duration is None:
            for key in ("theta", "steps", "space_time"):
                if getattr(self.scheme, key) is not getattr(Scheme(), key):
                    yield f"scheme.{key}", "a steady problem has no time steps; remove the key"
        elif self.theta < 0.5 and self.scheme.space_time:
            yield "scheme.theta", "a space-time grid has long steps on fine grids; use 0.5 or more"
        elif self.theta < 0.5 and math.isinf(clocks.stiffness_on(self, (1,) * len(self.axes))):
            fault = "central advection without diffusion is unstable below 0.5"
            yield "scheme.theta", f"{fault}; use 0.5 or more, or upwind advection"

    def warnings(self) -> Iterator[str]:
        outside = "so the error bounds of the combination technique do not cover this scheme"
        if self.operator.mixed_pairs:
            yield f"mixed derivatives have no maximum principle on anisotropic grids, {outside}"
        if self.operator.advects and not self.upwind:
            yield f"central advection has no maximum principle on coarse grids, {outside}"
        if self.scheme.space_time and self.scheme.steps is not None:
            yield "scheme.steps is not used with space_time: a time level l has 2^l steps"

    def subgrid_mistakes(self, levels: Array) -> Iterator[Mistake]:
        return self.clock.mistakes(levels)

    def step_count(self, levels: Levels, roughly: bool = False) -> int:
        return self.clock.steps(levels, roughly)

    @cached_property
    def sample_points(self) -> tuple[list[Array], Array]:
        """Evenly spread points inside the box, and times, on which coefficients are checked."""
        *space, time = checking_fractions(self.space_dimension + 1)
        coordinates = [axis.position(x) for axis, x in zip(self.axes, space, strict=True)]
        return coordinates, time * (self.duration or 0.0)

    def overflows(self, equation: Equation) -> Iterator[Mistake]:
        for key, term, face in self.scrutinised(equation):
            end = None if key == "initial" else self.duration
            yield from overflow_mistakes(self.key_of(key), term, self.axes, end, face)

    def is_insulated(self, face: Face) -> bool:
        (k, side), operator = face, self.operator
        end = self.axes[k].ends[side > 0]
        only_diffuses = not operator.carries(k) and k not in operator.coupled
        is_neumann = end == Robin() or (end == NoFlux() and only_diffuses)
        return is_neumann and face not in self.given_equation.face_data

    def key_of(self, part: str) -> str:
        """The config key behind a part of the equation."""
        return part

    def scrutinised(
        self, equation: Equation | None = None
    ) -> Iterator[tuple[str, Term, Face | None]]:
        """The terms that grids must resolve, with their keys and the faces on which they count."""
        equation, operator = equation or self.terms, self.operator
        diffusion = [entry for row in operator.diffusion for entry in row]
        inside = {
            "source": [equation.source],
            "diffusion": diffusion,
            "velocity": operator.velocity,
        }
        inside |= {
            "reaction": [operator.reaction],
            "initial": [equation.initial] * (self.duration is not None),
        }
        inside["flux"] = [term for flux in operator.fluxes for term in flux.terms]
        inside |= {"obstacle": [equation.obstacle or 0.0], "nonlinear": self.nonlinear_parts}
        for key, terms in inside.items():
            yield from ((key, term, None) for term in dict.fromkeys(terms))
        for k, axis in enumerate(self.axes):
            for side, end in zip((-1, 1), axis.ends, strict=True):
                on_face = [equation.face_data.get((k, side), 0.0), *end.terms]
                on_face += [equation.boundary] * isinstance(end, Dirichlet | Outflow)
                yield from (("boundary", term, (k, side)) for term in on_face)

    @property
    def starts_rough(self) -> bool:
        """Whether the initial data have a kink, a jump or a point mass."""
        initial = self.given_equation.initial
        return bool(self.duration and isinstance(initial, Function) and initial.switches())

    def is_averaged(self, key: str) -> bool:
        """Whether the jumps of that term are averaged over the cells."""
        return False

    def error_model(self) -> ErrorModel:
        from sgct.problems.error_model import pde_error_model  # which no solve job needs

        return pde_error_model(self)

    def compute(self, levels: Levels) -> Solved:
        solved = self.clock.solve(levels)
        if not any(axis.is_periodic for axis in self.axes):
            return solved
        repeated = [(0, int(axis.is_periodic)) for axis in self.axes]
        return replace(solved, values=np.pad(solved.values, repeated, "wrap"))


def checking_fractions(dimension: int) -> Array:
    steps = 2 ** (np.arange(1, dimension + 1) / (dimension + 1))
    return np.asarray((0.5 + np.outer(steps, np.arange(2000))) % 1)
