"""Linear equations in time, by the θ-scheme with steps that sgct refines."""

from collections.abc import Callable
from functools import cache, cached_property, partial

from sgct.grids.arrays import Array, Levels
from sgct.grids.solved import Solved
from sgct.grids.time_axis import Span, TimeAxis
from sgct.methods.algorithms.theta_steps import evolve_with_damping
from sgct.methods.cost import Cost
from sgct.methods.explicit_steps import stable_steps_of_layer
from sgct.methods.linear_costs import theta_cost
from sgct.methods.time_direction import TimeDirection


class ThetaScheme(TimeDirection):
    """The θ-scheme with Rannacher's damped start. Its default is Crank–Nicolson's, θ = ½."""

    late_imports = ("sgct.linalg.linear_system",)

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

    def evolve(self, levels: Levels, spans: list[Span]) -> Solved:
        return evolve_with_damping(self.semidiscrete(levels), spans, self.theta)

    def cost(self, levels: Array) -> Cost:
        nodes, steps = self.node_counts(levels), self.rough_step_counts(levels)
        return theta_cost(self.system, self.theta, levels, nodes, steps)
