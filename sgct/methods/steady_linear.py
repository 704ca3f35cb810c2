"""Steady linear equations, with any coefficients and conditions."""

from typing import ClassVar

import numpy as np

from sgct.grids.arrays import Array, Levels
from sgct.grids.solved import Solved
from sgct.linalg.steady import solve_steady
from sgct.methods.cost import Cost
from sgct.methods.linear_costs import sparse_cost
from sgct.methods.method import Method
from sgct.symbolic.scalar_form import ScalarForm


class SteadyLinear(Method[ScalarForm]):
    """Solves A u = f to rounding: by sparse LU, or by GMRES with a fast direct preconditioner."""

    late_imports: ClassVar[tuple[str, ...]] = ("sgct.linalg.linear_system",)

    def applies(self) -> bool:
        return self.system.is_steady and self.system.equation.is_linear

    @np.errstate(all="ignore")  # the caller refuses a result that is not finite
    def solve(self, levels: Levels) -> Solved:
        return solve_steady(self.semidiscrete(levels).stencil)

    def cost(self, levels: Array) -> Cost:
        return sparse_cost(self.system, levels, self.node_counts(levels))
