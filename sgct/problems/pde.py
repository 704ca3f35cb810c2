"""The base of the problems that sgct's own finite differences solve."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from sgct.errors import InputError, Mistake
from sgct.grids.grid import Array, Levels
from sgct.problems.problem import Problem
from sgct.problems.scheme import MAX_STEPS, Scheme, step_formula
from sgct.solvers.choose import solve_equation
from sgct.solvers.equation import Equation, Function, Operator, Solved, Stepping, Term, sample
from sgct.solvers.stability import fewest_stable_steps, stiffness

MAX_PDE_DIMENSION = 20


@dataclass(frozen=True, kw_only=True)
class PDE(Problem):
    scheme: Scheme = field(default_factory=Scheme)

    default_theta: ClassVar[float] = 1.0
    default_steps: ClassVar[str] = "2^(level - dimension + 1)"

    @property
    @abstractmethod
    def operator(self) -> Operator: ...

    @property
    @abstractmethod
    def equation(self) -> Equation: ...

    @property
    def duration(self) -> float | None:
        """The end time, or None for a steady problem."""
        return None

    @property
    def data_vary_in_time(self) -> bool:
        return False

    @property
    def boundary_data(self) -> Term:
        return self.equation.boundary

    @cached_property
    def final_boundary(self) -> Term:
        data = self.boundary_data
        if not isinstance(data, Function):
            return data
        return Function(lambda coordinates, _: sample(data, coordinates, self.duration or 0.0))

    @cached_property
    def method(self) -> Scheme:
        """The scheme with this problem's defaults filled in."""
        return self.scheme.with_defaults(self.default_theta, self.default_steps)

    @property
    def upwind(self) -> bool:
        return self.method.advection == "upwind"

    @property
    def theta(self) -> float:
        return float(self.method.theta or 0.0)

    @property
    def directions(self) -> int:
        return self.space_dimension + self.scheme.space_time

    def scheme_identity(self) -> dict[str, Any]:
        identity: dict[str, Any] = {"upwind": self.upwind or not self.operator.advects}
        if self.duration is not None:
            steps = self.method.steps
            identity |= {
                "end_time": self.duration,
                "theta": self.theta,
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
        elif self.theta < 0.5 and math.isinf(self._stiffness((1,) * self.space_dimension)):
            cure = "use 0.5 or more, or upwind advection"
            yield (
                "scheme.theta",
                f"central advection without diffusion is unstable below 0.5; {cure}",
            )

    def warnings(self) -> Iterator[str]:
        outside = "so the error bounds of the combination technique do not cover this scheme"
        if self.operator.mixed_pairs:
            yield f"mixed derivatives have no maximum principle on anisotropic grids, {outside}"
        if self.operator.advects and not self.upwind:
            yield f"central advection has no maximum principle on coarse grids, {outside}"
        if self.scheme.space_time and self.scheme.steps is not None:
            yield "scheme.steps is not used with space_time: a time level l has 2^l steps"

    def subgrid_mistakes(self, levels: Array) -> Iterator[Mistake]:
        if self.duration is None:
            return
        explicit = self.theta < 0.5 and self.method.steps is not None
        if not explicit:  # one grid of each layer has that layer's step count
            levels = levels[np.unique(levels.sum(axis=1), return_index=True)[1]]
        for row in sorted(map(tuple, levels.tolist()), key=lambda row: -max(row)):
            steps = self.step_count(row)
            if explicit and steps < (needed := self._stable_steps(row)):
                yield (
                    "scheme.steps",
                    f"{steps} steps are unstable on subgrid {list(row)} with theta {self.theta:g}; "
                    f"give at least {needed}, or remove the key and sgct picks a stable step",
                )
                return

    def step_count(self, levels: Levels) -> int:
        if self.duration is None:
            return 1
        if self.scheme.space_time:
            return int(2 ** levels[-1])
        layer = sum(levels)
        if layer not in self._steps_by_layer:
            self._steps_by_layer[layer] = self._steps_of_layer(layer)
        return self._steps_by_layer[layer]

    @cached_property
    def _steps_by_layer(self) -> dict[int, int]:
        return {}

    def _steps_of_layer(self, layer: int) -> int:
        if self.method.steps is None:
            # One step for the whole layer: a step for each grid would spoil the error expansion.
            lowest = np.array(self.lowest_solved)
            finest = lowest + max(layer - lowest.sum(), 0) * np.eye(len(lowest), dtype=int)
            margin = 1.0 if self.operator.separable else 1.25  # coefficients are only sampled
            return math.ceil(margin * max(self._stable_steps(row) for row in finest.tolist()))
        formula = step_formula(self.method.steps)
        count = float(formula.evaluate(level=layer, dimension=self.space_dimension))
        if not 0 < count <= MAX_STEPS:
            text = f"gives {count:g} at level {layer}; it must be above 0 and at most 2^62"
            raise InputError(("scheme.steps", text))
        return max(1, math.ceil(count - 1e-9))

    def _stable_steps(self, levels: Levels) -> int:
        return fewest_stable_steps(self._stiffness(levels), self.duration or 0.0, self.theta)

    def _stiffness(self, levels: Levels) -> float:
        return stiffness(self.operator, self.grid(levels).spacing, *self.sample_points)

    @cached_property
    def sample_points(self) -> tuple[list[Array], Array]:
        """Evenly spread points inside the box, and times, on which coefficients are checked."""
        count = self.space_dimension + 1
        steps = 2 ** (np.arange(1, count + 1) / (count + 1))
        *space, time = (0.5 + np.outer(steps, np.arange(2000))) % 1
        coordinates = [
            low + (high - low) * x for x, (low, high) in zip(space, self.box, strict=True)
        ]
        return coordinates, time * (self.duration or 0.0)

    def compute(self, levels: Levels) -> Solved:
        stepping = None
        if self.duration is not None:
            stepping = Stepping(self.duration, self.step_count(levels), self.theta)
        return solve_equation(self.equation, self.grid(levels), stepping)
