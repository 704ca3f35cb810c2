"""Steady linear equations, with any coefficients and conditions."""

from sgct.grids.arrays import Array, Levels
from sgct.grids.solved import Solved
from sgct.methods.algorithms.theta_steps import solve_equation
from sgct.methods.cost import Cost
from sgct.methods.linear_costs import sparse_cost
from sgct.methods.method import Method


class SteadyLinear(Method):
    """Solves A u = f to rounding: by sparse LU, or by GMRES with a fast direct preconditioner."""

    def applies(self) -> bool:
        return self.system.is_steady and self.system.equation.is_linear

    def solve(self, levels: Levels) -> Solved:
        semidiscrete = self.semidiscrete(levels)
        return solve_equation(semidiscrete.equation, semidiscrete.grid)

    def cost(self, levels: Array) -> Cost:
        return sparse_cost(self.system, levels, self.node_counts(levels))
