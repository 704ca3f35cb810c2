"""Linear equations in time whose operator is a sum of one-dimensional ones."""

import numpy as np

from sgct.estimate.error_model import ErrorModel
from sgct.grids.arrays import Array, Levels
from sgct.grids.axis import node_counts
from sgct.grids.solved import Solved
from sgct.linalg.exponential import is_dense_quicker
from sgct.linalg.fast_diagonalisation import LONGEST_DIAGONALISED
from sgct.methods.algorithms import exact_evolution
from sgct.methods.cost import Cost
from sgct.methods.method import Method
from sgct.symbolic.scalar_form import ScalarForm


class ExactInTime(Method[ScalarForm]):
    """Applies exp(−T A) as a product of 1-D exponentials, and Duhamel's principle to the load.

    There are no time steps, and so no time error.
    """

    gives_history = True
    late_imports = ("scipy.linalg",)

    def applies(self) -> bool:
        system, options = self.system, self.options
        if system.end_time == 0:
            return not (options.fixes_steps or options.space_time)
        # Uncertain parameters share their steps. One exact point would break their quadrature.
        if system.is_steady or options.theta is not None or options.base_steps is not None:
            return False
        return exact_evolution.applies(system, self.time_breaks)

    @np.errstate(all="ignore")  # the caller refuses a result that is not finite
    def solve(self, levels: Levels) -> Solved:
        semidiscrete = self.semidiscrete(levels)
        if self.system.end_time == 0:
            return Solved(semidiscrete.initial_state(), "initial data")
        return exact_evolution.evolve(semidiscrete, self.time_breaks)

    def cost(self, levels: Array) -> Cost:
        system, equation, nodes = self.system, self.system.equation, self.node_counts(levels)
        by_transforms = (
            system.operator.separable
            and system.has_plain_axes
            and not (system.operator.advects or equation.data_vary_in_time)
        )
        longest = node_counts(system.axes, levels).max(axis=1) - 1
        is_dense = (longest <= LONGEST_DIAGONALISED) | is_dense_quicker(longest, nodes)
        is_cheap = by_transforms | (is_dense & (not equation.is_forced))
        intervals = len({*(equation.obstacle_times or ()), *system.output_times}) or 1
        seconds = intervals * (1e-3 + nodes * np.where(is_cheap, 1e-7, 2e-6))
        return Cost.of(nodes, np.where(is_cheap, 100, 400), seconds)

    def error_model(self) -> ErrorModel:
        from sgct.discretise.error_analysis import error_in_space
        from sgct.methods.free_boundaries import with_free_boundaries

        in_space = error_in_space(self.system, is_cheap=not self.system.equation.is_forced)
        return with_free_boundaries(in_space, self)
