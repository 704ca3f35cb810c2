"""Time as a direction: each level halves every step of the one before."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from sgct.grids.arrays import Array
from sgct.grids.terms import Time

MAX_STEPS = 2**62
_GRADING = 4  # the factor by which spans grow, after an output time that comes early


@dataclass(frozen=True)
class Span:
    """Equal steps over an interval in which the data are smooth."""

    start: float
    end: float
    steps: int
    continues: bool = False  # whether only the step changes at its start, and nothing jumps

    @property
    def dt(self) -> float:
        """The length of one step."""
        return (self.end - self.start) / self.steps


@dataclass(frozen=True)
class TimeAxis:
    """The nested time grids from 0 to the end time.

    Level 0 has at least `base_steps` steps. Every level has a node at each of the `breaks`, where
    the data may jump. The solution is rough just after a break, so if one of the `output_times`
    falls within the next step, the steps start short and grow.

    >>> [span.steps for span in TimeAxis((0.0, 0.3, 1.0), 4).spans(1)]
    [4, 6]
    >>> [span.end for span in TimeAxis((0.0, 1.0), 4, (0.01, 0.5)).spans(0)]
    [0.01, 0.04, 0.16, 1.0]
    """

    breaks: tuple[float, ...]  # from 0 to the end time
    base_steps: int
    output_times: tuple[float, ...] = ()

    def spans(self, level: int) -> list[Span]:
        """Return a level's steps from 0 to the end. On level 0 each span has at least 2."""
        return [replace(span, steps=span.steps * 2**level) for span in self._coarsest_spans]

    @cached_property
    def _coarsest_spans(self) -> list[Span]:
        rate = self.base_steps / self.breaks[-1]
        return [
            Span(start, end, max(2, math.ceil(rate * (end - start) - 1e-9)), start != first)
            for first, last in pairwise(self.breaks)
            for start, end in pairwise(self._graded(first, last, 1 / rate))
        ]

    def _graded(self, first: float, last: float, dt: float) -> list[float]:
        """Split the interval between two breaks into spans that resolve its first output time."""
        following = bisect_right(self.output_times, first * (1 + 1e-12))
        age = self.output_times[following] - first if self.output_times[following:] else math.inf
        ends = [first]
        while age < min(dt, (last - first) / 2):
            ends.append(first + age)
            age *= _GRADING
        return [*ends, last]

    def steps(self, level: int) -> int:
        """Count all the steps of a level."""
        return sum(span.steps for span in self.spans(level))


@dataclass(frozen=True)
class Stepping:
    """A run of equal steps of the θ-scheme: θ = 1 is backward Euler, and ½ is Crank–Nicolson."""

    duration: float
    steps: int
    theta: float = 1.0
    start: float = 0.0
    margin: float = 0.0  # data may jump at the two ends, so they are sampled this far inside

    @property
    def dt(self) -> float:
        """The length of one step."""
        return self.duration / self.steps

    def time(self, step: int | Array) -> Time:
        """Return the time at which to sample the data after so many steps."""
        inside = np.clip(
            step / self.steps * self.duration, self.margin, self.duration - self.margin
        )
        return self.start + inside

    def part(self, first: int, last: int) -> "Stepping":
        """Return the run of steps after step `first`, up to step `last`."""
        if (first, last) == (0, self.steps):
            return self
        steps, start = last - first, self.start + first * self.dt
        return replace(self, duration=steps * self.dt, steps=steps, start=start)


def inner_margin(start: float, end: float) -> float:
    """How far inside an interval to take the data at its ends, where they may jump.

    In a short interval, that must still exceed the rounding error of the time.
    """
    return max(1e-12 * (end - start), 1e-14 * end)


def between_breaks(spans: Sequence[Span]) -> list[list[Span]]:
    """Group spans into the runs within which nothing jumps."""
    runs: list[list[Span]] = []
    for span in spans:
        if not span.continues:
            runs.append([])
        runs[-1].append(span)
    return runs
