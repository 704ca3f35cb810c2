"""Steady equations with a nonlinear term or an obstacle."""

from sgct.estimate.error_model import ErrorModel
from sgct.grids.arrays import Array, Levels
from sgct.grids.solved import Solved
from sgct.methods.cost import Cost
from sgct.methods.method import Method
from sgct.symbolic.scalar_form import ScalarForm


class Newton(Method[ScalarForm]):
    """A damped Newton method, which for an obstacle is semismooth (a primal–dual active set)."""

    late_imports = ("sgct.methods.algorithms.semismooth_newton",)

    def applies(self) -> bool:
        return self.system.is_steady

    def solve(self, levels: Levels) -> Solved:
        from sgct.methods.algorithms import semismooth_newton

        semidiscrete = self.semidiscrete(levels)
        solved = semismooth_newton.solve(semidiscrete)
        if (term := semidiscrete.nonlinear) and term.has_tables:  # the iterates may go anywhere
            term.check_tables(0.0, term.arguments(0.0, solved.values))
        return solved

    def cost(self, levels: Array) -> Cost:
        nodes = self.node_counts(levels)
        return Cost.of(nodes, 1500, 0.02 + 5e-5 * nodes)

    def error_model(self) -> ErrorModel:
        from sgct.methods.free_boundaries import with_free_boundaries

        return with_free_boundaries(super().error_model(), self)
