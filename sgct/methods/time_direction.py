"""The base of the methods whose time step is refined like a mesh width."""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np

from sgct.estimate.error_model import ErrorModel
from sgct.grids.arrays import Levels
from sgct.grids.families import useful_time_level
from sgct.grids.solved import Solved
from sgct.grids.terms import sample
from sgct.grids.time_axis import Span, TimeAxis
from sgct.methods.algorithms import step_counts
from sgct.methods.method import Method
from sgct.symbolic.scalar_form import ScalarForm


def pilot_levels(dimension: int, finer: bool = False) -> Levels:
    """Return the levels in space for a pilot solve, which is a cheap trial before the study.

    The grid has at most some hundred interior nodes, or if `finer` at most some thousand.
    """
    by_dimension = (8, 6, 4, 3, 2) if finer else (5, 4, 3, 2, 2)
    if dimension <= len(by_dimension):
        return (by_dimension[dimension - 1],) * dimension
    return (2,) * 5 + (1,) * (dimension - 5)


class TimeDirection(Method[ScalarForm]):
    """A time-stepping method that makes time one more direction of the index set.

    The last entry j of a level vector is the time level, which has 2^j times the steps of time
    level 0. So the time error is combined, extrapolated and bounded as the error in space is. A
    subclass gives `evolve` and `is_second_order`, besides the `applies` and `cost` of any method.
    """

    gives_history = True

    @property
    def adds_time(self) -> bool:
        return True

    @abstractmethod
    def evolve(self, levels: Levels, spans: list[Span]) -> Solved:
        """Advance the initial data to the end time, on the grid with these levels in space.

        The `spans` are consecutive intervals of time, each with its own number of equal steps.
        """

    @property
    @abstractmethod
    def is_second_order(self) -> bool:
        """Whether the steps are of second order, and not of first."""

    @cached_property
    def fewest_steps(self) -> int:
        """A lower bound on `base_steps` that needs no solve: enough to resolve the data in time."""
        system = self.system
        return step_counts.steps_for_data(system.terms_in_time, system.axes, system.duration)

    @cached_property
    def base_steps(self) -> int:
        """The number of steps on time level 0, unless the options already hold it.

        Pilot solves double it from `fewest_steps` until the solution at the end time settles. Each
        span rounds its share up, so a time grid may have more steps.
        """
        if self.options.base_steps is not None:
            return self.options.base_steps
        system, levels = self.system, pilot_levels(len(self.system.axes))
        if system.output_times:  # the pilot judges the end time alone
            return type(self)(replace(system, output_times=()), self.options).base_steps
        initial = sample(system.equation.initial, system.sample_points[0])
        return step_counts.steps_by_pilot(
            lambda steps: self._solve((*levels, 0), steps),
            self.fewest_steps,
            step_counts.in_focus(system.grid(levels)),
            float(np.nan_to_num(abs(initial), posinf=0).max()),
        )

    def time_axis(self, levels: Levels, base_steps: int) -> TimeAxis:
        """Return the nested time grids. A subclass may let them depend on the `levels` in space."""
        return TimeAxis(self.time_breaks, base_steps, self.system.output_times)

    def steps(self, levels: Levels, roughly: bool = False) -> int:
        *in_space, in_time = self._with_time_level(levels)
        base_steps = self.fewest_steps if roughly else self.base_steps
        return self.time_axis(tuple(in_space), base_steps).steps(in_time)

    def solve(self, levels: Levels) -> Solved:
        return self._solve(self._with_time_level(levels), self.base_steps)

    @np.errstate(all="ignore")  # the caller refuses a result that is not finite
    def _solve(self, levels: Levels, base_steps: int) -> Solved:
        return self.evolve(levels[:-1], self.time_axis(levels[:-1], base_steps).spans(levels[-1]))

    def _with_time_level(self, levels: Levels) -> Levels:
        """Append the largest level in space as the time level, if `levels` has none."""
        return levels if len(levels) > len(self.system.axes) else (*levels, max(levels))

    def error_model(self) -> ErrorModel:
        from sgct.discretise.error_analysis import error_in_time, with_time
        from sgct.methods.free_boundaries import with_free_boundaries

        in_space, coarsest = super().error_model(), 0
        # A stretched axis has very small cells, whose stiff modes a few long steps would spoil.
        if any(axis.stretch for axis in self.system.axes) and not in_space.needs_full_grids:
            coarsest = useful_time_level(np.array(in_space.coarsest_levels))
        in_time = error_in_time(self.system, self.is_second_order, steps_hit_jumps=True)
        return with_free_boundaries(with_time(in_space, in_time, coarsest), self)
