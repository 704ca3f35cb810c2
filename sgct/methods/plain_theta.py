"""The base of the methods that take equal θ-steps, exactly as the study states them."""

from sgct.grids.arrays import Array, Levels
from sgct.grids.solved import Solved
from sgct.grids.time_axis import Stepping
from sgct.methods.algorithms import theta_steps
from sgct.methods.algorithms.step_counts import steps_for_data
from sgct.methods.cost import Cost
from sgct.methods.linear_costs import theta_cost
from sgct.methods.method import Method


class PlainTheta(Method):
    """The θ-scheme with no damped start, as in Reisinger's paper. A subclass gives `steps`."""

    gives_history = True

    @property
    def theta(self) -> float:
        """The weight of the new time level. Its default is that of backward Euler."""
        return 1.0 if self.options.theta is None else self.options.theta

    @property
    def steps_for_data(self) -> int:
        """The steps that resolve the course of the data in time."""
        system = self.system
        return steps_for_data(system.terms_in_time, system.axes, system.duration)

    def solve(self, levels: Levels) -> Solved:
        return self.solve_in_steps(levels, self.steps(levels))

    def solve_in_steps(self, levels: Levels, steps: int) -> Solved:
        """Solve on one grid with that many steps."""
        stepping = Stepping(self.system.duration, steps, self.theta)
        return theta_steps.evolve(self.semidiscrete(levels), stepping)

    def cost(self, levels: Array) -> Cost:
        nodes, steps = self.node_counts(levels), self.rough_step_counts(levels)
        return theta_cost(self.system, self.theta, levels, nodes, steps)
