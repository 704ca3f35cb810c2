"""The θ-scheme with a number of steps that the study states."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from sgct.errors import InputError, Mistake, SolveError
from sgct.estimate import constants
from sgct.estimate.error_model import DirectionModel, ErrorModel, FixedError
from sgct.grids.arrays import Array, Levels
from sgct.grids.time_axis import MAX_STEPS
from sgct.methods.explicit_steps import stable_steps, stable_steps_of_layer, stiffness_on
from sgct.methods.plain_theta import PlainTheta
from sgct.methods.time_direction import pilot_levels

_CURE = "remove scheme.steps, or refine"


class StatedSteps(PlainTheta):
    """The steps are a function of a grid's layer, which is the sum of its levels.

    Time is then no direction of the index set, so the surpluses show its error only if the steps
    grow with the layer.
    """

    def applies(self) -> bool:
        return not self.system.is_steady and self.options.fixes_steps

    def steps(self, levels: Levels, roughly: bool = False) -> int:
        return self._steps_by_layer(sum(levels))

    @cached_property
    def _steps_by_layer(self) -> Callable[[int], int]:
        return cache(self._steps_of_layer)

    def _steps_of_layer(self, layer: int) -> int:
        if self.options.steps is None:
            return stable_steps_of_layer(self.system, self.theta, layer)
        count = float(self.options.steps.evaluate(level=layer, dimension=len(self.system.axes)))
        if not 0 < count <= MAX_STEPS:
            text = f"gives {count:g} at level {layer}; it must be above 0 and at most 2^62"
            raise InputError(("scheme.steps", text))
        return max(1, math.ceil(count - 1e-9))

    def mistakes(self, levels: Array) -> Iterator[Mistake]:
        may_be_unstable = self.theta < 0.5 and self.options.steps is not None
        if not may_be_unstable:  # then one grid of each layer checks that layer's count
            levels = levels[np.unique(levels.sum(axis=1), return_index=True)[1]]
        for row in sorted(map(tuple, levels.tolist()), key=lambda row: -max(row)):
            steps = self.steps(row)
            if may_be_unstable and steps < (needed := stable_steps(self.system, self.theta, row)):
                yield (
                    "scheme.steps",
                    f"{steps} steps are unstable on subgrid {list(row)} with theta {self.theta:g}; "
                    f"give at least {needed}, or remove the key and sgct picks a stable step",
                )
                return

    @property
    def _is_constant(self) -> bool:
        return self.options.steps is not None and self.options.steps.constant is not None

    def error_model(self) -> ErrorModel:
        model = replace(super().error_model(), objection=self._objection)
        if self._is_constant:
            reason = "scheme.steps fixes a time error that no surplus shows; remove the key"
            fixed = FixedError(self._time_error, reason, name="time steps")
            return replace(model, fixed_errors=[fixed])
        # The time error mixes into every direction, and leaves no expansion to extrapolate by.
        fewest = constants.IRREGULAR_STEPS
        mixed = (
            DirectionModel(one.name, (), one.assumed_decay, fewest, fewest)
            for one in model.directions
        )
        return replace(model, directions=tuple(mixed))

    def _objection(self, levels: Array) -> str:
        """Why the surpluses on (n, d) level vectors say nothing of the time error, or ""."""
        top = int(levels.sum(axis=1).max())
        counts = [self._steps_by_layer(top - back) for back in range(min(4, top + 1))]
        needed = self.steps_for_data // (1 if self.system.equation.data_vary_in_time else 4)
        if counts[-1] < needed:
            return f"the stated time steps do not resolve the data in t; {_CURE}"
        first = min(filter(None, self.system.output_times), default=math.inf)
        if counts[-1] * first < constants.STEPS_BEFORE_A_TIME * self.system.duration:
            return f"the stated time steps are too long for the time {first:g}; {_CURE}"
        if not self._is_constant and len(set(counts)) < 3:
            fault = "the time steps do not grow with the level, so no surplus shows their error"
            return f"{fault}; {_CURE}"
        if 0.5 <= self.theta < 1 and not self._damps_the_start(int(levels.max()), counts[0]):
            return f"with these steps, θ = {self.theta:g} does not damp the rough start; {_CURE}"
        return ""

    def _damps_the_start(self, level: int, steps: int) -> bool:
        """Whether the stiffest mode dies out, or the initial data are too smooth to hold it."""
        from sgct.estimate.smoothness import sample_smoothness

        system, size, theta = self.system, len(self.system.axes), self.theta
        z = 2 * stiffness_on(system, (level,) * size) / size * system.duration / steps
        if abs((1 - (1 - theta) * z) / (1 + theta * z)) ** steps < constants.DAMPED:
            return True
        sampled = sample_smoothness(system.equation.initial, system.axes, 0.0)
        return not any(smoothness.roughness.any() for smoothness in sampled)

    def _time_error(self, points: Array) -> Array:
        """A bound at (m, d) points, from what twice the steps change on a pilot grid."""
        pilot = pilot_levels(len(self.system.axes), finer=True)
        levels = tuple(map(max, pilot, self.options.least_pilot_levels or pilot))
        steps = self.steps(levels)
        try:
            stated, finer = (self.solve_in_steps(levels, n).values for n in (steps, 2 * steps))
        except SolveError:
            return np.full(len(points), np.inf)
        change = float(abs(stated - finer).max())
        is_resolved = change <= constants.UNRESOLVED_STEPS * abs(finer).max()
        return np.full(
            len(points), constants.FIXED_STEPS_SAFETY * change if is_resolved else np.inf
        )
