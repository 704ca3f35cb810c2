"""The states at a study's output times, gathered while a method steps past them."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from sgct.grids.arrays import Array
from sgct.grids.time_axis import Span

_NODES = 6  # of the Lagrange polynomials in time, as in space
_SAME_TIME = 1e-12  # relative


class History:
    """Interpolates the states at output times from those after the nearest steps.

    The polynomials are of degree 5, so they leave the expansion of the time error as it is. Each
    step's share is added as it passes, so no step is stored. `states` is (times, *shape).
    """

    def __init__(self, times: Sequence[float], initial: Array) -> None:
        self.times = np.array(times, dtype=float)
        self.states = np.zeros((len(times), *initial.shape))
        self.states[self.times == 0] = initial
        self._shares: dict[int, list[tuple[int, float]]] = defaultdict(list)

    def begin(self, spans: Sequence[Span]) -> None:
        """Prepare for consecutive spans, whose steps are counted on from one to the next."""
        self._shares.clear()
        before = 0
        for span in spans:
            low, high = (1 + _SAME_TIME) * span.start, (1 + _SAME_TIME) * span.end
            for row in np.flatnonzero((self.times > low) & (self.times <= high)).tolist():
                for step, weight in _lagrange_weights(span, float(self.times[row])).items():
                    self._shares[before + step].append((row, weight))
            before += span.steps

    @property
    def needed_steps(self) -> list[int]:
        """The steps after which the state is still needed, in order."""
        return sorted(self._shares)

    def needs(self, step: int) -> bool:
        """Whether the state after this step is needed."""
        return step in self._shares

    def record(self, step: int, state: Array) -> None:
        """Take in the state after a step. It may be flat."""
        for row, weight in self._shares.pop(step, ()):
            self.states[row] += weight * state.reshape(self.states.shape[1:])

    def record_rest(self, state: Array) -> None:
        """Take in a state that stays as it is for all remaining steps."""
        for step in self.needed_steps:
            self.record(step, state)

    def result(self, last: Array) -> Array:
        """Return the states, or the `last` one alone if no times were asked for."""
        return self.states if len(self.times) else last


def _lagrange_weights(span: Span, time: float) -> dict[int, float]:
    """The weight of each step's state in the polynomial through the steps nearest to a time."""
    place = (time - span.start) / span.dt
    if abs(place - round(place)) <= _SAME_TIME * span.end / span.dt:
        return {min(round(place), span.steps): 1.0}
    # The state at a fresh start may be rough, so it takes part only within the first step.
    lowest = 0 if span.continues or place < 1 else 1
    count = min(_NODES, span.steps + 1 - lowest)
    first = min(max(math.floor(place + 1 - count / 2), lowest), span.steps + 1 - count)
    nodes = range(first, first + count)
    return {i: math.prod((place - j) / (i - j) for j in nodes if j != i) for i in nodes}
