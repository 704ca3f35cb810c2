"""One unknown of a problem at one of its output times."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sgct.grids.arrays import Array, Box, Levels
from sgct.grids.axis import Axis
from sgct.grids.solved import Solved
from sgct.grids.terms import Term
from sgct.problems.problem import Problem


@dataclass(frozen=True, kw_only=True)
class Snapshot(Problem):
    """A view in which a problem's solution is just one unknown at one time.

    All that combines a problem's final solution therefore serves any time and any unknown.
    """

    of: Problem
    time: float | None = None  # None is the end time
    unknown: int = 0

    def __post_init__(self) -> None:
        """A view has no keys to check."""

    def identity(self) -> dict[str, Any]:
        return self.of.identity()

    def settings(self) -> dict[str, Any]:
        return self.of.settings() | {"snapshot": [self.time, self.unknown]}

    @property
    def box(self) -> Box:
        return self.of.box

    @cached_property
    def axes(self) -> tuple[Axis, ...]:
        return self.of.axes

    @property
    def value_scale(self) -> float | None:
        return self.of.value_scale

    @cached_property
    def final_boundary(self) -> Term:
        return self.of.boundary_at(self.time, self.unknown)

    def final_values(self, values: Array) -> Array:
        return self.of.by_time_and_unknown(values)[self.of.time_index(self.time), self.unknown, ...]

    def compute(self, levels: Levels) -> Solved:
        return self.of.compute(levels)
