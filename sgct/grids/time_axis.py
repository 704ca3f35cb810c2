"""Time as a direction: each level halves every step of the one before."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sgct.grids.arrays import Array
from sgct.grids.terms import Time

MAX_STEPS = 2**62


@dataclass(frozen=True)
class Span:
    """Equal steps over an interval in which the data are smooth."""

    start: float
    end: float
    steps: int

    @property
    def dt(self) -> float:
        """The length of one step."""
        return (self.end - self.start) / self.steps


@dataclass(frozen=True)
class TimeAxis:
    """The nested time grids from 0 to the end time.

    Level 0 has at least `base_steps` steps. Every level has a node at each of the `breaks`, where
    the data may jump.

    >>> [span.steps for span in TimeAxis((0.0, 0.3, 1.0), 4).spans(1)]
    [4, 6]
    """

    breaks: tuple[float, ...]  # from 0 to the end time
    base_steps: int

    def spans(self, level: int) -> list[Span]:
        """Return a level's steps between each two breaks. On level 0 each span has at least 2."""
        rate = self.base_steps / self.breaks[-1]
        return [
            Span(start, end, max(2, math.ceil(rate * (end - start) - 1e-9)) * 2**level)
            for start, end in pairwise(self.breaks)
        ]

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
