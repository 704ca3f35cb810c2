"""Equations in time, by alternating direction implicit (ADI) steps."""

import math
import threading
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

from sgct.grids.arrays import Array, Levels
from sgct.grids.solved import Solved
from sgct.grids.terms import varies_in_time
from sgct.grids.time_axis import Span
from sgct.linalg.compiled_sizes import is_adi_compiled
from sgct.methods.algorithms import step_counts
from sgct.methods.cost import Cost
from sgct.methods.time_direction import TimeDirection

if TYPE_CHECKING:
    from sgct.methods.algorithms.hundsdorfer_verwer import HundsdorferVerwer

_MOST_KEPT_NODES = 2**12


class Adi(TimeDirection):
    """The scheme of Hundsdorfer and Verwer, of second order. A step costs O(N) in any dimension.

    Mixed derivatives and nonlinear terms are explicit. An obstacle is split off as by Ikonen and
    Toivanen.
    """

    late_imports = ("sgct.methods.algorithms.hundsdorfer_verwer",)
    is_second_order = True

    def applies(self) -> bool:
        system = self.system
        if system.is_steady or self.options.theta is not None:
            return False
        # Around a polar axis, a term like u_θθ/r² is too stiff to be split from the others. Only
        # this method takes nonlinear terms and obstacles, though.
        if system.formulas and system.equation.is_linear and system.equation.obstacle is None:
            return not system.formulas.has_singular_axis
        return True

    @cached_property
    def fewest_steps(self) -> int:
        system, equation = self.system, self.system.equation
        for_splitting = step_counts.steps_for_splitting(
            system.operator, system.axes, system.duration
        )
        is_in_contact = equation.obstacle is not None and equation.obstacle_times is None
        for_contact = step_counts.FEWEST_STEPS_IN_CONTACT if is_in_contact else 0
        return max(super().fewest_steps, for_splitting, for_contact)

    def evolve(self, levels: Levels, spans: list[Span]) -> Solved:
        nodes = math.prod(self.system.grid(levels).shape)
        is_compiled = bool(self._is_compiled(nodes, sum(span.steps for span in spans)))
        scheme = _kept_scheme if nodes <= _MOST_KEPT_NODES else _scheme
        return scheme(self, levels, is_compiled, threading.get_ident()).evolve(spans)

    def _is_compiled(self, nodes: Array | int, steps: Array | int) -> Array | bool:
        """With an obstacle in several directions, even a loose tolerance repays the loading."""
        system = self.system
        return is_adi_compiled(nodes, steps) | (
            system.has_constant_contact and len(system.axes) > 1
        )

    def cost(self, levels: Array) -> Cost:
        equation, size, nodes = (
            self.system.equation,
            len(self.system.axes),
            self.node_counts(levels),
        )
        weights = 2 * size + 1 + 2 * len(equation.operator.coupled) ** 2
        effort = 4 if varies_in_time(*equation.operator.terms) else 2 if equation.nonlinear else 1
        each_step = effort * (3e-5 * size + 5e-9 * (weights + 6 * size) * nodes)
        steps = self.rough_step_counts(levels)
        cost = Cost.of(nodes, 200 + 120 * size + 30 * weights, 3e-3 + 2 * (steps + 4) * each_step)
        return cost.with_compiler(self._is_compiled(nodes, 2 * steps))  # the count is rough


def _scheme(method: Adi, levels: Levels, is_compiled: bool, thread: int) -> "HundsdorferVerwer":
    from sgct.methods.algorithms.hundsdorfer_verwer import HundsdorferVerwer  # which loads scipy

    return HundsdorferVerwer(method.semidiscrete(levels), is_compiled)


# A small grid costs as much to set up as to step, and each time level meets it again. A
# scheme keeps factors and scratch arrays, so each thread has its own.
_kept_scheme = lru_cache(maxsize=16)(_scheme)
