"""Steady linear equations with constant coefficients, by the sine transform."""

from sgct.grids.arrays import Array
from sgct.methods.cost import Cost
from sgct.methods.linear_costs import sine_cost, suits_sine_basis
from sgct.methods.steady_linear import SteadyLinear


class SineTransform(SteadyLinear):
    """The fast Poisson solver: A is diagonal in a product of sine bases. It takes O(N log N)."""

    late_imports = ()

    def applies(self) -> bool:
        return super().applies() and suits_sine_basis(self.system)

    def cost(self, levels: Array) -> Cost:
        return sine_cost(self.system, self.node_counts(levels))
