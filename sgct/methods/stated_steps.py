"""The error models of the θ-scheme where the study states its steps."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sgct.errors import SolveError
from sgct.estimate import constants
from sgct.estimate.error_model import DirectionModel, ErrorModel, Feature, FixedError
from sgct.grids.arrays import Array, Levels
from sgct.grids.solved import Solved
from sgct.methods.algorithms.step_counts import steps_for_data
from sgct.methods.explicit_steps import stiffness_on
from sgct.methods.method import StepOptions
from sgct.methods.time_direction import pilot_levels
from sgct.symbolic.scalar_form import ScalarForm

_CURE = "remove scheme.steps, or refine"


def _needed_steps(system: ScalarForm) -> int:
    return steps_for_data(system.terms_in_time, system.axes, system.duration)


def in_space_and_time(system: ScalarForm, theta: float) -> ErrorModel:
    """The model of a sparse grid whose last direction is time."""
    from sgct.discretise.error_analysis import error_in_space, error_in_time, with_time

    in_time = error_in_time(system, theta == 0.5, steps_hit_jumps=False)
    model = with_time(error_in_space(system), in_time)
    # The bar waits for two levels beyond a feature, which then have the steps that are needed.
    levels = (0,) * len(system.axes) + (round(math.log2(_needed_steps(system))) - 2,)
    return replace(model, features=[*model.features, Feature("the data's course in t", levels)])


@dataclass(frozen=True)
class ByLayer:
    """Steps that are a function of a grid's layer, which is the sum of its levels.

    Time is then no direction of the index set, so the surpluses show its error only if the steps
    grow with the layer.
    """

    system: ScalarForm
    options: StepOptions
    steps: Callable[[int], int]
    solve: Callable[[Levels, int], Solved]

    @property
    def _theta(self) -> float:
        return self.options.theta or 0.0

    @property
    def _is_constant(self) -> bool:
        return self.options.steps is not None and self.options.steps.constant is not None

    def model(self) -> ErrorModel:
        """Return the error model."""
        from sgct.discretise.error_analysis import error_in_space

        model = replace(error_in_space(self.system), objection=self._objection)
        if self._is_constant:
            reason = "scheme.steps fixes a time error that no surplus shows; remove the key"
            fixed = FixedError(self._time_error, reason, name="time steps")
            return replace(model, fixed_errors=[fixed])
        # The time error mixes into every direction, and leaves no expansion to extrapolate by.
        fewest = constants.IRREGULAR_DEPTH
        mixed = (
            DirectionModel(one.name, (), one.assumed_ratio, fewest, fewest)
            for one in model.directions
        )
        return replace(model, directions=tuple(mixed))

    def _objection(self, levels: Array) -> str:
        """Why the surpluses on (n, d) level vectors say nothing of the time error, or ""."""
        top = int(levels.sum(axis=1).max())
        counts = [self.steps(top - back) for back in range(min(4, top + 1))]
        needed = _needed_steps(self.system) // (1 if self.system.equation.data_vary_in_time else 4)
        if counts[-1] < needed:
            return f"the stated time steps do not resolve the data in t; {_CURE}"
        first = min(filter(None, self.system.output_times), default=math.inf)
        if counts[-1] * first < constants.STEPS_BEFORE_A_TIME * self.system.duration:
            return f"the stated time steps are too long for the time {first:g}; {_CURE}"
        if not self._is_constant and len(set(counts)) < 3:
            fault = "the time steps do not grow with the level, so no surplus shows their error"
            return f"{fault}; {_CURE}"
        if 0.5 <= self._theta < 1 and not self._damps_the_start(int(levels.max()), counts[0]):
            return f"with these steps, θ = {self._theta:g} does not damp the rough start; {_CURE}"
        return ""

    def _damps_the_start(self, level: int, steps: int) -> bool:
        """Whether the stiffest mode dies out, or the initial data are too smooth to hold it."""
        from sgct.estimate.smoothness import sample_smoothness

        system, size, theta = self.system, len(self.system.axes), self._theta
        z = 2 * stiffness_on(system, (level,) * size) / size * system.duration / steps
        if abs((1 - (1 - theta) * z) / (1 + theta * z)) ** steps < constants.DAMPED:
            return True
        sampled = sample_smoothness(system.equation.initial, system.axes, 0.0)
        return not any(smoothness.roughness.any() for smoothness in sampled)

    def _time_error(self, points: Array) -> Array:
        """A bound at (m, d) points, from what twice the steps change on a pilot grid."""
        pilot = pilot_levels(len(self.system.axes), finer=True)
        levels = tuple(map(max, pilot, self.options.least_pilot_levels or pilot))
        steps = self.steps(sum(levels))
        try:
            stated, finer = (self.solve(levels, n).values for n in (steps, 2 * steps))
        except SolveError:
            return np.full(len(points), np.inf)
        change = float(abs(stated - finer).max())
        is_resolved = change <= constants.UNRESOLVED_STEPS * abs(finer).max()
        return np.full(
            len(points), constants.FIXED_STEPS_SAFETY * change if is_resolved else np.inf
        )
