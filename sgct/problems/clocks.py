"""How a problem treats time: not at all, by stated steps, exactly, or as a direction."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from sgct.errors import InputError, Mistake
from sgct.grids.arrays import Array, Levels
from sgct.grids.solved import Solved
from sgct.grids.terms import sample
from sgct.grids.time_axis import Stepping, TimeAxis
from sgct.methods.algorithms import step_counts
from sgct.methods.algorithms.stability import fewest_stable_steps, stiffness
from sgct.methods.algorithms.theta_steps import solve_by_theta, solve_equation
from sgct.problems.scheme import MAX_STEPS, step_formula

if TYPE_CHECKING:
    from sgct.methods.algorithms.operators import Moments
    from sgct.problems.pde import PDE

_MOST_KEPT_NODES = 2**12


@dataclass(frozen=True, eq=False)
class Clock:
    """That of a steady problem, and the base of the others."""

    problem: "PDE"
    adds_direction: ClassVar[bool] = False

    @property
    def end(self) -> float:
        return self.problem.duration or 0.0

    def steps(self, levels: Levels, roughly: bool = False) -> int:
        """`roughly` is for estimates, which must be quick."""
        return 1

    def mistakes(self, levels: Array) -> Iterator[Mistake]:
        yield from ()

    def solve(self, levels: Levels) -> Solved:
        if not self.problem.terms.is_linear:
            from sgct.methods.algorithms import semismooth_newton

            return semismooth_newton.solve(self.problem.stencil, levels)
        return solve_equation(self.problem.equation_on(levels), self.problem.grid(levels))


class ExactTime(Clock):
    @np.errstate(all="ignore")
    def solve(self, levels: Levels) -> Solved:
        from sgct.methods.algorithms import exact_evolution

        stencil = self.problem.stencil(levels)
        if self.end == 0:
            return Solved(stencil.nodal("initial"), "initial data")
        return exact_evolution.evolve(stencil, self.problem.time_breaks)


class SpaceTime(Clock):
    def steps(self, levels: Levels, roughly: bool = False) -> int:
        return int(2 ** levels[-1])

    def solve(self, levels: Levels) -> Solved:
        stepping = Stepping(self.end, self.steps(levels), self.problem.theta)
        return solve_equation(self.problem.equation_on(levels), self.problem.grid(levels), stepping)


class StatedSteps(SpaceTime):
    """The θ-scheme, with a step count from the sum of the levels."""

    @cached_property
    def _by_layer(self) -> dict[int, int]:
        return {}

    def steps(self, levels: Levels, roughly: bool = False) -> int:
        if (layer := sum(levels)) not in self._by_layer:
            self._by_layer[layer] = self._steps_of_layer(layer)
        return self._by_layer[layer]

    def _steps_of_layer(self, layer: int) -> int:
        if (stated := self.problem.stated_steps) is None:
            return _stable_for_layer(self.problem, layer)
        count = float(step_formula(stated).evaluate(level=layer, dimension=len(self.problem.axes)))
        if not 0 < count <= MAX_STEPS:
            text = f"gives {count:g} at level {layer}; it must be above 0 and at most 2^62"
            raise InputError(("scheme.steps", text))
        return max(1, math.ceil(count - 1e-9))

    def mistakes(self, levels: Array) -> Iterator[Mistake]:
        theta = self.problem.theta
        explicit = theta < 0.5 and self.problem.stated_steps is not None
        if not explicit:  # one grid of each layer has that layer's step count
            levels = levels[np.unique(levels.sum(axis=1), return_index=True)[1]]
        for row in sorted(map(tuple, levels.tolist()), key=lambda row: -max(row)):
            steps = self.steps(row)
            if explicit and steps < (needed := _stable_steps(self.problem, row)):
                yield (
                    "scheme.steps",
                    f"{steps} steps are unstable on subgrid {list(row)} with theta {theta:g}; "
                    f"give at least {needed}, or remove the key and sgct picks a stable step",
                )
                return


class TimeDirection(Clock):
    """Time is one more direction, whose level j has 2^j times the steps of its level 0."""

    adds_direction = True

    @cached_property
    def fewest_steps(self) -> int:
        problem = self.problem
        steps = step_counts.steps_for_data(problem.timed_terms, problem.axes, self.end)
        if problem.uses_adi:
            steps = max(
                steps, step_counts.steps_for_splitting(problem.operator, problem.axes, self.end)
            )
        equation = problem.given_equation
        if equation.obstacle is not None and equation.obstacle_times is None:
            steps = max(steps, step_counts.FEWEST_STEPS_IN_CONTACT)
        return steps

    @cached_property
    def base_steps(self) -> int:
        if self.problem.base_steps is not None:
            return self.problem.base_steps
        levels = pilot_levels(len(self.problem.axes))
        start = sample(self.problem.terms.initial, self.problem.sample_points[0])
        return step_counts.steps_by_pilot(
            lambda steps: self._solve((*levels, 0), steps),
            self.fewest_steps,
            step_counts.in_focus(self.problem.grid(levels)),
            float(np.nan_to_num(abs(start), posinf=0).max()),
        )

    def _axis(self, levels: Levels, base_steps: int) -> TimeAxis:
        if not self.problem.uses_adi and self.problem.theta < 0.5:
            base_steps = max(base_steps, self._stable(sum(levels[:-1])))
        return TimeAxis(self.problem.time_breaks, base_steps)

    @cached_property
    def _stable(self) -> Any:
        return cache(lambda layer: _stable_for_layer(self.problem, layer))

    def _complete(self, levels: Levels) -> Levels:
        """A grid that is given in space alone gets a time level to match."""
        return levels if len(levels) > len(self.problem.axes) else (*levels, max(levels))

    def steps(self, levels: Levels, roughly: bool = False) -> int:
        levels = self._complete(levels)
        return self._axis(levels, self.fewest_steps if roughly else self.base_steps).steps(
            levels[-1]
        )

    def solve(self, levels: Levels) -> Solved:
        return self._solve(self._complete(levels), self.base_steps)

    @np.errstate(all="ignore")
    def _solve(self, levels: Levels, base_steps: int) -> Solved:
        problem, in_space = self.problem, levels[:-1]
        spans = self._axis(levels, base_steps).spans(levels[-1])
        if not problem.uses_adi:
            equation = problem.equation_on(levels)
            return solve_by_theta(equation, problem.grid(levels), spans, problem.theta)
        from sgct.methods.algorithms import hundsdorfer_verwer

        is_small = math.prod(2**level + 1 for level in in_space) <= _MOST_KEPT_NODES
        return hundsdorfer_verwer.evolve(
            (_kept_moments if is_small else _moments)(self, in_space), spans
        )


def _moments(clock: TimeDirection, levels: Levels) -> "Moments":
    from sgct.methods.algorithms.operators import Moments

    return Moments(clock.problem.stencil(levels))


# A small grid costs as much to set up as to step, and each time level meets it again.
_kept_moments = lru_cache(maxsize=16)(_moments)


def pilot_levels(size: int, finer: bool = False) -> Levels:
    """A grid of some hundred unknowns, or some thousand."""
    levels = (8, 6, 4, 3, 2) if finer else (5, 4, 3, 2, 2)
    return levels[size - 1 : size] * size or (2,) * 5 + (1,) * (size - 5)


def stiffness_on(problem: "PDE", levels: Levels) -> float:
    return stiffness(problem.operator, problem.grid(levels).spacing, *problem.sample_points)


def _stable_steps(problem: "PDE", levels: Levels) -> int:
    return fewest_stable_steps(
        stiffness_on(problem, levels), problem.duration or 0.0, problem.theta
    )


def _stable_for_layer(problem: "PDE", layer: int) -> int:
    """One step for the whole layer: a step for each grid would spoil the error expansion."""
    lowest = np.array([axis.lowest_solved for axis in problem.axes])
    finest = lowest + max(layer - lowest.sum(), 0) * np.eye(len(lowest), dtype=int)
    margin = 1.0 if problem.operator.separable else 1.25  # coefficients are only sampled
    return math.ceil(margin * max(_stable_steps(problem, row) for row in finest.tolist()))
