"""Linear equations in time, by the θ-scheme."""

import math
from collections.abc import Callable, Iterator
from functools import cache, cached_property, partial

import numpy as np

from sgct.errors import InputError, Mistake
from sgct.estimate.error_model import ErrorModel
from sgct.grids.arrays import Array, Levels
from sgct.grids.solved import Solved
from sgct.grids.time_axis import MAX_STEPS, Span, Stepping, TimeAxis
from sgct.methods import stated_steps
from sgct.methods.algorithms import theta_steps
from sgct.methods.cost import Cost
from sgct.methods.explicit_steps import stable_steps, stable_steps_of_layer
from sgct.methods.linear_costs import theta_cost
from sgct.methods.time_direction import TimeDirection


class ThetaScheme(TimeDirection):
    """The θ-scheme.

    By default sgct refines the steps, which are Crank–Nicolson's after Rannacher's damped start.
    A study may state them instead, and they are then equal and undamped, as in Reisinger's paper:
    either 2^l on the level l of its own last direction, or a function of a grid's layer.
    """

    @property
    def late_imports(self) -> tuple[str, ...]:  # type: ignore[override]
        """The sparse solvers, where the steps are refined and each needs one."""
        return ("sgct.linalg.linear_system",) * self.adds_time

    @property
    def adds_time(self) -> bool:
        return not (self.options.fixes_steps or self.options.space_time)

    @property
    def theta(self) -> float:
        """The weight of the new time level."""
        return 0.5 if self.options.theta is None else self.options.theta

    @property
    def is_second_order(self) -> bool:
        return self.theta == 0.5

    def applies(self) -> bool:
        equation = self.system.equation
        return not self.system.is_steady and equation.is_linear and equation.obstacle is None

    def time_axis(self, levels: Levels, base_steps: int) -> TimeAxis:
        if self.theta < 0.5:
            base_steps = max(base_steps, self._stable_steps(sum(levels)))
        return super().time_axis(levels, base_steps)

    @cached_property
    def _stable_steps(self) -> Callable[[int], int]:
        return cache(partial(stable_steps_of_layer, self.system, self.theta))

    def steps(self, levels: Levels, roughly: bool = False) -> int:
        if self.adds_time:
            return super().steps(levels, roughly)
        return int(2 ** levels[-1]) if self.options.space_time else self.steps_of_layer(sum(levels))

    def steps_of_layer(self, layer: int) -> int:
        """The stated steps on the grids whose levels have this sum."""
        if self.options.steps is None:
            return self._stable_steps(layer)
        count = float(self.options.steps.evaluate(level=layer, dimension=len(self.system.axes)))
        if not 0 < count <= MAX_STEPS:
            text = f"gives {count:g} at level {layer}; it must be above 0 and at most 2^62"
            raise InputError(("scheme.steps", text))
        return max(1, math.ceil(count - 1e-9))

    def mistakes(self, levels: Array) -> Iterator[Mistake]:
        may_be_unstable = self.theta < 0.5 and self.options.steps is not None
        if not may_be_unstable:  # then one grid of each layer checks that layer's count
            levels = levels[np.unique(levels.sum(axis=1), return_index=True)[1]]
        rows = map(tuple, levels.tolist()) if self.options.fixes_steps else ()
        for row in sorted(rows, key=lambda row: -max(row)):
            steps = self.steps(row)
            if may_be_unstable and steps < (needed := stable_steps(self.system, self.theta, row)):
                yield (
                    "scheme.steps",
                    f"{steps} steps are unstable on subgrid {list(row)} with theta {self.theta:g}; "
                    f"give at least {needed}, or remove the key and sgct picks a stable step",
                )
                return

    def solve(self, levels: Levels) -> Solved:
        return super().solve(levels) if self.adds_time else self._equal(levels, self.steps(levels))

    def _equal(self, levels: Levels, steps: int) -> Solved:
        stepping = Stepping(self.system.duration, steps, self.theta)
        return theta_steps.evolve(self.semidiscrete(levels), stepping)

    def evolve(self, levels: Levels, spans: list[Span]) -> Solved:
        return theta_steps.evolve_with_damping(self.semidiscrete(levels), spans, self.theta)

    def error_model(self) -> ErrorModel:
        if self.adds_time:
            return super().error_model()
        if self.options.space_time:
            return stated_steps.in_space_and_time(self.system, self.theta)
        return stated_steps.ByLayer(
            self.system, self.options, self.steps_of_layer, self._equal
        ).model()

    def cost(self, levels: Array) -> Cost:
        nodes, steps = self.node_counts(levels), self.rough_step_counts(levels)
        return theta_cost(self.system, self.theta, levels, nodes, steps)
